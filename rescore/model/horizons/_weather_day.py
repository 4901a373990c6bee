"""Settings of one day of weather, and one of load."""

from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from rescore.common import InputError
from rescore.model.horizons._year import LoadYear, Profile, Scenarios, require_whole_periods
from rescore.records import setting
from rescore.scenarios import (
    WEATHER_YEARS,
    PvModule,
    ScenarioSet,
    by_day,
    load_profile,
    pv_module_profile,
    require_profile,
    wind_profile,
)

_TURBINE_KEYS = ("cut_in_m_s", "rated_m_s", "cut_out_m_s", "hub_m")
_LOAD_KEYS = ("load_profile", "load_day", "periods")
_DAY_KEYS = (*_LOAD_KEYS, "weather", "weather_day", "pv_module", *_TURBINE_KEYS)


class WeatherDay(LoadYear):
    """There is one scenario."""

    _YEAR_KEYS: ClassVar[frozenset[str]] = frozenset([*_DAY_KEYS, "scenarios"])

    load_day: int | None = setting(
        None,
        "The day that is taken from the year of load, counted from 1. Left out: the year's mean "
        "day.",
        label="Day of load",
        ge=1,
        le=366,
    )
    weather: Profile = setting(
        "miami",
        "The hourly year of sun, wind and temperature: a bundled name, or a file.",
        label="Year of weather",
    )
    weather_day: int = setting(
        1,
        "The day that is taken from the year of weather, counted from 1.",
        label="Day of weather",
        ge=1,
        le=366,
    )
    periods: int = setting(
        24,
        "The day is cut into this many equal periods. It must divide 24.",
        label="Periods in the day",
        ge=1,
        le=24,
    )
    pv_module: PvModule = setting(
        {},
        "The data sheet by which sun and temperature become PV output. Left out: the paper's "
        "module.",
        label="PV module",
    )
    cut_in_m_s: float = setting(
        3.0,
        "Wind speed at which a turbine starts to give power.",
        "m/s",
        label="Cut-in wind speed",
        ge=0,
    )
    rated_m_s: float = setting(
        12.0,
        "Wind speed from which a turbine gives its full rating.",
        "m/s",
        label="Rated wind speed",
        gt=0,
    )
    cut_out_m_s: float = setting(
        25.0, "Wind speed at which a turbine shuts down.", "m/s", label="Cut-out wind speed", gt=0
    )
    hub_m: float = setting(
        30.0,
        "Height of a turbine's hub, to which the weather's wind at 10 m is scaled.",
        "m",
        label="Hub height",
        gt=0,
    )
    scenarios: Scenarios = setting(
        None,
        "Your own single scenario of `load`, `pv` and `wind`, or its file, in place of the years "
        "of load and weather.",
        label="Ready scenario",
    )

    @model_validator(mode="after")
    def _is_one_scenario(self) -> Self:
        require_whole_periods(self.periods)
        require_profile("weather year", self.weather, WEATHER_YEARS)
        self._require_one_scenario(_DAY_KEYS)
        return self

    @cached_property
    def _reduced(self) -> ScenarioSet:
        if self.scenarios:
            return self.scenarios
        turbine = {key: getattr(self, key) for key in _TURBINE_KEYS}
        load, pv, wind = (
            by_day(series.to_frame(), self.periods).mean(axis=2)
            for series in (
                load_profile(self.load_profile),
                pv_module_profile(self.weather, self.pv_module),
                wind_profile(self.weather, **turbine),
            )
        )
        if (day := self.weather_day - 1) >= len(pv):
            raise InputError(f"weather_day = {day + 1}, but {self.weather} has {len(pv)} days")
        if (self.load_day or 0) > len(load):
            raise InputError(
                f"load_day = {self.load_day}, but {self.load_profile} has {len(load)} days"
            )
        level = load[self.load_day - 1] if self.load_day else load.mean(axis=0)
        hours = np.full(self.periods, 24 / self.periods).tolist()
        return ScenarioSet._of_days(hours, [1], load=level, pv=pv[day], wind=wind[day])
