"""Saved results, and those that ship with the slow bundled cases."""

from pathlib import Path

import xarray as xr

from rescore.common import InputError, PathLike, bundled, parse_json
from rescore.model import Case
from rescore.results._result import Result
from rescore.results._storage import read_cube
from rescore.studies import as_case, restore_case


def load_result(path: PathLike) -> Result:
    """Open what `Result.save` wrote. It needs no other file."""
    return result_in(read_cube(path), str(path))


def result_in(cube: xr.Dataset, path: str) -> Result:
    try:
        stored = dict(parse_json(cube.attrs["case"], path))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged: its case is not a JSON object") from None
    return Result(cube, restore_case(stored, f"the case in {path}"))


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
