"""What can be live in one period, by greedy pick-up of load blocks within the model's limits."""

import math
from functools import lru_cache
from typing import NamedTuple

from rescore.methods.repair._blocks import Area, Blocks, Step
from rescore.methods.repair._grid import KEPT, ROUNDING, Feed, Grid

Feeds = tuple[Feed, ...]
"""Those whose energy does not run out come first."""

NO_TIES, NO_ISLANDS, SPARING = 1, 2, 4
"""Restraints. Sparing islands take only their source's block, and loads of high priority."""


class Island(NamedTuple):
    """A live tree, on a substation or not."""

    area: Area
    root: int
    feeds: Feeds = ()


class Arrangement(NamedTuple):
    live: Area
    islands: tuple[Island, ...]
    feeds: Feeds


class Restorer:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        levels = [level for period in grid.periods for level in period.levels.values()]
        self._extremes = max(levels), min(levels)
        self.blocks = lru_cache(KEPT // 100)(lambda *lines: Blocks(grid, *lines))
        self.arranged = lru_cache(KEPT)(self._arranged)
        self._always = lru_cache(KEPT)(self._fits_always)
        self._dispatched = lru_cache(KEPT)(self._dispatch)
        self._easy = lru_cache(KEPT)(self._without_limits)
        self._islands: dict[tuple[object, ...], Island | None] = {}
        whole = self._without_limits(self.blocks(grid.switches, 0), 0, 0)
        self.intact = whole and self._of(whole[0])
        """The feeder as it is built. None if that breaks a limit in some period."""

    def _fits_always(self, lines: int, root: int) -> bool:
        """With no feed, flows are linear in the load's level, so its extremes decide."""
        return all(self.grid.flow(lines, root, level, ()) for level in self._extremes)

    def _dispatch(self, lines: int, root: int, t: int, feeds: Feeds, load: float) -> Feeds | None:
        flow, levels = self.grid.flow, self.grid.periods[t].levels.values()
        if root in self.grid.roots and all(flow(lines, root, level, ()) for level in levels):
            return ()
        in_turn = []
        for feed in feeds:
            in_turn.append(feed._replace(load=min(feed.load, load)))
            load -= in_turn[-1].load
        given, room = sum(feed.load for feed in in_turn), sum(feed.load for feed in feeds)
        alike = [feed._replace(load=feed.load * given / room) for feed in feeds if room > given]
        for choice in filter(None, [in_turn, alike if len(feeds) > 1 else []]):
            if all(flow(lines, root, level, choice) for level in levels):
                return tuple(choice)
        return None

    def fitted(self, area: Area, root: int, t: int, feeds: Feeds) -> Island | None:
        on_grid = root in self.grid.roots
        if on_grid and self._always(area.lines, root):
            return Island(area, root)
        feeds = tuple([feed for feed in feeds if area.buses >> feed.bus & 1])
        if not (on_grid or (feeds and area.load <= sum([f.load for f in feeds]) + ROUNDING)):
            return None
        used = self._dispatched(area.lines, root, t, feeds, round(area.load, 12))
        return None if used is None else Island(area, root, used)

    def _of(self, islands: tuple[Island, ...]) -> Arrangement:
        live = islands[0].area
        for island in islands[1:]:
            live = live.joined(island.area)
        return Arrangement(live, islands, tuple([feed for each in islands for feed in each.feeds]))

    def held(self, before: Arrangement, t: int, feeds: Feeds) -> Arrangement | None:
        """The same islands in a later period, if they still keep the limits."""
        islands = [self.fitted(each.area, each.root, t, feeds) for each in before.islands]
        return self._of(tuple(filter(None, islands))) if all(islands) else None

    def _without_limits(
        self, blocks: Blocks, down: int, ties: int
    ) -> tuple[tuple[Island, ...], int] | None:
        """All that the grid reaches, if that fits in every period; and the sound buses left."""
        free = blocks.sound(down) & ~sum(1 << root for root in self.grid.roots)
        usable, islands = (blocks.switches | ties) & ~down, []
        if ties and len(self.grid.roots) > 1:  # Each must take its own before any tie is closed.
            return None
        for root in self.grid.roots:
            area = blocks.whole(blocks.spread(blocks.of_bus[root], free, usable))
            if not self._always(area.lines, root):
                return None
            islands.append(Island(area, root))
            free &= ~area.buses
        return tuple(islands), free

    def _arranged(
        self, blocks: Blocks, down: int, t: int, restraint: int, feeds: Feeds
    ) -> Arrangement:
        ties = 0 if restraint & NO_TIES else blocks.ties & ~down
        usable = blocks.switches & ~down | ties
        islands, free = self._easy(blocks, down, ties) or self._on_grid(
            blocks, down, ties, t, feeds
        )
        for feed in () if restraint & NO_ISLANDS else sorted(feeds, key=lambda f: -f.load):
            if free >> feed.bus & 1:
                steps = blocks.spread(blocks.of_bus[feed.bus], free, usable)
                if island := self._island(blocks, steps, feed.bus, t, restraint & SPARING, feeds):
                    islands += (island,)
                    free &= ~island.area.buses
        return self._of(islands)

    def _on_grid(
        self, blocks: Blocks, down: int, ties: int, t: int, feeds: Feeds
    ) -> tuple[tuple[Island, ...], int]:
        """Each substation's own blocks, and then the best back-feed while there is one."""
        roots, usable, areas = self.grid.roots, blocks.switches & ~down, blocks.areas
        free, islands = blocks.sound(down) & ~sum(1 << root for root in roots), []
        for root in roots:
            steps = blocks.spread(blocks.of_bus[root], free, usable)
            islands.append(self._grown(blocks, Island(Area(), root), steps, t, feeds))
            free &= ~islands[-1].area.buses
        while True:
            best_kw, best = 0.0, None
            for k, island in enumerate(islands):
                if not (near := ties & island.area.touched):
                    continue
                for block, links in enumerate(blocks.links):
                    for other, line in links if free & areas[block].buses else ():
                        if line & near and island.area.buses & areas[other].buses:
                            steps = [(block, line, -1), *blocks.spread(block, free, usable)[1:]]
                            grown = self._grown(blocks, island, steps, t, feeds)
                            if (gain_kw := grown.area.worth_kw - island.area.worth_kw) > best_kw:
                                best_kw, best = gain_kw, (k, grown)
            if best is None:
                return tuple(islands), free
            islands[best[0]] = best[1]
            free &= ~best[1].area.buses

    def _grown(
        self, blocks: Blocks, island: Island, steps: list[Step], t: int, feeds: Feeds
    ) -> Island:
        """With all of a tree of blocks, or else those that fit, toward high priorities first."""
        if whole := self.fitted(island.area.joined(blocks.whole(steps)), island.root, t, feeds):
            return whole
        areas, taken = blocks.areas, {-1}
        urgency = {block: _priority(areas[block]) for block, _, _ in steps}
        for block, _, parent in reversed(steps[1:]):
            urgency[parent] = max(urgency[parent], urgency[block])
        for block, line, parent in sorted(steps, key=lambda step: -urgency[step[0]]):
            if parent in taken:
                area = island.area.joined(areas[block], line)
                if grown := self.fitted(area, island.root, t, feeds):
                    island = grown
                    taken.add(block)
                elif not island.area.buses:  # A substation is live, whatever it breaks.
                    return Island(area, island.root)
        return island

    def _island(
        self, blocks: Blocks, steps: list[Step], root: int, t: int, sparing: int, feeds: Feeds
    ) -> Island | None:
        whole = blocks.whole(steps)
        feeds = tuple([feed for feed in feeds if whole.buses >> feed.bus & 1])
        key = whole.lines, whole.lines & blocks.switches, root, t, sparing, feeds
        if key not in self._islands:
            if len(self._islands) > KEPT:
                self._islands.clear()
            found = None if sparing else self.fitted(whole, root, t, feeds)
            found = found or self._part_of(blocks, steps, root, t, sparing, feeds)
            self._islands[key] = found if found and found.area.worth_kw else None
        return self._islands[key]

    def _part_of(
        self, blocks: Blocks, steps: list[Step], root: int, t: int, sparing: int, feeds: Feeds
    ) -> Island | None:
        """Path by path: one that brings its own supply, or else the worthiest for its load."""
        supply = dict.fromkeys((step[0] for step in steps), 0.0)
        for feed in feeds:
            supply[blocks.of_bus[feed.bus]] += feed.load
        island, room, refused = None, 0.0, set[int]()
        while True:
            paths: dict[int, tuple[Area, float]] = {}
            best: tuple[tuple[float, float], int] | None = None
            for block, line, parent in steps:
                if island and island.area.buses & blocks.areas[block].buses:
                    continue
                area, brought = paths.get(parent, (Area(), 0.0))
                area, brought = area.joined(blocks.areas[block], line), brought + supply[block]
                paths[block] = area, brought
                if block in refused or area.load > room + brought + ROUNDING or not area.worth_kw:
                    continue
                if sparing and line and not brought and _priority(area) <= _priority(_PLAIN):
                    continue
                score = math.inf if brought >= area.load else _priority(area), area.worth_kw
                if sparing and not line:
                    score = math.inf, math.inf
                if best is None or score > best[0]:
                    best = score, block
            if best is None:
                return island
            area, brought = paths[best[1]]
            if grown := self.fitted(island.area.joined(area) if island else area, root, t, feeds):
                island, room = grown, room + brought - area.load
            else:
                refused.add(best[1])


_PLAIN = Area(load=1e-3, worth_kw=1)


def _priority(area: Area) -> float:
    return round(area.worth_kw / area.load, 3) if area.load else 0.0
