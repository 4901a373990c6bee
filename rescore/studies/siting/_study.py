"""The siting study from case to result."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore._errors import InputError, require_known
from rescore.results._check import check
from rescore.results._cube import Verdict, input_cube, labels_where
from rescore.solvers._clock import OutOfTime
from rescore.solvers._outcome import Progress, status_of
from rescore.solvers._solver import Solution, Solver
from rescore.studies._watch import Interim, Watch
from rescore.studies.siting._auto import SplitMilp
from rescore.studies.siting._case import SitingCase
from rescore.studies.siting._exhaustive import Exhaustive
from rescore.studies.siting._extract import metrics_of, plan_cube
from rescore.studies.siting._heuristic import Heuristic
from rescore.studies.siting._milp import Milp
from rescore.studies.siting._model import build
from rescore.studies.siting._plan import Plan, Restoration
from rescore.studies.siting._run import Restore, Run

METHODS = ("auto", "extensive", "t-hm", "s-hm", "exhaustive")
_HEURISTICS = ("t-hm", "s-hm")
_SCOUT_S = 2.0


def build_model(case: SitingCase) -> Any:
    return build(case._as_operated, case._faults, case._sites)


def solve(
    case: SitingCase,
    solver: Solver,
    method: str,
    gap: float,
    start: xr.Dataset | None,
    progress: Watch,
) -> tuple[xr.Dataset, Verdict]:
    earlier = labels_where(start["microgrid"]) if start is not None and "microgrid" in start else []
    run = Run(case._as_operated, replace(solver, one_of_many=True), gap, progress, tuple(earlier))
    if reason := _why_too_small(run, method):
        return input_cube(case), Verdict("infeasible", reason=reason)

    def best() -> Interim | None:
        if (plan := run.best) is None:
            return None
        return (cube := plan_cube(run, plan)), metrics_of(cube, run, plan)

    progress.best, first_plan_s = best, math.nan
    if method == "extensive":
        with suppress(OutOfTime):
            _solve_extensive(run, solver)
    elif method == "auto":
        first_plan_s, split = _stand_in(run, case), SplitMilp(run.case, run.solver)
        run.try_every_site(split.restore, split.ceiling)
    else:
        run.try_every_site(_restorer(run, method))
    bound = math.nan if method in _HEURISTICS else run.bound_kwh
    if (plan := run.best) is None:
        return input_cube(case), Verdict("no_plan", bound=bound)

    run.report("the microgrid's dispatch")
    cube, objective = plan_cube(run, plan), run.resilience_kwh
    bound, metrics = float(np.maximum(bound, objective)), metrics_of(cube, run, plan)
    status, reason = status_of(objective, bound, gap), ""
    if method in _HEURISTICS:
        reason = "a heuristic proves no bound" + "; it ran out of time" * solver.clock.expired
    elif method != "exhaustive" and status == "optimal":
        status = status_of(metrics["capacity_kw"], metrics["capacity_bound_kw"], gap + 1e-5)
    elif method == "exhaustive" and status == "feasible" and not solver.clock.expired:
        reason = "a better sequence failed, and might hold with other taps or smaller losses"
    proven_s = solver.clock.elapsed_s if status == "optimal" else math.nan
    first_plan_s = float(np.fmin(first_plan_s, run.found_s))
    return cube, Verdict(status, objective, bound, first_plan_s, proven_s, metrics, reason)


def rank_sites(case: SitingCase, solver: Solver, method: str) -> pd.DataFrame:
    require_known("method", [method], (each for each in METHODS if each != "extensive"))
    run = Run(case._as_operated, replace(solver, one_of_many=True), case.gap)
    if reason := _why_too_small(run, method):
        raise InputError(reason)
    restore, rows = _restorer(run, method), {}
    for site in case._sites:
        plan = run.plan_for((site,), restore)
        if plan and not solver.clock.expired:
            rows[site] = (
                plan.resilience_kwh(run.case),
                (1 + case.capacity_margin) * run.peak_kw(plan),
            )
        else:
            rows[site] = math.nan, math.nan
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["resilience_kwh", "capacity_kw"])
    order = table.round(4).sort_values(list(table), ascending=[False, True], kind="stable").index
    return table.loc[order].rename_axis("site")


def _stand_in(run: Run, case: SitingCase) -> float:
    """T-HM's plan, to show while the MILPs run. Gives the time at which it passed its check."""
    scout = Run(run.case, run.solver.within(_SCOUT_S), run.gap, first_sites=run.first_sites)
    scout.try_every_site(_restorer(scout, "t-hm"))
    if scout.plan is None or not check(plan_cube(run, scout.plan), case).ok:
        return math.nan
    run.stopgap = scout.plan
    return run.solver.clock.elapsed_s


def _restorer(run: Run, method: str) -> Restore:
    if method == "auto":
        return SplitMilp(run.case, run.solver).restore
    if method == "exhaustive":
        return Exhaustive(run.case, run.sizing, run.solver.clock).restore
    return Heuristic(run.case, run.sizing, run.solver.clock, stationary=method == "s-hm").restore


def _solve_extensive(run: Run, solver: Solver) -> None:
    """The whole model in one piece."""
    case = run.case
    run.report("building the model")
    milp = Milp(case, case._faults, case._sites, solver.clock.require_time)
    problem, start = milp.compiled.problem, None
    if run.first_sites:
        given = milp.building(problem, run.first_sites)
        start = solver.within(solver.clock.left_s / 4).solve(given, gap=run.gap).x

    def watch(now: Solution) -> None:
        if run.progress:
            run.progress(
                Progress(solver.clock.elapsed_s, now.objective, now.bound, "the whole model")
            )

    found = milp.best(solver, problem, run.gap, start, watch)
    run.bound_kwh, run.peak_bound_kw = found.bound_kwh, found.peak_bound_kw
    if found.steps is not None and (flows := milp.flows(solver, found.steps)):
        restorations = {name: Restoration(found.steps[name], flows[name]) for name in flows}
        run.offer(Plan.of(found.sites, restorations))


def _why_too_small(run: Run, method: str) -> str:
    """To restore nothing is always a plan, unless a microgrid cannot carry its own load."""
    case, own = run.case, run.case._own_kw
    peak_kw = run.sizing.peak_kw(np.zeros(len(case.day.hours)))
    if method == "s-hm":
        peak_kw = max(own["load"]) - min(np.add(own["pv"], own["wind"]))
    if peak_kw <= (case._most_output_kw or math.inf):
        return ""
    return (
        f"max_capacity_kw = {case.max_capacity_kw:g}, but a microgrid needs "
        f"{(1 + case.capacity_margin) * peak_kw:,.1f} kW for its own load"
    )
