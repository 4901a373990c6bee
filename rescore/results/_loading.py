"""Saved results, and those that ship with the slow bundled cases."""

from pathlib import Path

import xarray as xr

from rescore.common import InputError, PathLike, bundled, parse_json
from rescore.model import Case
from rescore.results._result import Result
from rescore.results._storage import read_cube
from rescore.studies import as_case, restore_case


def load_result(path: PathLike) -> Result:
    """Open a saved result. It needs no other file, since it holds its whole case.

    Args:
        path: The file that `Result.save` wrote.

    Returns:
        The `Result` that was saved.

    Raises:
        InputError: If the file is missing or damaged, holds no result, or is of a later format.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> result.save("plan.nc")
        >>> rescore.load_result("plan.nc").status
        'optimal'
    """
    return result_in(read_cube(path), str(path))


def result_in(cube: xr.Dataset, path: str) -> Result:
    try:
        stored = dict(parse_json(cube.attrs["case"], path))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged: its case is not a JSON object") from None
    return Result(cube, restore_case(stored, f"the case in {path}"))


def load_stored(case: Case | PathLike) -> Result:
    """Open the result that comes with a slow bundled case, in place of solving it.

    Args:
        case: The name of a bundled case, or that case itself.

    Returns:
        The stored `Result`. Its summary and its figures say that it is stored.

    Raises:
        InputError: If no result is stored for that name, and then the message lists those that are.
            Also if the case differs at all from the one that was solved.

    Example:
        >>> import rescore
        >>> result = rescore.load_stored("recovery/ieee33-II")
        >>> result.has_plan, len(result.served_pct)
        (True, 30)
    """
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
