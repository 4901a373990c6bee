"""Partial shedding at one operating point, as a source that gives back what is not served."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply
from rescore.blocks._topology import Topology
from rescore.case._resources import PartialShedding


def add_shedding(point: Any, case: PartialShedding, topology: Topology, load_level: Any) -> Supply:
    """`point.served` is the load level that each bus gets. `load_level` may be a variable where
    the topology is fixed."""
    buses = [bus for bus in case.feeder.buses if bus.load_kw or bus.load_kvar]
    point.served = pyo.Var([bus.name for bus in buses], within=pyo.NonNegativeReals, doc="1 − ρ")

    @point.Constraint(list(point.served), doc="hardening (32)")
    def served_if_live(_: Any, bus: str) -> Any:
        return point.served[bus] <= load_level * topology.live[bus]

    scale = case.load_scale / BASE_KVA
    shed = {b: scale * (load_level * topology.live[b.name] - point.served[b.name]) for b in buses}
    return Supply(
        {bus.name: bus.load_kw * level for bus, level in shed.items()},
        {bus.name: bus.load_kvar * level for bus, level in shed.items()},
    )


def weighted_shed_kw(
    point: Any, case: PartialShedding, load_level: Any, priorities: Mapping[str, float]
) -> Any:
    """At live buses and at dark ones."""
    return case.load_scale * sum(
        priorities.get(bus, 1.0) * case.feeder.bus(bus).load_kw * (load_level - served)
        for bus, served in point.served.items()
    )
