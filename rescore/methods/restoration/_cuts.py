"""What one operating point can carry under any switching, as a row that needs no switching.

Give each bus a price for kW and kvar. The priced load, less storage and demand response, can be no
more than the most that the point alone allows, which is a small problem to solve. That holds for
any prices. The duals of a day that just fails are prices at which the limit bites.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.methods.restoration._relaxation import Relaxation
from rescore.records import Flags, Floats
from rescore.scenarios import Point
from rescore.solvers import Equipment, Solver, differing

_NET_LOAD = ("live", "storage.charge", "storage.discharge", "shift.up", "shift.down")
_NEAR = 3e-4  # Of the priced load.
_FEW_NODES = 100
_MARGIN = 1e-5  # pu. Keeps a solver's rounding from cutting off a plan.


@dataclass(frozen=True)
class Cut:
    """`row @ x <= most`, under this equipment or less."""

    equipment: Equipment
    t: int
    """The period that it is about; -1 for the whole day."""
    row: sparse.csr_array
    most: float


def capacity_cuts(
    solver: Solver, fault: FaultProblem, equipment: Equipment, relaxation: Relaxation, x: Floats
) -> Iterator[Cut]:
    """Cuts against the live buses of `x`, whose switching comes near to serving them."""
    problem, rows = fault.equipped(equipment), fault.rows
    kept = np.isin(rows.scenario, [-1, *relaxation.scenarios])
    day = fault.nearest(fault.decided(problem, x, trips=False)).continuous().keeping(kept)
    if (optimum := solver.priced(day)) is None:
        return
    prices = np.zeros(len(kept))
    prices[kept] = optimum[1]
    prices[~rows.named("active_balance", "reactive_balance") | (abs(prices) < 1e-7)] = 0
    net_load = fault.marks(*_NET_LOAD)

    for point in fault.case.day.points:
        t = point[0]
        row = (prices * rows.at(point)) @ problem.matrix * net_load
        if not row.any():
            continue
        alone = problem.keeping(rows.alone(point)).maximizing(row)
        now = _live_in(fault, t)
        flips, lit = differing(now, x)
        near = _NEAR * abs(row[now]).sum()
        same = solver.solve(alone.fixing(now, x), absolute_gap=near)
        if same.infeasible:
            yield _cut(equipment, t, -flips, lit - 1)
        # Over any live buses. A bound will do, if the proof is slow.
        most = solver.branching(_FEW_NODES).solve(alone, absolute_gap=near, start=same.x).bound
        if np.isfinite(most):
            yield _cut(equipment, t, row, most + _MARGIN)
        else:
            most = solver.solve(alone.continuous()).bound
        if -np.inf < same.bound < most - near < np.inf:
            lift = most - same.bound
            yield _cut(equipment, t, row - lift * flips, same.bound + lift * lit + _MARGIN)


def value_cuts(
    solver: Solver, fault: FaultProblem, equipment: Equipment, points: Iterable[Point]
) -> Iterator[Cut]:
    """With the cost of shedding for prices. They bite where nothing passes between periods."""
    problem = fault.equipped(equipment)
    for point in points:
        row = problem.gain * _live_in(fault, point[0])
        alone = problem.keeping(fault.rows.alone(point)).maximizing(row)
        if row.any() and np.isfinite(most := solver.solve(alone).bound):
            yield _cut(equipment, point[0], row / row.max(), most / row.max() + _MARGIN)


def all_but(fault: FaultProblem, equipment: Equipment, x: Floats) -> Cut:
    """Some load block must differ from `x` in some period."""
    flips, lit = differing(fault.problem.gain != 0, x)
    return _cut(equipment, -1, -flips, lit - 1)


def _live_in(fault: FaultProblem, t: int) -> Flags:
    """The columns that say which loads are live in that period."""
    gain = fault.problem.gain
    return np.asarray((gain != 0) & np.isin(np.arange(len(gain)), fault.columns["live"][:, t]))


def _cut(equipment: Equipment, t: int, row: Floats, most: float) -> Cut:
    return Cut(equipment, t, sparse.csr_array(row[None]), float(most))
