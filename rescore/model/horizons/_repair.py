"""Settings of a storm and the days of its repair."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, count
from typing import Any, ClassVar, Self

import xarray as xr
from pydantic import model_validator

from rescore.common import InputError
from rescore.model._records import Fault
from rescore.model.horizons._storms import Wind
from rescore.model.horizons._year import Profile, Scenarios
from rescore.records import setting
from rescore.scenarios import (
    WEATHER_YEARS,
    ScenarioSet,
    hours_from,
    load_profile,
    pv_profile,
    require_profile,
    sample_damage,
    spread_damage,
)

_WINDOW_KEYS = ("load_profile", "pv_profile", "start_day", "horizon_h", "period_h")
_LONGEST_STEP_H, _STEPS_ALIKE, _MOST_PERIODS = 6, 12, 200
_FIRST_STEP = (1 / 6, 1 / 3, 1 / 2)  # Mobile units arrive within it.
_SEEDS_APART = 1 << 80  # From those of the planned storms, and of a stress test.


class StormAndRepair(Wind):
    """Load and sun are those of real days. A period's two scenarios are its peak, and the rest."""

    _YEAR_KEYS: ClassVar[frozenset[str]] = frozenset(
        [*_WINDOW_KEYS, "start_h", "repair_h", "scenarios"]
    )
    _TIES_FALL: ClassVar[bool] = True

    storms: int = setting(
        20,
        "How many storms are drawn from the wind speed to plan on, unless `faults` lists them.",
        label="Storms to plan on",
        ge=1,
        le=1000,
    )
    fresh_storms: int = setting(
        200,
        "How many other storms of the same wind speed are drawn, to judge the finished plan on.",
        label="Storms to judge on",
        ge=0,
        le=10_000,
    )
    seed: int = setting(
        0, "The same seed draws the same storms.", label="Random seed", ge=0, lt=2**32
    )
    horizon_h: float = setting(
        72.0,
        "For how long after each storm the outage and its repair are followed.",
        "h",
        label="Time followed after a storm",
        ge=0.25,
        le=168,
    )
    start_h: int = setting(
        12,
        "The hour of the day at which the storm ends.",
        "h",
        label="Storm's end on the clock",
        ge=0,
        le=23,
    )
    start_day: int | None = setting(
        None,
        "The day of the year on which the storm ends. Left out: the day of the year's peak load.",
        label="Storm's day of the year",
        ge=1,
        le=366,
    )
    period_h: float | None = setting(
        None,
        "Length of every period after the storm. Left out: periods fit the repair time, and "
        "lengthen as time passes.",
        "h",
        label="Length of a period",
        ge=0.25,
        le=168,
    )
    pv_profile: Profile = setting(
        "miami",
        "The hourly year that gives PV its output: a bundled name, or a file of weather or of PV "
        "output.",
        label="Year of weather",
    )
    scenarios: Scenarios = setting(
        None,
        "Your own periods with `load` and `pv` levels, or their file, in place of the years of "
        "load and weather.",
        label="Ready periods",
    )

    @model_validator(mode="after")
    def _has_its_periods(self) -> Self:
        require_profile("weather year", self.pv_profile, WEATHER_YEARS)
        self._require_ready("scenarios", ("load", "pv"), _WINDOW_KEYS)
        if self.period_h and self.horizon_h / self.period_h > _MOST_PERIODS:
            raise InputError(
                f"period_h = {self.period_h:g} cuts horizon_h = {self.horizon_h:g} into more than "
                f"{_MOST_PERIODS} periods"
            )
        return self

    def _steps_h(self) -> Iterator[float]:
        if self.period_h:
            return (self.period_h for _ in count())
        repair_h = getattr(self, "repair_h", _LONGEST_STEP_H)
        step_h = repair_h / math.ceil(repair_h / _LONGEST_STEP_H)
        later = (step_h * 2 ** (k // _STEPS_ALIKE) for k in count(1))
        return chain((step_h * share for share in _FIRST_STEP), later)

    @cached_property
    def _reduced(self) -> ScenarioSet:
        if self.scenarios:
            return self.scenarios
        hours, steps_h = list[float](), self._steps_h()
        while (left_h := self.horizon_h - sum(hours)) > 1e-6:
            hours.append(min(left_h, next(steps_h)))
        load = load_profile(self.load_profile)
        day = self.start_day - 1 if self.start_day else int(load.argmax()) // 24
        return hours_from(load, pv_profile(self.pv_profile), 24 * day + self.start_h, hours)

    @cached_property
    def _damage(self) -> tuple[Fault, ...]:
        drawn = () if self.faults else spread_damage(self._fragility, self.storms, seed=self.seed)
        return self.faults or tuple(map(Fault._parse, drawn))

    @property
    def _faults(self) -> tuple[Fault, ...]:
        return self._damage

    def _fresh(self) -> Iterator[list[str]]:
        """The lines of each fresh storm. The draws are independent, so a mean has an interval."""
        for k in range(self.fresh_storms):
            seed = (self.seed + 1) * _SEEDS_APART + k
            yield sample_damage(self._fragility, 1, seed=seed)[0]["lines"]

    def _inputs(self, cube: xr.Dataset) -> dict[str, Any]:
        return {"damaged": cube["faulted"].values.copy()}
