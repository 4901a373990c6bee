"""The feeder unfolded into a tree of *routes*: every way from a root to a bus."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from rescore.model import Arc, Case, Outage, Supply, demand_pu, impedance_pu
from rescore.network import graph_of
from rescore.records import Flags, Floats

_MARGIN_PU = 1e-5  # A route is left out only if it breaks a limit by more.


@dataclass(frozen=True)
class Route:
    """From `root` to `bus`: the route numbered `parent`, and then `arc`. A root has neither."""

    root: str
    bus: str
    parent: int = -1
    arc: Arc | None = None


def list_routes(
    case: Case, outage: Outage, load_level: float, supplies: Sequence[Supply], most: int
) -> list[Route] | None:
    """Every route that a plan could take at this point, each after its parent.

    None if there are more than `most`, if a live bus needs no root, or if a tap or a series
    capacitor could raise the voltage along a route.
    """
    lines = outage.lines.values()
    if not outage.connected or any(k.tap_ratio != 1 or k.x_ohm < 0 for k in lines):
        return None
    reach, routes = _Reach(case, outage, load_level, supplies), list[Route]()
    onward = defaultdict(list)
    for arc in outage.arcs:
        onward[outage.ends(arc)[0]].append(arc)
    roots = dict.fromkeys([*case.feeder.substations, *outage.masters])
    waiting = [(Route(root, root), reach.start(root)) for root in roots]
    while waiting:
        if len(routes) == most:
            return None
        route, trail = waiting.pop()
        for arc in onward[route.bus]:
            if further := reach.step(trail, arc):
                waiting.append((Route(route.root, outage.ends(arc)[1], len(routes), arc), further))
        routes.append(route)
    return routes


def most_drop_pu2(case: Case, root: str) -> float:
    """How far the squared voltage of any bus may fall below this root's."""
    held = case.substation_pu if root in case.feeder.substations else case.master_pu
    return held**2 - min(case._planned_voltages_pu(bus)[0] for bus in case.feeder._bus) ** 2


@dataclass(frozen=True)
class _Trail:
    """What a route implies. Arrays are by bus, in rows for p and q, or for r and x."""

    most_drop_pu2: float
    most_load: Floats
    certain: Flags
    """In the same tree: on the route, or in a load block with a bus that is."""
    ahead: Flags
    """Could be fed through the route's last line."""
    shared: Floats
    """The most impedance that the bus's own route shares with this. Exact for the `certain`."""


class _Reach:
    """Ends a route whose own load is too much for it, even with all the help that sources give."""

    def __init__(
        self, case: Case, outage: Outage, load_level: float, supplies: Sequence[Supply]
    ) -> None:
        self.case, self.outage = case, outage
        self.buses = np.array(list(case.feeder._bus))

        def by_bus(*figures: Mapping[str, float]) -> Floats:
            return np.array([[each.get(bus, 0.0) for bus in self.buses] for each in figures])

        load = by_bus(*demand_pu(case, load_level).values())
        self.load = load.clip(min=0)
        self.sources = [(-load.clip(max=0), np.full(2, np.inf))]  # A leading load helps too.
        self.sources += [
            (by_bus(s.p_max, s.q_max), np.array([s.p_total, s.q_total])) for s in supplies
        ]
        self.beyond = dict(zip(outage.arcs, outage.beyond > 0, strict=True))
        held = (line for name, line in outage.lines.items() if name not in outage.switches)
        self.blocks = graph_of(case.feeder._bus, held)
        self.side = {arc: self._in_block(outage.ends(arc)[1], arc) for arc in outage.arcs}

    def start(self, root: str) -> _Trail:
        block = self.outage.block
        rooted = {block[bus] for bus in self.outage.roots} - {block[root]}
        near = np.array([block[bus] not in rooted for bus in self.buses])
        made = sum(np.fmin(most[:, near].sum(axis=1), total) for most, total in self.sources)
        return _Trail(
            most_drop_pu2(self.case, root),
            np.where(root in self.case.feeder.substations, np.inf, made),
            certain=self._in_block(root),
            ahead=near & (self.buses != root),
            shared=np.zeros_like(self.load),
        )

    def step(self, trail: _Trail, arc: Arc) -> _Trail | None:
        free = trail.ahead & ~trail.certain if arc[0] in self.outage.switches else trail.ahead
        if not free[self.buses == self.outage.ends(arc)[1]].any():
            return None
        z, side = impedance_pu(self.case, self.outage.lines[arc[0]]), self.side[arc]
        ahead = trail.ahead & self.beyond[arc] & (side | ~trail.certain)
        certain, shared = trail.certain | side, trail.shared + np.outer([z.real, z.imag], ahead)
        raised = 0.0
        for most, total in self.sources:
            at_the_end = shared.max(axis=1) * np.fmin(most.sum(axis=1), total)
            raised += np.fmin((shared * most).sum(axis=1), at_the_end).sum()
        least_drop = 2 * ((shared * self.load)[:, certain].sum() - raised)
        overload = (self.load[:, certain].sum(axis=1) - trail.most_load).max()
        if max(least_drop - trail.most_drop_pu2, overload) > _MARGIN_PU:
            return None
        return _Trail(trail.most_drop_pu2, trail.most_load, certain, ahead, shared)

    def _in_block(self, bus: str, arc: Arc | None = None) -> Flags:
        """The buses of this one's load block, on its side of the arc."""
        cut = [(*self.outage.ends(arc), arc[0])] if arc else []
        side = nx.node_connected_component(nx.restricted_view(self.blocks, [], cut), bus)
        return np.isin(self.buses, list(side))
