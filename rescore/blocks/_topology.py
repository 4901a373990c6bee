"""Which buses are live and which lines carry power: fixed, or chosen after a fault.

The paper ties each dark bus to a fictitious substation, and each master to another. Here a dark
bus simply has no parent and a master is a root, which admits the same islands with fewer binaries.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pyomo.core as pyo

from rescore._arrays import Floats
from rescore.case._base import Case, Fault
from rescore.case._parts import Switching
from rescore.network import Feeder, Line
from rescore.network._topology import graph_of

Arc = tuple[str, int]
"""A line and a direction: 1 where `from_bus` is the parent, -1 where `to_bus` is."""


@dataclass(frozen=True)
class Topology:
    """Each state is a Pyomo variable, or the number 1 where it is certain."""

    feeder: Feeder
    lines: Mapping[str, Line]
    """The lines that can carry power."""
    roots: frozenset[str]
    """The buses that never have a parent."""
    live: Mapping[str, Any]
    carries: Mapping[str, Any]
    master: Mapping[str, Any]
    feeds: Mapping[Arc, Any]
    switched: bool = True

    def ends(self, arc: Arc) -> tuple[str, str]:
        """The parent and the child."""
        line = self.lines[arc[0]]
        return (line.from_bus, line.to_bus) if arc[1] > 0 else (line.to_bus, line.from_bus)

    @cached_property
    def beyond(self) -> Floats:
        """(arc, bus), in the order of `feeds`: 1 where the arc could lead to the bus."""
        position = {bus: index for index, bus in enumerate(self.feeder._bus)}
        graph = graph_of(position, self.lines.values())
        graph.remove_nodes_from(self.roots)
        reach = np.zeros((len(self.feeds), len(position)))
        for row, arc in enumerate(self.feeds):
            parent, child = self.ends(arc)
            others = nx.restricted_view(graph, [parent], [])
            reach[row, [position[bus] for bus in nx.node_connected_component(others, child)]] = 1
        return reach


def normal_topology(case: Case) -> Topology:
    feeder = case.feeder
    lines = {line.name: line for line in feeder._closed_lines()}
    everywhere, roots = dict.fromkeys(feeder._bus, 1), frozenset(feeder.substations)
    return Topology(feeder, lines, roots, everywhere, dict.fromkeys(lines, 1), {}, {}, False)


def add_reconfiguration(state: Any, case: Switching, fault: Fault) -> Topology:
    """Switching, radiality and master-slave islands after one fault: (36)-(39), (41)-(43)."""
    feeder, faulted, unaffected = case.feeder, case._faulted(fault), case._unaffected(fault)
    switchable = case._switchable()
    held = {
        line.name
        for line in feeder.lines
        if line.name not in switchable or (case.tier1 and unaffected.issuperset(line.ends))
    }
    lines = {
        line.name: line
        for line in feeder.lines
        if line.name not in faulted and not (line.name in held and line.normally_open)
    }
    chosen = fault.masters is None
    masters = [unit.bus for unit in case.generators if chosen or unit.bus in (fault.masters or ())]
    roots = frozenset([*feeder.substations, *(() if chosen else masters)])
    arcs = _possible_arcs(feeder, lines, roots, {*feeder.substations, *masters})

    state.live = pyo.Var(list(feeder._bus), within=pyo.Binary, doc="1 − x")
    state.carries = pyo.Var(list(lines), within=pyo.Binary, doc="y, between live buses")
    state.feeds = pyo.Var(arcs, within=pyo.Binary, doc="F")
    state.master = pyo.Var(masters if chosen else [], within=pyo.Binary, doc="γ")
    master = {bus: state.master[bus] if chosen else state.live[bus] for bus in masters}  # (39)
    topology = Topology(feeder, lines, roots, state.live, state.carries, master, state.feeds)
    entering: dict[str, list[Arc]] = {bus: [] for bus in feeder._bus}
    for arc in arcs:
        entering[topology.ends(arc)[1]].append(arc)

    @state.Constraint(list(lines), doc="(36)")
    def one_direction(_: Any, line: str) -> Any:
        directions = [(line, way) for way in (1, -1) if (line, way) in state.feeds]
        return sum(state.feeds[arc] for arc in directions) == state.carries[line]

    @state.Constraint([bus for bus in feeder._bus if bus not in roots], doc="(37), (38), (42)")
    def one_parent(_: Any, bus: str) -> Any:
        parents = sum(state.feeds[arc] for arc in entering[bus])
        return parents + master.get(bus, 0) == state.live[bus]

    @state.Constraint(list(lines), [0, 1], doc="(41); an equality where the line cannot be opened")
    def live_ends(_: Any, line: str, end: int) -> Any:
        live = state.live[lines[line].ends[end]]
        return state.carries[line] == live if line in held else state.carries[line] <= live

    @state.Constraint([bus for bus in feeder._bus if bus in unaffected], doc="(43)")
    def unaffected_stay_live(_: Any, bus: str) -> Any:
        return state.live[bus] == 1

    if case.radiality == "connected":
        _add_connectivity(state, topology)
    _add_switch_operations(state, topology, held)
    return topology


def _possible_arcs(
    feeder: Feeder, lines: Mapping[str, Line], roots: frozenset[str], references: set[str]
) -> list[Arc]:
    """Every arc but those into a root, and those out of a dead end with no reference or loop."""
    graph = graph_of(feeder._bus, lines.values())
    outward: dict[str, str] = {}
    leaves = [bus for bus in graph if graph.degree(bus) == 1]
    while leaves:
        bus = leaves.pop()
        if bus not in references and graph.degree(bus) == 1:
            ((_, inner, line),) = graph.edges(bus, keys=True)
            outward[line] = bus
            graph.remove_node(bus)
            leaves.append(inner)
    return [
        (name, way)
        for name, line in lines.items()
        for way, child in ((1, line.to_bus), (-1, line.from_bus))
        if child not in roots and outward.get(name, child) == child
    ]


def _add_connectivity(state: Any, topology: Topology) -> None:
    """Forbid the rootless loop that one parent each allows.

    Every live bus that lies on a possible loop draws one token, which can only come from outside
    the mesh or from a master, along arcs in use.
    """
    graph = graph_of(topology.feeder._bus, topology.lines.values())
    graph.remove_nodes_from(topology.roots)
    graph.remove_edges_from(list(nx.bridges(graph)))
    size = {bus: len(mesh) for mesh in nx.connected_components(graph) for bus in mesh}
    meshed = [bus for bus in graph if size[bus] > 1]
    inner = [arc for arc in topology.feeds if graph.has_edge(*topology.ends(arc))]
    state.tokens = pyo.Var(inner, within=pyo.NonNegativeReals)
    received = {bus: size[bus] * topology.master.get(bus, 0) for bus in meshed}
    for arc in topology.feeds:
        parent, child = topology.ends(arc)
        if arc in state.tokens:
            received[child] += state.tokens[arc]
            received[parent] -= state.tokens[arc]
        elif child in received:
            received[child] += size[child] * state.feeds[arc]

    @state.Constraint(inner, doc="not in the paper")
    def tokens_follow_arcs(_: Any, line: str, way: int) -> Any:
        most = size[topology.lines[line].to_bus] - 1
        return state.tokens[line, way] <= most * state.feeds[line, way]

    @state.Constraint(meshed, doc="not in the paper")
    def connected_to_a_root(_: Any, bus: str) -> Any:
        return received[bus] >= state.live[bus]


def _add_switch_operations(state: Any, topology: Topology, held: set[str]) -> None:
    """Count the operations, to break ties. A switch between two dark buses is left alone."""
    switches = [line for name, line in topology.lines.items() if name not in held]
    sectionalizers = [line.name for line in switches if not line.normally_open]
    state.opened = pyo.Var(sectionalizers, bounds=(0, 1))

    @state.Constraint(sectionalizers, [0, 1], doc="not in the paper")
    def opened_beside_live_bus(_: Any, line: str, end: int) -> Any:
        live = state.live[topology.lines[line].ends[end]]
        return state.opened[line] >= live - state.carries[line]

    ties_closed = sum(state.carries[line.name] for line in switches if line.normally_open)
    state.switch_operations = pyo.Expression(expr=sum(state.opened.values()) + ties_closed)
