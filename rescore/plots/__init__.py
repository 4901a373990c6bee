"""HoloViews figures of a feeder, a year or a result. Call `setup()` once in a notebook.

A function that takes a result also takes its cube. Given no `fault`, it gives a figure to browse.
"""

from rescore.plots._deciding_bars import regret_by_plan, sensitivity
from rescore.plots._deciding_map import alternatives_map
from rescore.plots._deciding_views import (
    save_sweep_page as save_sweep_page,
    sweep_views as sweep_views,
)
from rescore.plots._drawing import LINES as LINES, Drawing as Drawing
from rescore.plots._microgrids import microgrid_dispatch, resilience_curve, site_map
from rescore.plots._network import feeder_map, network
from rescore.plots._operation import dispatch, feeder_voltages, voltage_profile
from rescore.plots._plans import costs, energy_by_fault, pv_by_bus, served_by_fault
from rescore.plots._portfolio import mixes, purchase_map, restoration_curve
from rescore.plots._print import save_figure, save_for_print as save_for_print
from rescore.plots._scenarios import scenario_day, year_map
from rescore.plots._schedules import priorities, schedule, weather_day
from rescore.plots._storms import (
    cost_by_wind,
    damage_map,
    fragility,
    investment_map,
    seasons as seasons,
)
from rescore.plots._stress import (
    save_report as save_report,
    stress_curve,
    stress_map,
    year_voltages,
)
from rescore.plots._style import WIDTH_PX as WIDTH_PX, setup
from rescore.plots._sweeps import sweep_lines, sweep_map, trade_off_curve
from rescore.plots._timeline import timeline
from rescore.plots._views import views_of as views_of

__all__ = [
    "alternatives_map",
    "cost_by_wind",
    "costs",
    "damage_map",
    "dispatch",
    "energy_by_fault",
    "feeder_map",
    "feeder_voltages",
    "fragility",
    "investment_map",
    "microgrid_dispatch",
    "mixes",
    "network",
    "priorities",
    "purchase_map",
    "pv_by_bus",
    "regret_by_plan",
    "resilience_curve",
    "restoration_curve",
    "save_figure",
    "scenario_day",
    "schedule",
    "sensitivity",
    "served_by_fault",
    "setup",
    "site_map",
    "stress_curve",
    "stress_map",
    "sweep_lines",
    "sweep_map",
    "timeline",
    "trade_off_curve",
    "voltage_profile",
    "weather_day",
    "year_map",
    "year_voltages",
]
