"""Lossless branch flow (Baran and Wu 1989) at one operating point."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply, chords
from rescore.blocks._topology import Topology
from rescore.case._base import Case


def add_branch_flow(
    point: Any, case: Case, topology: Topology, load_level: float, supplies: Sequence[Supply]
) -> None:
    """Power balance, voltage drop and their limits. A live bus takes all of its load."""
    feeder, lines = case.feeder, topology.lines
    buses = list(feeder._bus)
    scale = case.load_scale * load_level / BASE_KVA
    demand = {
        "p": {bus.name: scale * bus.load_kw for bus in feeder.buses},
        "q": {bus.name: scale * bus.load_kvar for bus in feeder.buses},
    }
    point.p = pyo.Var(list(lines))
    point.q = pyo.Var(list(lines))

    def balance(power: str) -> Any:
        flow = point.component(power)
        inflows: dict[str, list[Any]] = {bus: [] for bus in buses}
        for name, line in lines.items():
            inflows[line.to_bus].append(flow[name])
            inflows[line.from_bus].append(-flow[name])
        for supply in supplies:
            for bus, output in getattr(supply, power).items():
                inflows[bus].append(output)

        def rule(_: Any, bus: str) -> Any:
            served = demand[power][bus] * topology.live[bus]
            if not inflows[bus] and not demand[power][bus]:
                return pyo.Constraint.Skip
            return sum(inflows[bus]) == served

        return rule

    point.active_balance = pyo.Constraint(buses, rule=balance("p"), doc="(2), (17)")
    point.reactive_balance = pyo.Constraint(buses, rule=balance("q"), doc="(3), (18)")
    _add_voltages(point, case, topology)
    _add_line_ratings(point, case, topology)
    if topology.switched:
        _add_flow_gates(point, case, topology, demand, supplies)


def _add_voltages(point: Any, case: Case, topology: Topology) -> None:
    lines, lowest, highest = topology.lines, case.min_voltage_pu**2, case.max_voltage_pu**2
    base_ohm = 1e3 * case.feeder.base_kv**2 / BASE_KVA
    point.v = pyo.Var(list(case.feeder._bus), bounds=(lowest, highest), doc="(9), (25)")

    def mismatch(name: str) -> Any:
        line = lines[name]
        r, x = 2 * line.r_ohm / base_ohm, 2 * line.x_ohm / base_ohm
        sent = line.tap_ratio**2 * point.v[line.from_bus]
        return sent - point.v[line.to_bus] - r * point.p[name] - x * point.q[name]

    @point.Constraint(case.feeder.substations, doc="not in the paper")
    def substation_voltage(_: Any, bus: str) -> Any:
        return point.v[bus] == case.substation_pu**2

    if not topology.switched:
        point.voltage_drop = pyo.Constraint(
            list(lines), rule=lambda _, name: mismatch(name) == 0, doc="(4)"
        )
        return

    @point.Constraint(list(lines), [1, -1], doc="(19), (20)")
    def voltage_drop(_: Any, name: str, sign: int) -> Any:
        ratio = lines[name].tap_ratio ** 2
        span = ratio * highest - lowest if sign > 0 else highest - ratio * lowest
        return sign * mismatch(name) + span * topology.carries[name] <= span

    @point.Constraint(list(topology.master), [1, -1], doc="(40)")
    def master_voltage(_: Any, bus: str, sign: int) -> Any:
        held, limit = case.master_pu**2, highest if sign > 0 else lowest
        return sign * (point.v[bus] + (limit - held) * topology.master[bus]) <= sign * limit


def _add_line_ratings(point: Any, case: Case, topology: Topology) -> None:
    sides = chords(case.polygon_sides)
    rating = {
        name: math.sqrt(3) * case.feeder.base_kv * line.ampacity_a / BASE_KVA
        for name, line in topology.lines.items()
        if line.ampacity_a
    }

    @point.Constraint(list(rating), range(len(sides)), doc="(10), (26)")
    def line_rating(_: Any, name: str, side: int) -> Any:
        a, b = sides[side]
        return a * point.p[name] + b * point.q[name] <= rating[name] * topology.carries[name]


def _add_flow_gates(
    point: Any,
    case: Case,
    topology: Topology,
    demand: dict[str, dict[str, float]],
    supplies: Sequence[Supply],
) -> None:
    """An open line carries nothing. A closed one carries, away from its root, at most the load
    that could lie beyond it, and toward its root at most the generation there."""
    buses, beyond = list(case.feeder._bus), topology.beyond

    def most(by_bus: Any, total: float = math.inf) -> Any:
        return np.minimum(beyond @ [by_bus.get(bus, 0.0) for bus in buses], total)

    made_p = sum(most(supply.p_max, supply.p_total) for supply in supplies)
    made_q = sum(most(supply.q_max, supply.q_total) for supply in supplies)
    used_q = most({bus: abs(load) for bus, load in demand["q"].items()})
    leading_q = most({bus: max(0.0, -load) for bus, load in demand["q"].items()})
    limits = {"p": (most(demand["p"]), made_p), "q": (used_q + made_q, leading_q + made_q)}
    row = {arc: index for index, arc in enumerate(topology.feeds)}

    @point.Constraint(["p", "q"], list(topology.lines), [1, -1], doc="(26)")
    def flow_gate(_: Any, power: str, name: str, way: int) -> Any:
        outward, inward = limits[power]
        allowed = sum(
            float(limit[row[arc]]) * topology.feeds[arc]
            for arc, limit in (((name, way), outward), ((name, -way), inward))
            if arc in row
        )
        return way * point.component(power)[name] <= allowed
