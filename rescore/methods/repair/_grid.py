"""A case as plain numbers, and the model's lossless flow on one tree of it.

A set of buses or of lines is an integer with a bit for each, since millions are compared.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from rescore.model import BASE_KVA, Case, Fault, Switching, chords, impedance_pu
from rescore.resources import CustomerLoads, Substations

ROUNDING = 1e-9
KEPT = 100_000
"""Answers in each cache."""


def members(bits: int) -> Iterator[int]:
    while bits:
        yield (lowest := bits & -bits).bit_length() - 1
        bits ^= lowest


class Period(NamedTuple):
    start_h: float
    hours: float
    levels: dict[int, float]
    """Of load, by scenario."""
    peak: float
    load_h: float
    """The hours at nominal load that give its energy."""
    sun_h: float


class Feed(NamedTuple):
    """What a source can give in one period, or does give."""

    unit: int
    bus: int
    load: float
    """The nominal load that it carries. Its output follows the load's level."""
    q: float


class Flow(NamedTuple):
    """Along `buses`, whose first is the root. The root's `p` and `q` are the substation's."""

    buses: list[int]
    lines: list[tuple[int, int]]
    """That feed each bus, and 1 if the bus is their `to_bus`, or else -1."""
    p: list[float]
    q: list[float]
    v: list[float]
    q_share: float
    """Of each feed's `q`."""


class _Tree(NamedTuple):
    buses: list[int]
    lines: list[tuple[int, int]]
    steps: list[tuple[int, float, float, float]]
    """For each bus after the root: its parent's place, and v = a v(parent) − r p − x q."""
    rated: list[tuple[int, float]]


class Grid:
    def __init__(self, case: Case) -> None:
        feeder, loads, switching = case.feeder, case._one(CustomerLoads), case._one(Switching)
        self.case, self.isolation = case, switching.isolation
        self.bus = {name: k for k, name in enumerate(feeder._bus)}
        self.line = {line.name: k for k, line in enumerate(feeder.lines)}
        self.ends = [(self.bus[line.from_bus], self.bus[line.to_bus]) for line in feeder.lines]
        self.far = {self.line[n]: self.bus[far] for n, (_, far) in feeder._downstream.items()}
        self.normal = self.lines(feeder._downstream)
        self.switches = self.lines(switching._switchable) & self.normal
        self.roots = [self.bus[name] for name in feeder.substations]
        self.at_bus: list[list[tuple[int, int]]] = [[] for _ in self.bus]
        for k, (start, end) in enumerate(self.ends):
            self.at_bus[start].append((k, end))
            self.at_bus[end].append((k, start))
        scale = case.load_scale / BASE_KVA
        self.p = [scale * bus.load_kw for bus in feeder.buses]
        self.q = [scale * bus.load_kvar for bus in feeder.buses]
        self.capacitors = [bus.capacitor_kvar / BASE_KVA for bus in feeder.buses]
        self.worth_kw = [loads._worth_kw(name) for name in self.bus]
        self.customers = [loads._counts[name] for name in self.bus]
        self.periods = [_period(case, t) for t in range(len(case.day.hours))]
        self._limits = [[pu**2 for pu in case._planned_voltages_pu(name)] for name in self.bus]
        self._rating = switching._outage(Fault(name="none", lines=())).rating
        self._sides = chords(case.polygon_sides)
        self._inside = math.cos(math.pi / case.polygon_sides)
        self._substation = (1 - case.margins.substation) * case._substation_rating_kva / BASE_KVA
        self._least_q = -math.inf if case._one(Substations)._takes_kvar else -ROUNDING
        self._tree = lru_cache(KEPT // 10)(self._new_tree)
        self._drops = [2 * impedance_pu(case, line) for line in feeder.lines]

    def lines(self, names: Iterable[str]) -> int:
        return sum({1 << self.line[self.case.feeder.line(name).name] for name in names})

    def _new_tree(self, lines: int, root: int) -> _Tree:
        tree, own = _Tree([root], [(-1, 1)], [], []), self.case.feeder.lines
        for place, bus in enumerate(tree.buses):
            for k, other in self.at_bus[bus]:
                if lines >> k & 1 and k != tree.lines[place][0]:
                    way, ratio = 1 if other == self.ends[k][1] else -1, own[k].tap_ratio ** 2
                    a, z = (
                        (ratio, self._drops[k]) if way > 0 else (1 / ratio, self._drops[k] / ratio)
                    )
                    if own[k].name in self._rating:
                        tree.rated.append((len(tree.buses), self._rating[own[k].name]))
                    tree.buses.append(other)
                    tree.lines.append((k, way))
                    tree.steps.append((place, a, z.real, z.imag))
        return tree

    def flow(self, lines: int, root: int, level: float, feeds: Sequence[Feed]) -> Flow | None:
        """None if it breaks a limit. Away from the grid, `feeds` must carry just the load."""
        buses, fed_by, steps, rated = self._tree(lines, root)
        nominal_p, nominal_q, banks, on_grid = self.p, self.q, self.capacitors, root in self.roots
        p = [level * nominal_p[bus] for bus in buses]
        q = [level * nominal_q[bus] - banks[bus] for bus in buses]
        q_share = 0.0
        if feeds:
            need, room = sum(q), sum(feed.q for feed in feeds)
            if not (on_grid or -ROUNDING <= need <= room + ROUNDING):
                return None
            q_share = min(1.0, max(0.0, need) / room) if room else 0.0
            for feed in feeds:
                p[place := buses.index(feed.bus)] -= level * feed.load
                q[place] -= q_share * feed.q
        for place in range(len(steps), 0, -1):
            p[parent := steps[place - 1][0]] += p[place]
            q[parent] += q[place]
        if on_grid and not (q[0] >= self._least_q and self._within(p[0], q[0], self._substation)):
            return None
        for place, rating in rated:
            way = fed_by[place][1]
            if not self._within(way * p[place], way * q[place], rating):
                return None
        # Each voltage is slope × the root's + offset, and bounds the root's.
        slopes, offsets, limits = [1.0], [0.0], self._limits
        lowest, highest = (self.case.substation_pu**2,) * 2 if on_grid else limits[root]
        for place, (parent, a, r, x) in enumerate(steps, start=1):
            slopes.append(slope := a * slopes[parent])
            offsets.append(offset := a * offsets[parent] - r * p[place] - x * q[place])
            low, high = limits[buses[place]]
            if slope * lowest + offset < low:
                lowest = (low - offset) / slope
            if slope * highest + offset > high:
                highest = (high - offset) / slope
            if lowest > highest + ROUNDING:
                return None
        held = min(highest, max(lowest, self.case.master_pu**2))
        v = [slope * held + offset for slope, offset in zip(slopes, offsets, strict=True)]
        return Flow(buses, fed_by, p, q, v, q_share)

    def _within(self, p: float, q: float, rating: float) -> bool:
        if p * p + q * q <= (self._inside * rating) ** 2:
            return True
        return all(a * p + b * q <= rating + ROUNDING for a, b in self._sides)


def _period(case: Case, t: int) -> Period:
    day = case.day
    points = [point for point in day.points if point[0] == t]
    levels = {point[1]: day._level("load", point) for point in points}
    load_h, sun_h = (
        sum(day._weight_h(point) * day._level(series, point) for point in points)
        for series in ("load", "pv")
    )
    return Period(day._start_h(t), day.hours[t], levels, max(levels.values()), load_h, sun_h)
