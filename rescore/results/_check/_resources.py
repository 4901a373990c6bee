"""The limits of each resource. A resource has a limit of zero wherever there is none of it."""

import numpy as np
import xarray as xr

from rescore.case._base import NORMAL, Case
from rescore.case._resources import (
    Battery,
    DemandResponse,
    GeneratorBudget,
    GeneratorSiting,
    Inverters,
    PvPlants,
    PvSizing,
)
from rescore.results._check._rules import Rules, apparent


def check_sources(rules: Rules, case: Case) -> None:
    for source, rule, rating in [
        ("grid", "substation_rating", substation_kva(rules, case)),
        ("dg", "generator_rating", generator_kva(rules, case)),
    ]:
        p, q = map(abs, rules.supply(source))
        size = apparent(p, q)
        if case._capability == "octagon":
            size = xr.DataArray(np.maximum(np.maximum(p, q), (p + q) / 2**0.5))
        rules.limit(rule, size - rating, f"{source} supply passes its rating", "kVA")
    if not case._exports:
        rules.limit("export", -rules.supply("grid")[0], "a substation takes power back")
    if not case._grid_takes_kvar:
        rules.limit("export", -rules.supply("grid")[1], "a substation takes kvar back", "kvar")

    units = case.generators + (case.candidates if isinstance(case, GeneratorSiting) else ())
    factors = rules.along("bus", {unit.bus: unit.power_factor for unit in units}, 1.0)
    p, q = rules.supply("dg")
    rules.limit("generator_absorbs", -p, "dg supply is negative")
    if case._capability == "cone":
        check_power_factor(rules, "dg", "generator", factors)
    elif case._capability == "box":
        check_box(rules, "dg", "generator", generator_kva(rules, case), factors)
    elif case._capability == "circle":
        excess = abs(q) - generator_kva(rules, case) * (1 - factors**2) ** 0.5
        rules.limit("generator_power_factor", excess, "dg supply passes its rated kvar", "kvar")

    banks = rules.along("bus", {bus.name: bus.capacitor_kvar for bus in case.feeder.buses})
    p, q = rules.supply("capacitor")
    excess = abs(p) + abs(q - banks * rules.cube["energized"])
    rules.limit("capacitor", excess, "a capacitor is off its rating", "kvar")


def substation_kva(rules: Rules, case: Case) -> xr.DataArray:
    return rules.along("bus", dict.fromkeys(case.feeder.substations, case._substation_rating_kva))


def generator_kva(rules: Rules, case: Case) -> xr.DataArray:
    """Of those that are there, and those that the plan buys."""
    existing = rules.along("bus", {unit.bus: unit.kva for unit in case.generators})
    if not isinstance(case, GeneratorSiting):
        return existing
    per_kw = rules.along("bus", {u.bus: u.kva / case._rated_kw(u) for u in case.candidates}, 1.0)
    return existing + per_kw * rules.cube["dg_kw"]


def check_siting(rules: Rules, case: GeneratorSiting) -> None:
    offered = rules.along("bus", {unit.bus: case._rated_kw(unit) for unit in case.candidates})
    size = rules.cube["dg_kw"]
    rules.forbid("dg_site", (size != 0) & (size != offered), "a new generator is not a candidate")


def check_generator_budget(rules: Rules, case: GeneratorBudget) -> None:
    prices = rules.along("bus", {unit.bus: unit.cost for unit in case.candidates})
    cost = float(prices.where(rules.cube["dg_kw"] > 0).sum())
    if case.budget is not None and cost > case.budget + 0.01:
        rules.fail("budget", f"the generators cost {cost:,.0f} $ of capital, of {case.budget:,.0f}")


def check_pv(rules: Rules, case: Inverters) -> None:
    cube, (p, _) = rules.cube, rules.supply("pv")
    rules.forbid("missing_value", ~(abs(cube["pv_kw"]) < np.inf), "pv_kw has no value")
    if isinstance(case, PvPlants):
        rules.limit(
            "pv_site", abs(cube["pv_kw"] - rules.along("bus", case.pv_kw)), "PV is not the case's"
        )
    available = cube["pv_kw"] * cube["pv_level"]
    rules.limit("pv_available", p - available, "PV output passes the sun's")
    rules.limit(
        "pv_curtailed",
        abs(available - p - cube["p_curtailed_kw"]),
        "output and curtailment miss what is available",
    )
    check_power_factor(rules, "pv", "pv", case.pv_power_factor)


