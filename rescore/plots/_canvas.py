"""A feeder in pixels: straight lines, arcs for ties, and free spots for labels and symbols."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from rescore.network import Feeder, bus_positions
from rescore.plots._style import WIDTH_PX
from rescore.records import Floats

_MARGIN_PX = 34
_BULGES = (0.12, -0.12, 0.2, -0.2, 0.3, -0.3)
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)])


class Canvas:
    """Where everything goes. Each call of `claim` takes a spot that later calls avoid."""

    def __init__(self, feeder: Feeder) -> None:
        positions = bus_positions(feeder)
        xy = np.array([positions[bus.name] for bus in feeder.buses], float)
        xy -= xy.min(axis=0)
        span = xy.max(axis=0)
        rows = len(np.unique(xy[:, 1].round(6)))
        self.width = WIDTH_PX
        self.height = int(np.clip(2 * _MARGIN_PX + 44 * max(rows - 1, span[1] > 0), 160, 640))
        if rows < 8:
            self.height += 60
        size = np.array([self.width, self.height])
        scaled = np.divide(xy, span, out=np.full_like(xy, 0.5), where=span > 0)
        pixels = _MARGIN_PX + scaled * (size - 2 * _MARGIN_PX)
        self.bus = {bus.name: spot for bus, spot in zip(feeder.buses, pixels, strict=True)}
        self.dense = len(pixels) > 60

        self._buses, self._size = KDTree(pixels), size
        self.line: dict[str, Floats] = {}
        drawn: Counter[frozenset[str]] = Counter()
        for line in sorted(feeder.lines, key=lambda line: line.normally_open):
            start, end = (self.bus[bus] for bus in sorted(line.ends))
            parallels = drawn[frozenset(line.ends)]
            drawn[frozenset(line.ends)] += 1
            if parallels:
                self.line[line.name] = _arc(
                    start, end, 0.3 * (-1) ** parallels * ((parallels + 1) // 2)
                )
            elif line.normally_open:
                arcs = (_arc(start, end, bulge) for bulge in _BULGES)
                self.line[line.name] = max(arcs, key=self._clearance)
            else:
                self.line[line.name] = _arc(start, end, 0)

        self._ink = KDTree(np.vstack(list(self.line.values())))
        self._boxes = [(spot, np.array([5.0, 5.0])) for spot in pixels]
        self._boxes += [(self.bus[bus], np.array([9.0, 9.0])) for bus in feeder.substations]

    def middle(self, line: str) -> Floats:
        middle: Floats = self.line[line][len(self.line[line]) // 2]
        return middle

    def claim(self, bus: str, width: float, height: float) -> Floats:
        """The centre of the nearest free box of this size beside a bus."""
        half = np.array([width, height]) / 2
        near = [_DIRECTIONS * (half + gap) for gap in (np.array([8, 8]), np.array([16, 21]))]
        near[0][2:6] -= 3 * _DIRECTIONS[2:6]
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
        cost = overlap + 6 * np.array(crossings) + 1e3 * outside + np.repeat([0, 20], 8)
        best: Floats = spots[cost.argmin()]
        self._boxes.append((best, half))
        return best

    def _clearance(self, arc: Floats) -> float:
        """How far an arc stays from other buses, up to what is enough, and within the canvas."""
        away = np.linalg.norm(arc[:, None] - arc[[0, -1]], axis=2).min(axis=1) > 30
        room = np.minimum(arc, self._size - arc).min()
        return float(min(self._buses.query(arc[away])[0].min(initial=24), 2 * room))


def _arc(start: Floats, end: Floats, bulge: float) -> Floats:
    """A parabola with a point every few pixels. Its height is `bulge` × its chord, capped."""
    chord = end - start
    length = max(float(np.hypot(*chord)), 1e-9)
    along = np.linspace(0, 1, 2 * max(4, int(length / 8)) + 1)[:, None]
    normal = np.array([-chord[1], chord[0]]) * min(1, 220 / length)
    points: Floats = start + along * chord + 4 * along * (1 - along) * bulge * normal
    return points
