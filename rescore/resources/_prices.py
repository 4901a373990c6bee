"""Every default price, and its source. Stored cases rely on them, so they never move."""

from typing import NamedTuple


class Price(NamedTuple):
    value: float
    unit: str
    source: str


_GHASEMI, _REOPT = "Ghasemi et al. (2021)", "a default of NREL's REopt"

PRICES = {
    "pole_cost": Price(6000.0, "$ a pole", _GHASEMI),
    "tie_switch_cost": Price(5000.0, "$ a tie", _GHASEMI),
    "tie_line_cost": Price(10000.0, "$/km", _GHASEMI),
    "generator_cost": Price(1000.0, "$/kW", _GHASEMI),
    "mobile_cost": Price(1320.0, "$/kW", _GHASEMI),
    "storage_kw_cost": Price(910.0, "$/kW", _REOPT),
    "storage_kwh_cost": Price(455.0, "$/kWh", _REOPT),
    "pv_cost": Price(1600.0, "$/kW", "assumed"),
    "switch_cost": Price(15000.0, "$ a switch", "assumed"),
    "switching_cost": Price(100.0, "$ an operation", "assumed"),
    "shedding_cost": Price(14.0, "$/kWh", _GHASEMI),
}
