"""Every tree that could be live after a fault, and every way to fit them together.

A tree hangs from one line out of a substation, or from a master. Trees share no bus, so each has
its own power flow, and a few thousand of them make up millions of arrangements.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rescore.methods.restoration.trees._family import Family
from rescore.model import BASE_KVA, Case, Outage, PiecewiseLosses, impedance_pu
from rescore.records import Flags
from rescore.resources import DemandResponse, MobileStorage, NewGenerators, PvPlants

_MOST_SWITCHES, _MOST_LIVE_SETS, _MOST_TREES = 32, 1_000, 30_000
_MOST_BRANCHES, _MOST_PARTITIONS = 20_000_000, 150_000
_CORNER = 1 / math.cos(math.pi / 8)  # Of the octagon round a rating.


class _TooMany(Exception):
    pass


class _Branch(NamedTuple):
    """Buses and lines are bit masks."""

    buses: int
    lines: int
    least_pu: float
    """The least power that it draws without storage, in the direction of the feeder's load."""
    has_site: bool


@dataclass(frozen=True)
class Trees:
    """Over (tree, bus or line). A substation's own bus is in no tree."""

    buses: Flags
    lines: Flags
    masters: Flags
    families: list[Family]
    """One for each set of buses that could be live."""
    overloaded: bool
    """Whether any was left out for a line's ampacity."""

    def __len__(self) -> int:
        return len(self.buses)


def find_trees(case: Case, outage: Outage) -> Trees | None:
    """None if there are too many. Trees that overload a line whatever is done are left out."""
    if not outage.connected or len(outage.switches) > _MOST_SWITCHES:
        return None
    try:
        found = sorted((grower := _Grower(case, outage)).trees())
        by_dark = _partitions(outage, {tree.buses for tree, _ in found})
    except (_TooMany, RecursionError):
        return None
    used = {mask for ways in by_dark.values() for way in ways for mask in way}
    found = [(tree, master) for tree, master in found if tree.buses in used]
    if not 0 < len(found) <= _MOST_TREES or len(by_dark) > _MOST_LIVE_SETS:
        return None
    number = {mask: k for k, mask in enumerate(sorted(used))}
    every, region = np.arange(len(found)), np.array([number[tree.buses] for tree, _ in found])
    count, families = len(case.feeder.buses), []
    for dark, ways in zip(_flags(list(by_dark), count), by_dark.values(), strict=True):
        width = max(1, *map(len, ways))
        rows = [[number[mask] for mask in way] + [-1] * (width - len(way)) for way in ways]
        families.append(Family(~dark, every, region, np.array(rows)).keeping(every >= 0))
    return Trees(
        _flags([tree.buses for tree, _ in found], count),
        _flags([tree.lines for tree, _ in found], len(case.feeder.lines)),
        _flags([master for _, master in found], count),
        [family for family in families if family],
        grower.overloaded,
    )


class _Grower:
    def __init__(self, case: Case, outage: Outage) -> None:
        feeder, self._outage, self._count = case.feeder, outage, 0
        self.overloaded = False
        self._bit = {bus: 1 << k for k, bus in enumerate(feeder._bus)}
        self._line_bit = {line.name: 1 << k for k, line in enumerate(feeder.lines)}
        self._next: dict[str, list[tuple[str, str]]] = {bus: [] for bus in feeder._bus}
        for name, line in outage.lines.items():
            self._next[line.from_bus].append((name, line.to_bus))
            self._next[line.to_bus].append((name, line.from_bus))
        along = np.exp(-1j * math.atan2(feeder.load_kvar, feeder.load_kw))
        self._least_pu = _least_pu(case, along)
        self._loss = {
            n: (impedance_pu(case, line) * along).real for n, line in outage.lines.items()
        }
        self._sites = {bus for _, bus in case._one(MobileStorage)._routes}
        self._fleet_pu = (
            case._one(MobileStorage)._fleet_size * case._one(MobileStorage).storage_kw / BASE_KVA
        )
        if not case._one(PiecewiseLosses).loss_segments:
            self._loss = dict.fromkeys(self._loss, 0.0)
        elif min(self._loss.values(), default=0) < 0:  # Then no flow is bounded by its loads.
            self._least_pu = dict.fromkeys(self._least_pu, -math.inf)

    def trees(self) -> Iterator[tuple[_Branch, int]]:
        """Each with its master, as a bit mask."""
        for bus in self._outage.feeder.substations:
            for line, head in self._next[bus]:
                if head not in self._outage.roots:
                    yield from ((tree, 0) for tree in self._beyond(line, head, 0))
        for bus in self._outage.masters:
            for tree in self._branches(bus, None, 0):
                if self._drawn_pu(tree) <= 0:
                    yield tree, self._bit[bus]

    def _beyond(self, line: str, bus: str, path: int) -> list[_Branch]:
        """The branches that this line can feed, with the line."""
        rating, bit = self._outage.rating.get(line, math.inf), self._line_bit[line]
        branches = self._branches(bus, line, path)
        fed = [
            _Branch(buses, lines | bit, least_pu + self._loss[line] * drawn**2, has_site)
            for buses, lines, least_pu, has_site in branches
            if (drawn := max(0.0, least_pu - self._fleet_pu * has_site)) <= rating + 1e-6
        ]
        self.overloaded |= len(fed) < len(branches)
        return fed

    def _branches(self, bus: str, parent_line: str | None, path: int) -> list[_Branch]:
        path |= self._bit[bus]
        branches = [_Branch(self._bit[bus], 0, self._least_pu[bus], bus in self._sites)]
        for line, child in self._next[bus]:
            if line == parent_line:
                continue
            barred = child in self._outage.roots or path & self._bit[child]
            beyond = [] if barred else self._beyond(line, child, path)
            self._count += 1 + len(branches) * len(beyond)
            if self._count > _MOST_BRANCHES:
                raise _TooMany
            joined = [
                _Branch(a[0] | b[0], a[1] | b[1], a[2] + b[2], a[3] or b[3])
                for a in branches
                for b in beyond
                if not a[0] & b[0]
            ]
            branches = branches + joined if line in self._outage.switches else joined
        return branches

    def _drawn_pu(self, branch: _Branch) -> float:
        return branch.least_pu - self._fleet_pu * branch.has_site - 1e-6


