"""Branch flow (Baran and Wu 1989) at one operating point.

A flow is measured at its line's `to_bus`, and the loss is drawn at its `from_bus`.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from rescore.model._case import Case
from rescore.model._outage import Topology
from rescore.model._part import Part
from rescore.model._plan import BY_BUS, BY_LINE, Reading, Values
from rescore.model._rules import Rules
from rescore.model._stages import OperatingPoint, State
from rescore.model._supply import BASE_KVA, Supply, chords
from rescore.model.flow._check import check_flows
from rescore.model.flow._flow_limits import Demand, FlowLimits, flow_limits, ways_to_carry
from rescore.model.switching._switching import Switching
from rescore.network import PHASES, Line
from rescore.records import Floats, Indices


class Lossless(Part):
    """Linear branch flow with no losses. Each line's rating is a polygon.

    It is the default `formulation` of a `rescore.Study`.
    """

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {"p": BY_LINE, "q": BY_LINE, "v": BY_BUS}
    _ROUND_RATINGS: ClassVar[bool] = False
    """Whether a rating can be a true circle."""

    def _add(self, point: OperatingPoint) -> None:
        """Power balance, voltage drop and their limits. A live bus takes all of its load."""
        case, block, topology = self.case, point.block, point._topology
        demand, supplies = demand_pu(case, point.level("load")), list(point._supplies.values())
        block.p, block.q = (pyo.Var(list(topology.outage.lines)) for _ in "pq")
        self._add_lines(block, topology, partial(flow_limits, topology.outage, demand, supplies))
        _add_balances(block, case, topology, demand, supplies)
        block.v = pyo.Var(
            list(case.feeder._bus),
            bounds=lambda _, bus: tuple(limit**2 for limit in case._planned_voltages_pu(bus)),
            doc="Each voltage keeps its limits. "
            r"$(V^\text{min})^2 \le v_i \le (V^\text{max})^2$ hosting (9), (25); recovery (15); "
            "hardening (33), (49)",
        )
        self._add_taps(block, topology.outage.lines)
        if not point._copies_rows:
            held = {} if case._one(Switching)._FLOATING else topology.master
            self._add_ratings(block, topology)
            tapped = self._tapped(block, topology.outage.lines)
            _add_voltages(block, case, replace(topology, master=held), tapped)

    def _add_lines(
        self, block: Any, topology: Topology, limits: Callable[[float], FlowLimits]
    ) -> None:
        """Their gates and losses. `limits` gives the most that flows, for a share of loss."""
        if topology.switched:
            add_flow_gates(block, topology, limits(0))

    def _add_ratings(self, block: Any, topology: Topology) -> None:
        add_line_ratings(block, topology, topology.outage.lines, chords(self.case.polygon_sides))

    def _add_taps(self, block: Any, lines: Mapping[str, Line]) -> None:
        """The variables of the regulators whose taps the model sets."""

    def _tapped(self, block: Any, lines: Mapping[str, Line]) -> dict[str, Any]:
        """Add their rows. Gives the squared voltage after each."""
        return {}

    def _add_soft_limits(self, point: OperatingPoint, case: Case) -> None:
        """That case's voltage limits as rows, which can give way to show why there is no plan."""
        block = point.block

        @block.Constraint(
            list(block.v),
            [1, -1],
            doc="Each voltage keeps its limits, as rows that can give way. "
            r"$(V^\text{min})^2 \le v_i \le (V^\text{max})^2$",
        )
        def voltage_limit(_: Any, bus: str, sign: int) -> Any:
            limit = case.max_voltage_pu if sign > 0 else case.min_voltage_pu
            return sign * block.v[bus] <= sign * limit**2

    def _labels(self) -> dict[str, list[str]]:
        return {"phase": list(PHASES)} if self.case.phases else {}

    @property
    def _tightens(self) -> bool:
        """Whether the model alone could invent losses, so that a plan needs the least of them."""
        return False

    def _squared_current(self, lines: Indices, p: Floats, q: Floats) -> Floats:
        """Of these lines, along the first axis, at about 1 pu. Asked only if it `_tightens`."""
        return p**2 + q**2

    def _invented_kva(self, values: Values) -> float:
        """The most that a line of one state loses beyond what its flow explains."""
        return 0.0

    def _forbid_invented(self, state: State) -> bool:
        """Add the binaries that keep losses true, if there are such."""
        return False

    def _write(self, read: Reading) -> dict[str, Any]:
        squared = read.at_points("v")
        squared[squared == 0] = self.case.master_pu**2  # A bus that has no line left.
        live = read.cube["energized"].values[:, :, None]
        written = {
            "p_flow_kw": BASE_KVA * read.at_points("p", "line"),
            "q_flow_kvar": BASE_KVA * read.at_points("q", "line"),
            "voltage_pu": np.where(live, np.sqrt(squared), np.nan),
        }
        if "current_a" in self._WRITES:
            squared = read.at_points("current", "line").clip(0)
            squared *= (BASE_KVA / self.case.feeder.base_kv) ** 2
            written["current_a"] = np.sqrt(squared / 3)
            written["p_loss_kw"] = read.cube["r_ohm"].values[:, None, None, None] * squared / 1e3
        if self.case.phases and not self.case.feeder.circuit:  # By symmetry, they are alike.
            shares = {"voltage_pu": 1, "p_flow_kw": 1 / 3, "q_flow_kvar": 1 / 3}
            written |= {
                f"phase_{n}": np.stack([k * written[n]] * 3, axis=1) for n, k in shares.items()
            }
        return written

    def check(self, rules: Rules) -> None:
        check_flows(rules, self.case)


