"""Yearly profiles, their reduction to weighted scenarios, random faults and hurricanes."""

from rescore.scenarios._faults import draw_faults
from rescore.scenarios._forecast import draw_loads, forward_selection
from rescore.scenarios._hurricane import (
    line_fragility,
    pole_fragility,
    sample_damage,
    threshold_damage,
)
from rescore.scenarios._module import PvModule, pv_module_profile
from rescore.scenarios._profiles import load_profile, pv_profile, wind_profile
from rescore.scenarios._reduction import reduce_year, seasonal_days
from rescore.scenarios._set import ScenarioSet, load_scenarios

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
