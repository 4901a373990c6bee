"""Whoever follows a solve: its figures as they improve, and now and then its plan."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from rescore.results._cube import Verdict
from rescore.solvers._outcome import Progress

Interim = tuple[xr.Dataset, dict[str, Any]]
"""A plan's cube and metrics."""
_SHARE = 0.1  # Of the solve's time, the most that goes to interim cubes.


@dataclass
class Watch:
    """A study calls it with its progress, and sets `best` once it can have a plan."""

    progress: Callable[[Progress], None] | None = None
    keep: Callable[[xr.Dataset, Verdict], None] | None = None
    best: Callable[[], Interim | None] = lambda: None
    _latest: Progress = field(default_factory=lambda: Progress(0, math.nan, math.nan))
    _kept: float = math.nan
    _spent_s: float = 0.0

    def __call__(self, now: Progress) -> None:
        self._latest = now
        due = self._spent_s <= _SHARE * now.seconds
        if self.keep and due and math.isfinite(now.objective) and now.objective != self._kept:
            started = time.monotonic()
            if found := self.so_far():
                self._kept = now.objective
                self.keep(*found)
            self._spent_s += time.monotonic() - started
        if self.progress:
            self.progress(now)

    def so_far(self) -> tuple[xr.Dataset, Verdict] | None:
        """The best plan as it stands, with no ties broken."""
        now = self._latest
        if not (math.isfinite(now.objective) and (found := self.best())):
            return None
        return found[0], Verdict("feasible", now.objective, now.bound, metrics=found[1])
