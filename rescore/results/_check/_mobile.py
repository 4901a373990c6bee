"""The rules of mobile units: where they wait, where they go, and what they give."""

import numpy as np
import xarray as xr

from rescore.case._mobile import MobileGenerators, MobileStorage, MobileUnits
from rescore.results._check._resources import check_box, check_power_factor
from rescore.results._check._rules import Rules


def check_fleet(rules: Rules, case: MobileUnits) -> None:
    sent, stationed = rules.cube["mobile_sent"], rules.cube["mobile_units"]
    room = rules.along("depot", {depot.name: depot.max_units for depot in case.depots})
    rules.forbid("depot_room", stationed > room, "a depot holds more units than it can")
    if case.max_mobile_units is not None and stationed.sum() > case.max_mobile_units:
        rules.fail(
            "fleet_size", f"{int(stationed.sum())} units are stationed, of {case.max_mobile_units}"
        )
    rules.forbid("mobile_stock", (sent < 0) | (sent % 1 != 0), "units are not sent whole")
    rules.forbid("mobile_stock", sent.sum("bus") > stationed, "a depot sends more than it holds")
    unknown = np.isinf(_arrival_h(rules, case))
    rules.forbid("mobile_route", (sent > 0) & unknown, "a unit takes no known route")


def check_mobile_generators(rules: Rules, case: MobileGenerators) -> None:
    kva, factor = running_units(rules, case) * case.mobile_kva, case.mobile_power_factor
    excess = rules.supply("mobile")[0] - kva * factor
    rules.limit("mobile_rating", excess, "mobile output passes that of the units connected")
    if case._capability == "box":
        check_box(rules, "mobile", "mobile", kva, factor)
    else:
        check_power_factor(rules, "mobile", "mobile", factor)


def check_storage(rules: Rules, case: MobileStorage) -> None:
    cube, (p, q), running = rules.cube, rules.supply("storage"), running_units(rules, case)
    excess = abs(p) - running * case.storage_kw
    rules.limit("storage_rating", excess, "storage output passes that of the units connected")
    rules.limit("storage_kvar", abs(q), "storage gives reactive power", "kvar")
    # The net output alone sets the charge, so a unit that did both would be out of step.
    inflow = (-p).clip(min=0) * case.charge_efficiency - p.clip(min=0) / case.discharge_efficiency
    brought, room = running * case.storage_kwh * case.arrival_charge, running * case.storage_kwh
    stored = rules.along_paths(inflow * cube["hours"], case).cumsum("t") + brought
    rules.limit("storage_empty", -stored, "storage gives more than it holds", "kWh")
    rules.limit("storage_full", stored - room, "storage holds more than it can", "kWh")
    mismatch = abs(stored - cube["stored_kwh"])
    rules.limit("state_of_charge", mismatch, "the charge does not follow the output", "kWh")


def _arrival_h(rules: Rules, case: MobileUnits) -> xr.DataArray:
    arrival_h = xr.full_like(rules.cube["mobile_arrival_h"], np.inf)
    for depot in case.depots:
        for bus, travel_h in case._travel_h(depot).items():
            congestion = depot.congestion.get(bus, case.congestion_factor)
            route = {"depot": depot.name, "bus": bus}
            arrival_h.loc[route] = congestion * travel_h + case.connection_h
    return arrival_h


def running_units(rules: Rules, case: MobileUnits) -> xr.DataArray:
    """(bus, fault, t): the units connected by the start of the period."""
    cube = rules.cube
    start_h = cube["hours"].cumsum() - cube["hours"]
    return (cube["mobile_sent"] * (_arrival_h(rules, case) <= start_h + 1e-9)).sum("depot")
