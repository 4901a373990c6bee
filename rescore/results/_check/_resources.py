"""The limits of each resource. A resource has a limit of zero wherever there is none of it."""

import numpy as np
import xarray as xr

from rescore.case._base import NORMAL, Case
from rescore.case._parts import MobileGenerators, PvSizing
from rescore.results._check._rules import Rules, apparent


def check_sources(rules: Rules, case: Case) -> None:
    for source, rule, rating in [
        ("grid", "substation_rating", substation_kva(rules, case)),
        ("dg", "generator_rating", generator_kva(rules, case)),
    ]:
        excess = apparent(*rules.supply(source)) - rating
        rules.limit(rule, excess, f"{source} supply passes its rating", "kVA")
    factors = rules.along("bus", {unit.bus: unit.power_factor for unit in case.generators}, 1.0)
    _check_power_factor(rules, "dg", "generator", factors)

    banks = rules.along("bus", {bus.name: bus.capacitor_kvar for bus in case.feeder.buses})
    p, q = rules.supply("capacitor")
    excess = abs(p) + abs(q - banks * rules.cube["energized"])
    rules.limit("capacitor", excess, "a capacitor is off its rating", "kvar")


def substation_kva(rules: Rules, case: Case) -> xr.DataArray:
    return rules.along("bus", dict.fromkeys(case.feeder.substations, case._substation_rating_kva))


def generator_kva(rules: Rules, case: Case) -> xr.DataArray:
    return rules.along("bus", {unit.bus: unit.kva for unit in case.generators})


def check_pv(rules: Rules, case: PvSizing) -> None:
    cube, (p, q) = rules.cube, rules.supply("pv")
    candidate = rules.along("bus", dict.fromkeys(case.pv_buses, True), False)
    rules.limit("pv_site", abs(cube["pv_kw"]).where(~candidate), "PV stands off the candidates")
    available = cube["pv_kw"] * cube["pv_level"]
    rules.limit("pv_available", p - available, "PV output passes the sun's")
    rules.limit(
        "pv_curtailed",
        abs(available - p - cube["p_curtailed_kw"]),
        "output and curtailment miss what is available",
    )
    _check_power_factor(rules, "pv", "pv", case.pv_power_factor)
    if case.pv_sizing == "with_faults":
        weight = cube["probability"] * cube["hours"] if case.curtailment_weights == "energy" else 1
        beyond_cap = weight * ((1 - case.max_curtailment) * available - p)
        excess = beyond_cap.sum(["t", "scenario"])
        rules.limit("curtailment_cap", excess, "curtailment passes its cap", "kWh")
    if not case.curtailment_per_fault:
        change = apparent(p - p.sel(fault=NORMAL, drop=True), q - q.sel(fault=NORMAL, drop=True))
        rules.limit("pv_schedule", change, "PV leaves its one schedule", "kVA")


def check_mobile(rules: Rules, case: MobileGenerators) -> None:
    cube, (p, _) = rules.cube, rules.supply("mobile")
    sent, stationed = cube["mobile_sent"], cube["mobile_units"]
    room = rules.along("depot", {depot.name: depot.max_units for depot in case.depots})
    rules.forbid("depot_room", stationed > room, "a depot holds more units than it can")
    if case.max_mobile_units is not None and stationed.sum() > case.max_mobile_units:
        rules.fail(
            "fleet_size", f"{int(stationed.sum())} units are stationed, of {case.max_mobile_units}"
        )
    rules.forbid("mobile_stock", (sent < 0) | (sent % 1 != 0), "units are not sent whole")
    rules.forbid("mobile_stock", sent.sum("bus") > stationed, "a depot sends more than it holds")

    arrival_h = xr.full_like(cube["mobile_arrival_h"], np.inf)
    for depot in case.depots:
        for bus, travel_h in depot.travel_h.items():
            congestion = depot.congestion.get(bus, case.congestion_factor)
            arrival_h.loc[{"depot": depot.name, "bus": bus}] = (
                congestion * travel_h + case.connection_h
            )
    rules.forbid("mobile_route", (sent > 0) & np.isinf(arrival_h), "a unit takes no known route")
    start_h = cube["hours"].cumsum() - cube["hours"]
    running = (sent * (arrival_h <= start_h + 1e-9)).sum("depot")
    rules.limit(
        "mobile_rating",
        p - running * case.mobile_kva * case.mobile_power_factor,
        "mobile output passes that of the units connected",
    )
    _check_power_factor(rules, "mobile", "mobile", case.mobile_power_factor)


def _check_power_factor(rules: Rules, source: str, name: str, factor: float | xr.DataArray) -> None:
    p, q = rules.supply(source)
    rules.limit(f"{name}_absorbs", -p, f"{source} supply is negative")
    excess = abs(q) - p * (1 - factor**2) ** 0.5 / factor
    rules.limit(f"{name}_power_factor", excess, f"{source} supply passes its power factor", "kvar")
