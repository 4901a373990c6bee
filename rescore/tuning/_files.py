"""Saved sweeps and stress tests, and the points of a sweep that is under way."""

import hashlib
import json
import logging
from contextlib import suppress
from pathlib import Path

from rescore.common import InputError, PathLike, code_digest
from rescore.model import NOTES, Case, Extend
from rescore.results import (
    Result,
    Stress,
    Sweep,
    load_result,
    read_cube,
    require_cube_path,
    rescued,
    write_cube,
)
from rescore.studies import STUDIES, study_named, users_parts

_LOG = logging.getLogger("rescore")


def load_sweep(path: PathLike) -> Sweep:
    """Open what `Sweep.save`, or a sweep's `out`, wrote."""
    return Sweep(read_cube(path, "sweep"))


def case_of(sweep: Sweep) -> Case:
    """Before its settings were varied."""
    study = STUDIES[study_named(sweep.cube.attrs["study"])]
    return study.make_case(**json.loads(sweep.cube.attrs["case"]))


def load_stress(path: PathLike) -> Stress:
    """Open what `Stress.save` wrote."""
    return Stress(read_cube(path, "stress"))


def point_name(case: Case, solver: str, method: str, extend: Extend | None = None) -> str:
    """By all that decides its result. A profile counts by its content, and so does code."""
    settings = case._settings({"name", "title", *NOTES}, exclude_defaults=True)
    day = case._reduced.to_frame().round(9).to_numpy().tolist()
    kinds = users_parts(case)
    code = [code_digest([extend, kinds])] if extend or kinds else []
    text = json.dumps([case.study, settings, day, solver, method, *code], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class PointStore:
    """One result file for each finished point, in a folder beside `out`, until `out` has them all.

    An earlier sweep at `out` supplies points too, and those that the new one lacks move to the
    folder. Without `out`, nothing is kept.
    """

    def __init__(self, out: PathLike | None) -> None:
        self._out = require_cube_path(out) if out else None
        self.folder = Path(f"{self._out}.points") if out else None
        self._earlier = load_sweep(self._out) if self._out and self._out.exists() else None
        self._seen: set[str] = set()

    def get(self, name: str) -> Result | None:
        self._seen.add(name)
        if self.folder and (file := self.folder / f"{name}.nc").exists():
            with suppress(InputError):  # A damaged one is solved again.
                return load_result(file)
        return self._earlier._named(name) if self._earlier else None

    def put(self, name: str, result: Result) -> None:
        """The sweep goes on if this fails, since `finish` will keep all its points somewhere."""
        try:
            self._write(name, result)
        except InputError as error:
            _LOG.warning("A point is only in memory: %s", error)

    def finish(self, sweep: Sweep) -> None:
        if not (self._out and self.folder):
            return
        others = self._earlier._solved_names - sweep._solved_names if self._earlier else set()
        try:
            for name in others:
                if result := self.get(name):
                    self._write(name, result)
        except InputError as error:
            cause = f"{self._out} has points that cannot be moved out of the way: {error}"
            raise rescued(sweep.cube, cause) from None
        if others:
            _LOG.warning(
                "%s had %d other points. They are kept in %s, for a later sweep.",
                self._out,
                len(others),
                self.folder,
            )
        sweep.save(self._out)
        for name in self._seen - others:
            (self.folder / f"{name}.nc").unlink(missing_ok=True)
        with suppress(OSError):  # It may hold another sweep's points.
            self.folder.rmdir()

    def _write(self, name: str, result: Result) -> None:
        if self.folder:
            with suppress(OSError):  # Then writing says why.
                self.folder.mkdir(exist_ok=True)
            write_cube(result.cube, self.folder / f"{name}.nc", rescue=False)
