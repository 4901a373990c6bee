"""Partial shedding at one operating point, as a source that gives back what is not served."""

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
