"""One solve, from its options to its checked result."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from rescore._errors import InputError, require_known
from rescore._overtime import Overtime, building_until
from rescore.case._base import Case, substation_warning
from rescore.network import Feeder
from rescore.results._cube import Verdict, input_cube, require_plan, stamp
from rescore.results._result import Result
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import Progress
from rescore.solvers._solver import Solver
from rescore.studies._ac_safe import Solved, solve_ac_safe
from rescore.studies._watch import Watch

# Beyond the time limit, models are built only so much longer, to secure a plan that is found.
_GRACE_SHARE, _GRACE_S = 0.1, 1.0


class Solve:
    """Its clock runs from here. To interrupt that clock ends the search and keeps the plan."""

    def __init__(
        self,
        case: Case,
        solver: str,
        method: str,
        gap: float | None = None,
        time_limit: float | None = None,
        start: Result | None = None,
        **where: Any,
    ) -> None:
        """`where` is the solver's `threads` or `cluster`."""
        asked = limited(case, gap, time_limit)
        self.clock = Clock(asked.time_limit_s)
        case._require_solvable_size()
        self._case, self._method, self._start = case, method, start
        self._gap, self._limit_s = asked.gap, asked.time_limit_s
        self._solver, self._study = Solver(solver, self.clock, **where), study_of(case)
        require_known("method", [method], self._study.METHODS)
        if start is not None:
            _require_same_network(start, case)

    def finish(
        self,
        progress: Callable[[Progress], None] | None = None,
        interim: Callable[[Result], None] | None = None,
        interrupter: str = "Ctrl-C",
    ) -> Result:
        """`interim` is given better plans on the way, unchecked."""

        def keep(cube: xr.Dataset, verdict: Verdict) -> None:
            assert interim
            interim(self._result(cube, replace(verdict, reason="the solve is still running")))

        def solve(case: Case, seconds: float, start: xr.Dataset | None) -> Solved:
            """A round of an AC-safe solve has a clock of its own."""
            solver = self._solver.within(seconds) if self._case.ac_safe else self._solver
            began_s = self.clock.elapsed_s - solver.clock.elapsed_s

            def report(now: Progress) -> None:
                if progress:
                    stage = now.stage + ", within margins" * (case.margins != self._case.margins)
                    progress(replace(now, seconds=began_s + now.seconds, stage=stage))

            watch = Watch(report, keep if interim else None)
            latest_s = (1 + _GRACE_SHARE) * self._limit_s + _GRACE_S
            try:
                with building_until(lambda: self.clock.elapsed_s > latest_s):
                    found: Solved = self._study.solve(
                        case, solver, self._method, self._gap, start, watch
                    )
            except Overtime:
                found = watch.so_far() or (input_cube(case), Verdict("no_plan"))
            return found

        start = self._start.cube if self._start else None
        # After each product of vectors, BLAS's threads would spin on the cores that solvers need.
        with threadpool_limits(1, "blas"):
            if self._case.ac_safe:
                cube, verdict = solve_ac_safe(self._case, solve, self.clock, self._gap, start)
            else:
                cube, verdict = solve(self._case, self._limit_s, start)
        if verdict.status in ("feasible", "no_plan") and not verdict.reason:
            # A search ends somewhat before the limit, to finish its plan.
            cause = "the solver's tolerances"
            if self.clock.interrupted:
                cause = interrupter
            elif self.clock.elapsed_s > 0.75 * self._limit_s:
                cause = f"the time limit of {self._limit_s:g} s"
            verdict = replace(verdict, reason=stopped_by(cause, verdict.status == "feasible"))
        if verdict.status == "infeasible" and "substation_pu" in self._case._left_out:
            warning = substation_warning(self._case.feeder)
            verdict = replace(verdict, reason=f"{verdict.reason}. Note that {warning}")
        return checked(self._result(cube, verdict), self.clock)

    def _result(self, cube: xr.Dataset, verdict: Verdict) -> Result:
        own = getattr(self._study, "OWN_SOLVERS", {}).get(self._method)
        name, version = own or (self._solver.name, self._solver.version)
        run = {"solver": name, "solver_version": version, "method": self._method}
        limits = {"target_gap": self._gap, "time_limit_s": self._limit_s}
        stamp(cube, self._case, verdict, **run, **limits, seconds=self.clock.elapsed_s)
        return Result(cube, self._case)


def limited(case: Case, gap: float | None, time_limit: float | None) -> Case:
    limits = {"gap": gap, "time_limit_s": time_limit}
    return case.replace(**{key: value for key, value in limits.items() if value is not None})


def stopped_by(cause: str, with_plan: bool) -> str:
    return f"stopped by {cause} before {'the gap was proven' if with_plan else 'a plan was found'}"


def checked(result: Result, clock: Clock) -> Result:
    result._record_check()
    result.cube.attrs["seconds"] = clock.elapsed_s
    return result


def study_of(case: Case) -> ModuleType:
    return import_module(f"rescore.studies.{case.study}._study")


def same_labels(one: Feeder, other: Feeder) -> bool:
    lines = [{line.name for line in feeder.lines} for feeder in (one, other)]
    return one._bus.keys() == other._bus.keys() and lines[0] == lines[1]


def _require_same_network(start: Result, case: Case) -> None:
    require_plan(start.cube)
    if not same_labels(start.case.feeder, case.feeder):
        raise InputError(f"start is a plan for other buses or lines than {case.feeder.name} has")
