"""Solve a case, build its model, or open a saved result, whatever the study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from rescore._cluster import connected
from rescore._errors import InputError, require_known
from rescore._files import PathLike, bundled
from rescore._solve import Solve, checked, study_of
from rescore._text import parse_json
from rescore.case._base import Case
from rescore.results._cube import stamp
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
    client: Any = None,
) -> Result:
    """Solve a case and check its plan. A time-out or Ctrl-C keeps the best plan so far.

    `gap` and `time_limit` (seconds) replace the case's own. `start` is an earlier result on the
    same feeder, whose switching is tried first. `progress` is called as the plan or bound improves.
    `client` is a dask client or a scheduler's address, to which `auto` sends its subproblems.
    """
    case = as_case(case)
    with connected(client) as cluster:
        run = Solve(case, solver, method, gap, time_limit, start, cluster=cluster)
        with run.clock.catching_ctrl_c():
            return run.finish(progress)


def published_plan(case: Case | PathLike, fault: str, *, solver: str = "highs") -> Result:
    """The recovery paper's own plan for one fault, with a dispatch from our model.

    The result is `infeasible` if the case's constraints admit none.
    """
    from rescore.studies.recovery._replay import dispatch_printed

    case = as_case(case)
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
    names = {"solver": engine.name, "solver_version": engine.version, "method": "replay"}
    stamp(cube, case, verdict, **names, **limits)
    return checked(Result(cube, case), engine.clock)


def value_of_information(subject: Result | Case | PathLike, **options: Any) -> Information:
    """A hardening case planned for each scenario alone and for their mean: Table 9, VSS, EVPI.

    Given a result, it does not solve the whole case again. `options` go to each `solve`.
    """
    from rescore.studies.hardening._information import information

    case = subject.case if isinstance(subject, Result) else as_case(subject)
    if case.study != "hardening":
        raise InputError(f"{case.name} is a {case.study} case; this needs a hardening case")
    if dict(case)["cvar_weight"]:
        raise InputError("the value of information is of an expected cost; set cvar_weight = 0")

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
    case = as_case(case)
    if case.study != "siting":
        raise InputError(f"{case.name} is a {case.study} case; this needs a siting case")
    case._require_solvable_size()
    limit_s = (
        case.time_limit_s
        if time_limit is None
        else case.replace(time_limit_s=time_limit).time_limit_s
    )
    return study_of(case).rank_sites(
        case.replace(max_microgrids=1), Solver(solver, Clock(limit_s)), method
    )


def load_stored(case: Case | PathLike) -> Result:
    """The result that ships for a slow bundled case. A case that differs at all is refused."""
    case, files = as_case(case), stored_files()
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


def stored_files() -> dict[str, Path]:
    paths = sorted(bundled("data", "results").glob("*/*.nc"))
    return {f"{path.parent.name}/{path.stem}": path for path in paths}


def build_model(case: Case | PathLike) -> Any:
    """The whole Pyomo model, to read, extend, or pass to `rescore.solvers`."""
    case = as_case(case)
    case._require_solvable_size()
    return study_of(case).build_model(case)


def load_result(path: PathLike) -> Result:
    """Open what `Result.save` wrote. It needs no other file."""
    return result_of(read_cube(path), str(path))


def result_of(cube: xr.Dataset, path: str) -> Result:
    try:
        stored = dict(parse_json(cube.attrs["case"], path))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged: its case is not a JSON object") from None
    return Result(cube, restore_case(stored, f"the case in {path}"))


def as_case(case: Case | PathLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)
