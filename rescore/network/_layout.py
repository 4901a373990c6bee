"""Where to draw each bus."""

import networkx as nx
import numpy as np

from rescore.network._feeder import Feeder
from rescore.network._topology import graph_of

Positions = dict[str, tuple[float, float]]
_FEW_CROSSINGS = 10
_MOST_MAPPED = 100  # Buses. Beyond that a map is slow to find, and too crowded to label.


def bus_positions(feeder: Feeder) -> Positions:
    """The feeder's own coordinates if most buses have them, and otherwise a one-line layout.

    Where the ties would tangle that, as between several substations, it is a map of the whole mesh.
    """
    given = {b.name: (b.x, b.y) for b in feeder.buses if b.x is not None and b.y is not None}
    if len(given) == len(feeder.buses):
        return given
    if 2 * len(given) > len(feeder.buses):  # A bus that has none is drawn at its neighbour.
        pairs = list(feeder._downstream.values())
        for known, other in [*pairs, *(pair[::-1] for pair in reversed(pairs)), *pairs]:
            given |= {other: given[known]} if known in given and other not in given else {}
        if len(given) == len(feeder.buses):
            return {bus: given[bus] for bus in feeder._bus}
    rows = tree_layout(feeder)
    if len(rows) > _MOST_MAPPED or (tangles := crossings(feeder, rows)) <= _FEW_CROSSINGS:
        return rows
    mesh = nx.Graph(graph_of(feeder._bus, feeder.lines))
    if not nx.is_connected(mesh):
        return rows
    starts = rows, nx.spectral_layout(mesh)
    maps = [
        {
            bus: (float(x), float(y))
            for bus, (x, y) in nx.kamada_kawai_layout(mesh, pos=start).items()
        }
        for start in starts
    ]
    best = min(maps, key=lambda each: crossings(feeder, each))
    return best if 2 * crossings(feeder, best) < tangles else rows


def crossings(feeder: Feeder, positions: Positions) -> int:
    """The pairs of lines that cross, if all are drawn straight."""
    start, end = (
        np.array([complex(*positions[k.ends[side]]) for k in feeder.lines]) for side in (0, 1)
    )
    along = np.conj(end - start)[:, None]
    straddled = (along * (start - start[:, None])).imag * (
        along * (end - start[:, None])
    ).imag < -1e-12
    return int((straddled & straddled.T).sum() // 2)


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
