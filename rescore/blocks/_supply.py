"""What a source tells the branch flow, and the limits that sources share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

BASE_KVA = 1000.0
OCTAGON = [
    (a / math.hypot(a, b), b / math.hypot(a, b)) for a in (1, 0, -1) for b in (1, 0, -1) if a or b
]
"""Each (a, b) with a p + b q ≤ 1 is a side of the octagon round the unit circle."""


@dataclass(frozen=True)
class Supply:
    """One kind of source at one operating point: its output by bus, and the most it can be.

    The limits are not constraints. They bound the flows, and the tighter they are the sooner a
    solver proves its plan.
    """

    p: Mapping[str, Any]
    q: Mapping[str, Any]
    p_max: Mapping[str, float] = field(default_factory=dict)
    q_max: Mapping[str, float] = field(default_factory=dict)
    p_total: float = math.inf
    q_total: float = math.inf
    p_drawn: Mapping[str, float] = field(default_factory=dict)
    """The most that it can take from the feeder."""
    kvar_per_kw: Mapping[str, float] = field(default_factory=dict)
    """Where it is given, q is within ± this × p."""


def chords(count: int, half_angle: float = math.pi) -> list[tuple[float, float]]:
    """Each (a, b) with a p + b q ≤ 1 is a chord inside the unit circle's arc of ±`half_angle`.

    Inside, so that a plan within the chords is within the true rating.
    """
    step = 2 * half_angle / count
    normals = -half_angle + step * (np.arange(count) + 0.5)
    reach = math.cos(step / 2)
    return [(round(math.cos(a) / reach, 12), round(math.sin(a) / reach, 12)) for a in normals]


def add_power_factor_range(block: Any, kvar_per_kw: Mapping[str, float]) -> None:
    """Hold `block.q` within ± `kvar_per_kw` × `block.p` at each bus."""

    @block.Constraint(list(kvar_per_kw), [1, -1], doc="(8), (14), (24), (35); recovery (14)")
    def power_factor_range(_: Any, bus: str, sign: int) -> Any:
        return sign * block.q[bus] <= kvar_per_kw[bus] * block.p[bus]
