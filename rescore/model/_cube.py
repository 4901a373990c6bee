"""The cube: every variable that a study may return, declared once."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from rescore.common import InputError
from rescore.model._case import Case
from rescore.network import Feeder, reached_buses

_POINT = ("t", "scenario", "fault")
# Name -> dimensions, units, long name.
VARIABLES: dict[str, tuple[tuple[str, ...], str, str]] = {
    "hours": (("t",), "h", "length of the period"),
    "probability": (_POINT, "1", "probability of the scenario, given its period and fault"),
    "fault_probability": (("fault",), "1", "probability of the fault, given that one occurs"),
    "load_level": (("t", "scenario"), "pu", "load over scaled nominal load"),
    "pv_level": (("t", "scenario"), "pu", "PV available per kW installed"),
    "wind_level": (("t", "scenario"), "pu", "wind power available per kW installed"),
    "scenario_name": (("scenario",), "1", "what the scenario stands for"),
    "damaged": (("line", "fault"), "1", "storm fells the line, unless it is hardened"),
    "faulted": (("line", "fault"), "1", "line is out of service"),
    "p_demand_kw": (("bus", *_POINT), "kW", "active demand"),
    "q_demand_kvar": (("bus", *_POINT), "kvar", "reactive demand"),
    "closed": (("line", "t", "fault"), "1", "line is closed"),
    "energized": (("bus", "t", "fault"), "1", "bus is live"),
    "reference": (("bus", "t", "fault"), "1", "bus sets its island's voltage"),
    "p_served_kw": (("bus", *_POINT), "kW", "active load served"),
    "q_served_kvar": (("bus", *_POINT), "kvar", "reactive load served"),
    "p_supply_kw": (("source", "bus", *_POINT), "kW", "active power supplied"),
    "q_supply_kvar": (("source", "bus", *_POINT), "kvar", "reactive power supplied"),
    "voltage_pu": (("bus", *_POINT), "pu", "voltage in the model"),
    "p_flow_kw": (("line", *_POINT), "kW", "active flow from from_bus to to_bus"),
    "q_flow_kvar": (("line", *_POINT), "kvar", "reactive flow from from_bus to to_bus"),
    "current_a": (("line", *_POINT), "A", "current in the model"),
    "p_loss_kw": (("line", *_POINT), "kW", "active loss in the model"),
    "phase_voltage_pu": (("bus", "phase", *_POINT), "pu", "voltage of the phase in the model"),
    "phase_p_flow_kw": (("line", "phase", *_POINT), "kW", "active flow of the phase"),
    "phase_q_flow_kvar": (("line", "phase", *_POINT), "kvar", "reactive flow of the phase"),
    "phase_p_supply_kw": (("bus", "phase", *_POINT), "kW", "active power of all sources"),
    "phase_q_supply_kvar": (
        ("bus", "phase", *_POINT),
        "kvar",
        "their reactive power, but for capacitors",
    ),
    "phase_tap_factor": (
        ("line", "phase", *_POINT),
        "1",
        "regulator's ratio over the feeder's own",
    ),
    "p_shifted_kw": (("bus", *_POINT), "kW", "load added by demand response"),
    "stored_kwh": (("bus", *_POINT), "kWh", "energy in storage at the end of the period"),
    "dg_kw": (("bus",), "kW", "rating of the generator bought"),
    "hardened": (("line",), "1", "line's poles are upgraded"),
    "tie_built": (("line",), "1", "tie and its switch are bought"),
    "switch_built": (("line",), "1", "a sectionalizing switch is bought"),
    "repaired": (("line", "t", "fault"), "1", "line's repair is over when the period starts"),
    "repair_start_h": (("line", "fault"), "h", "time from the fault until the repair starts"),
    "repair_end_h": (("line", "fault"), "h", "time from the fault until the repair ends"),
    "repair_crew": (("line", "fault"), "1", "the crew that repairs the line, from 1; 0 for none"),
    "pv_storage_built": (("bus",), "1", "a battery and its PV are bought"),
    "pv_storage_kwh": (("bus", "t", "fault"), "kWh", "energy in it at the end of the period"),
    "customer_count": (("bus",), "1", "customers"),
    "critical_load_name": (("bus",), "1", "name of the critical load"),
    "unaided_energized": (("bus", "t", "fault"), "1", "bus is live without the plan"),
    "pv_kw": (("bus",), "kW", "PV installed"),
    "wind_kw": (("bus",), "kW", "wind power installed"),
    "p_curtailed_kw": (("bus", *_POINT), "kW", "PV curtailed"),
    "tap_ratio": (("line", "t", "fault"), "1", "ratio at from_bus"),
    "operated_s": (("line", "fault"), "s", "time from the fault until the switch has been worked"),
    "linked_s": (("bus", "fault"), "s", "time from the fault until the microgrid's link is closed"),
    "microgrid": (("bus",), "1", "a microgrid is built"),
    "microgrid_kw": (("part", "bus", *_POINT), "kW", "active power within a microgrid"),
    "resilience_kw": (("t", "fault"), "kW", "weighted critical load served"),
    "mobile_units": (("depot",), "1", "mobile units stationed"),
    "mobile_sent": (("depot", "bus", "fault"), "1", "mobile units sent"),
    "mobile_arrival_h": (("depot", "bus"), "h", "time from the fault until a unit can run"),
}
_LINE_COORDINATES = {
    "from_bus": ("1", "sending bus"),
    "to_bus": ("1", "receiving bus"),
    "r_ohm": ("ohm", "resistance"),
    "x_ohm": ("ohm", "reactance"),
    "normally_open": ("1", "line is a tie"),
}


def add_variables(cube: xr.Dataset, prefix: str = "", /, **arrays: Any) -> None:
    """`prefix` starts each name, and that of each dimension that only these variables have."""
    added = {}
    for name, values in arrays.items():
        dimensions, units, long_name = VARIABLES[name]
        own = [prefix + each if prefix + each in cube.dims else each for each in dimensions]
        added[prefix + name] = (own, values, {"units": units, "long_name": long_name})
    if added:
        cube.update(added)


def seen_as(cube: xr.Dataset, prefix: str) -> xr.Dataset:
    """With the variables that start with `prefix` under their plain names, in place of others."""
    names = {n: str(n).removeprefix(prefix) for n in cube.variables if str(n).startswith(prefix)}
    if not (prefix and names):
        return cube
    others = cube.drop_dims([plain for plain in names.values() if plain in cube.dims])
    return others.drop_vars(list(names.values()), errors="ignore").rename(names)


def input_cube(case: Case) -> xr.Dataset:
    """The part of the cube that follows from the case alone."""
    case = case._as_operated
    feeder, days = case.feeder, [case._day_in(state) for state in case._states]
    day, chance = days[0], np.stack([each.probability for each in days], axis=-1)
    by_line = {
        name: (
            "line",
            [getattr(k, name) for k in feeder.lines],
            {"units": units, "long_name": what},
        )
        for name, (units, what) in _LINE_COORDINATES.items()
    }
    cube = xr.Dataset(
        coords={
            "bus": [bus.name for bus in feeder.buses],
            "line": [line.name for line in feeder.lines],
            "t": np.arange(chance.shape[0]),
            "scenario": np.arange(chance.shape[1]),
            "fault": case._states,
            **by_line,
        }
    )

    series = [name for name in ("load", "pv", "wind") if name in day.levels]
    level = {name: np.where(chance.any(axis=-1), day.levels[name], np.nan) for name in series}
    load = case.load_scale * np.where(chance > 0, level["load"][..., None], np.nan)
    faults = [{f.name: f for f in case._faults}.get(state) for state in case._states]
    outages = [case._faulted(fault) if fault else set() for fault in faults]
    add_variables(
        cube,
        hours=np.array(day.hours),
        probability=chance,
        fault_probability=[case._fault_probability(fault) if fault else 0.0 for fault in faults],
        **{f"{name}_level": table for name, table in level.items()},
        faulted=[[line.name in outage for outage in outages] for line in feeder.lines],
        p_demand_kw=np.multiply.outer([bus.load_kw for bus in feeder.buses], load),
        q_demand_kvar=np.multiply.outer([bus.load_kvar for bus in feeder.buses], load),
    )
    add_variables(cube, **case._inputs(cube))
    return cube


def has_plan(cube: xr.Dataset) -> bool:
    return "closed" in cube


def require_plan(cube: xr.Dataset) -> None:
    if not has_plan(cube):
        raise InputError(f"this result has no plan: {cube.attrs['reason']}")


def labels_where(chosen: xr.DataArray) -> list[str]:
    """The labels at which a one-dimensional array is true."""
    return list(chosen[chosen.dims[0]].values[chosen.values].tolist())


def case_entry(cube: xr.Dataset, key: str) -> Any:
    """One input of the case that the cube carries, as plain data. None if it has none such."""
    return _stored_case(cube.attrs["case"]).get(key)


def feeder_of(cube: xr.Dataset) -> Feeder:
    return Feeder._parse(case_entry(cube, "feeder"))


@lru_cache(maxsize=8)
def _stored_case(text: str) -> Any:
    return json.loads(text)


def expected_kwh(cube: xr.Dataset, power_kw: xr.DataArray) -> xr.DataArray:
    """A power summed over the expected day, by fault and its other dimensions."""
    return (power_kw * cube["probability"] * cube["hours"]).sum(["t", "scenario"])


def in_the_mean_fault(cube: xr.Dataset, by_fault: xr.DataArray) -> float:
    """Summed over its other dimensions."""
    return float((by_fault * cube["fault_probability"]).sum())


def served_kw(cube: xr.Dataset) -> xr.DataArray:
    """A load counts in the period that it was due in."""
    shifted = (each for name, each in cube.items() if str(name).endswith("p_shifted_kw"))
    return cube["p_served_kw"] - sum(shifted)


def served_kwh(cube: xr.Dataset) -> xr.DataArray:
    """By fault, the day's energy that is served."""
    return expected_kwh(cube, served_kw(cube)).sum("bus")


