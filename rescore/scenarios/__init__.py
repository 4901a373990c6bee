"""Yearly profiles, and their reduction to one day of weighted scenarios."""

from rescore.scenarios._profiles import load_profile, pv_profile
from rescore.scenarios._reduction import reduce_year
from rescore.scenarios._set import ScenarioSet, load_scenarios

__all__ = ["ScenarioSet", "load_profile", "load_scenarios", "pv_profile", "reduce_year"]
