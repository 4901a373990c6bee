"""Yearly profiles, their reduction to weighted scenarios, random faults and hurricanes."""

from rescore.scenarios._faults import draw_faults
from rescore.scenarios._forecast import MOST_SAMPLES as MOST_SAMPLES, draw_loads, forward_selection
from rescore.scenarios._hurricane import (
    POLES_PER_OHM as POLES_PER_OHM,
    line_fragility,
    pole_fragility,
    sample_damage,
    spread_damage as spread_damage,
    threshold_damage,
)
from rescore.scenarios._module import PvModule, pv_module_profile
from rescore.scenarios._profiles import (
    LOAD_PROFILES as LOAD_PROFILES,
    WEATHER_YEARS as WEATHER_YEARS,
    load_profile,
    pv_profile,
    read_weather as read_weather,
    read_year as read_year,
    require_profile as require_profile,
    side_by_side as side_by_side,
    weather_column as weather_column,
    wind_profile,
)
from rescore.scenarios._reduction import (
    SEASONS as SEASONS,
    by_day as by_day,
    reduce_year,
    seasonal_days,
)
from rescore.scenarios._set import Point as Point, ScenarioSet, load_scenarios
from rescore.scenarios._source import (
    ProfileFile as ProfileFile,
    profile_file as profile_file,
    split_column as split_column,
)
from rescore.scenarios._window import hours_from as hours_from, worst_window as worst_window

__all__ = [
    "PvModule",
    "ScenarioSet",
    "draw_faults",
    "draw_loads",
    "forward_selection",
    "line_fragility",
    "load_profile",
    "load_scenarios",
    "pole_fragility",
    "pv_module_profile",
    "pv_profile",
    "reduce_year",
    "sample_damage",
    "seasonal_days",
    "threshold_damage",
    "wind_profile",
]
