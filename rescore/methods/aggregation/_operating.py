"""The best operation of one state, once the investments are made."""

import math
from dataclasses import dataclass

from rescore.methods._purchases import Purchases
from rescore.methods._search import Search
from rescore.methods.aggregation._dispatch import Operation, dispatch
from rescore.methods.aggregation._merging import Merging
from rescore.methods.aggregation._problem import Merged
from rescore.model import NORMAL, Case, Switching, YearlyCost
from rescore.records import Floats
from rescore.resources import MobileGenerators
from rescore.solvers import Equipment, Solver

_MOVE_COST = 1e-3  # $ for an operation or a trip, only to break ties.


@dataclass(frozen=True)
class Operated:
    operation: Operation | None
    merging: Merging
    """Fine enough to price this operation, or to show that there is none."""
    first_cost: float
    """What the operation costs with the points merged as they were given."""


def coarsest(case: Case, state: str) -> Merging:
    """Points are apart only where switches or mobile units may differ between them."""
    day = case._day_in(state)
    if state == NORMAL:
        return Merging.by(day, lambda _: None).with_extremes()
    if case._one(Switching)._by_period:
        return Merging.by(day, lambda point: point[0])
    routes = case._one(MobileGenerators)._routes.values()
    arrived = [sum(h <= day._start_h(t) + 1e-9 for h in routes) for t in range(len(day.hours))]
    return Merging.by(day, lambda point: arrived[point[0]])


def operate(
    solver: Solver,
    search: Search,
    first: Purchases,
    state: str,
    equipment: Equipment,
    merging: Merging,
    tolerance: float,
    *,
    fewest_moves: bool = False,
) -> Operated:
    """Split the points until the operation is within `tolerance`, in $ a year, of the best."""
    case, best, first_cost = search.case, None, None
    while not solver.clock.expired:
        merged = Merged(search, {state: merging})
        block, linear = merged.model.state[state], merged.compiled.linear
        row, constant = linear(block.cost)
        moves: Floats | float = 0.0
        if state != NORMAL:
            moves = _MOVE_COST * linear(block.switch_operations + sum(block.sent.values()))[0]
        problem = merged.buying(merged.unrooted(), equipment).maximizing(-row - moves, -constant)
        slack = _MOVE_COST / 2 if fewest_moves else min(tolerance / 2, 1e9)
        found = solver.solve(problem, absolute_gap=max(slack, _MOVE_COST / 2))
        if (x := found.x) is None:
            break
        promised = float(row @ x + constant)
        first_cost = promised if first_cost is None else first_cost
        secure = solver.with_grace()
        operation = dispatch(
            secure, case, state, first.amounts(equipment, "bought"), merged.moves(state, x)
        )
        if operation is None:
            finer = merging.with_extremes()
        else:
            best = operation if best is None or operation.cost <= best.cost + _MOVE_COST else best
            if best.cost - promised <= tolerance or not case._one(YearlyCost)._occurrences(state):
                break
            finer = merging.refined(operation.costs_per_h, merged.costs_per_h(state, x))
        if finer == merging:
            break
        merging = finer
    return Operated(best, merging, math.inf if first_cost is None else first_cost)
