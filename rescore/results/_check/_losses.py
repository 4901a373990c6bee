"""The rules of a model with losses."""

import math

import numpy as np
import xarray as xr

from rescore.case._base import Case
from rescore.case._physics import Cones, Losses
from rescore.results._check._rules import Rules, ampacity_a, apparent


def squared_kva(rules: Rules, case: Case) -> xr.DataArray:
    """The square of the apparent power that each line's current stands for, at 1 pu."""
    if "current_a" not in rules.cube:
        return 0 * rules.cube["p_flow_kw"]
    return (math.sqrt(3) * case.feeder.base_kv * rules.cube["current_a"]) ** 2


def check_losses(rules: Rules, case: Losses) -> None:
    cube, lines, squared = rules.cube, case.feeder.lines, squared_kva(rules, case)
    per_ohm = 1 / (1e3 * case.feeder.base_kv**2)
    first = rules.along("line", {line.name: case._first_segment_kva(line) for line in lines})

    def chord(flow: xr.DataArray) -> xr.DataArray:
        """The square of a flow, on the chord between the breakpoints on either side of it."""
        ratio, size = case._segment_ratio, abs(flow)
        steps = np.floor(np.log(np.maximum(size / first, 1)) / math.log(ratio))
        below = (first * ratio**steps).where(size > first, 0)
        above = (ratio * below).where(size > first, first)
        return xr.DataArray((below + above) * size - below * above)

    due = (chord(cube["p_flow_kw"]) + chord(cube["q_flow_kvar"])) * bool(case.loss_segments)
    excess_kva = (squared - due) * np.hypot(cube["r_ohm"], cube["x_ohm"]) * per_ohm
    rules.limit("invented_loss", excess_kva, "a line loses more than its flow explains", "kVA")
    rules.limit("hidden_loss", -excess_kva, "a line loses less than its flow calls for", "kVA")
    _check_currents(rules, case)


def check_true_losses(rules: Rules, case: Case) -> None:
    """Each cone is tight. A plan without any loss may be a lossless model's."""
    cube = rules.cube
    if isinstance(case, Cones) or cube["current_a"].any():
        due = apparent(cube["p_flow_kw"], cube["q_flow_kvar"]) / rules.at(
            "to_bus", cube["voltage_pu"]
        )
        ohm = np.hypot(cube["r_ohm"], cube["x_ohm"])
        error = (
            abs(squared_kva(rules, case) - due.fillna(0) ** 2)
            * ohm
            / (1e3 * case.feeder.base_kv**2)
        )
        rules.limit("current_of_flow", error, "a line's loss is not that of its flow", "kVA")
    _check_currents(rules, case)


def _check_currents(rules: Rules, case: Case) -> None:
    cube, per_ohm = rules.cube, 1 / (1e3 * case.feeder.base_kv**2)
    mismatch = abs(cube["p_loss_kw"] - cube["r_ohm"] * squared_kva(rules, case) * per_ohm)
    rules.limit("loss_of_current", mismatch, "a loss is not its current's")
    excess_a = cube["current_a"] - ampacity_a(rules, case)
    rules.limit("line_rating", excess_a, "a current passes its ampacity", "A")
