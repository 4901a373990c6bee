"""One solve, from its options to its checked result."""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from rescore.common import InputError, Overtime, building_until, require_known
from rescore.methods import Search
from rescore.model import (
    Case,
    Extend,
    Lossless,
    Plan,
    Resource,
    absent_kinds,
    add_variables,
    expected_kwh,
    has_plan,
    in_the_mean_fault,
    input_cube,
    missing_code,
    name_of,
    plan_cube,
    require_plan,
    substation_warning,
)
from rescore.network import Feeder, phase_network
from rescore.results import Result, Verdict, check, stamp
from rescore.solvers import Clock, Progress, Solver
from rescore.solving._ac_safe import Solved, solve_ac_safe
from rescore.studies import is_absent, study_of

# Beyond the time limit, models are built only so much longer for a first plan, and a quarter as
# long to secure a better one.
_GRACE_SHARE, _GRACE_S = 0.1, 1.0


_INTERIM_SHARE = 0.1  # Of the solve's time, the most that goes to the cubes of plans on the way.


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
        extend: Extend | None = None,
        **where: Any,
    ) -> None:
        """`where` is the solver's `threads` or `cluster`."""
        require_solvable(case)
        asked = limited(case, gap, time_limit)
        self.clock = Clock(asked.time_limit_s)
        self._set_aside = False
        self._case, self._method, self._start, self._extend = case, method, start, extend
        self._gap, self._limit_s = asked.gap, asked.time_limit_s
        self._solver = Solver(solver, self.clock, **where)
        require_known("method", [method], study_of(case)._method_names())
        if not (extend is None or callable(extend)):
            raise InputError(f"extend = {extend!r}: give a function that takes the Pyomo model")
        if start is not None:
            _require_same_network(start, case)

    def finish(
        self,
        progress: Callable[[Progress], None] | None = None,
        interim: Callable[[Result], None] | None = None,
        interrupter: str = "Ctrl-C",
        hasty: bool = False,
    ) -> Result:
        """`interim` is given better plans on the way, unchecked."""
        searches: list[Search] = []
        memories: dict[Any, dict[str, Any]] = defaultdict(dict)
        spared_s = 0 if hasty else study_of(self._case)._judging_share * self._limit_s

        def solve(case: Case, seconds: float, start: xr.Dataset | None) -> Solved:
            """A round of an AC-safe solve has a clock of its own."""
            own_clock = self._case.ac_safe or spared_s
            solver = self._solver.within(seconds) if own_clock else self._solver
            operated, grace_s = case._as_operated, _GRACE_SHARE * self._limit_s + _GRACE_S
            search = Search(operated, solver, self._gap, self._method, start, self._extend, hasty)
            search.memory = memories[case.margins]
            search.passes_check = (lambda _: True) if hasty else partial(self._passes, case)
            search.progress = self._reporter(search, progress, interim)
            searches.append(search)

            def is_over() -> bool:
                late_s = self.clock.elapsed_s - self._limit_s
                return late_s > (grace_s / 4 - spared_s if search.incumbent else grace_s)

            with suppress(Overtime), building_until(is_over):
                study_of(operated)._run(search)
            return outcome_of(search)

        start = self._start.cube if self._start else None
        # After each product of vectors, BLAS's threads would spin on the cores that solvers need.
        with threadpool_limits(1, "blas"):
            if self._case.ac_safe:
                asked = self._case.replace(gap=self._gap)
                clock = self.clock.within(self._limit_s - spared_s) if spared_s else self.clock
                cube, verdict = solve_ac_safe(asked, solve, clock, start)
            else:
                cube, verdict = solve(self._case, self._limit_s - spared_s, start)
            if spared_s and has_plan(cube):
                last = searches[-1]
                last.solver = self._solver
                judged = study_of(last.case)._judged(cube, last, verdict.metrics)
                verdict = replace(verdict, metrics=verdict.metrics | judged)
        if verdict.status in ("feasible", "no_plan") and not verdict.reason:
            # A search ends somewhat before the limit, to finish its plan.
            conic = self._case._one(Lossless)._ROUND_RATINGS
            cause = "a slack cone, or its tangent planes," if conic else "the solver's tolerances"
            if self.clock.interrupted:
                cause = interrupter
            elif self.clock.left_s - spared_s < 0.25 * (self._limit_s - spared_s):
                cause = f"the time limit of {self._limit_s:g} s"
            verdict = replace(verdict, reason=stopped_by(cause, verdict.status == "feasible"))
        if verdict.status == "infeasible" and "substation_pu" in self._case._left_out:
            warning = substation_warning(self._case.feeder)
            verdict = replace(verdict, reason=f"{verdict.reason}. Note that {warning}")
        result = result_of(searches[-1], self._case, (cube, verdict), self._limit_s)
        return checked(result, self.clock)

    def _passes(self, case: Case, plan: Plan) -> bool:
        """The last plan's cube and check will take about as long, so that time is set aside."""
        started_s = self.clock.elapsed_s
        passes = check(plan_cube(case._as_operated, plan), case).ok
        if not self._set_aside:
            self._set_aside = True
            self.clock.shorten(min(self.clock.elapsed_s - started_s, self._limit_s / 4))
        return passes

    def _reporter(
        self,
        search: Search,
        progress: Callable[[Progress], None] | None,
        interim: Callable[[Result], None] | None,
    ) -> Callable[[Progress], None]:
        began_s = self.clock.elapsed_s - search.solver.clock.elapsed_s
        within, kept, spent_s = search.case.margins != self._case.margins, math.nan, 0.0

        def report(now: Progress) -> None:
            nonlocal kept, spent_s
            due = spent_s <= _INTERIM_SHARE * now.seconds
            if interim and due and search.incumbent and now.objective != kept:
                kept, started_s = now.objective, self.clock.elapsed_s
                cube, verdict = outcome_of(search)
                verdict = replace(verdict, status="feasible", reason="the solve is still running")
                interim(result_of(search, self._case, (cube, verdict), self._limit_s))
                spent_s += self.clock.elapsed_s - started_s
            if progress:
                stage = now.stage + ", within margins" * within
                progress(replace(now, seconds=began_s + now.seconds, stage=stage))

        return report