def shed_kwh_by_bus(cube: xr.Dataset) -> xr.DataArray:
    """(bus, fault): the day's energy that is not served."""
    return expected_kwh(cube, cube["p_demand_kw"] - served_kw(cube)).clip(min=0)


def unaided_live(cube: xr.Dataset, feeder: Feeder) -> xr.DataArray:
    """By bus and fault, and by period if lines are repaired: what is live without the plan."""
    if "unaided_energized" in cube:
        return cube["unaided_energized"].astype(bool)
    spared, lost = [], cube["damaged" if "damaged" in cube else "faulted"]
    for fault in cube["fault"].values:
        closed = feeder._closed_lines(labels_where(lost.sel(fault=fault)))
        spared.append(
            cube["bus"].isin(list(reached_buses(feeder._bus, closed, feeder.substations)))
        )
    return xr.concat(spared, cube["fault"])


def unaided_kwh(cube: xr.Dataset, feeder: Feeder) -> xr.DataArray:
    """By fault, the day's energy that is served without the plan."""
    return expected_kwh(cube, cube["p_demand_kw"] * unaided_live(cube, feeder)).sum("bus")


def mean_shed_kwh(cube: xr.Dataset, kept_kwh: xr.DataArray) -> float:
    """In the mean fault, if each fault's day keeps this energy."""
    demand_kwh = expected_kwh(cube, cube["p_demand_kw"]).sum("bus")
    return max(0.0, in_the_mean_fault(cube, demand_kwh - kept_kwh))


def served_pct(cube: xr.Dataset) -> dict[str, float]:
    """By fault, the share of the day's active energy that is served."""
    demand = expected_kwh(cube, cube["p_demand_kw"]).sum("bus")
    shares = (100 * served_kwh(cube) / demand.where(demand > 0)).fillna(100)
    return dict(zip(cube["fault"].values.tolist(), shares.values.tolist(), strict=True))


def lines_down(cube: xr.Dataset) -> xr.DataArray:
    """(line, t, fault), whether or not lines are repaired."""
    return cube["faulted"].astype(bool).broadcast_like(cube["hours"]).transpose("line", "t", ...)


def switch_operations(cube: xr.Dataset) -> xr.DataArray:
    """(line, t, fault): true where a sound line is not as it was, before the fault or at t − 1."""
    before = cube["closed"].where(~lines_down(cube)).shift(t=1)
    before = before.fillna(~cube["normally_open"]).astype(bool)
    return (cube["closed"] != before) & ~cube["faulted"]


def metrics_of(cube: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(cube.attrs["metrics"]))
