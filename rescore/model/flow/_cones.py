"""The squared current of each line, in a second-order cone: islanding (17), (21)."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from rescore.model._case import Case
from rescore.model._outage import Topology
from rescore.model._plan import BY_LINE, Values
from rescore.model._rules import Rules
from rescore.model._stages import OperatingPoint
from rescore.model._supply import BASE_KVA
from rescore.model.flow._branch_flow import Lossless, impedance_pu
from rescore.model.flow._check import check_true_losses
from rescore.model.flow._flow_limits import FlowLimits
from rescore.model.flow._losses import loss_share
from rescore.records import Floats, setting


class ConicLosses(Lossless):
    """Branch flow with its true losses, relaxed to second-order cones.

    Name it as the `formulation` of a `rescore.Study`.
    """

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {**Lossless._READS, "current": BY_LINE}
    _WRITES: ClassVar[tuple[str, ...]] = ("current_a", "p_loss_kw")
    _ROUND_RATINGS: ClassVar[bool] = True

    tighten_cones: bool = setting(
        True,
        "Dispatch for the least loss too, with and without a fault. Otherwise the conic power "
        "flow can show losses that no current explains.",
        label="Keep losses exact",
    )

    def _add(self, point: OperatingPoint) -> None:
        super()._add(point)
        _add_cones(point.block, self.case, point._topology)

    def _add_lines(
        self, block: Any, topology: Topology, limits: Callable[[float], FlowLimits]
    ) -> None:
        most = _most_kva(topology, limits(loss_share(self.case)))
        _add_currents(block, self.case, topology, most)

    def _add_ratings(self, block: Any, topology: Topology) -> None:
        """They are the bounds on the currents."""

    @property
    def _tightens(self) -> bool:
        return self.tighten_cones

    def _invented_kva(self, values: Values) -> float:
        return self._slack(values)[1]

    def _slack(self, values: Values) -> tuple[float, float]:
        """The largest J U − P² − Q² of (21), in pu, and the most kVA that a line invents."""
        buses, lines = list(self.case.feeder._bus), self.case.feeder.lines
        voltage: Floats = values["v"][[buses.index(line.to_bus) for line in lines]]
        slack = (values["current"] * voltage - values["p"] ** 2 - values["q"] ** 2).clip(0)
        size = np.abs([impedance_pu(self.case, line) for line in lines])[:, None, None]
        return float(slack.max()), float((BASE_KVA * size * slack / voltage.clip(0.25)).max())

    def check(self, rules: Rules) -> None:
        super().check(rules)
        check_true_losses(rules, self.case, conic=True)


def _most_kva(topology: Topology, limits: FlowLimits) -> dict[str, float]:
    """By line. Round a loop, any line could carry what the fullest does."""
    most = dict.fromkeys(topology.outage.lines, 0.0)
    for (power, arc), ends in limits.items():
        if power == "p":
            most[arc[0]] = max(most[arc[0]], math.hypot(max(ends), max(limits["q", arc])))
    return most if topology.radial else dict.fromkeys(most, max(most.values(), default=0.0))


def _add_currents(point: Any, case: Case, topology: Topology, most: Mapping[str, float]) -> None:
    """`most` is the apparent power that a line could carry, whatever its ampacity."""
    outage, rating = topology.outage, topology.outage.rating
    squared = {
        name: min((most[name] / case.min_voltage_pu) ** 2, rating.get(name, 1e9) ** 2)
        for name in outage.lines
    }
    point.current = pyo.Var(list(squared), bounds=lambda _, name: (0, squared[name]), doc="J")
    for name in squared:
        limit = min(most[name], case.max_voltage_pu * squared[name] ** 0.5)
        point.p[name].bounds = point.q[name].bounds = -limit, limit

    @point.Constraint(
        outage.switches,
        doc="An open switch has no current, and a closed one keeps its rating. "
        r"$J_\ell \le S_\ell^2 y_\ell$ islanding (17)",
    )
    def no_current_if_open(_: Any, name: str) -> Any:
        return point.current[name] <= squared[name] * topology.carries[name]

    @point.Constraint(
        ["p", "q"],
        outage.switches,
        [1, -1],
        doc="An open switch carries nothing. "
        r"$\pm P_\ell \le M y_\ell, \quad \pm Q_\ell \le M y_\ell$ islanding (11), (12)",
    )
    def no_flow_if_open(_: Any, power: str, name: str, way: int) -> Any:
        flow = point.component(power)[name]
        return way * flow <= flow.ub * topology.carries[name]


def _add_cones(point: Any, case: Case, topology: Topology) -> None:
    """A switch's cone takes its voltage times its state, so that half closed it loses twice as
    much. That is the same model, with a far tighter relaxation."""
    lines, switches = topology.outage.lines, topology.outage.switches
    lowest, highest = case.min_voltage_pu**2, case.max_voltage_pu**2
    point.v_if_closed = pyo.Var(switches, bounds=(0, highest))

    @point.Constraint(
        switches,
        ["open", "closed"],
        doc="A switch's cone sees the voltage only as far as it is closed, which tightens the "
        "relaxation. "
        r"$v^\text{on}_\ell \le (V^\text{max})^2 y_\ell, \quad v^\text{on}_\ell \le v_j - "
        r"(V^\text{min})^2 (1 - y_\ell)$",
    )
    def voltage_if_closed(_: Any, name: str, state: str) -> Any:
        carries, voltage = topology.carries[name], point.v[lines[name].to_bus]
        most = highest * carries if state == "open" else voltage - lowest * (1 - carries)
        return point.v_if_closed[name] <= most

    @point.Constraint(
        list(lines),
        doc="The current is at least what the flow needs. Physics has an equality here. "
        r"$P_\ell^2 + Q_\ell^2 \le J_\ell v^\text{on}_\ell$ islanding (21)",
    )
    def cone(_: Any, name: str) -> Any:
        voltage = point.v_if_closed[name] if name in switches else point.v[lines[name].to_bus]
        return point.p[name] ** 2 + point.q[name] ** 2 <= point.current[name] * voltage


def add_rating_cones(units: Any, available: Mapping[str, Any], rating: Mapping[str, float]) -> None:
    """Hold `units.p` and `units.q` within a circle, whose radius is `available`."""
    units.radius = pyo.Var(list(rating), [0, 1], bounds=lambda _, bus, __: (0, rating[bus]))
    for bus, most in rating.items():
        units.p[bus].bounds, units.q[bus].bounds = (0, most), (-most, most)

    @units.Constraint(
        list(rating),
        [0, 1],
        doc="A generator has its rating only if it is there and live. "
        r"$S^\text{on}_i = S^\text{dg}_i w_i$ islanding (54)",
    )
    def rated_if_built(_: Any, bus: str, side: int) -> Any:
        return units.radius[bus, side] == available[bus]

    @units.Constraint(
        list(rating),
        doc="A generator keeps within the circle of its rating. "
        r"$p_i^2 + q_i^2 \le (S^\text{on}_i)^2$ islanding (54)",
    )
    def cone(_: Any, bus: str) -> Any:
        return units.p[bus] ** 2 + units.q[bus] ** 2 <= units.radius[bus, 0] * units.radius[bus, 1]
