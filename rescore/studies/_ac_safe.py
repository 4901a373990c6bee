"""Solve with wider margins until AC power flow keeps every limit."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr

from rescore.case._base import Case
from rescore.results._check import check
from rescore.results._check._limits import wider_margins
from rescore.results._cube import Verdict, has_plan
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import status_of

Solved = tuple[xr.Dataset, Verdict]
Round = Callable[[Case, float, xr.Dataset | None], Solved]
"""Solves a case within so many seconds, from an earlier plan."""
_MOST_ROUNDS = 8
_SHARE = 0.5  # Of the time that is left, for each round.
_COMPARED = (
    "pv_kw",
    "shed_kwh",
    "mean_served_mwh",
    "investment",
    "capacity_kw",
    "loss_mwh",
    "shed_mwh",
)


def solve_ac_safe(
    case: Case, solve: Round, clock: Clock, gap: float, start: xr.Dataset | None
) -> Solved:
    """The bound is the first round's: only that one holds for every plan of the case."""

    def attempt(trial: Case, start: xr.Dataset | None) -> Solved:
        solved = solve(trial, _SHARE * clock.left_s, start)
        again = solved[1].status == "no_plan" and not clock.expired
        return solve(trial, clock.left_s, start) if again else solved

    trial = case.replace(ac_safe=False)
    cube, first = attempt(trial, start)
    if not has_plan(cube):
        return cube, first
    if "loss_optimum_mwh" in first.metrics:  # So that every round has the same objective.
        optima = {key: first.metrics[key] for key in ("loss_optimum_mwh", "shedding_optimum_mwh")}
        trial = trial.replace(**{key: mwh for key, mwh in optima.items() if mwh > 0})

    last, rounds, obstacle = first, 1, ""
    while not obstacle and not (report := check(cube, case)).ok:
        obstacle = f"{rounds} rounds were not enough"
        if rounds < _MOST_ROUNDS:
            obstacle = "wider margins leave no plan"
            for margins in wider_margins(cube, trial, report.ac):
                found, verdict = attempt(wider := trial.replace(margins=margins), cube)
                if has_plan(found):
                    cube, last, trial, rounds, obstacle = found, verdict, wider, rounds + 1, ""
                elif verdict.status == "no_plan":
                    obstacle = "it was stopped first"
                if verdict.status != "infeasible":
                    break
    obstacle = obstacle and f"{obstacle}; {report.violations[0].message}"

    account = {
        "safe": not obstacle,
        "rounds": rounds,
        "margins": dict(trial.margins),
        "both_proven": first.status == last.status == "optimal",
        "first_objective": first.objective,
        "first": {key: first.metrics[key] for key in _COMPARED if key in first.metrics},
    }
    if rounds > 1:
        last = _against(first, last, gap)
    if obstacle:
        last = replace(last, status="feasible", reason=f"no AC-safe plan was found: {obstacle}")
    elif last.status == "feasible" and not last.reason:
        last = replace(last, reason="its round's share of the time ended before the gap was proven")
    proven_s = clock.elapsed_s if last.status == "optimal" else math.nan
    first_s = first.first_plan_seconds if rounds == 1 and not obstacle else math.nan
    metrics = last.metrics | {"ac_safe": account}
    return cube, replace(last, metrics=metrics, proven_seconds=proven_s, first_plan_seconds=first_s)


def _against(first: Verdict, last: Verdict, gap: float) -> Verdict:
    """Without the bounds that hold only within the margins."""
    metrics: dict[str, Any] = dict(last.metrics)
    for key in metrics.keys() & {"pv_bound_kw", "pv_gap"}:  # They depend on the plan's shedding.
        metrics[key] = math.nan
    same_resilience = math.isclose(first.objective, last.objective, rel_tol=1e-6)
    for key in metrics.keys() & {"capacity_bound_kw"}:
        metrics[key] = first.metrics[key] if same_resilience else math.nan
    for key in metrics.keys() & {"loss_bound_mwh", "shedding_bound_mwh"}:
        metrics[key] = first.metrics[key]
    if "weightings" in metrics:
        metrics["weightings"] = [row | {"gap": math.nan} for row in metrics["weightings"]]
    status = status_of(last.objective, first.bound, gap)
    if "capacity_kw" in metrics and status == "optimal":
        status = status_of(metrics["capacity_kw"], metrics["capacity_bound_kw"], gap + 1e-5)
    reason = last.reason if status == "feasible" else ""
    if status == "feasible" and last.status == "optimal":
        reason = "it is the best plan within its margins; the bound is for plans without them"
    return replace(last, status=status, bound=first.bound, metrics=metrics, reason=reason)
