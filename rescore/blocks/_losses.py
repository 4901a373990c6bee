"""The squared current of each line, piecewise linear in its flows: recovery (6), (16).

As in Alguacil et al. (2003), a flow is a sum of segments, each steeper than the last, at a voltage
of 1 pu. A solver that gains from losses could fill a steep segment first, or both directions at
once. `add_filling_order` forbids that, at the price of a binary for each segment.
"""

from typing import Any

import pyomo.core as pyo

from rescore.blocks._flow_limits import FlowLimits, ways_to_carry
from rescore.blocks._outage import Outage
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import Case
from rescore.case._physics import Losses


def loss_share(case: Case) -> float:
    """Room for the losses beyond a line, over the power beyond it: twice what one current loses
    between the voltage limits, and at least a quarter."""
    return max(0.25, (case.max_voltage_pu / case.min_voltage_pu) ** 2 - 1)


def add_losses(point: Any, case: Losses, outage: Outage, limits: FlowLimits) -> None:
    rating, ratio, width, slope = outage.rating, case._segment_ratio, {}, {}
    keys: dict[tuple[str, str], list[Any]] = {}
    for name, line in outage.lines.items():
        first = case._first_segment_kva(line) / BASE_KVA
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

    @point.Constraint(list(keys), doc="recovery (6)")
    def flow_in_segments(_: Any, name: str, power: str) -> Any:
        segments = sum(key[2] * point.segment[key] for key in keys[name, power])
        return point.component(power)[name] == segments

    @point.Constraint(list(outage.lines), doc="recovery (6)")
    def squared_current(_: Any, name: str) -> Any:
        both = keys[name, "p"] + keys[name, "q"]
        return point.current[name] == sum(slope[key] * point.segment[key] for key in both)


def add_filling_order(point: Any) -> None:
    """Segments fill from the first on, in one direction."""
    segment = point.segment
    point.entered = pyo.Var(list(segment), within=pyo.Binary)

    @point.Constraint(list(segment), doc="not in the paper")
    def segment_entered(_: Any, *key: Any) -> Any:
        return segment[key] <= segment[key].ub * point.entered[key]

    @point.Constraint(list(segment), doc="not in the paper")
    def filled_in_order(_: Any, name: str, power: str, way: int, k: int) -> Any:
        entered = point.entered[name, power, way, k]
        if k:
            before = segment[name, power, way, k - 1]
            return before >= before.ub * entered
        if way > 0 and (name, power, -1, 0) in segment:
            return entered + point.entered[name, power, -1, 0] <= 1
        return pyo.Constraint.Skip
