"""The two methods that take any model."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from rescore.methods._search import Method, Search
from rescore.methods.general._decomposition import decompose, solver_gap
from rescore.methods.general._first_plan import first_inactive
from rescore.methods.general._ties import break_ties
from rescore.methods.general._whole import Whole
from rescore.model import Lossless
from rescore.solvers import Solution

# Kept for the ties if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 30.0


def _solve(search: Search, explore: Callable[[Whole, float], None]) -> None:
    """`explore` leaves so many seconds for the ties, once it has a plan."""
    reserve_s = min(_FINISH_SHARE * search.solver.clock.left_s, _FINISH_S)
    model, flow = search.whole_model(tiled=True), search.prepared._one(Lossless)
    while True:
        try:
            whole = Whole(search, model)
        except InfeasibleConstraintException:
            search.tighten(-search.sense * math.inf)
            return
        start_from(whole)
        explore(whole, reserve_s)
        if search.proven or search.solver.clock.expired:
            break
        # To waste power has paid, so the binaries that forbid it are needed after all.
        states = (model.state[name]._state for name in whole.unphysical)
        if not any([flow._forbid_invented(state) for state in states]):  # noqa: C419
            break
    if whole.x is not None:
        break_ties(whole)
        terms = {name: whole.structure.compiled.linear(each) for name, each in model._terms.items()}
        search.notes["terms"] = {n: float(row @ whole.x + rest) for n, (row, rest) in terms.items()}


def _in_one_piece(whole: Whole, reserve_s: float) -> None:
    search, pending, follow = whole.search, [reserve_s], whole.follower()
    solver = search.solver.within(math.inf)
    search.begin("the whole model")

    def watch(now: Solution) -> None:
        follow(now)
        if whole.x is not None and pending:
            solver.clock.shorten(pending.pop())

    found = solver.solve(whole.problem, gap=solver_gap(whole), start=whole.x, watch=watch)
    whole.offer(found.x)
    whole.tighten(found.bound)
    if whole.x is not None:
        whole.complete(whole.x)


def start_from(whole: Whole) -> None:
    """Offer an earlier plan's switching, in the states that both cases have, if it still works."""
    cube, structure, feeder = whole.search.start, whole.structure, whole.case.feeder
    if cube is None:
        return
    values = []
    for name in structure.states.keys() & set(cube["fault"].values):
        periods, plan = (
            structure.states[name]._periods(),
            cube[["energized", "closed"]].sel(fault=name),
        )
        for t, period in enumerate(periods):
            # One arrangement for the day is the last, in which every mobile unit has arrived.
            at = min(t, cube.sizes["t"] - 1) if len(periods) > 1 else -1
            live, closed = (
                dict(zip(a.indexes[a.dims[0]], a.values[:, at], strict=True)) for a in plan.values()
            )
            values += [(each, live[bus]) for bus, each in (period.component("live") or {}).items()]
            for line, each in (
                period.component("closes") or period.component("carries") or {}
            ).items():
                values.append((each, closed[line] and live[feeder.line(line).to_bus]))
    x = structure.compiled.vector(values)
    whole.search.begin("the given start")
    solver, inactive = whole.solver.within(whole.solver.clock.left_s / 4), first_inactive(whole)
    switched = whole.problem.fixing(~np.isnan(x), x)
    whole.offer(whole.solve(switched, solver, inactive=inactive, gap=whole.search.gap).x)


GENERAL = Method("general", partial(_solve, explore=decompose))
EXTENSIVE = Method("extensive", partial(_solve, explore=_in_one_piece))
