"""How much of a fault's day a relaxation keeps, and how that grows when it is too little."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rescore.model import Case
from rescore.records import Floats, Indices
from rescore.resources import PvPlants

_SUNNY = 0.4  # Of the day's most sun.


@dataclass(frozen=True)
class Relaxation:
    """Which rows are kept, added up or left out, and which binaries may be fractions."""

    scenarios: frozenset[int]
    """Those whose power flow is kept."""
    span: tuple[int, ...]
    """By period. The power flows of one span are added up into one; -1 is left out."""
    whole: frozenset[int]
    """The periods whose switches must be open or closed. Elsewhere they may be in between."""

    @classmethod
    def least(cls, case: Case) -> Self:
        """The first period, which has no storage yet, and the one of most load net of PV."""
        day, pv_kw = case.day, sum(case._one(PvPlants).pv_kw.values())

        def net_kw(point: tuple[int, int]) -> float:
            load_kw = case.load_scale * case.feeder.load_kw * day._level("load", point)
            return load_kw - pv_kw * day._level("pv", point)

        path = max(day._paths, key=lambda points: sum(map(net_kw, points)))
        peak = max(reversed(path), key=net_kw)[0]
        span = tuple(t if t in (0, peak) else -1 for t in range(len(path)))
        return cls(frozenset(c for _, c in path), span, frozenset([peak]))

    @classmethod
    def peaks(cls, case: Case) -> Self:
        """The periods of most load, with PV and without."""
        least, load = cls.least(case), np.max(case.day.levels["load"], axis=1)
        peaks = least.whole | {int(load.argmax())}
        return replace(least, span=tuple(t if t in peaks else -1 for t in range(len(load))))

    @property
    def has_every_period(self) -> bool:
        return -1 not in self.span

    def with_every_period(self, case: Case) -> Self:
        """What was left out comes back as morning, day and evening."""
        sun = np.max(case.day.levels["pv"], axis=1)
        stretch = np.cumsum(np.append(0, np.diff(sun > _SUNNY * sun.max())))
        span = [own if own >= 0 else len(sun) + int(stretch[t]) for t, own in enumerate(self.span)]
        return replace(self._spanning(span), whole=frozenset()) if -1 in self.span else self

    def unsummed(self) -> Self:
        return self._spanning(list(range(len(self.span))))

    def ladder(self, case: Case, phase: Indices) -> list[Self]:
        """From this to the whole model, by the steps that live buses with these phases call for."""
        rungs = [self, self.cut_between(phase), self.unsummed()]
        rungs.append(rungs[-1].with_whole(last_periods(phase).tolist()))
        rungs.append(replace(rungs[-1], scenarios=frozenset(c for _, c in case.day.points)))
        rungs.append(rungs[-1].with_whole(range(len(phase))))
        return list(dict.fromkeys(rungs))

    def with_whole(self, periods: Iterable[int]) -> Self:
        whole = self.whole.union(periods)
        keys = [("whole", t) if t in whole else own for t, own in enumerate(self.span)]
        return replace(self._spanning(keys), whole=whole)

    def cut_between(self, phase: Indices) -> Self:
        return self._spanning(list(zip(self.span, phase.tolist(), strict=True)))

    def by_phase(self, phase: Indices) -> Self:
        """One span for each phase."""
        return self._spanning(phase.tolist())

    def _spanning(self, keys: Sequence[object]) -> Self:
        """Each span is named by its first period. What was left out stays out."""
        return replace(self, span=tuple(-1 if key == -1 else keys.index(key) for key in keys))


def phases(*states: Floats) -> Indices:
    """By period, how often any of these, each over (bus or line, t), has changed so far."""
    return np.cumsum(np.append(0, np.diff(np.vstack(states).round(), axis=1).any(axis=0)))


def last_periods(phase: Indices) -> Indices:
    """By period, the last one of its phase."""
    return np.searchsorted(phase, phase, "right") - 1


def own_first(phase: Indices) -> Indices:
    """The first period as a phase apart: before any storage arrives, it may need other switches."""
    return phase + (np.arange(len(phase)) > 0)
