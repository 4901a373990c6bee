"""The solves that a paper needs, and where each result comes from."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from rescore.common import InputError, bundled
from rescore.model import Case, Extend
from rescore.results import Result, load_result, load_stored, stored_files
from rescore.solvers import Progress, SolverError
from rescore.solving import Solve


@dataclass(frozen=True)
class PaperRun:
    case: Case
    method: str = "auto"
    time_limit_s: float | None = None
    """In place of the case's own."""
    extend: Extend | None = None

    @property
    def name(self) -> str:
        return self.case.name + ("" if self.method == "auto" else f"-{self.method}")


def obtain(
    run: PaperRun, folder: Path | None, fresh: bool, progress: Callable[[Progress], None]
) -> tuple[Result, str]:
    """The result, and whether it is `kept` in `folder` from before, `stored` or `solved`."""
    path = folder and folder / f"{run.name}.nc"
    if path and (kept := _kept(run, path)):
        return kept, "kept"
    if not fresh and run.name in stored_files():
        return load_stored(run.case), "stored"
    solve = Solve(run.case, "highs", run.method, time_limit=run.time_limit_s, extend=run.extend)
    with solve.clock.catching_ctrl_c():
        result = solve.finish(progress)
    if solve.clock.interrupted:  # A plan that was cut short must not pass for the finished one.
        raise KeyboardInterrupt
    if not (result.has_plan and result.cube.attrs["check_passed"]):
        raise SolverError(f"{run.name}: {result.check() if result.has_plan else result.reason}")
    if path:
        result.cube.attrs["fingerprint"] = fingerprint()
        with suppress(OSError):  # Then `save` says why, and keeps the result elsewhere.
            path.parent.mkdir(parents=True, exist_ok=True)
        result.save(path)
    return result, "solved"


def _kept(run: PaperRun, path: Path) -> Result | None:
    """None for a file that is missing, damaged, or from another case, other code or other data."""
    with suppress(InputError):
        result = load_result(path)
        made_by = [result.cube.attrs.get(key) for key in ("method", "fingerprint", "check_passed")]
        if made_by == [run.method, fingerprint(), 1] and not run.case._differences(result.case):
            return result
    return None


@cache
def fingerprint() -> str:
    """Of all that a solve rests on: our code, the bundled data, and the solvers' versions."""
    return digest_of(Path(__file__).parents[1], bundled("data"))


def digest_of(package: Path, data: Path) -> str:
    digest = hashlib.sha256(" ".join(map(version, ("highspy", "clarabel", "pyomo"))).encode())
    for folder, pattern in ((package, "*.py"), (data, "*")):
        for file in sorted(filter(Path.is_file, folder.rglob(pattern))):
            digest.update(file.relative_to(folder).as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()[:20]


def runs_table(results: Mapping[str, Result], origins: Mapping[str, str]) -> pd.DataFrame:
    """Where a stored case is solved anew, the store's objective and bound stand beside it."""
    rows = {}
    for name, result in results.items():
        rows[name] = {"origin": origins[name], "status": result.status} | {
            "objective": result.objective,
            "bound": result.bound,
            "gap_pct": round(100 * result.gap, 2),
            "seconds": round(result.seconds, 1),
        }
        if origins[name] != "stored" and name in stored_files():
            stored = load_stored(result.case)
            rows[name] |= {"stored_objective": stored.objective, "stored_bound": stored.bound}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
