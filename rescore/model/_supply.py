"""What a source tells the branch flow, and the limits that sources share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from rescore.common import InputError

BASE_KVA = 1000.0
OCTAGON = [
    (a / math.hypot(a, b), b / math.hypot(a, b)) for a in (1, 0, -1) for b in (1, 0, -1) if a or b
]
"""Each (a, b) with a p + b q ≤ 1 is a side of the octagon round the unit circle."""


@dataclass(frozen=True)
class Supply:
    """What a resource puts into the feeder at one operating point, as its `inject` returns it.

    The fields from `p_max` to `p_drawn` are the most that the output can be. They are no
    constraints, but bound the flows. Left out, they follow from the variables' own bounds.

    Attributes:
        p: By bus, the active power in MW, as Pyomo expressions. It is negative where the resource
            takes power.
        q: By bus, the reactive power in Mvar, likewise. Left out: none.
        p_max: By bus, the most MW that it can give.
        q_max: By bus, the most Mvar that it can give or take.
        p_total: The most MW over all buses.
        q_total: The most Mvar over all buses.
        p_drawn: By bus, the most MW that it can take from the feeder.
        cost_per_h: Its running cost, in dollars an hour. Left out: nothing.

    Example:
        >>> import pyomo.environ as pyo
        >>> import rescore
        >>> block = pyo.ConcreteModel()  # In `inject`, this is `point.block`.
        >>> block.mw = pyo.Var(["18"], bounds=(0, 0.3))
        >>> supply = rescore.Supply(block.mw, cost_per_h=80 * block.mw["18"])
        >>> list(supply.p)
        ['18']
    """

    p: Mapping[str, Any]
    q: Mapping[str, Any] = field(default_factory=dict)
    p_max: Mapping[str, float] = field(default_factory=dict)
    q_max: Mapping[str, float] = field(default_factory=dict)
    p_total: float = math.inf
    q_total: float = math.inf
    p_drawn: Mapping[str, float] = field(default_factory=dict)
    """The most that it can take from the feeder."""
    cost_per_h: Any = 0

    def _bounded(self) -> "Supply":
        """With the limits that its variables' bounds give, unless it has its own."""
        if self.p_max or self.q_max:
            return self
        p, q = ({bus: _range(bus, each) for bus, each in by.items()} for by in (self.p, self.q))
        return replace(
            self,
            p_max={bus: max(0.0, most) for bus, (_, most) in p.items()},
            p_drawn={bus: max(0.0, -least) for bus, (least, _) in p.items()},
            q_max={bus: max(most, -least) for bus, (least, most) in q.items()},
        )


def _range(bus: str, output: Any) -> tuple[float, float]:
    terms = generate_standard_repn(output)
    ends = np.full(2, float(terms.constant))
    for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        if None in variable.bounds:
            raise InputError(
                f"its supply at bus {bus} has no limit; give {variable.local_name} both bounds, "
                "as in pyo.Var(buses, bounds=(0, most_mw))"
            )
        ends += np.sort(factor * np.array(variable.bounds, float))
    return float(ends[0]), float(ends[1])


def kvar_per_kw(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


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

    @block.Constraint(
        list(kvar_per_kw),
        [1, -1],
        doc="A source gives or takes kvar only in proportion to its kW. "
        r"$\pm q_i \le p_i \tan \varphi$ hosting (8), (14), (24), (35); recovery (14)",
    )
    def power_factor_range(_: Any, bus: str, sign: int) -> Any:
        return sign * block.q[bus] <= kvar_per_kw[bus] * block.p[bus]
