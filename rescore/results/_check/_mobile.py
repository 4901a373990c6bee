"""The rules of mobile units: where they wait, where they go, and what they give."""

import numpy as np
import xarray as xr

from rescore.case._mobile import MobileGenerators, MobileStorage, MobileUnits
from rescore.results._check._resources import (
    check_battery,
    check_box,
    check_power_factor,
    check_storage_kvar,
)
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
    check_battery(rules, case, case._battery, check_storage_kvar(rules), running_units(rules, case))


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
