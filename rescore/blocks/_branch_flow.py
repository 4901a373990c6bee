"""Branch flow (Baran and Wu 1989) at one operating point, with losses where the case has them.

A flow is measured at its line's `to_bus`, and the loss is drawn at its `from_bus`.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any

import pyomo.core as pyo

from rescore._overtime import stop_if_overtime
from rescore.blocks._cones import add_cones, add_currents
from rescore.blocks._flow_limits import Demand, FlowLimits, flow_limits, ways_to_carry
from rescore.blocks._losses import add_losses, loss_share
from rescore.blocks._regulators import add_taps
from rescore.blocks._supply import BASE_KVA, Supply, chords
from rescore.blocks._topology import Topology
from rescore.case._base import Case
from rescore.case._physics import Cones, Losses, Regulators
from rescore.network import Line


def add_branch_flow(
    point: Any, case: Case, topology: Topology, load_level: float, supplies: Sequence[Supply]
) -> None:
    """Power balance, voltage drop and their limits. A live bus takes all of its load."""
    stop_if_overtime()
    outage, demand = topology.outage, demand_pu(case, load_level)
    point.p = pyo.Var(list(outage.lines))
    point.q = pyo.Var(list(outage.lines))
    if isinstance(case, Cones):
        limits = flow_limits(outage, demand, supplies, loss_share(case))
        add_currents(point, case, topology, _most_kva(topology, limits))
    elif isinstance(case, Losses) and case.loss_segments:
        limits = flow_limits(outage, demand, supplies, loss_share(case))
        add_losses(point, case, outage, limits)
        # The limit on current implies these two tangents, but only they shrink as a switch opens.
        angle = math.atan2(case.feeder.load_kvar, case.feeder.load_kw)
        tangents = [(way * math.cos(angle), way * math.sin(angle)) for way in (1, -1)]
        add_line_ratings(point, topology, outage.switches, tangents)
    else:
        limits = flow_limits(outage, demand, supplies, 0) if topology.switched else {}
        add_line_ratings(point, topology, outage.lines, chords(case.polygon_sides))
    _add_balances(point, case, topology, demand, supplies)
    _add_voltages(point, case, topology)
    if isinstance(case, Cones):
        add_cones(point, case, topology)
    if topology.switched and not isinstance(case, Cones):
        _add_flow_gates(point, topology, limits)


def demand_pu(case: Case, load_level: float) -> Demand:
    scale = case.load_scale * load_level / BASE_KVA
    return {
        "p": {bus.name: bus.load_kw and scale * bus.load_kw for bus in case.feeder.buses},
        "q": {bus.name: bus.load_kvar and scale * bus.load_kvar for bus in case.feeder.buses},
    }


def _most_kva(topology: Topology, limits: FlowLimits) -> dict[str, float]:
    """By line. Round a loop, any line could carry what the fullest does."""
    most = dict.fromkeys(topology.outage.lines, 0.0)
    for (power, arc), ends in limits.items():
        if power == "p":
            most[arc[0]] = max(most[arc[0]], math.hypot(max(ends), max(limits["q", arc])))
    return most if topology.radial else dict.fromkeys(most, max(most.values(), default=0.0))


def impedance_pu(case: Case, line: Line) -> complex:
    return complex(line.r_ohm, line.x_ohm) * BASE_KVA / (1e3 * case.feeder.base_kv**2)


def _add_balances(
    point: Any, case: Case, topology: Topology, demand: Demand, supplies: Sequence[Supply]
) -> None:
    buses, current = list(case.feeder._bus), point.component("current")

    def balance(power: str) -> Any:
        flow = point.component(power)
        inflows: dict[str, list[Any]] = {bus: [] for bus in buses}
        for name, line in topology.outage.lines.items():
            inflows[line.to_bus].append(flow[name])
            inflows[line.from_bus].append(-flow[name])
            if current is not None:
                z = impedance_pu(case, line)
                inflows[line.from_bus].append(-(z.real if power == "p" else z.imag) * current[name])
        for supply in supplies:
            for bus, output in getattr(supply, power).items():
                inflows[bus].append(output)

        def rule(_: Any, bus: str) -> Any:
            load = demand[power][bus]
            served = 0 if isinstance(load, float) and not load else load * topology.live[bus]
            balanced = sum(inflows[bus]) == served
            return pyo.Constraint.Skip if balanced is True else balanced

        return rule

    point.active_balance = pyo.Constraint(buses, rule=balance("p"), doc="(2), (17); recovery (2)")
    point.reactive_balance = pyo.Constraint(buses, rule=balance("q"), doc="(3), (18); recovery (3)")


def _add_voltages(point: Any, case: Case, topology: Topology) -> None:
    lines, current = topology.outage.lines, point.component("current")
    lowest, highest = case.min_voltage_pu**2, case.max_voltage_pu**2
    point.v = pyo.Var(
        list(case.feeder._bus),
        bounds=lambda _, bus: tuple(limit**2 for limit in case._planned_voltages_pu(bus)),
        doc="(9), (25); recovery (15)",
    )

    tapped = add_taps(point, case, lines) if isinstance(case, Regulators) else {}

    def mismatch(name: str) -> Any:
        line, z = lines[name], impedance_pu(case, lines[name])
        sent = tapped.get(name, line.tap_ratio**2 * point.v[line.from_bus])
        left = sent - point.v[line.to_bus] - 2 * z.real * point.p[name] - 2 * z.imag * point.q[name]
        return left if current is None else left - abs(z) ** 2 * current[name]

    @point.Constraint(case.feeder.substations, doc="not in the paper")
    def substation_voltage(_: Any, bus: str) -> Any:
        return point.v[bus] == case.substation_pu**2

    if not topology.switched:
        point.voltage_drop = pyo.Constraint(
            list(lines), rule=lambda _, name: mismatch(name) == 0, doc="(4)"
        )
        return

    @point.Constraint(list(lines), [1, -1], doc="(19), (20); recovery (4), (5)")
    def voltage_drop(_: Any, name: str, sign: int) -> Any:
        ratio = lines[name].tap_ratio ** 2
        if ratio == 1 and name not in topology.outage.switches:  # Dark, its ends are level.
            return mismatch(name) == 0 if sign > 0 else pyo.Constraint.Skip
        span = ratio * highest - lowest if sign > 0 else highest - ratio * lowest
        return sign * mismatch(name) + span * topology.carries[name] <= span

    @point.Constraint(list(topology.master), [1, -1], doc="(40); recovery (36), (37)")
    def master_voltage(_: Any, bus: str, sign: int) -> Any:
        held, limit = case.master_pu**2, highest if sign > 0 else lowest
        return sign * (point.v[bus] + (limit - held) * topology.master[bus]) <= sign * limit


def add_line_ratings(
    point: Any, topology: Topology, lines: Collection[str], sides: list[tuple[float, float]]
) -> None:
    rating = topology.outage.rating

    @point.Constraint(
        [n for n in lines if n in rating], range(len(sides)), doc="(10), (26); recovery (16)"
    )
    def line_rating(_: Any, name: str, side: int) -> Any:
        a, b = sides[side]
        return a * point.p[name] + b * point.q[name] <= rating[name] * topology.carries[name]


def _add_flow_gates(point: Any, topology: Topology, limits: FlowLimits) -> None:
    """An open switch carries nothing."""

    @point.Constraint(["p", "q"], topology.outage.switches, [1, -1], doc="(26); recovery (16)")
    def flow_gate(_: Any, power: str, name: str, way: int) -> Any:
        ways = ways_to_carry(limits, power, name, way).items()
        allowed = sum(most * topology.feeds[arc] for arc, most in ways if arc in topology.feeds)
        return way * point.component(power)[name] <= allowed
