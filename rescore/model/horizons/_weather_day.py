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
        None, "The day of the load's year, from 1. Left out: its mean day.", ge=1, le=366
    )
    weather: Profile = setting("miami", "A bundled weather year, or a file of weather.")
    weather_day: int = setting(1, "The day of that year, from 1.", ge=1, le=366)
    periods: int = setting(24, "Periods in the day. Must divide 24.", ge=1, le=24)
    pv_module: PvModule = setting({}, "The PV module of (73)-(77). Left out: the paper's.")
    cut_in_m_s: float = setting(3.0, "Wind speed at which a turbine starts: (70).", "m/s", ge=0)
    rated_m_s: float = setting(12.0, "That at which it gives its rating.", "m/s", gt=0)
    cut_out_m_s: float = setting(25.0, "That at which it stops.", "m/s", gt=0)
    hub_m: float = setting(30.0, "Its height. The weather's wind is at 10 m.", "m", gt=0)
    scenarios: Scenarios = setting(
        None, "One ready scenario of `load`, `pv` and `wind`, or its file, in place of the years."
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
