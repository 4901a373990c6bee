"""The rules of loads, flows and voltages, as a lossless model must keep them."""

import math

import numpy as np
import xarray as xr

from rescore.case._base import Case
from rescore.results._check._rules import Rules, apparent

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
    rules.forbid("missing_value", ~(abs(cube["pv_kw"]) < np.inf), "pv_kw has no value")


def check_loads(rules: Rules) -> None:
    cube, live = rules.cube, rules.cube["energized"]
    for power, suffix, unit in _POWERS:
        served, demand = cube[f"{power}_served_{suffix}"], cube[f"{power}_demand_{suffix}"]
        supply = abs(cube[f"{power}_supply_{suffix}"])
        rules.limit("dark_bus_served", abs(served).where(~live), "a dark bus is served", unit)
        rules.limit("dark_bus_supplies", supply.where(~live), "a dark bus generates", unit)
        rules.limit(
            "load_served",
            abs(served - demand).where(live),
            "a live bus's load differs from its demand",
            unit,
        )


def check_flows(rules: Rules, case: Case) -> None:
    cube, feeder, closed = rules.cube, case.feeder, rules.cube["closed"]
    inflow_sign = (cube["to_bus"] == cube["bus"]) * 1.0 - (cube["from_bus"] == cube["bus"])
    for power, suffix, unit in _POWERS:
        flow = cube[f"{power}_flow_{suffix}"]
        rules.limit("open_line_flow", abs(flow).where(~closed), "an open line is loaded", unit)
        supply = cube[f"{power}_supply_{suffix}"].sum("source")
        net = supply - cube[f"{power}_served_{suffix}"] + xr.dot(inflow_sign, flow, dim="line")
        rules.limit("power_balance", abs(net), "a bus is out of balance", unit)

    p, q, voltage = cube["p_flow_kw"], cube["q_flow_kvar"], cube["voltage_pu"]
    rating_kva = math.sqrt(3) * feeder.base_kv * ampacity_a(rules, case)
    rules.limit("line_rating", apparent(p, q) - rating_kva, "a line is overloaded", "kVA")
    rules.limit("voltage_limit", case.min_voltage_pu - voltage, "a voltage is too low", "pu")
    rules.limit("voltage_limit", voltage - case.max_voltage_pu, "a voltage is too high", "pu")
    held = rules.along("bus", dict.fromkeys(feeder.substations, case.substation_pu), case.master_pu)
    rules.limit(
        "reference_voltage",
        abs(voltage - held).where(cube["reference"]),
        "a reference misses its voltage",
        "pu",
    )
    ratio = rules.along("line", {line.name: line.tap_ratio for line in feeder.lines})
    drop = 2 * (cube["r_ohm"] * p + cube["x_ohm"] * q) / (1e3 * feeder.base_kv**2)
    mismatch = (
        (ratio * rules.at("from_bus", voltage)) ** 2 - rules.at("to_bus", voltage) ** 2 - drop
    )
    rules.limit(
        "voltage_drop", abs(mismatch).where(closed) / 2, "a voltage drop is out of step", "pu"
    )


def ampacity_a(rules: Rules, case: Case) -> xr.DataArray:
    """NaN where a line has none."""
    known = {line.name: line.ampacity_a for line in case.feeder.lines if line.ampacity_a}
    return rules.along("line", known, np.nan)