def check_pv_sizing(rules: Rules, case: PvSizing) -> None:
    cube, (p, q) = rules.cube, rules.supply("pv")
    candidate = rules.along("bus", dict.fromkeys(case.pv_buses, True), False)
    rules.limit("pv_site", abs(cube["pv_kw"]).where(~candidate), "PV stands off the candidates")
    rules.limit("least_pv", case.min_pv_kw - cube["pv_kw"].sum(), "PV falls short of min_pv_kw")
    if case.fixed_pv_kw is not None:
        excess = abs(cube["pv_kw"] - rules.along("bus", case.fixed_pv_kw))
        rules.limit("pv_site", excess, "PV is not the case's")
    if not case._pv_is_fixed:
        weight = cube["probability"] * cube["hours"] if case.curtailment_weights == "energy" else 1
        beyond_cap = weight * ((1 - case.max_curtailment) * cube["pv_kw"] * cube["pv_level"] - p)
        excess = beyond_cap.sum(["t", "scenario"])
        rules.limit("curtailment_cap", excess, "curtailment passes its cap", "kWh")
    if not case.curtailment_per_fault:
        change = apparent(p - p.sel(fault=NORMAL, drop=True), q - q.sel(fault=NORMAL, drop=True))
        rules.limit("pv_schedule", change, "PV leaves its one schedule", "kVA")


def check_demand_response(rules: Rules, case: DemandResponse) -> None:
    cube, shifted = rules.cube, rules.cube["p_shifted_kw"]
    share = rules.along("bus", case.demand_response_by_bus, case.demand_response)
    excess = abs(shifted) - share * cube["p_demand_kw"] * cube["energized"]
    rules.limit("shift_range", excess, "a load moves more than it may")
    gained = rules.along_paths(shifted * cube["hours"], case).sum("t")
    rules.limit("shift_energy", abs(gained), "demand response changes a bus's energy", "kWh")


def check_storage_kvar(rules: Rules) -> xr.DataArray:
    """Gives its kW."""
    p, q = rules.supply("storage")
    rules.limit("storage_kvar", abs(q), "storage gives reactive power", "kvar")
    return p


def check_battery(
    rules: Rules, case: Case, battery: Battery, p: xr.DataArray, units: xr.DataArray
) -> None:
    cube, size_kwh = rules.cube, units * battery.kwh
    excess = abs(p) - units * battery.kw
    rules.limit("storage_rating", excess, "storage output passes that of the units connected")
    # The net output alone sets the charge, so a unit that did both would be out of step.
    charge, discharge = (-p).clip(min=0), p.clip(min=0)
    inflow = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
    gained = rules.along_paths(inflow * cube["hours"], case).cumsum("t")
    stored = gained + battery.start_charge * size_kwh
    lowest, highest = battery.min_charge * size_kwh, battery.max_charge * size_kwh
    rules.limit("storage_empty", lowest - stored, "storage gives more than it holds", "kWh")
    rules.limit("storage_full", stored - highest, "storage holds more than it can", "kWh")
    if battery.ends_as_it_starts:
        rules.limit("storage_refilled", -gained.isel(t=-1), "storage ends below its start", "kWh")
    mismatch = abs(stored - cube["stored_kwh"])
    rules.limit("state_of_charge", mismatch, "the charge does not follow the output", "kWh")


def check_box(
    rules: Rules, source: str, name: str, kva: xr.DataArray, factor: float | xr.DataArray
) -> None:
    """kW and kvar each run from zero to what the rating gives at its power factor."""
    p, q = rules.supply(source)
    rules.limit(f"{name}_absorbs", -p, f"{source} supply is negative")
    rules.limit(f"{name}_absorbs", -q, f"{source} supply is negative", "kvar")
    rules.limit(f"{name}_rating", p - kva * factor, f"{source} supply passes its rating")
    excess = q - kva * (1 - factor**2) ** 0.5
    rules.limit(f"{name}_power_factor", excess, f"{source} supply passes its rated kvar", "kvar")


def check_power_factor(rules: Rules, source: str, name: str, factor: float | xr.DataArray) -> None:
    p, q = rules.supply(source)
    rules.limit(f"{name}_absorbs", -p, f"{source} supply is negative")
    excess = abs(q) - p * (1 - factor**2) ** 0.5 / factor
    rules.limit(f"{name}_power_factor", excess, f"{source} supply passes its power factor", "kvar")
