"""The best operation of one state, once the investments are made."""

import math
from dataclasses import dataclass

from rescore._arrays import Floats
from rescore.blocks._mobile import connected_units
from rescore.case._base import NORMAL
from rescore.case._upgrades import Investments
from rescore.solvers._solver import Solver
from rescore.studies._merging import Merging
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hardening._dispatch import Operation, dispatch
from rescore.studies.hardening._model import occurrences
from rescore.studies.hardening._problem import Merged

_MOVE_COST = 1e-3  # $ for an operation or a trip, only to break ties.


@dataclass(frozen=True)
class Operated:
    operation: Operation | None
    merging: Merging
    """Fine enough to price this operation, or to show that there is none."""
    first_cost: float
    """What the operation costs with the points merged as they were given."""


def coarsest(case: HardeningCase, state: str) -> Merging:
    """Points are apart only where switches or mobile units may differ between them."""
    day = case._day_in(state)
    if state == NORMAL:
        return Merging.by(day, lambda _: None).with_extremes()
    if case.hourly_switching:
        return Merging.by(day, lambda point: point[0])
    once = {(depot.name, bus): 1 for depot in case.depots for bus in case._travel_h(depot)}
    arrived = [
        sum(connected_units(case, once, day._start_h(t)).values()) for t in range(len(day.hours))
    ]
    return Merging.by(day, lambda point: arrived[point[0]])


def operate(
    solver: Solver,
    case: HardeningCase,
    state: str,
    investments: Investments,
    merging: Merging,
    tolerance: float,
    *,
    fewest_moves: bool = False,
) -> Operated:
    """Split the points until the operation is within `tolerance`, in $ a year, of the best."""
    best, first_cost = None, None
    while not solver.clock.expired:
        merged = Merged(case, {state: merging})
        block, linear = merged.model.state[state], merged.compiled.linear
        row, constant = linear(block.cost)
        moves: Floats | float = 0.0
        if state != NORMAL:
            moves = _MOVE_COST * linear(block.switch_operations + sum(block.sent.values()))[0]
        problem = merged.buying(merged.unrooted(), investments).maximizing(-row - moves, -constant)
        slack = _MOVE_COST / 2 if fewest_moves else min(tolerance / 2, 1e9)
        found = solver.solve(problem, absolute_gap=max(slack, _MOVE_COST / 2))
        if (x := found.x) is None:
            break
        promised = float(row @ x + constant)
        first_cost = promised if first_cost is None else first_cost
        secure = solver.with_grace()
        operation = dispatch(secure, case, state, investments.dg_buses, merged.moves(state, x))
        if operation is None:
            finer = merging.with_extremes()
        else:
            best = operation if best is None or operation.cost <= best.cost + _MOVE_COST else best
            if best.cost - promised <= tolerance or not occurrences(case, state):
                break
            finer = merging.refined(operation.costs_per_h, merged.costs_per_h(state, x))
        if finer == merging:
            break
        merging = finer
    return Operated(best, merging, math.inf if first_cost is None else first_cost)
