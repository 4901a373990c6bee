"""The rules of flows, voltages and currents."""

import math

import numpy as np
import xarray as xr

from rescore.model._case import NORMAL, Case
from rescore.model._rules import POWERS, Rules, ampacity_a, apparent
from rescore.model.switching._switching import Switching


def squared_kva(rules: Rules, case: Case) -> xr.DataArray:
    """The square of the apparent power that each line's current stands for, at 1 pu."""
    if "current_a" not in rules.cube:
        return 0 * rules.cube["p_flow_kw"]
    return (math.sqrt(3) * case.feeder.base_kv * rules.cube["current_a"]) ** 2


def voltage_limits_pu(rules: Rules, case: Case) -> list[xr.DataArray]:
    """The lowest and the highest, by fault. Normal operation may have its own."""
    normal = case._one(Switching)._in_state(NORMAL)
    return [
        rules.along("fault", {NORMAL: getattr(normal, key)}, getattr(case, key))
        for key in ("min_voltage_pu", "max_voltage_pu")
    ]


def _gathered(cube: xr.Dataset, end: str, by_line: xr.DataArray) -> xr.DataArray:
    """By bus, the sum over the lines that have it as this end."""
    by_line = by_line.transpose("line", ...)
    sums = np.zeros((cube.sizes["bus"], *by_line.shape[1:]))
    np.add.at(sums, cube.indexes["bus"].get_indexer(cube[end].values), by_line.values)
    return xr.DataArray(sums, dims=("bus", *by_line.dims[1:]))


def check_flows(rules: Rules, case: Case) -> None:
    cube, feeder, closed = rules.cube, case.feeder, rules.cube["closed"]
    loss_per_ohm = squared_kva(rules, case) / (1e3 * feeder.base_kv**2)
    for (power, suffix, unit), ohm in zip(POWERS, (cube["r_ohm"], cube["x_ohm"]), strict=True):
        flow = cube[f"{power}_flow_{suffix}"]
        rules.limit("open_line_flow", abs(flow).where(~closed), "an open line is loaded", unit)
        supply = cube[f"{power}_supply_{suffix}"].sum("source")
        net = supply - cube[f"{power}_served_{suffix}"] + _gathered(cube, "to_bus", flow)
        sent = _gathered(cube, "from_bus", flow + ohm * loss_per_ohm)
        rules.limit("power_balance", abs(net - sent), "a bus is out of balance", unit)

    p, q, voltage = cube["p_flow_kw"], cube["q_flow_kvar"], cube["voltage_pu"]
    rating_kva = math.sqrt(3) * feeder.base_kv * ampacity_a(rules, case)
    if "current_a" in cube:  # A line with a current is rated by that.
        rating_kva = rating_kva.where(cube["current_a"] == 0)
    rules.limit("line_rating", apparent(p, q) - rating_kva, "a line is overloaded", "kVA")
    check_voltages(rules, case, voltage)
    fixed = rules.along("line", {line.name: line.tap_ratio for line in feeder.lines})
    ratio = cube.get("tap_ratio", fixed)
    r, x = cube["r_ohm"], cube["x_ohm"]
    drop = (2 * (r * p + x * q) + (r**2 + x**2) * loss_per_ohm) / (1e3 * feeder.base_kv**2)
    mismatch = (
        (ratio * rules._at("from_bus", voltage)) ** 2 - rules._at("to_bus", voltage) ** 2 - drop
    )
    rules.limit(
        "voltage_drop", abs(mismatch).where(closed) / 2, "a voltage drop is out of step", "pu"
    )


def check_voltages(rules: Rules, case: Case, voltage: xr.DataArray) -> None:
    lowest, highest = voltage_limits_pu(rules, case)
    rules.limit("voltage_limit", lowest - voltage, "a voltage is too low", "pu")
    rules.limit("voltage_limit", voltage - highest, "a voltage is too high", "pu")
    master_pu = np.nan if case._one(Switching)._FLOATING else case.master_pu
    held = rules.along("bus", dict.fromkeys(case.feeder.substations, case.substation_pu), master_pu)
    off = abs(voltage - held).where(rules.cube["reference"])
    rules.limit("reference_voltage", off, "a reference misses its voltage", "pu")


def check_true_losses(rules: Rules, case: Case, conic: bool) -> None:
    """Each cone is tight. Unless it is `conic`, a model may also have no loss at all."""
    cube = rules.cube
    if conic or cube["current_a"].any():
        due = apparent(cube["p_flow_kw"], cube["q_flow_kvar"]) / rules._at(
            "to_bus", cube["voltage_pu"]
        )
        ohm = np.hypot(cube["r_ohm"], cube["x_ohm"])
        error = (
            abs(squared_kva(rules, case) - due.fillna(0) ** 2)
            * ohm
            / (1e3 * case.feeder.base_kv**2)
        )
        rules.limit("current_of_flow", error, "a line's loss is not that of its flow", "kVA")
    check_currents(rules, case)


def check_currents(rules: Rules, case: Case) -> None:
    cube, per_ohm = rules.cube, 1 / (1e3 * case.feeder.base_kv**2)
    mismatch = abs(cube["p_loss_kw"] - cube["r_ohm"] * squared_kva(rules, case) * per_ohm)
    rules.limit("loss_of_current", mismatch, "a loss is not its current's")
    excess_a = cube["current_a"] - ampacity_a(rules, case)
    rules.limit("line_rating", excess_a, "a current passes its ampacity", "A")
