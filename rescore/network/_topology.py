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
    graph = graph_of(buses, closed)
    rank = {bus: position for position, bus in enumerate(graph)}
    islands = []
    for component in nx.connected_components(graph):
        members = tuple(sorted(component, key=rank.__getitem__))
        line_count = sum(degree for _, degree in graph.degree(members)) // 2
        loop = nx.find_cycle(graph, members[0]) if line_count >= len(members) else []
        islands.append(Island(members, tuple(name for _, _, name in loop)))
    return islands


def reached_buses(buses: Iterable[str], closed: Iterable["Line"], roots: Iterable[str]) -> set[str]:
    """The buses with a closed path to one of `roots`."""
    sources = set(roots)
    islands = find_islands(buses, closed)
    return {bus for island in islands if sources & set(island.buses) for bus in island.buses}
