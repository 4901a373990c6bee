"""What a fault leaves to decide: its load blocks and switches, and an arrangement of them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from rescore.model._case import Case
from rescore.model._records import Margins
from rescore.model._supply import BASE_KVA
from rescore.network import Feeder, Line, PhaseNetwork, find_islands, graph_of
from rescore.records import Floats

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
    connected: bool = True
    """Every live bus needs a path to a root. One parent each allows a loop that has none."""
    fallen: frozenset[str] = frozenset()
    """The fault's lines. Those among `switches` carry only if a resource mends them."""
    switchless: frozenset[str] = frozenset()
    """The lines that have no switch. Those among `switches` open if one is bought."""
    isolation: bool = False
    phases: PhaseNetwork | None = None
    """Where the model has them."""

    @cached_property
    def roots(self) -> frozenset[str]:
        """The buses that never have a parent."""
        return frozenset([*self.feeder.substations, *(self.masters if self.masters_named else ())])

    @cached_property
    def block(self) -> dict[str, str]:
        """By bus: its load block, which no switch can part, under the name of its first bus."""
        islands = find_islands(self.feeder._bus, self._held)
        return {bus: island.buses[0] for island in islands for bus in island.buses}

    @cached_property
    def _held(self) -> list[Line]:
        switches = set(self.switches)
        return [line for name, line in self.lines.items() if name not in switches]

    @cached_property
    def entries(self) -> set[str]:
        """The buses from which every phase of their load block can be fed."""
        if self.phases is None:
            return set(self.block)
        feeds, ways = self.phases.feeds, defaultdict(list)
        for line in self._held:
            ways[line.from_bus].append((line.name, 1, line.to_bus))
            ways[line.to_bus].append((line.name, -1, line.from_bus))
        # Lines that fall short, seen from the block's first bus; and how many more from each bus.
        short, more = dict.fromkeys(self.block.values(), 0), dict.fromkeys(self.block.values(), 0)
        for bus in (order := list(more)):
            for name, way, far in (each for each in ways[bus] if each[2] not in more):
                short[self.block[bus]] += not feeds[name, way]
                more[far] = more[bus] + feeds[name, way] - feeds[name, -way]
                order.append(far)
        return {bus for bus, block in self.block.items() if not short[block] + more[bus]}

    def brings_every_phase(self, arc: Arc) -> bool:
        return self.phases is None or (self.phases.feeds[arc] and self.ends(arc)[1] in self.entries)

    @cached_property
    def rating(self) -> dict[str, float]:
        """The apparent power of each line that has an ampacity, at 1 pu, less its margin."""
        per_a, margins = math.sqrt(3) * self.feeder.base_kv / BASE_KVA, self.margins
        cap_a = margins.max_current_a or math.inf
        usable = {n: 1 - margins.ampacity - margins.ampacity_by_line.get(n, 0) for n in self.lines}
        return {
            name: per_a * most_a
            for name, line in self.lines.items()
            if (most_a := min(max(usable[name], 1e-3) * (line.ampacity_a or math.inf), cap_a))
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


@dataclass(frozen=True)
class Topology:
    """One arrangement. Each state is a Pyomo variable, or a number where it is certain."""

    outage: Outage
    live: Mapping[str, Any]
    carries: Mapping[str, Any]
    master: Mapping[str, Any]
    feeds: Mapping[Arc, Any]
    switched: bool = True
    radial: bool = True
    in_service: Mapping[str, Any] = field(default_factory=dict)
    """By fallen line: a Pyomo expression, to which each resource adds what mends the line."""
    has_switch: Mapping[str, Any] = field(default_factory=dict)
    """Likewise, by switchless line."""

    @classmethod
    def settled(
        cls, case: Case, lines: Iterable[Line], live: Collection[str], normal: bool
    ) -> "Topology":
        """With nothing left to switch. In normal operation no generator takes up losses."""
        margins = case.margins.model_copy(update={"generator": 0.0} if normal else {})
        outage = Outage(case.feeder, {line.name: line for line in lines}, margins=margins)
        lit = dict.fromkeys(case.feeder._bus, 0) | dict.fromkeys(live, 1)
        return cls(outage, lit, dict.fromkeys(outage.lines, 1), {}, {}, switched=False)
