"""What a fault leaves to decide: its load blocks, its switches, and where power could go."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx
import numpy as np

from rescore._arrays import Floats
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import Case, Fault, Margins
from rescore.case._switching import Switching
from rescore.network import Feeder, Line
from rescore.network._topology import find_islands, graph_of

Arc = tuple[str, int]
"""A line and a direction: 1 where `from_bus` is the parent, -1 where `to_bus` is."""


@dataclass(frozen=True)
class Outage:
    feeder: Feeder
    lines: Mapping[str, Line]
    """The lines that can carry power."""
    switches: tuple[str, ...] = ()
    """Those of them that can be operated."""
    masters: tuple[str, ...] = ()
    """The buses that can lead an island."""
    masters_named: bool = False
    """Each of them leads whenever it is live."""
    spared: frozenset[str] = frozenset()
    margins: Margins = field(default_factory=Margins)

    @classmethod
    def settled(cls, case: Case, lines: Mapping[str, Line], normal: bool) -> "Outage":
        """With nothing left to switch. In normal operation no generator takes up losses."""
        margins = case.margins.model_copy(update={"generator": 0.0} if normal else {})
        return cls(case.feeder, lines, margins=margins)

    @classmethod
    def after(cls, case: Switching, fault: Fault, savable: Collection[str] = ()) -> "Outage":
        """Those of the fault's lines that are `savable` count as switches."""
        faulted, spared = case._faulted(fault) - set(savable), frozenset(case._unaffected(fault))
        operable = {
            name
            for name in case._switchable()
            if not (case.tier1 and spared.issuperset(case.feeder.line(name).ends))
        }
        lines = {
            line.name: line
            for line in case.feeder.lines
            if line.name not in faulted and (line.name in operable or not line.normally_open)
        }
        named = fault.masters
        masters = tuple(unit.bus for unit in case.generators if named is None or unit.bus in named)
        switches = tuple(name for name in lines if name in operable or name in savable)
        return cls(case.feeder, lines, switches, masters, named is not None, spared, case.margins)

    @cached_property
    def roots(self) -> frozenset[str]:
        """The buses that never have a parent."""
        return frozenset([*self.feeder.substations, *(self.masters if self.masters_named else ())])

    @cached_property
    def block(self) -> dict[str, str]:
        """By bus: its load block, which no switch can part, under the name of its first bus."""
        held = [line for name, line in self.lines.items() if name not in self.switches]
        islands = find_islands(self.feeder._bus, held)
        return {bus: island.buses[0] for island in islands for bus in island.buses}

    @cached_property
    def rating(self) -> dict[str, float]:
        """The apparent power of each line that has an ampacity, at 1 pu, less its margin."""
        per_a, margins = math.sqrt(3) * self.feeder.base_kv / BASE_KVA, self.margins
        cap_a = margins.max_current_a or math.inf
        return {
            name: per_a * most_a
            for name, line in self.lines.items()
            if (most_a := min((1 - margins.ampacity) * (line.ampacity_a or math.inf), cap_a))
            < math.inf
        }

    def ends(self, arc: Arc) -> tuple[str, str]:
        """The parent and the child."""
        line = self.lines[arc[0]]
        return (line.from_bus, line.to_bus) if arc[1] > 0 else (line.to_bus, line.from_bus)

    @cached_property
    def arcs(self) -> list[Arc]:
        """All but those into a root, and those out of a dead end with no reference or loop."""
        graph = graph_of(self.feeder._bus, self.lines.values())
        references = {*self.feeder.substations, *self.masters}
        outward: dict[str, str] = {}
        leaves = [bus for bus in graph if graph.degree(bus) == 1]
        while leaves:
            bus = leaves.pop()
            if bus not in references and graph.degree(bus) == 1:
                ((_, inner, name),) = graph.edges(bus, keys=True)
                outward[name] = bus
                graph.remove_node(bus)
                leaves.append(inner)
        return [
            (name, way)
            for name, line in self.lines.items()
            for way, child in ((1, line.to_bus), (-1, line.from_bus))
            if child not in self.roots and outward.get(name, child) == child
        ]

    @cached_property
    def beyond(self) -> Floats:
        """(arc, bus): 1 where the arc could lead to the bus."""
        position = {bus: index for index, bus in enumerate(self.feeder._bus)}
        graph = graph_of(position, self.lines.values())
        graph.remove_nodes_from(self.roots)
        reach = np.zeros((len(self.arcs), len(position)))
        for row, arc in enumerate(self.arcs):
            parent, child = self.ends(arc)
            others = nx.restricted_view(graph, [parent], [])
            reach[row, [position[bus] for bus in nx.node_connected_component(others, child)]] = 1
        return reach