def demand_pu(case: Case, load_level: float) -> Demand:
    scale = case.load_scale * load_level / BASE_KVA
    return {
        "p": {bus.name: bus.load_kw and scale * bus.load_kw for bus in case.feeder.buses},
        "q": {bus.name: bus.load_kvar and scale * bus.load_kvar for bus in case.feeder.buses},
    }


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

    point.active_balance = pyo.Constraint(
        buses,
        rule=balance("p"),
        doc="What flows in and is supplied equals what flows out, is lost and is taken. A lossless "
        "model has no current. "
        r"$\sum_{\ell \to i} P_\ell - \sum_{i \to \ell} (P_\ell + R_\ell J_\ell) + \sum_u p_{u,i} "
        r"= P^\text{load}_i x_i$ hosting (2), (17); recovery (2); hardening (18), (37)",
    )
    point.reactive_balance = pyo.Constraint(
        buses,
        rule=balance("q"),
        doc="The same holds for reactive power. "
        r"$\sum_{\ell \to i} Q_\ell - \sum_{i \to \ell} (Q_\ell + X_\ell J_\ell) + \sum_u q_{u,i} "
        r"= Q^\text{load}_i x_i$ hosting (3), (18); recovery (3); hardening (19), (38)",
    )


def _add_voltages(point: Any, case: Case, topology: Topology, tapped: Mapping[str, Any]) -> None:
    lines, current = topology.outage.lines, point.component("current")
    lowest, highest = case.min_voltage_pu**2, case.max_voltage_pu**2

    def mismatch(name: str) -> Any:
        line, z = lines[name], impedance_pu(case, lines[name])
        sent = tapped.get(name, line.tap_ratio**2 * point.v[line.from_bus])
        left = sent - point.v[line.to_bus] - 2 * z.real * point.p[name] - 2 * z.imag * point.q[name]
        return left if current is None else left - abs(z) ** 2 * current[name]

    @point.Constraint(
        case.feeder.substations, doc=r"A substation holds its voltage. $v_i = (V^\text{sub})^2$"
    )
    def substation_voltage(_: Any, bus: str) -> Any:
        return point.v[bus] == case.substation_pu**2

    if not topology.switched:
        point.voltage_drop = pyo.Constraint(
            list(lines),
            rule=lambda _, name: mismatch(name) == 0,
            doc="Where no switch moves, the voltage falls along every line with its flow. "
            r"$K_\ell^2 v_i - v_j = 2 (R_\ell P_\ell + X_\ell Q_\ell) + (R_\ell^2 + X_\ell^2) "
            r"J_\ell$ hosting (4); hardening (41)",
        )
        return

    @point.Constraint(
        list(lines),
        [1, -1],
        doc="The voltage falls along a line that carries. Across an open one it is free. "
        r"$\pm \left(K_\ell^2 v_i - v_j - 2 (R_\ell P_\ell + X_\ell Q_\ell) - (R_\ell^2 + "
        r"X_\ell^2) J_\ell\right) \le M (1 - y_\ell)$ hosting (19), (20); recovery (4), (5); "
        "hardening (20), (21)",
    )
    def voltage_drop(_: Any, name: str, sign: int) -> Any:
        ratio = lines[name].tap_ratio ** 2
        if ratio == 1 and name not in topology.outage.switches:  # Dark, its ends are level.
            return mismatch(name) == 0 if sign > 0 else pyo.Constraint.Skip
        span = ratio * highest - lowest if sign > 0 else highest - ratio * lowest
        return sign * mismatch(name) + span * topology.carries[name] <= span

    @point.Constraint(
        list(topology.master),
        [1, -1],
        doc="A master holds its island's voltage. "
        r"$\pm \left(v_i - (V^\text{master})^2\right) \le M (1 - m_i)$ hosting (40); "
        r"recovery (36), "
        "(37)",
    )
    def master_voltage(_: Any, bus: str, sign: int) -> Any:
        held, limit = case.master_pu**2, highest if sign > 0 else lowest
        return sign * (point.v[bus] + (limit - held) * topology.master[bus]) <= sign * limit


def add_line_ratings(
    point: Any, topology: Topology, lines: Collection[str], sides: list[tuple[float, float]]
) -> None:
    rating = topology.outage.rating

    @point.Constraint(
        [n for n in lines if n in rating],
        range(len(sides)),
        doc="A line's flow stays on the inner side of each straight side of its rating. "
        r"$\alpha_k P_\ell + \beta_k Q_\ell \le S_\ell y_\ell$ hosting (10), (26); recovery (16)",
    )
    def line_rating(_: Any, name: str, side: int) -> Any:
        a, b = sides[side]
        return a * point.p[name] + b * point.q[name] <= rating[name] * topology.carries[name]


def add_flow_gates(point: Any, topology: Topology, limits: FlowLimits) -> None:
    """An open switch carries nothing."""

    @point.Constraint(
        ["p", "q"],
        topology.outage.switches,
        [1, -1],
        doc="An open switch carries nothing. Each bound is the most that could lie beyond it. "
        r"$\pm P_\ell \le M h_{ij} + M h_{ji}, \quad \pm Q_\ell \le M h_{ij} + M h_{ji}$ hosting "
        "(26); recovery (16); hardening (12)-(15)",
    )
    def flow_gate(_: Any, power: str, name: str, way: int) -> Any:
        ways = ways_to_carry(limits, power, name, way).items()
        allowed = sum(most * topology.feeds[arc] for arc, most in ways if arc in topology.feeds)
        return way * point.component(power)[name] <= allowed
