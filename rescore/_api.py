"""Solve a case, build its model, or open a saved result, whatever the study."""

import json
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import pandas as pd
import xarray as xr

from rescore._errors import InputError, require_known
from rescore._files import PathLike, bundled
from rescore.case._base import Case
from rescore.network import Feeder
from rescore.results._cube import Verdict, require_plan, stamp
from rescore.results._information import Information
from rescore.results._result import Result
from rescore.results._storage import read_cube
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import Progress
from rescore.solvers._solver import Solver
from rescore.studies._catalogue import load_case, restore_case
from rescore.studies.recovery._case import RecoveryCase


def solve(
    case: Case | PathLike,
    *,
    solver: str = "highs",
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    start: Result | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a case and check its plan. A time-out or Ctrl-C keeps the best plan so far.

    `gap` and `time_limit` (seconds) replace the case's own. `start` is an earlier result on the
    same feeder, whose switching is tried first. `progress` is called as the plan or bound improves.
    """
    case = _as_case(case)
    limits = {"gap": gap, "time_limit_s": time_limit}
    limited = case.replace(**{key: value for key, value in limits.items() if value is not None})
    gap, time_limit = limited.gap, limited.time_limit_s
    clock = Clock(time_limit)
    engine, study = Solver(solver, clock), _study(case)
    require_known("method", [method], study.METHODS)
    if start is not None:
        _require_same_network(start, case)

    with clock.catching_ctrl_c():
        cube, verdict = study.solve(case, engine, method, gap, start and start.cube, progress)
    if verdict.status in ("feasible", "no_plan") and not verdict.reason:
        # A search ends somewhat before the limit, to finish its plan.
        timed_out = clock.elapsed_s > 0.75 * time_limit
        cause = f"the time limit of {time_limit:g} s" if timed_out else "the solver's tolerances"
        cause = "Ctrl-C" if clock.interrupted else cause
        goal = "the gap was proven" if verdict.status == "feasible" else "a plan was found"
        verdict = replace(verdict, reason=f"stopped by {cause} before {goal}")
    limits = {"target_gap": gap, "time_limit_s": time_limit}
    own = getattr(study, "OWN_SOLVERS", {}).get(method)
    return _result(cube, case, verdict, engine, own, method=method, **limits)


def published_plan(case: Case | PathLike, fault: str, *, solver: str = "highs") -> Result:
    """The recovery paper's own plan for one fault, with a dispatch from our model.

    The result is `infeasible` if the case's constraints admit none.
    """
    from rescore.studies.recovery._replay import dispatch_printed

    case = _as_case(case)
    if not isinstance(case, RecoveryCase):
        raise InputError(f"{case.name} is not a recovery case; rescore.results.replay takes it")
    faults = {each.name: each for each in case.faults}
    require_known("fault", [str(fault)], faults)
    case, engine = (
        case.replace(faults=[faults[str(fault)]]),
        Solver(solver, Clock(case.time_limit_s)),
    )
    cube, verdict = dispatch_printed(case, engine)
    limits = {"target_gap": case.gap, "time_limit_s": case.time_limit_s}
    return _result(cube, case, verdict, engine, None, method="replay", **limits)


def value_of_information(subject: Result | Case | PathLike, **options: Any) -> Information:
    """A hardening case planned for each scenario alone and for their mean: Table 9, VSS, EVPI.

    Given a result, it does not solve the whole case again. `options` go to each `solve`.
    """
    from rescore.studies.hardening._information import information

    case = subject.case if isinstance(subject, Result) else _as_case(subject)
    if case.study != "hardening":
        raise InputError(f"{case.name} is a {case.study} case; this needs a hardening case")

    def solve_one(each: Case) -> Result:
        result = solve(each, **options)
        if "Ctrl-C" in result.reason:  # One solve keeps its plan; a series would only go on.
            raise KeyboardInterrupt
        return result

    return information(subject if isinstance(subject, Result) else solve_one(case), solve_one)


def rank_sites(
    case: Case | PathLike,
    *,
    method: str = "t-hm",
    solver: str = "highs",
    time_limit: float | None = None,
) -> pd.DataFrame:
    """A siting case's candidates, best first: what one microgrid at each restores, and its size.

    A site that the time limit leaves no time for has NaN.
    """
    case = _as_case(case)
    if case.study != "siting":
        raise InputError(f"{case.name} is a {case.study} case; this needs a siting case")
    limit_s = (
        case.time_limit_s
        if time_limit is None
        else case.replace(time_limit_s=time_limit).time_limit_s
    )
    return _study(case).rank_sites(
        case.replace(max_microgrids=1), Solver(solver, Clock(limit_s)), method
    )


def load_stored(case: Case | PathLike) -> Result:
    """The result that ships for a slow bundled case. A case that differs at all is refused."""
    case, folder = _as_case(case), bundled("data", "results")
    files = {f"{path.parent.name}/{path.stem}": path for path in sorted(folder.glob("*/*.nc"))}
    if case.name not in files:
        raise InputError(
            f"no result is stored for {case.name}; solve it. Stored: {', '.join(files)}"
        )
    stored = load_result(files[case.name])
    if changed := case._differences(stored.case):
        raise InputError(
            f"the stored result for {case.name} is for another {', '.join(changed)}; solve the case"
        )
    stored.cube.attrs["stored"] = 1
    return stored


def build_model(case: Case | PathLike) -> Any:
    """The whole Pyomo model, to read, extend, or pass to `rescore.solvers`."""
    case = _as_case(case)
    return _study(case).build_model(case)


def load_result(path: PathLike) -> Result:
    """Open what `Result.save` wrote. It needs no other file."""
    cube = read_cube(path)
    try:
        stored = dict(json.loads(cube.attrs["case"]))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged: its case is not a JSON object") from None
    return Result(cube, restore_case(stored, f"the case in {path}"))


def _result(
    cube: xr.Dataset,
    case: Case,
    verdict: Verdict,
    engine: Solver,
    own: tuple[str, str] | None = None,
    **run: Any,
) -> Result:
    name, version = own or (engine.name, engine.version)
    stamp(cube, case, verdict, solver=name, solver_version=version, **run)
    result = Result(cube, case)
    cube.attrs["check_passed"] = int(result.check().ok)
    cube.attrs["seconds"] = engine.clock.elapsed_s
    return result


def _as_case(case: Case | PathLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)


def _study(case: Case) -> ModuleType:
    return import_module(f"rescore.studies.{case.study}._study")


def _require_same_network(start: Result, case: Case) -> None:
    require_plan(start.cube)

    def labels(feeder: Feeder) -> tuple[set[str], set[str]]:
        return set(feeder._bus), {line.name for line in feeder.lines}

    if labels(start.case.feeder) != labels(case.feeder):
        raise InputError(f"start is a plan for other buses or lines than {case.feeder.name} has")
