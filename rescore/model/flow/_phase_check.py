"""The rules of flows and voltages in three phases, on every bus and line of the feeder."""

import math
from typing import Any

import numpy as np
import xarray as xr

from rescore.model._case import Case
from rescore.model._resource import Resource
from rescore.model._rules import Rules, ampacity_a
from rescore.model._supply import BASE_KVA, OCTAGON
from rescore.model.flow._check import check_voltages
from rescore.model.flow._phase_writing import (
    by_point,
    drawn_kva,
    scheduled_sources,
    shared_equally,
    supplied_kva,
)
from rescore.model.switching._check import leading_kva
from rescore.network import phase_network

_SIDES = 24  # Their corners lie 0.9 % beyond the circle.


def source_sides(case: Case) -> list[tuple[float, float]]:
    """Round a phase's rating. They lie outside it, so they never cut into a balanced output."""
    if any(getattr(part, "ratings", None) == "octagon" for part in case._parts):
        return OCTAGON
    angles = (2 * math.pi * k / _SIDES for k in range(_SIDES))
    return [(round(math.cos(angle), 12), round(math.sin(angle), 12)) for angle in angles]


def leading_sources(rules: Rules, case: Case) -> list[str]:
    """The grid, and those that take up the losses of an island whose voltage they hold."""
    resources = case._all(Resource)
    leading = (each for each in resources if each._leading_kva(each._rules(rules)) is not None)
    return ["grid", *(each._source for each in leading)]


def check_phases(rules: Rules, case: Case) -> None:
    cube, feeder, network = rules.cube, case.feeder, phase_network(case.feeder)
    exists = (cube["probability"] > 0).transpose("t", "scenario", "fault").values

    def labelled(values: Any, along: str) -> xr.DataArray:
        dimensions = (along, "phase", "t", "scenario", "fault")
        shaped = np.where(exists, np.reshape(values, (-1, 3, *exists.shape)), np.nan)
        return xr.DataArray(shaped, {name: cube.indexes[name] for name in dimensions}, dimensions)

    def powers(kind: str, along: str) -> Any:
        p, q = (
            by_point(cube[f"phase_{name}"], along, "phase")
            for name in (f"p_{kind}_kw", f"q_{kind}_kvar")
        )
        return p + 1j * q

    def held(name: str, along: str) -> Any:
        return cube[name].transpose(along, "t", "fault").values[:, None, :, None]

    flow, supply, voltage = (
        powers("flow", "line"),
        powers("supply", "bus"),
        cube["phase_voltage_pu"],
    )
    live, reference, closed = (
        held("energized", "bus"),
        held("reference", "bus"),
        held("closed", "line"),
    )
    carried = network.carried[..., None, None, None] & closed & live[network.ends[:, 1]]
    flat, squared = flow.reshape(-1, exists.size), by_point(voltage, "bus", "phase") ** 2
    rules.limit(
        "open_line_flow", labelled(abs(flow) * ~carried, "line"), "an open line is loaded", "kVA"
    )
    net = (network.incidence @ flat).reshape(supply.shape) + supply - drawn_kva(cube, case)
    rules.limit("power_balance", labelled(abs(net), "bus"), "a phase is out of balance", "kVA")
    whole = by_point(cube["p_flow_kw"], "line") + 1j * by_point(cube["q_flow_kvar"], "line")
    apart = abs(flow.sum(axis=1) - whole)[:, None] * np.ones(flow.shape)
    rules.limit("phase_sum", labelled(apart, "line"), "a flow is not the sum of its phases", "kVA")
    mean = abs(voltage.mean("phase") - cube["voltage_pu"])
    rules.limit("phase_sum", mean, "a voltage is not the mean of its phases", "pu")
    dead = labelled(network.present[..., None, None, None] & live & (squared == 0), "bus") == 1
    rules.forbid("dead_phase", dead, "a live bus lacks one of its phases")

    imbalance = supply - shared_equally(network, supplied_kva(cube, scheduled_sources(case)))
    stray = np.where(reference, imbalance.sum(axis=1, keepdims=True), imbalance)
    rules.limit(
        "phase_supply", labelled(abs(stray), "bus"), "a phase's supply is not its share", "kVA"
    )
    given = imbalance + shared_equally(network, supplied_kva(cube, leading_sources(rules, case)))
    grid_kva = rules._among("bus", feeder.substations) * case._substation_rating_kva
    kva = by_point(leading_kva(rules, case) + grid_kva + 0 * cube["p_served_kw"], "bus")
    rows = np.flatnonzero(reference.any(axis=(1, 2, 3, 4)))
    excess = np.zeros(supply.shape)
    size = np.max([(given[rows] * complex(a, -b)).real for a, b in source_sides(case)], axis=0)
    excess[rows] = (
        size - (kva[rows] / network.present[rows].sum(axis=1)[:, None, None, None])[:, None]
    )
    rules.limit(
        "phase_rating", labelled(excess * reference, "bus"), "a source passes its rating", "kVA"
    )

    count = rules.along(
        "line", dict(zip(network.line_row, network.carried.sum(axis=1), strict=True))
    )
    rating_kva = math.sqrt(3) * feeder.base_kv * ampacity_a(rules, case) / count
    rules.limit(
        "line_rating", labelled(abs(flow), "line") - rating_kva, "a line is overloaded", "kVA"
    )
    check_voltages(rules, case, voltage)
    factor = by_point(cube["phase_tap_factor"], "line", "phase")
    ends = np.ones((2, *network.carried.shape))
    for name, changers in network.tap_changers.items() if case.move_taps else ():
        for each in changers:
            ends[:, network.line_row[name], each.phases] = np.reshape(each.factors, (2, 1))
    least, most = ends[..., None, None, None]
    beyond = labelled(np.maximum(least - factor, factor - most), "line")
    rules.limit("tap", beyond, "a tap is out of its range", "pu")
    squared = squared.reshape(-1, exists.size)
    steps = network.voltage_steps @ squared - (network.coupling @ flat.conj()).real / BASE_KVA
    steps += (factor.reshape(flat.shape) ** 2 - 1) * (network.ratios @ squared)
    mismatch = labelled(abs(steps).reshape(flow.shape) * carried / 2, "line")
    rules.limit("voltage_drop", mismatch, "a voltage drop is out of step", "pu")
