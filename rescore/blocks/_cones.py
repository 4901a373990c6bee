"""The squared current of each line, in a second-order cone: islanding (17), (21)."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.blocks._topology import Topology
from rescore.case._physics import Cones


def add_currents(point: Any, case: Cones, topology: Topology, most: Mapping[str, float]) -> None:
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

    @point.Constraint(outage.switches, doc="islanding (17)")
    def no_current_if_open(_: Any, name: str) -> Any:
        return point.current[name] <= squared[name] * topology.carries[name]

    @point.Constraint(["p", "q"], outage.switches, [1, -1], doc="islanding (11), (12)")
    def no_flow_if_open(_: Any, power: str, name: str, way: int) -> Any:
        flow = point.component(power)[name]
        return way * flow <= flow.ub * topology.carries[name]


def add_cones(point: Any, case: Cones, topology: Topology) -> None:
    """A switch's cone takes its voltage times its state, so that half closed it loses twice as
    much. That is the same model, with a far tighter relaxation."""
    lines, switches = topology.outage.lines, topology.outage.switches
    lowest, highest = case.min_voltage_pu**2, case.max_voltage_pu**2
    point.v_if_closed = pyo.Var(switches, bounds=(0, highest))

    @point.Constraint(switches, ["open", "closed"], doc="not in the paper")
    def voltage_if_closed(_: Any, name: str, state: str) -> Any:
        carries, voltage = topology.carries[name], point.v[lines[name].to_bus]
        most = highest * carries if state == "open" else voltage - lowest * (1 - carries)
        return point.v_if_closed[name] <= most

    @point.Constraint(list(lines), doc="islanding (21)")
    def cone(_: Any, name: str) -> Any:
        voltage = point.v_if_closed[name] if name in switches else point.v[lines[name].to_bus]
        return point.p[name] ** 2 + point.q[name] ** 2 <= point.current[name] * voltage


def add_rating_cones(units: Any, available: Mapping[str, Any], rating: Mapping[str, float]) -> None:
    """Hold `units.p` and `units.q` within a circle, whose radius is `available`."""
    units.radius = pyo.Var(list(rating), [0, 1], bounds=lambda _, bus, __: (0, rating[bus]))
    for bus, most in rating.items():
        units.p[bus].bounds, units.q[bus].bounds = (0, most), (-most, most)

    @units.Constraint(list(rating), [0, 1], doc="islanding (54)")
    def rated_if_built(_: Any, bus: str, side: int) -> Any:
        return units.radius[bus, side] == available[bus]

    @units.Constraint(list(rating), doc="islanding (54)")
    def cone(_: Any, bus: str) -> Any:
        return units.p[bus] ** 2 + units.q[bus] ** 2 <= units.radius[bus, 0] * units.radius[bus, 1]
