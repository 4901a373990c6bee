"""The squared current of each line, piecewise linear in its flows: recovery (6), (16).

As in Alguacil et al. (2003), a flow is a sum of segments, each steeper than the last, at a voltage
of 1 pu. A solver that gains from losses could fill a steep segment first, or both directions at
once. `_add_filling_order` forbids that, at the price of a binary for each segment.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from rescore.model._case import Case
from rescore.model._outage import Outage, Topology
from rescore.model._plan import BY_LINE, Values
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.model._supply import BASE_KVA
from rescore.model.flow._branch_flow import Lossless, add_flow_gates, add_line_ratings
from rescore.model.flow._check import check_currents, squared_kva
from rescore.model.flow._flow_limits import FlowLimits, ways_to_carry
from rescore.records import Floats, Indices, setting

_SPAN = 32  # A line's greatest flow over the end of its first segment.


def loss_share(case: Case) -> float:
    """Room for the losses beyond a line, over the power beyond it: twice what one current loses
    between the voltage limits, and at least a quarter."""
    return max(0.25, (case.max_voltage_pu / case.min_voltage_pu) ** 2 - 1)


class PiecewiseLosses(Lossless):
    """Branch flow with losses that are piecewise linear in each line's kW and kvar.

    Name it as the `formulation` of a `rescore.Study`.
    """

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {**Lossless._READS, "current": BY_LINE}
    _WRITES: ClassVar[tuple[str, ...]] = ("current_a", "p_loss_kw")

    loss_segments: int = setting(
        6,
        "The model replaces each line's loss curve by this many straight pieces in each "
        "direction. With 0, lines lose nothing.",
        label="Pieces of the loss curve",
        ge=0,
        le=50,
    )

    @property
    def _segment_ratio(self) -> float:
        """Segments grow geometrically, so that small flows are as right as large ones."""
        return float(_SPAN ** (1 / max(1, self.loss_segments - 1)))

    @cached_property
    def _first_segment_kva(self) -> dict[str, float]:
        case, feeder = self.case, self.case.feeder
        load_kva = sum(math.hypot(bus.load_kw, bus.load_kvar) for bus in feeder.buses)
        peak_kva = case.load_scale * max(map(max, case.day.levels["load"])) * load_kva
        per_a, span = math.sqrt(3) * feeder.base_kv, _SPAN if self.loss_segments > 1 else 1
        return {
            line.name: max(1.0, min(peak_kva, per_a * (line.ampacity_a or math.inf))) / span
            for line in feeder.lines
        }

    def _add_lines(
        self, block: Any, topology: Topology, limits: Callable[[float], FlowLimits]
    ) -> None:
        if not self.loss_segments:
            super()._add_lines(block, topology, limits)
            return
        most = limits(loss_share(self.case))
        _add_segments(block, self, topology.outage, most)
        if topology.switched:
            add_flow_gates(block, topology, most)

    def _add_ratings(self, block: Any, topology: Topology) -> None:
        if not self.loss_segments:
            super()._add_ratings(block, topology)
            return
        # The limit on current implies these two tangents, but only they shrink as a switch opens.
        angle = math.atan2(self.case.feeder.load_kvar, self.case.feeder.load_kw)
        tangents = [(way * math.cos(angle), way * math.sin(angle)) for way in (1, -1)]
        add_line_ratings(block, topology, topology.outage.switches, tangents)

    @property
    def _tightens(self) -> bool:
        return bool(self.loss_segments)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """The ends of the segments, over the first one's; and by line, that in pu."""
        ends = np.append(0, self._segment_ratio ** np.arange(2 * self.loss_segments + 6))
        return ends, np.array(list(self._first_segment_kva.values())) / BASE_KVA

    def _squared_current(self, lines: Indices, p: Floats, q: Floats) -> Floats:
        ends, first = self._curve[0], self._curve[1][lines, None]
        return np.asarray(first**2 * sum(np.interp(abs(s) / first, ends, ends**2) for s in (p, q)))

    def _excess_kva(self, p_kw: Floats, q_kvar: Floats, squared_kva: Floats) -> Floats:
        """What each line, along the first axis, loses beyond its curve."""
        feeder, ratio, column = self.case.feeder, self._segment_ratio, (-1, *[1] * (p_kw.ndim - 1))
        first = np.reshape(list(self._first_segment_kva.values()), column)

        def chord(size: Floats) -> Floats:
            """The square of a flow, on the chord between the breakpoints on either side of it."""
            steps = np.floor(np.log(np.maximum(size / first, 1)) / math.log(ratio))
            below = np.where(size > first, first * ratio**steps, 0)
            above = np.where(size > first, ratio * below, first)
            return np.asarray((below + above) * size - below * above)

        due = (chord(abs(p_kw)) + chord(abs(q_kvar))) * bool(self.loss_segments)
        ohm = np.reshape([math.hypot(line.r_ohm, line.x_ohm) for line in feeder.lines], column)
        return np.asarray((squared_kva - due) * ohm / (1e3 * feeder.base_kv**2))

    def _invented_kva(self, values: Values) -> float:
        p_kw, q_kvar = BASE_KVA * values["p"], BASE_KVA * values["q"]
        return float(self._excess_kva(p_kw, q_kvar, BASE_KVA**2 * values["current"]).max(initial=0))

    def _forbid_invented(self, state: State) -> bool:
        points = [each.block for each in state.points if each.block.component("entered") is None]
        for point in points if self.loss_segments else ():
            _add_filling_order(point)
        return bool(points and self.loss_segments)

    def _softenable(self) -> dict[str, Any]:
        return {"loss_segments": 0} if any(k.ampacity_a for k in self.case.feeder.lines) else {}

    def check(self, rules: Rules) -> None:
        super().check(rules)
        arrays = rules.cube["p_flow_kw"], rules.cube["q_flow_kvar"], squared_kva(rules, self.case)
        p, q, squared = (each.transpose("line", "t", "scenario", "fault") for each in arrays)
        excess_kva = p.copy(data=self._excess_kva(p.values, q.values, squared.values))
        rules.limit("invented_loss", excess_kva, "a line loses more than its flow explains", "kVA")
        rules.limit("hidden_loss", -excess_kva, "a line loses less than its flow calls for", "kVA")
        check_currents(rules, self.case)


