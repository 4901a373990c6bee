"""Saved sweeps and stress tests, and the points of a sweep that is under way."""

import copy
import hashlib
import io
import json
import logging
import pickle
import zlib
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

from rescore.common import InputError, PathLike, code_digest
from rescore.model import NOTES, Case, Extend
from rescore.results import (
    DAMAGED,
    Point,
    Result,
    Scratch,
    Stack,
    Stress,
    Sweep,
    load_result,
    open_lazily,
    read_cube,
    require_cube_path,
    rescued,
    sweep_in,
    write_content,
    write_cube,
)
from rescore.studies import users_parts
from rescore.tuning._restating import as_solved

_LOG = logging.getLogger("rescore")
_RECENT = 4  # Results in memory. The next point starts from one of the last.


def load_sweep(path: PathLike) -> Sweep:
    """Open a saved sweep. Its arrays are read from the file when they are used.

    Args:
        path: The file that `Sweep.save`, or the `out` of a sweep, wrote.

    Returns:
        A `rescore.results.Sweep`, or the `Screening`, `Regret` or `Alternatives` that was saved.

    Raises:
        InputError: If the file is missing or damaged, or holds no sweep.

    Example:
        >>> import rescore
        >>> _ = rescore.sweep("recovery/six-node", load_scale=[0.5], time_limit=30, out="sweep.nc")
        >>> rescore.load_sweep("sweep.nc").settings
        ['load_scale']
    """
    cube = read_cube(path, "sweep", lazily=True)
    try:
        return sweep_in(cube)
    except DAMAGED:
        raise InputError(f"{path} is damaged") from None


def load_stress(path: PathLike) -> Stress:
    """Open a saved stress test.

    Args:
        path: The file that `Stress.save` wrote.

    Returns:
        The `rescore.results.Stress` that was saved.

    Raises:
        InputError: If the file is missing or damaged, or holds no stress test.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> rescore.stress(result, [["1-2"]], time_limit=30).save("stress.nc")
        >>> rescore.load_stress("stress.nc").table()["lines"].tolist()
        ['1-2']
    """
    return Stress(read_cube(path, "stress"))


def point_name(
    case: Case, solver: str, method: str, extend: Extend | None = None, *more: float
) -> str:
    """By all that decides its result. A profile counts by its content, and so does code."""
    settings = case._settings({"name", "title", *NOTES}, exclude_defaults=True)
    day = case._reduced.to_frame().round(9).to_numpy().tolist()
    kinds = users_parts(case)
    code = [code_digest([extend, kinds])] if extend or kinds else []
    text = json.dumps([case.study, settings, day, solver, method, *code, *more], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class PointStore:
    """The finished points, packed in a scratch file so that they need no memory.

    With `out`, each also has a result file in a folder beside it, until `out` has them all. An
    earlier sweep at `out`, or else the one given, supplies points too. Those of `out` that the new
    sweep lacks move to the folder.
    """

    def __init__(self, out: PathLike | None, earlier: Sweep | None = None) -> None:
        self._out = require_cube_path(out) if out else None
        self.folder = Path(f"{self._out}.points") if out else None
        self._earlier = load_sweep(self._out) if self._out and self._out.exists() else earlier
        self._points: dict[str, Point] = {}
        self._packed = Scratch()
        self._load = lru_cache(_RECENT)(partial(_unpacked, self._packed))

    def get(self, name: str) -> Point | None:
        if name not in self._points and (result := self._saved(name)):
            self._points[name] = self.hold(as_solved(result), name)
        return self._points.get(name)

    def put(self, name: str, result: Result) -> Point:
        """The sweep goes on if its file fails, since `finish` will keep all points somewhere."""
        point = self._points[name] = self.hold(result, name)
        try:
            self._write(name, result)
        except InputError as error:
            _LOG.warning("A point is not saved yet: %s", error)
        return point

    def hold(self, result: Result, name: str = "") -> Point:
        """As a point that no later sweep will ask for."""
        start = self._packed.seek(0, io.SEEK_END)
        size = self._packed.write(zlib.compress(pickle.dumps(result.cube), 1))
        load = partial(self._load, start, size, _Held(copy.copy(result.case)))
        return Point(name, result.status, result.reason, load)

    def finish(self, stack: Stack, resumes: bool = False) -> Sweep:
        """If it `resumes`, the points that only led to those of the sweep are kept too."""
        content = stack.content()
        sweep = sweep_in(open_lazily(content))
        if not (self._out and self.folder):
            return sweep
        kept = sweep._solved_names
        others = self._earlier._solved_names - kept if self._earlier else set()
        try:
            for name in others:
                if result := self._saved(name):
                    self._write(name, result)
        except InputError as error:
            cause = f"{self._out} has points that cannot be moved out of the way: {error}"
            raise rescued(content, "sweep", cause) from None
        if others:
            _LOG.warning(
                "%s had %d other points. They are kept in %s, for a later sweep.",
                self._out,
                len(others),
                self.folder,
            )
        if self._earlier:
            self._earlier.cube.close()
            self._earlier = None
        write_content(content, self._out, "sweep")
        for name in kept if resumes else self._points.keys() - others:
            (self.folder / f"{name}.nc").unlink(missing_ok=True)
        with suppress(OSError):  # It may hold another sweep's points.
            self.folder.rmdir()
        return sweep

    def _saved(self, name: str) -> Result | None:
        if self.folder and (file := self.folder / f"{name}.nc").exists():
            with suppress(InputError):  # A damaged one is solved again.
                return load_result(file)
        with suppress(InputError):
            return self._earlier._named(name) if self._earlier else None
        return None

    def _write(self, name: str, result: Result) -> None:
        if self.folder:
            with suppress(OSError):  # Then writing says why.
                self.folder.mkdir(exist_ok=True)
            write_cube(result.cube, self.folder / f"{name}.nc", rescue=False)


class _Held:
    """A case as a key of the cache, which need not compare its settings."""

    def __init__(self, case: Case) -> None:
        self.case = case


def _unpacked(packed: Scratch, start: int, size: int, held: _Held) -> Result:
    packed.seek(start)
    return Result(pickle.loads(zlib.decompress(packed.read(size))), copy.copy(held.case))