def _least_pu(case: Case, along: complex) -> dict[str, float]:
    """By bus, the least that it draws in a period in which it is live, with every source on."""
    levels = np.array([[case.day._level(k, p) for k in ("load", "pv")] for p in case.day.points])
    lightest, heaviest, sun = levels[:, 0].min(), levels[:, 0].max(), levels[:, 1].max()
    made = {
        bus: sun * size_kw / case._one(PvPlants).pv_power_factor
        for bus, size_kw in case._one(PvPlants).pv_kw.items()
    }
    for unit in (*case.generators, *case._one(NewGenerators).candidates):
        made[unit.bus] = made.get(unit.bus, 0.0) + _CORNER * unit.kva
    least = {}
    for bus in case.feeder.buses:
        load = case.load_scale * (complex(bus.load_kw, bus.load_kvar) * along).real
        play = case._one(DemandResponse)._flexibility(bus.name) * bool(bus.load_kw)
        load *= lightest * (1 - play) if load > 0 else heaviest * (1 + play)
        least[bus.name] = (load - made.get(bus.name, 0.0) - abs(bus.capacitor_kvar)) / BASE_KVA
    return least


def _partitions(outage: Outage, regions: set[int]) -> dict[int, list[tuple[int, ...]]]:
    """By the mask of dark buses, each way to split the others into regions."""
    bit = {bus: 1 << k for k, bus in enumerate(outage.feeder._bus)}
    blocks: dict[str, int] = {}
    for bus, block in outage.block.items():
        blocks[block] = blocks.get(block, 0) | bit[bus]
    spared = sum(bit[bus] for bus in outage.spared)
    may_be_dark = {mask & -mask: mask for mask in blocks.values() if not mask & spared}
    by_first: dict[int, list[int]] = {}
    for mask in sorted(regions):
        by_first.setdefault(mask & -mask, []).append(mask)

    @cache
    def splits(left: int) -> list[tuple[int, tuple[int, ...]]]:
        if not left:
            return [(0, ())]
        first, ways = left & -left, []
        if block := may_be_dark.get(first):
            ways += [(dark | block, way) for dark, way in splits(left & ~block)]
        for mask in by_first.get(first, ()):
            if mask & left == mask:
                ways += [(dark, (mask, *way)) for dark, way in splits(left & ~mask)]
        if max(len(ways), splits.cache_info().currsize) > _MOST_PARTITIONS:
            raise _TooMany
        return ways

    by_dark: dict[int, list[tuple[int, ...]]] = {}
    for dark, way in splits(sum(bit[b] for b in bit if b not in outage.feeder.substations)):
        by_dark.setdefault(dark, []).append(way)
    splits.cache_clear()
    return by_dark


def _flags(masks: list[int], count: int) -> Flags:
    packed = b"".join(mask.to_bytes(count // 8 + 1, "little") for mask in masks)
    octets = np.frombuffer(packed, np.uint8).reshape(len(masks), count // 8 + 1)
    return np.unpackbits(octets, axis=1, count=count, bitorder="little").astype(bool)
