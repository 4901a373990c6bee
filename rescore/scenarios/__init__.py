"""Yearly profiles, their reduction to one day of weighted scenarios, and random faults."""

from rescore.scenarios._faults import draw_faults
from rescore.scenarios._profiles import load_profile, pv_profile
from rescore.scenarios._reduction import reduce_year
from rescore.scenarios._set import ScenarioSet, load_scenarios

__all__ = [
    "ScenarioSet",
    "draw_faults",
    "load_profile",
    "load_scenarios",
    "pv_profile",
    "reduce_year",
]
