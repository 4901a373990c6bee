"""Solve with wider margins until AC power flow keeps every limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from rescore.model import Case, has_plan
from rescore.results import Verdict, check, wider_margins
from rescore.solvers import Clock, status_of
from rescore.studies import study_of

Solved = tuple[xr.Dataset, Verdict]
Round = Callable[[Case, float, xr.Dataset | None], Solved]
"""Solves a case within so many seconds, from an earlier plan."""
_MOST_ROUNDS = 8
# Of the time that is left: for a round, and for going on from a safe plan that is not proven.
_SHARE, _FURTHER_SHARE = 0.5, 0.85
_USED_UP = 0.7  # A search ends somewhat before its limit, to finish its plan.
_NOT_WORTH_A_ROUND = 0.04  # Of the whole time.
_COMPARED = (
    "pv_kw",
    "shed_kwh",
    "mean_served_mwh",
    "investment",
    "capacity_kw",
    "loss_mwh",
    "shed_mwh",
)


@dataclass(frozen=True)
class _Attempt:
    """One solve of `trial`, which is the case with the margins of round `number`."""

    trial: Case
    number: int
    cube: xr.Dataset
    verdict: Verdict
    cut_short: bool
    """Its time ended before its gap was proven."""


class _Rounds:
    def __init__(self, case: Case, solve: Round, clock: Clock) -> None:
        self._case, self._solve, self._clock, self._gap = case, solve, clock, case.gap
        self._least_s = _NOT_WORTH_A_ROUND * clock.left_s

    def attempt(
        self, trial: Case, number: int, start: xr.Dataset | None, share: float = _SHARE
    ) -> _Attempt:
        seconds, left_s = share * self._clock.left_s, self._clock.left_s
        cube, verdict = self._solve(trial, seconds, start)
        if verdict.status == "no_plan" and share < 1 and not self._clock.expired:
            # Trying the start may be what took the time.
            return self.attempt(trial, number, None, 1)
        used_up = left_s - self._clock.left_s >= _USED_UP * seconds
        return _Attempt(trial, number, cube, verdict, used_up and verdict.status == "feasible")

    def made_safe(self, last: _Attempt) -> tuple[_Attempt, str]:
        """The last plan of ever wider margins, and what kept it from being safe, if anything."""
        while not (report := check(last.cube, self._case)).ok:
            obstacle, before = f"{last.number} rounds were not enough", last
            if last.number < _MOST_ROUNDS:
                obstacle = "wider margins leave no plan"
                for margins in wider_margins(last.cube, last.trial, report.ac):
                    found = self.attempt(
                        last.trial.replace(margins=margins), last.number + 1, last.cube
                    )
                    if has_plan(found.cube):
                        last = found
                    elif found.verdict.status == "no_plan":
                        obstacle = "it was stopped first"
                    if found.verdict.status != "infeasible":
                        break
            if last is before:
                return last, f"{obstacle}; {report.violations[0].message}"
        return last, ""

    def improved(self, best: _Attempt, first: Verdict) -> tuple[_Attempt, Verdict]:
        """Spend the time that is left on a safe plan that is not proven.

        Also gives the verdict without margins, which may have become better too.
        """
        latest, sense = best, 1 if first.bound > first.objective else -1
        while latest.cut_short and self._clock.left_s > self._least_s:
            latest = self.attempt(latest.trial, latest.number, best.cube, _FURTHER_SHARE)
            if not has_plan(latest.cube):
                break
            if latest.number == 1:
                bound = sense * min(sense * first.bound, sense * latest.verdict.bound)
                first = max(latest.verdict, first, key=lambda each: sense * each.objective)
                first = self._with_bound(first, bound)
            latest, obstacle = self.made_safe(latest)
            if obstacle:
                break
            room = 1e-9 * abs(best.verdict.objective)
            if sense * (latest.verdict.objective - best.verdict.objective) >= -room:
                best = latest
        if best.number == 1:
            best = replace(best, verdict=self._with_bound(best.verdict, first.bound))
        return best, first

    def _with_bound(self, verdict: Verdict, bound: float) -> Verdict:
        """A bound from another solve of the same model can prove a plan only by its objective."""
        if verdict.status == "optimal" or math.isnan(bound) or study_of(self._case)._PROVES_MORE:
            return verdict
        return replace(verdict, bound=bound, status=status_of(verdict.objective, bound, self._gap))


def solve_ac_safe(case: Case, solve: Round, clock: Clock, start: xr.Dataset | None) -> Solved:
    """The bound is from the solves without margins: only it holds for every plan of the case."""
    search = _Rounds(case, solve, clock)
    best = search.attempt(case.replace(ac_safe=False), 1, start)
    first = best.verdict
    if not has_plan(best.cube):
        return best.cube, first
    best = replace(best, trial=best.trial.replace(**study_of(case)._later_rounds(first.metrics)))
    best, obstacle = search.made_safe(best)
    if not obstacle:
        best, first = search.improved(best, first)
    cube, last, trial, rounds = best.cube, best.verdict, best.trial, best.number

    account = {
        "safe": not obstacle,
        "rounds": rounds,
        "margins": trial.margins.model_dump(mode="json"),
        "both_proven": first.status == last.status == "optimal",
        "first_objective": first.objective,
        "first": {key: first.metrics[key] for key in _COMPARED if key in first.metrics},
    }
    if rounds > 1:
        last = _against(first, last, case)
    if obstacle:
        last = replace(last, status="feasible", reason=f"no AC-safe plan was found: {obstacle}")
    proven_s = clock.elapsed_s if last.status == "optimal" else math.nan
    first_s = first.first_plan_seconds if rounds == 1 and not obstacle else math.nan
    metrics = last.metrics | {"ac_safe": account}
    return cube, replace(last, metrics=metrics, proven_seconds=proven_s, first_plan_seconds=first_s)


def _against(first: Verdict, last: Verdict, case: Case) -> Verdict:
    """Without the bounds that hold only within the margins."""
    metrics: dict[str, Any] = dict(last.metrics)
    same = math.isclose(first.objective, last.objective, rel_tol=1e-6)
    proven = study_of(case)._within_margins(metrics, first.metrics, same)
    status = status_of(last.objective, first.bound, case.gap) if proven else "feasible"
    reason = last.reason if status == "feasible" else ""
    if status == "feasible" and last.status == "optimal":
        reason = "it is the best plan within its margins; the bound is for plans without them"
    return replace(last, status=status, bound=first.bound, metrics=metrics, reason=reason)
