"""The rules of loads, flows and voltages."""

import math

import numpy as np
import xarray as xr

from rescore.case._base import NORMAL, Case
from rescore.case._resources import DemandResponse, PartialShedding
from rescore.results._check._losses import squared_kva
from rescore.results._check._rules import Rules, ampacity_a, apparent

_POWERS = (("p", "kw", "kW"), ("q", "kvar", "kvar"))


def check_inputs(rules: Rules, given: xr.Dataset) -> None:
    """The cube's inputs are its case's, and no result is missing."""
    cube = rules.cube
    for name, expected in given.reset_coords().data_vars.items():
        stored = cube[name].transpose(*expected.dims)
        if expected.dtype.kind == "f":
            same = np.isclose(stored, expected, equal_nan=True)
        else:
            same = stored.values == expected.values
        rules.forbid("inputs", expected.copy(data=~same), f"{name} is not what the case gives")
    for name, values in cube.data_vars.items():
        if {"t", "scenario", "fault"} <= set(values.dims):
            needed = cube["probability"] > 0
            if name == "voltage_pu":
                needed = needed & cube["energized"]
            rules.forbid("missing_value", needed & ~np.isfinite(values), f"{name} has no value")


def check_loads(rules: Rules, case: Case) -> None:
    cube, live, factor = rules.cube, rules.cube["energized"], xr.DataArray(1.0)
    if isinstance(case, DemandResponse):  # A load that moves keeps its power factor.
        factor = 1 + (
            cube["p_shifted_kw"] / cube["p_demand_kw"].where(cube["p_demand_kw"] > 0)
        ).fillna(0)
    if isinstance(case, PartialShedding):  # So does one that is shed in part.
        along = (
            cube["p_served_kw"] * cube["p_demand_kw"]
            + cube["q_served_kvar"] * cube["q_demand_kvar"]
        )
        size = apparent(cube["p_demand_kw"], cube["q_demand_kvar"])
        share = (along / size.where(size > 0) ** 2).fillna(0).clip(0, 1)
        factor = share.where(cube["fault"] != NORMAL, 1)
    for power, suffix, unit in _POWERS:
        served, demand = cube[f"{power}_served_{suffix}"], cube[f"{power}_demand_{suffix}"]
        supply = abs(cube[f"{power}_supply_{suffix}"])
        rules.limit("dark_bus_served", abs(served).where(~live), "a dark bus is served", unit)
        rules.limit("dark_bus_supplies", supply.where(~live), "a dark bus generates", unit)
        rules.limit(
            "load_served",
            abs(served - factor * demand).where(live),
            "a live bus's load differs from its demand",
            unit,
        )


def check_flows(rules: Rules, case: Case) -> None:
    cube, feeder, closed = rules.cube, case.feeder, rules.cube["closed"]
    inflow_sign = (cube["to_bus"] == cube["bus"]) * 1.0 - (cube["from_bus"] == cube["bus"])
    loss_per_ohm = squared_kva(rules, case) / (1e3 * feeder.base_kv**2)
    for (power, suffix, unit), ohm in zip(_POWERS, (cube["r_ohm"], cube["x_ohm"]), strict=True):
        flow = cube[f"{power}_flow_{suffix}"]
        rules.limit("open_line_flow", abs(flow).where(~closed), "an open line is loaded", unit)
        supply = cube[f"{power}_supply_{suffix}"].sum("source")
        net = supply - cube[f"{power}_served_{suffix}"] + xr.dot(inflow_sign, flow, dim="line")
        lost = xr.dot((cube["from_bus"] == cube["bus"]) * 1.0, ohm * loss_per_ohm, dim="line")
        rules.limit("power_balance", abs(net - lost), "a bus is out of balance", unit)

    p, q, voltage = cube["p_flow_kw"], cube["q_flow_kvar"], cube["voltage_pu"]
    rating_kva = math.sqrt(3) * feeder.base_kv * ampacity_a(rules, case)
    if "current_a" in cube:  # A line with a current is rated by that.
        rating_kva = rating_kva.where(cube["current_a"] == 0)
    rules.limit("line_rating", apparent(p, q) - rating_kva, "a line is overloaded", "kVA")
    rules.limit("voltage_limit", case.min_voltage_pu - voltage, "a voltage is too low", "pu")
    rules.limit("voltage_limit", voltage - case.max_voltage_pu, "a voltage is too high", "pu")
    master_pu = np.nan if case._references_float else case.master_pu
    held = rules.along("bus", dict.fromkeys(feeder.substations, case.substation_pu), master_pu)
    rules.limit(
        "reference_voltage",
        abs(voltage - held).where(cube["reference"]),
        "a reference misses its voltage",
        "pu",
    )
    fixed = rules.along("line", {line.name: line.tap_ratio for line in feeder.lines})
    ratio = cube.get("tap_ratio", fixed)
    r, x = cube["r_ohm"], cube["x_ohm"]
    drop = (2 * (r * p + x * q) + (r**2 + x**2) * loss_per_ohm) / (1e3 * feeder.base_kv**2)
    mismatch = (
        (ratio * rules.at("from_bus", voltage)) ** 2 - rules.at("to_bus", voltage) ** 2 - drop
    )
    rules.limit(
        "voltage_drop", abs(mismatch).where(closed) / 2, "a voltage drop is out of step", "pu"
    )
