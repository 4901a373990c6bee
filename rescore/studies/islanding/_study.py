"""The islanding study from case to result."""

import math
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import xarray as xr

from rescore._errors import InputError
from rescore.case._base import NORMAL
from rescore.network import power_flow
from rescore.results._check import check
from rescore.results._cube import Verdict, input_cube, labels_where
from rescore.solvers._clock import Clock, OutOfTime
from rescore.solvers._outcome import status_of
from rescore.solvers._solver import Solution, Solver
from rescore.studies._watch import Interim, Watch
from rescore.studies.islanding._auto import solve_auto
from rescore.studies.islanding._case import IslandingCase
from rescore.studies.islanding._extract import metrics_of, plan_cube
from rescore.studies.islanding._model import build
from rescore.studies.islanding._problem import Modes
from rescore.studies.islanding._run import LOSS, SHEDDING, Run, Weights

METHODS = ("auto", "extensive")
OWN_SOLVERS = {"auto": ("clarabel", version("clarabel"))}
"""Methods that use none of the three."""
# Kept to complete a plan if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.1, 10.0


def build_model(case: IslandingCase) -> Any:
    """Unless the case gives both optima of (1), this first solves for them."""
    run = Run(case._as_operated, Clock(case.time_limit_s), case.gap, None)
    if case.loss_optimum_mwh is None or (case.faults and case.shedding_optimum_mwh is None):
        solve_auto(run, run.clock, None)
        if run.plan(run.weights) is None:
            reason = _explain(run) if math.inf in run.bounds.values() else "time_limit_s ran out"
            raise InputError(f"the optima that (1) divides by were not found: {reason}")
    return build(run.case, case._states, case.day, run.per_mwh(run.weights))


def solve(
    case: IslandingCase,
    solver: Solver,
    method: str,
    gap: float,
    start: xr.Dataset | None,
    progress: Watch,
) -> tuple[xr.Dataset, Verdict]:
    run, left_s = Run(case._as_operated, solver.clock, gap, progress), solver.clock.left_s
    run.passes_check = lambda plan: check(plan_cube(run.case, plan), case).ok

    def best() -> Interim | None:
        if (plan := run.plan(run.weights)) is None:
            return None
        return (cube := plan_cube(run.case, plan)), metrics_of(cube, run, plan)

    progress.best = best
    searcher = solver.sparing(_FINISH_SHARE, _FINISH_S)
    siting = (
        frozenset(labels_where(start["dg_kw"] > 0))
        if start is not None and "dg_kw" in start
        else None
    )
    if siting is not None and not (
        siting <= {unit.bus for unit in case.candidates} and len(siting) <= case._new_count
    ):
        siting = None
    if method == "auto":
        solve_auto(run, searcher.clock, siting)
    else:
        with suppress(OutOfTime):
            _solve_extensive(run, searcher, siting)
    if (plan := run.plan(run.weights)) is None:
        if math.inf in run.bounds.values():
            return input_cube(case), Verdict("infeasible", reason=_explain(run))
        return input_cube(case), Verdict("no_plan")

    objective, bound, cube = (
        run.objective(run.weights),
        run.bound(run.weights),
        plan_cube(run.case, plan),
    )
    status = status_of(objective, bound, gap)
    proven_s = solver.clock.elapsed_s if status == "optimal" else math.nan
    metrics = metrics_of(cube, run, plan)
    reason = ""
    if status == "feasible" and solver.clock.left_s > left_s / 2:
        reason = "the search ended with a bound that rests on a slack cone, or on tangent planes"
    return cube, Verdict(status, objective, bound, run.first_plan_s, proven_s, metrics, reason)


def _solve_extensive(run: Run, solver: Solver, start: frozenset[str] | None) -> None:
    """The whole model in one piece: for each optimum that is not given, and then for (1)."""
    case = run.case

    def solve_whole(states: list[str], per_mwh: Weights, share: float) -> None:
        """Once it has a plan, it keeps to this share of the time that is left."""
        own, spare_s = solver.within(math.inf), [(1 - share) * solver.clock.left_s]
        modes = Modes(case, states, case.day, own.clock.require_time)
        problem, seen, first = modes.costing(per_mwh), set(), None

        def take(now: Solution) -> None:
            if now.x is not None and (key := now.x[modes.columns].round().tobytes()) not in seen:
                seen.add(key)
                run.try_modes(*modes.read(now.x[modes.columns]))
            if spare_s and run.least(per_mwh)[0] < math.inf:
                own.clock.shorten(spare_s.pop())
            run.tighten(per_mwh, -now.bound)
            run.report()

        if start is not None:
            given = modes.fixing(problem, start, {})
            first = own.within(own.clock.left_s / 4).solve(given, gap=run.gap).x
        # Half of the gap is left for the error of an outer approximation.
        take(own.solve(problem, gap=run.gap / 2, start=first, watch=take))

    given = {LOSS: case.loss_optimum_mwh, SHEDDING: case.shedding_optimum_mwh}
    missing = [each for each in given if case.faults and not given[each]]
    for k, each in enumerate(missing):
        run.report("the least loss" if each == LOSS else "the least shedding")
        solve_whole(run.states(each), each, 1 / (len(missing) + 1 - k))
    if math.inf not in run.bounds.values() and (math.inf not in run.optima_mwh or not case.faults):
        run.report("the whole model")
        solve_whole(case._states, run.per_mwh(run.weights) if case.faults else LOSS, 1)


def _explain(run: Run) -> str:
    case = run.case
    if not any(NORMAL in modes for modes in run.found.values()):
        peak = case.load_scale * max(map(max, case.day.levels["load"]))
        reason = (
            "normal operation: no arrangement keeps the ampacities, substation_kva and "
            f"normal_min_voltage_pu = {case.normal_min_voltage_pu}"
        )
        with suppress(InputError):
            flow = power_flow(case.feeder, load_level=peak, source_pu=case.substation_pu)
            reason += (
                f"; as built, and without generators, the peak leaves {flow.min_voltage_pu:.4f} pu "
                f"at bus {flow.min_voltage_bus} and {flow.lines['current_a'].max():,.0f} A"
            )
        return reason
    if case.max_loss_mwh and (least_mwh := run.least(LOSS)[0]) > case.max_loss_mwh:
        return (
            f"max_loss_mwh = {case.max_loss_mwh:g}, but the least loss is about {least_mwh:.4g} MWh"
        )
    hopeless = [
        f.name for f in case.faults if not any(f.name in modes for modes in run.found.values())
    ]
    count = "" if case.islands is None else f" has islands = {case.islands} and"
    names = " or ".join(hopeless or case._states[1:])
    return f"fault {names}: no siting and arrangement{count} keeps every limit"
