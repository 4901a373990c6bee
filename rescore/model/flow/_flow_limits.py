"""The most that a line could carry, from what could lie beyond it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rescore.model._outage import Arc, Outage
from rescore.model._supply import Supply

Demand = Mapping[str, Mapping[str, float]]
"""By power, "p" or "q", then by bus."""
FlowLimits = dict[tuple[str, Arc], tuple[float, float]]
"""By power and arc in use: the most that flows away from the root, and toward it."""


def flow_limits(
    outage: Outage, demand: Demand, supplies: Sequence[Supply], loss_share: float
) -> FlowLimits:
    """Away from its root a line carries at most the load that could lie beyond it, and toward its
    root at most the generation there. Losses may add `loss_share` of that power."""
    buses = list(outage.feeder._bus)

    def most(by_bus: Any, total: float = math.inf) -> Any:
        return np.minimum(outage.beyond @ [by_bus.get(bus, 0.0) for bus in buses], total)

    made_p = sum(most(supply.p_max, supply.p_total) for supply in supplies)
    made_q = sum(most(supply.q_max, supply.q_total) for supply in supplies)
    used_p = most(demand["p"]) + sum(most(supply.p_drawn, supply.p_total) for supply in supplies)
    used_q = most({bus: abs(load) for bus, load in demand["q"].items()}) + made_q
    leading_q = most({bus: max(0.0, -load) for bus, load in demand["q"].items()})
    lost = loss_share * np.hypot(np.maximum(used_p, made_p), used_q)
    # A series capacitor makes kvar out of its current.
    returned = lost * any(line.x_ohm < 0 for line in outage.lines.values())
    limits = {"p": (used_p + lost, made_p), "q": (used_q + lost, leading_q + made_q + returned)}
    rating = outage.rating
    return {
        (power, arc): (
            min(float(outward[row]), rating.get(arc[0], math.inf)),
            min(float(inward[row]), rating.get(arc[0], math.inf)),
        )
        for power, (outward, inward) in limits.items()
        for row, arc in enumerate(outage.arcs)
    }


def ways_to_carry(limits: FlowLimits, power: str, line: str, way: int) -> dict[Arc, float]:
    """The most that flows along `way`, under each arc that the line could be."""
    sides = (((line, way), 0), ((line, -way), 1))
    return {arc: limits[power, arc][side] for arc, side in sides if (power, arc) in limits}
