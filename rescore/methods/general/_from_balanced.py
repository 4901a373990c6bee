"""A plan in three phases, from the one that a special method makes for the balanced equivalent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from pyomo.common.gc_manager import PauseGC

from rescore.methods._purchases import Purchases, purchase_variables
from rescore.methods._search import Declined, Search
from rescore.methods.general._first_plan import first_inactive, first_plan
from rescore.methods.general._method import GENERAL, start_from
from rescore.methods.general._whole import Whole
from rescore.model import Plan, build, plan_cube
from rescore.resources import Substations
from rescore.solvers import Equipment

_BALANCED_SHARE = 0.25  # Of the time.
# Buses times operating points: of a model that soon gives a plan, and of one worth building.
_SMALL, _LARGE = 4_000, 15_000
_NODES = 200


def also_in_phases(run: Callable[[Search], None]) -> Callable[[Search], None]:
    """In a small case that plan starts the general method. A larger one first keeps its purchases,
    and operates each state anew. The largest end there, with nothing proven of the purchases."""

    def solve(search: Search) -> None:
        case, solver = search.case, search.solver
        if not case._plans_phases:
            return run(search)
        balanced = case._with_year(case.replace(phases=False))
        within = solver.within(_BALANCED_SHARE * solver.clock.left_s)
        own = Search(balanced, within, search.gap, start=search.start, hasty=True)
        search.begin("a plan for the balanced equivalent")
        run(own)
        cube = own.incumbent and plan_cube(balanced, own.incumbent())
        search.start = search.start if cube is None else cube
        points = sum(len(case._day_in(state).points) for state in case._states)
        if cube is None or search.extend or (size := points * len(case.feeder.buses)) <= _SMALL:
            raise Declined("it does not know three phases")
        _operate_each_state(search, cube)
        if size <= _LARGE and not solver.clock.expired:
            search.reason = ""
            GENERAL.run(search)
        return None

    return solve


def _operate_each_state(search: Search, cube: xr.Dataset) -> None:
    case, first, states = search.case, Purchases(search), dict[str, Any]()
    equipment = first.bought_in(cube)
    bought = first.cheapest(equipment, equipment) if equipment is not None else None
    if equipment is None or bought is None:
        raise Declined("the balanced plan's purchases are not allowed")
    search.begin("each state in three phases")
    cost = bought.cost
    for k, name in enumerate(case._states):
        seconds = search.solver.clock.left_s / (len(case._states) - k + 1) / 2
        search.reason = (
            f"the time limit came when {k} of {len(case._states)} states had a plan in three "
            "phases; raise time_limit_s, or plan for fewer storms"
        )
        whole = _operated(search, name, equipment, cube, seconds)
        if whole.x is None:
            if search.solver.clock.expired:
                return
            raise Declined(f"the balanced plan's purchases leave no plan for {name}")
        cost += -whole.value - bought.cost
        states[name] = whole.plan(whole.x).states[name]
    search.offer(cost, lambda: Plan(first.values(equipment), states))
    if not case._one(Substations).substation_export and (least := first.cheapest(first.least)):
        search.tighten(least.cost)
    search.reason = "the purchases are those for the balanced equivalent, and are not proven"


def _operated(
    search: Search, name: str, equipment: Equipment, cube: xr.Dataset, seconds: float
) -> Whole:
    case = search.case
    with PauseGC():
        model = build(case, {name: case._day_in(name)}, tiled=True)
    whole = Whole(Search(case, search.solver, search.gap, start=cube, hasty=True), model)
    structure, problem = whole.structure, whole.problem
    shared = problem.matrix[problem.group < 0] @ structure.columns([name])
    if whole.risky.any() or np.any(shared):
        raise Declined("a risk or a target ties the states together")
    x = structure.compiled.vector(
        zip(purchase_variables(case, model).values(), equipment, strict=True)
    )
    whole.problem, whole.inactive = problem.fixing(~np.isnan(x), x), first_inactive(whole)
    start_from(whole)
    if whole.x is None:  # The balanced switching breaks a limit, or leaves a phase unfed.
        first_plan(whole)
        quick = whole.solver.within(seconds).branching(_NODES)
        whole.offer(whole.solve(whole.problem, quick, gap=search.gap).x)
    if whole.x is not None:
        whole.offer(whole.dispatch(whole.x), give_up=whole.slack, dispatched=True)
    return whole
