"""Where to draw each bus."""

import networkx as nx

from rescore.network._feeder import Feeder
from rescore.network._topology import graph_of

Positions = dict[str, tuple[float, float]]


def bus_positions(feeder: Feeder) -> Positions:
    """The feeder's own coordinates if every bus has them, and otherwise a one-line layout."""
    given = {b.name: (b.x, b.y) for b in feeder.buses if b.x is not None and b.y is not None}
    return given if len(given) == len(feeder.buses) else tree_layout(feeder)


def tree_layout(feeder: Feeder) -> Positions:
    """Each trunk runs to the right on a row of its own, with its laterals on the rows below.

    Laterals are placed from the far end of their trunk back, so no two closed lines cross.
    """
    graph = graph_of(feeder._bus, feeder._closed_lines())
    positions: Positions = {}
    row = 0
    for substation in feeder.substations:
        tree = nx.bfs_tree(graph, substation)
        height: dict[str, int] = {}
        for bus in reversed(list(tree)):
            height[bus] = 1 + max((height[child] for child in tree[bus]), default=0)
        pending = [(substation, 0)]
        while pending:
            bus, column = pending.pop()
            positions[bus] = (column, -row)
            children = sorted(tree[bus], key=height.__getitem__)
            pending += [(child, column + 1) for child in children]
            row += not children
    return positions
