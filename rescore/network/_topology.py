"""Which buses hang together, given the closed lines."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import networkx as nx

if TYPE_CHECKING:
    from rescore.network._feeder import Line


@dataclass(frozen=True)
class Island:
    """Buses joined by closed lines. `loop` names the lines of one loop, if there is any."""

    buses: tuple[str, ...]
    loop: tuple[str, ...]


def graph_of(buses: Iterable[str], lines: Iterable["Line"]) -> nx.MultiGraph:
    """The multigraph of `lines`, whose edge keys are their names."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(buses)
    graph.add_edges_from((*line.ends, line.name, {}) for line in lines)
    return graph


def find_islands(buses: Iterable[str], closed: Iterable["Line"]) -> list[Island]:
    """The islands, and the buses within each, in the order of `buses`."""
    lines, leader = list(closed), {bus: bus for bus in buses}

    def root(bus: str) -> str:
        while (above := leader.setdefault(bus, bus)) != bus:
            leader[bus] = leader[above]
            bus = leader[above]
        return bus

    closing = []
    for line in lines:
        one, other = root(line.from_bus), root(line.to_bus)
        closing += [one] * (one == other)
        leader[one] = other
    members: dict[str, list[str]] = {}
    for bus in leader:
        members.setdefault(root(bus), []).append(bus)
    graph = nx.MultiGraph([(*line.ends, k, {}) for k, line in enumerate(lines) if closing])
    loops = {name: nx.find_cycle(graph, members[name][0]) for name in set(map(root, closing))}
    return [
        Island(tuple(own), tuple(lines[k].name for _, _, k in loops.get(name, ())))
        for name, own in members.items()
    ]


def reached_buses(buses: Iterable[str], closed: Iterable["Line"], roots: Iterable[str]) -> set[str]:
    """The buses with a closed path to one of `roots`."""
    sources = set(roots)
    islands = find_islands(buses, closed)
    return {bus for island in islands if sources & set(island.buses) for bus in island.buses}