def _add_segments(point: Any, losses: PiecewiseLosses, outage: Outage, limits: FlowLimits) -> None:
    rating, ratio, width, slope = outage.rating, losses._segment_ratio, {}, {}
    keys: dict[tuple[str, str], list[Any]] = {}
    for name in outage.lines:
        first = losses._first_segment_kva[name] / BASE_KVA
        for power in "pq":
            keys[name, power] = []
            for way in (1, -1):
                most = max(ways_to_carry(limits, power, name, way).values(), default=0.0)
                start, end, k = 0.0, first, 0
                while start < most - 1e-9:
                    keys[name, power].append(key := (name, power, way, k))
                    width[key], slope[key] = min(end, most) - start, start + end
                    start, end, k = end, ratio * end, k + 1

    point.segment = pyo.Var(list(width), bounds=lambda _, *key: (0, width[key]))
    point.current = pyo.Var(
        list(outage.lines),
        bounds=lambda _, name: (0, rating[name] ** 2 if name in rating else None),
        doc="squared; recovery (16)",
    )

    @point.Constraint(
        list(keys),
        doc="A flow is the sum of its segments, forward less backward. The same holds for reactive "
        "power. "
        r"$P_\ell = \sum_k (\delta^\text{fw}_{\ell,k} - \delta^\text{bw}_{\ell,k}), \quad 0 \le "
        r"\delta_{\ell,k} \le W_{\ell,k}$ recovery (6)",
    )
    def flow_in_segments(_: Any, name: str, power: str) -> Any:
        segments = sum(key[2] * point.segment[key] for key in keys[name, power])
        return point.component(power)[name] == segments

    @point.Constraint(
        list(outage.lines),
        doc="The squared current sums the segments of both powers, each steeper than the last. "
        r"$J_\ell = \sum_k \sigma_{\ell,k} \delta_{\ell,k} \le S_\ell^2$ recovery (6), (16)",
    )
    def squared_current(_: Any, name: str) -> Any:
        both = keys[name, "p"] + keys[name, "q"]
        return point.current[name] == sum(slope[key] * point.segment[key] for key in both)


def _add_filling_order(point: Any) -> None:
    """Segments fill from the first on, in one direction."""
    segment = point.segment
    point.entered = pyo.Var(list(segment), within=pyo.Binary)

    @point.Constraint(
        list(segment),
        doc="A segment holds flow only once it is entered. "
        r"$\delta_{\ell,k} \le W_{\ell,k} y^\text{seg}_{\ell,k}$",
    )
    def segment_entered(_: Any, *key: Any) -> Any:
        return segment[key] <= segment[key].ub * point.entered[key]

    @point.Constraint(
        list(segment),
        doc="A segment is entered only if the one before is full, and in one direction only. "
        r"$\delta_{\ell,k-1} \ge W_{\ell,k-1} y^\text{seg}_{\ell,k}$",
    )
    def filled_in_order(_: Any, name: str, power: str, way: int, k: int) -> Any:
        entered = point.entered[name, power, way, k]
        if k:
            before = segment[name, power, way, k - 1]
            return before >= before.ub * entered
        if way > 0 and (name, power, -1, 0) in segment:
            return entered + point.entered[name, power, -1, 0] <= 1
        return pyo.Constraint.Skip