def outcome_of(search: Search) -> Solved:
    case, status = search.case, search.status
    if search.incumbent is None:
        bound = math.nan if search.infeasible else search.bound
        return input_cube(case), Verdict(status, bound=bound, reason=search.reason)
    cube, study = plan_cube(case, search.incumbent()), study_of(case)
    add_variables(cube, **study._variables(cube, search))
    metrics = study._metrics(cube, search)
    for each in case._all(Resource):
        if each.name and each._SUPPLIES:
            given_kw = cube["p_supply_kw"].sel(source=each.name).clip(min=0)
            metrics[f"{each.name}_supplied_kwh"] = in_the_mean_fault(
                cube, expected_kwh(cube, given_kw)
            )
    own = study.metrics(cube).items()
    metrics |= {key: np.asarray(v).item() if np.ndim(v) == 0 else v for key, v in own}
    times = search.first_plan_s, search.proven_s if status == "optimal" else math.nan
    return cube, Verdict(status, search.objective, search.bound, *times, metrics, search.reason)


def result_of(
    search: Search, case: Case, solved: Solved | None = None, limit_s: float | None = None
) -> Result:
    cube, verdict = solved or outcome_of(search)
    solver, own_names = search.solver, cube.attrs.get("own_variables", [])
    name, version = search.own_solver or (solver.name, solver.version)
    run = {"solver": name, "solver_version": version, "method": search.method}
    limits = {"target_gap": search.gap, "time_limit_s": limit_s or case.time_limit_s}
    stamp(cube, case, verdict, **run, **limits, seconds=solver.clock.elapsed_s)
    if terms := [name for name in search.notes.get("terms", ()) if name in verdict.metrics]:
        cube.attrs["terms"] = json.dumps(terms)
    if search.extend is not None:
        prefixes = ("extension_term", *(each._prefix for each in case._all(Resource) if each.name))
        own = [name for name in own_names if not name.startswith(prefixes)]
        cube.attrs |= {"extension": name_of(search.extend), "extension_variables": json.dumps(own)}
    return Result(cube, case)


def require_solvable(case: Case) -> None:
    study_of(case)
    if is_absent(case):
        raise InputError(missing_code(f"the study {case.study}"))
    for name, kind in absent_kinds(case).items():
        raise InputError(missing_code(f"{name}, a {kind},"))
    case._require_solvable_size()
    if case._checks_phases:
        phase_network(case.feeder)  # Without OpenDSS, this says what to install.


def limited(case: Case, gap: float | None, time_limit: float | None) -> Case:
    limits = {"gap": gap, "time_limit_s": time_limit}
    return case.replace(**{key: value for key, value in limits.items() if value is not None})


def stopped_by(cause: str, with_plan: bool) -> str:
    return f"stopped by {cause} before {'the gap was proven' if with_plan else 'a plan was found'}"


def checked(result: Result, clock: Clock) -> Result:
    result._record_check()
    facts = result.cube.attrs
    facts["seconds"] = clock.elapsed_s
    if facts["check_passed"] and math.isnan(facts["first_plan_seconds"]):
        facts["first_plan_seconds"] = facts["seconds"]
    return result


def same_labels(one: Feeder, other: Feeder) -> bool:
    lines = [{line.name for line in feeder.lines} for feeder in (one, other)]
    return one._bus.keys() == other._bus.keys() and lines[0] == lines[1]


def _require_same_network(start: Result, case: Case) -> None:
    require_plan(start.cube)
    if not same_labels(start.case.feeder, case.feeder):
        raise InputError(f"start is a plan for other buses or lines than {case.feeder.name} has")
