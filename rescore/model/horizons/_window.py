"""Settings of an outage that lasts some hours, under the worst load and weather of a year."""

from functools import cached_property
from typing import ClassVar, Self

from pydantic import model_validator

from rescore.common import InputError
from rescore.model._records import Fault
from rescore.model.horizons._year import LoadYear, Profile, Scenarios
from rescore.records import setting
from rescore.scenarios import (
    WEATHER_YEARS,
    ScenarioSet,
    load_profile,
    pv_profile,
    require_profile,
    wind_profile,
    worst_window,
)

_WINDOW_KEYS = ("load_profile", "weather", "start_h", "outage_h", "step_min", "worst_share")
_MOST_PERIODS = 288


class OutageWindow(LoadYear):
    """There is one scenario."""

    _YEAR_KEYS: ClassVar[frozenset[str]] = frozenset(
        [*_WINDOW_KEYS, "scenarios", "microgrid_pv_kw", "microgrid_wind_kw"]
    )

    weather: Profile = setting(
        "miami",
        "The hourly year of sun, wind and temperature: a bundled name, or a file.",
        label="Year of weather",
    )
    start_h: int = setting(
        12,
        "The hour of the day at which the outage starts.",
        "h",
        label="Outage's start on the clock",
        ge=0,
        le=23,
    )
    outage_h: int = setting(
        4, "How long the outage lasts.", "h", label="Length of the outage", ge=1, le=24
    )
    step_min: int = setting(
        10,
        "The outage is cut into periods of this length.",
        "min",
        label="Length of a period",
        ge=1,
        le=240,
    )
    worst_share: float = setting(
        0.0,
        "Share of the year's days that have more load, and less wind and sun, than the outage's. "
        "0 takes the worst day, and 0.5 the median.",
        label="Share of worse days",
        ge=0,
        le=1,
    )
    microgrid_pv_kw: float = setting(
        100.0, "The PV that each microgrid has.", "kW", label="PV per microgrid", ge=0
    )
    microgrid_wind_kw: float = setting(
        100.0,
        "The wind power that each microgrid has.",
        "kW",
        label="Wind power per microgrid",
        ge=0,
    )
    scenarios: Scenarios = setting(
        None,
        "Your own single scenario of `load`, `pv` and `wind`, or its file, in place of the years "
        "of load and weather.",
        label="Ready scenario",
    )

    @model_validator(mode="after")
    def _is_one_scenario(self) -> Self:
        require_profile("weather year", self.weather, WEATHER_YEARS)
        self._require_one_scenario(_WINDOW_KEYS)
        periods, rest = divmod(60 * self.outage_h, self.step_min)
        if rest or periods > _MOST_PERIODS:
            raise InputError(
                f"step_min = {self.step_min} must divide outage_h = {self.outage_h} into "
                f"{_MOST_PERIODS} periods at most"
            )
        return self

    @cached_property
    def _reduced(self) -> ScenarioSet:
        return self.scenarios or worst_window(
            load_profile(self.load_profile),
            {
                "pv": (self.microgrid_pv_kw, pv_profile(self.weather)),
                "wind": (self.microgrid_wind_kw, wind_profile(self.weather)),
            },
            start_h=self.start_h,
            hours=self.outage_h,
            step_min=self.step_min,
            share=self.worst_share,
        )

    @cached_property
    def _faults(self) -> tuple[Fault, ...]:
        """The grid is down in each."""
        cut = self.feeder._substation_lines()
        return tuple(
            Fault(name=f.name, lines=tuple(sorted({*self._faulted(f), *cut})), weight=f.weight)
            for f in self.faults
        )
