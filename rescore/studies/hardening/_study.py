"""The hardening study from case to result."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rescore._errors import InputError
from rescore.case._base import NORMAL
from rescore.case._upgrades import Investments
from rescore.results._cube import Verdict, input_cube, investments_of
from rescore.solvers._clock import OutOfTime
from rescore.solvers._outcome import status_of
from rescore.solvers._solver import Solver
from rescore.studies._infeasible import explain_infeasible
from rescore.studies._merging import Merging
from rescore.studies._reading import Values
from rescore.studies._watch import Interim, Watch
from rescore.studies.hardening._auto import solve_auto, try_investments
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hardening._dispatch import dispatch
from rescore.studies.hardening._extract import Plan, metrics_of, plan_cube
from rescore.studies.hardening._model import build
from rescore.studies.hardening._operating import coarsest, operate
from rescore.studies.hardening._problem import Merged
from rescore.studies.hardening._run import Run

# Kept for the operation if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 30.0


def solve_extensive(run: Run, solver: Solver) -> None:
    """The whole model in one piece."""
    case = run.case
    run.begin("building the model")
    with suppress(OutOfTime):
        every_point = {state: Merging.none(case._day_in(state)) for state in case._states}
        whole = Merged(case, every_point, checkpoint=solver.clock.require_time)
        run.begin("the whole model")
        solver = replace(solver, one_of_many=False)
        found = solver.solve(whole.problem, gap=run.gap, watch=run.follower(whole))
        if found.x is not None:
            run.adopt(whole, found.x)
        run.tighten(-found.bound)


METHODS = {"auto": solve_auto, "extensive": solve_extensive}


def build_model(case: HardeningCase) -> Any:
    return build(case)


def solve(
    case: HardeningCase,
    solver: Solver,
    method: str,
    gap: float,
    start: xr.Dataset | None,
    progress: Watch,
) -> tuple[xr.Dataset, Verdict]:
    solver = replace(solver, one_of_many=True)
    run, searcher = Run(case, solver, gap, progress), solver.sparing(_FINISH_SHARE, _FINISH_S)

    def best() -> Interim | None:
        if (plan := run.plan) is None:
            return None
        return (cube := plan_cube(case, plan)), metrics_of(cube, case, plan)

    progress.best = best
    if method == "auto" and not solver.clock.expired:
        run.begin("a first plan")
        run.try_moves(_least(case), {state: _idle(case, state) for state in case._states})
    if start is not None:
        _start_from(run, start)
    METHODS[method](run, searcher)
    if run.bound == math.inf:
        return input_cube(case), Verdict("infeasible", reason=_explain(case, solver))
    if run.plan is None:
        return input_cube(case), Verdict("no_plan", bound=run.bound)

    run.begin("each storm's best operation")
    plan = _finished(run, run.plan)
    cube, objective = plan_cube(case, plan), plan.cost(case)
    bound, metrics = min(run.bound, objective), metrics_of(cube, case, plan)
    status = status_of(objective, bound, gap)
    late = status == "optimal" and math.isnan(run.proven_s)
    proven_s = solver.clock.elapsed_s if late else run.proven_s
    return cube, Verdict(status, objective, bound, run.first_plan_s, proven_s, metrics)


def _finished(run: Run, plan: Plan) -> Plan:
    """A storm costs so little beside the year that the gap would hide a poor operation."""
    case, bought, operations = run.case, plan.investments, dict(plan.operations)
    for k, state in enumerate(case._states):
        best = operations[state]
        if state != NORMAL:
            solver = run.solver.within(
                min(_FINISH_S, run.solver.clock.left_s) / (len(operations) - k)
            )
            tolerance, merging = run.gap * best.cost + 1e-4, coarsest(case, state)
            found = operate(solver, case, state, bought, merging, tolerance, fewest_moves=True)
            if found.operation and found.operation.cost <= best.cost * (1 + 1e-9) + 1e-6:
                best = found.operation
        tidied = dispatch(run.securing(), case, state, bought.dg_buses, best.moves, tidy=True)
        operations[state] = tidied or best
    return Plan(bought, operations).without_waste(case)


def _least(case: HardeningCase) -> Investments:
    """Only what must be bought."""
    units, left = {}, case._fleet_size * case.buy_whole_fleet
    for depot in case.depots:
        units[depot.name] = min(left, depot.max_units)
        left -= units[depot.name]
    return case.investments or Investments(mobile_units=units)


def _idle(case: HardeningCase, state: str) -> Values:
    """Nothing is switched or sent, and only the grid holds a voltage."""
    if state == NORMAL:
        return {}
    feeder, fault = case.feeder, next(each for each in case._faults if each.name == state)
    saved = set(case._line_names(_least(case).hardened)) & case._savable(fault)
    fault = fault.model_copy(update={"lines": tuple(case._faulted(fault) - saved)})
    live, closed = case._unaffected(fault), {x.name for x in feeder._closed_lines(fault.lines)}
    carries = [line.name in closed and line.to_bus in live for line in feeder.lines]
    day = np.ones(len(case.day.hours))
    return {
        "live": np.outer([bus in live for bus in feeder._bus], day),
        "carries": np.outer(carries, day),
        "sent": np.zeros((len(case.depots), len(feeder.buses))),
    }


def _start_from(run: Run, cube: xr.Dataset) -> None:
    """Try an earlier plan's investments, if this case allows them."""
    case = run.case
    if "hardened" not in cube or case.investments is not None:
        return
    try:
        earlier = Investments._parse(dict(investments_of(cube)))
        case.replace(investments=earlier)
    except InputError:
        return
    run.begin("the given start")
    try_investments(
        run, earlier, {state: coarsest(case, state) for state in case._states}, math.inf
    )


def _explain(case: HardeningCase, solver: Solver) -> str:
    """Only the highest and the lowest loads can be at fault."""
    extremes = {state: coarsest(case, state).with_extremes() for state in case._states}
    awake = [point for merging in extremes.values() for point in merging.groups]
    return explain_infeasible(case, lambda wide: build(wide, extremes), solver, awake)
