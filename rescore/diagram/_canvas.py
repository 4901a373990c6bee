"""A feeder in pixels: straight lines, arcs for ties, and free spots for labels and symbols."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from rescore.diagram._palette import WIDTH_PX
from rescore.model import Case, Resource
from rescore.network import Feeder, bus_positions
from rescore.records import Floats
from rescore.resources import CriticalLoads

MOST_NAMED = 300
"""Buses. The names of more would cover the lines, so only the pointer shows them."""
_MARGIN_PX, _MOST_HEIGHT_PX = 34, 640
_BULGES = (0.12, -0.12, 0.2, -0.2, 0.3, -0.3)
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)])
_LEAST_BANK = 0.002  # Of the feeder's load. Less is the charging of a line, which every bus has.
_OWN_SHARE = 0.8  # A symbol is at most this far from its bus, as a share of the way to another.


def sites_of(subject: Feeder | Case) -> dict[str, list[str]]:
    """By symbol, the buses where a feeder or a case has or may have such a thing."""
    feeder = subject.feeder if isinstance(subject, Case) else subject
    least_kvar = _LEAST_BANK * abs(feeder.load_kw)
    sites = {"capacitor": [b.name for b in feeder.buses if abs(b.capacitor_kvar) > least_kvar]}
    if isinstance(subject, Case):
        for resource in subject._all(Resource):
            for symbol, buses in resource._sites().items():
                sites[symbol] = list(dict.fromkeys([*sites.get(symbol, ()), *buses]))
        if subject._has(CriticalLoads):  # They are disconnected.
            del sites["capacitor"]
    return sites


class Canvas:
    """Where each bus, line and name goes, and each symbol of `sites`, which are buses by kind."""

    def __init__(self, feeder: Feeder, sites: Mapping[str, Sequence[str]]) -> None:
        self.dense, self.crowded = len(feeder.buses) > 60, len(feeder.buses) > MOST_NAMED
        self.font_px = 9 if self.dense else 11
        self.halo_px = 5 if self.crowded else 11 if self.dense else 15
        self.width = WIDTH_PX
        self.height, pixels = self._fit(feeder)
        self.bus = {bus.name: spot for bus, spot in zip(feeder.buses, pixels, strict=True)}
        self._buses, self._size = KDTree(pixels), np.array([self.width, self.height])
        self.line = self._route(feeder)

        placed = [(kind, bus) for kind in sites for bus in sites[kind]]
        self.names: list[tuple[float, float, str]] = []
        if self.crowded:  # No spot is free, and one beside a bus would be on another.
            self.spots = {(kind, bus): self.bus[bus] for kind, bus in placed}
            return
        self._ink = KDTree(np.vstack(list(self.line.values())))
        self._boxes = [(spot, np.array([5.0, 5.0])) for spot in pixels]
        self._boxes += [(self.bus[bus], np.array([9.0, 9.0])) for bus in feeder.substations]
        for name in self.bus:
            x, y = self._claim(name, 0.6 * self.font_px * len(name) + 1, self.font_px)
            self.names.append((x, y, name))
        self.spots = {(kind, bus): self._claim(bus, 15, 15, True) for kind, bus in placed}

    def middle(self, line: str) -> Floats:
        middle: Floats = self.line[line][len(self.line[line]) // 2]
        return middle

    def _fit(self, feeder: Feeder) -> tuple[int, Floats]:
        """The height, and each bus's spot. A crowded feeder's own coordinates keep their shape."""
        positions = bus_positions(feeder)
        xy = np.array([positions[bus.name] for bus in feeder.buses], float)
        xy -= xy.min(axis=0)
        span = xy.max(axis=0)
        rows = len(np.unique(xy[:, 1].round(6)))
        height = 2 * _MARGIN_PX + 44 * max(rows - 1, int(span[1] > 0))
        height = int(np.clip(height, 160, _MOST_HEIGHT_PX))
        height += 60 * (rows < 8) + 30 * (2 < rows < 5)
        room = np.array([self.width, height]) - 2 * _MARGIN_PX
        if self.crowded and span.all() and all(bus.x is not None for bus in feeder.buses):
            scale = min(room[0] / span[0], (_MOST_HEIGHT_PX - 2 * _MARGIN_PX) / span[1])
            height = max(160, round(scale * span[1]) + 2 * _MARGIN_PX)
            return height, scale * (xy - span / 2) + np.array([self.width, height]) / 2
        scaled = np.divide(xy, span, out=np.full_like(xy, 0.5), where=span > 0)
        return height, _MARGIN_PX + scaled * room

    def _route(self, feeder: Feeder) -> dict[str, Floats]:
        paths: dict[str, Floats] = {}
        ties: list[Floats] = []
        drawn: Counter[frozenset[str]] = Counter()
        for line in sorted(feeder.lines, key=lambda line: line.normally_open):
            start, end = (self.bus[bus] for bus in sorted(line.ends))
            parallels = drawn[frozenset(line.ends)]
            drawn[frozenset(line.ends)] += 1
            if parallels:
                path = _arc(start, end, 0.3 * (-1) ** parallels * ((parallels + 1) // 2))
            elif self.crowded:
                path = np.array([start, (start + end) / 2, end])
            elif line.normally_open:
                arcs = (_arc(start, end, bulge) for bulge in _BULGES)
                ties.append(path := max(arcs, key=lambda arc: self._clearance(arc, ties)))
            else:
                path = _arc(start, end, 0)
            paths[line.name] = path
        return paths

    def _claim(self, bus: str, width: float, height: float, is_symbol: bool = False) -> Floats:
        """The centre of the nearest free box of this size beside a bus. Later calls avoid it."""
        half = np.array([width, height]) / 2
        near = [_DIRECTIONS * (half + gap) for gap in ([8, 8], [16, 21])]
        near[0][2:6] -= 3 * _DIRECTIONS[2:6]
        if is_symbol:  # Side by side, in a row below or above the bus.
            near[0][2:6] += (3, 1) * _DIRECTIONS[2:6]
            near.append(_DIRECTIONS[2:6] * (31, 13.5))
        spots = self.bus[bus] + np.vstack(near)
        centres, halves = (np.array(part) for part in zip(*self._boxes, strict=True))
        overlap = (
            (half + halves - np.abs(spots[:, None] - centres)).clip(0).prod(axis=2).sum(axis=1)
        )
        crossings = [
            (np.abs(self._ink.data[found] - spot) < half).all(axis=1).sum()
            for spot, found in zip(
                spots, self._ink.query_ball_point(spots, np.hypot(*half)), strict=True
            )
        ]
        outside = ((spots < half) | (spots > self._size - half)).any(axis=1)
        cost = overlap + 6 * np.array(crossings) + 1e3 * outside + 20 * (np.arange(len(spots)) >= 8)
        if is_symbol:  # Unlike a name, it is known only by where it is.
            own = np.linalg.norm(spots - self.bus[bus], axis=1)
            cost += 300 * (own > _OWN_SHARE * self._buses.query(spots, 2)[0][:, 1])
            cost += 3 * (abs(spots[:, 1] - self.bus[bus][1]) - 16).clip(0)
        best: Floats = spots[cost.argmin()]
        self._boxes.append((best, half))
        return best

    def _clearance(self, arc: Floats, ties: list[Floats]) -> float:
        """How far an arc stays from other buses, up to what is enough, and within the canvas.

        A tie is clicked and marked at its middle, so no other should pass there.
        """
        away = np.linalg.norm(arc[:, None] - arc[[0, -1]], axis=2).min(axis=1) > 30
        room = np.minimum(arc, self._size - arc).min()
        apart = [
            np.linalg.norm(one - other[len(other) // 2], axis=1).min()
            for tie in ties
            for one, other in ((arc, tie), (tie, arc))
        ]
        return float(min(self._buses.query(arc[away])[0].min(initial=24), 2 * room, *apart))


def _arc(start: Floats, end: Floats, bulge: float) -> Floats:
    """A parabola with a point every few pixels. Its height is `bulge` × its chord, capped."""
    chord = end - start
    length = max(float(np.hypot(*chord)), 1e-9)
    along = np.linspace(0, 1, 2 * max(4, int(length / 8)) + 1)[:, None]
    normal = np.array([-chord[1], chord[0]]) * min(1, 220 / length)
    points: Floats = start + along * chord + 4 * along * (1 - along) * bulge * normal
    return points
