"""Which load blocks hang on which source: greedy pick-up, undone in part and done again."""

import heapq
import math
import random
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rescore.methods.greedy._dispatch import Dispatcher
from rescore.methods.greedy._shifting import Shifter
from rescore.model import Fault, Loads, Switching
from rescore.resources import Ties
from rescore.solvers import Clock

_PATIENCE, _LATER_PATIENCE, _MOST_TREES = 60, 15, 500
_FARTHEST_SOURCE, _RESTART_SHARE = 3, 0.15


class _Hung(NamedTuple):
    block: int
    parent: int
    """-1 for the block of a root."""
    link: int


@dataclass
class Forest:
    """Sets of lines and of buses are integers with a bit for each."""

    hung: dict[int, tuple[_Hung, int]] = field(default_factory=dict)
    """By live block, each after its parent: how it is fed, and the bus of its root."""
    trees: dict[int, int] = field(default_factory=dict)
    """By root, the lines in use."""


Stages = list[tuple[int, Forest]]
"""Each forest, after its first period."""


class Restorer:
    def __init__(
        self,
        dispatcher: Dispatcher,
        fault: Fault,
        leaders: Collection[str],
        clock: Clock,
    ) -> None:
        case, bus = dispatcher.case, dispatcher.bus
        switching, worth = case._one(Switching), case._one(Loads)._worth_kw
        outage, dark = switching._outage(fault), switching._darkened(fault)
        place = {name: k for k, name in enumerate(dict.fromkeys(outage.block.values()))}
        of_bus = {name: place[block] for name, block in outage.block.items()}
        self._dispatcher, self._chance = dispatcher, random.Random(0)
        self.buses, self._inner = [0] * len(place), [0] * len(place)
        self._worth, self._links = [0.0] * len(place), [list[tuple[int, int]]() for _ in place]
        for name, block in of_bus.items():
            self.buses[block] |= 1 << bus[name]
            self._worth[block] += worth(name)
        self._ties, unbuilt = 0, {name for each in case._all(Ties) for name in each._lengths_km}
        for k, line in enumerate(case.feeder.lines):
            one, other = (of_bus[end] for end in line.ends)
            self._ties |= line.normally_open << k
            if line.name not in outage.lines or line.name in outage.fallen or line.name in unbuilt:
                continue
            if line.name not in outage.switches:
                self._inner[one] |= 1 << k
            elif one != other and dark.isdisjoint(line.ends):
                self._links[one].append((other, 1 << k))
                self._links[other].append((one, 1 << k))
        self._grids = {of_bus[name]: bus[name] for name in case.feeder.substations}
        named = outage.masters if outage.masters_named else leaders
        self._leaders = {bus[name]: of_bus[name] for name in named if name not in dark}
        self._rooted = {of_bus[name] for name in outage.roots}
        self._parted = len(self._rooted) == len(outage.roots)
        self._needed = {of_bus[name] for name in outage.spared}
        self._starts, self._clock = set[int](), clock
        self._shifter: Shifter | None = None
        self.bus_worth_kw = np.array(list(map(worth, bus)))

    def worth_kw(self, forest: Forest) -> float:
        return round(sum(self._worth[block] for block in forest.hung), 6)

    def by_period(self, until: int | None = None) -> Stages:
        """A bus stays live, and a master leads all day. Empty if a spared bus cannot be live."""
        found, t, end = Stages(), 0, until or self._dispatcher.periods
        while self._parted and t < end:
            before = found[-1][1] if found else Forest()
            forest = self._best(before, t, _LATER_PATIENCE if t or until else _PATIENCE)
            if not t and self._score(forest)[0] < 0:
                return []
            if not t or self._score(forest)[:2] > self._score(before)[:2]:
                found.append((t, forest))
                self._needed = set(forest.hung)
                self._keep_masters(forest)
            t = min((start for start in self._starts if start > t), default=end)
        return found

    def before(self, t: int, last: Forest) -> Stages:
        """Those that can lead up to a forest which starts then."""
        self._links = [[link for link in links if link[0] in last.hung] for links in self._links]
        self._keep_masters(last)
        self._leaders = {root: k for root, k in self._leaders.items() if k in last.hung}
        return self.by_period(until=t) if t else []

    def shifted(self, shifter: Shifter) -> Stages:
        """For each period, the best forest from then on, unless an earlier one is as good."""
        found, self._shifter = Stages(), shifter
        for t in range(self._dispatcher.periods if self._parted else 0):
            before = found[-1][1] if found else Forest()
            forest = self._best(before, t, _PATIENCE if t < 2 else _LATER_PATIENCE)
            if self._score(forest)[0] == 0 and self.worth_kw(forest) > self.worth_kw(before):
                found.append((t, forest))
        return found

    def _keep_masters(self, forest: Forest) -> None:
        masters = forest.trees.keys() & self._leaders
        self._rooted |= {self._leaders[root] for root in masters}
        self._leaders = {
            root: block
            for root, block in self._leaders.items()
            if root in masters or block not in forest.hung
        }

    def _score(self, forest: Forest) -> tuple[int, float, int]:
        """Needed blocks, then worth, then few switch operations."""
        hung, used = forest.hung, sum(forest.trees.values())
        near = sum({line for block in hung for _, line in self._links[block]})
        moved = (near & ~self._ties & ~used | used & self._ties).bit_count()
        return -len(self._needed - hung.keys()), self.worth_kw(forest), -moved

    def _best(self, start: Forest, t: int, patience: int) -> Forest:
        best = self._grown(start, t, 0.0)
        score, failed, chance = self._score(best), 0, self._chance
        most = self._dispatcher.trees_tried + _MOST_TREES * patience // _PATIENCE
        whole = round(sum(self._worth[block] for block in self._reachable()), 6)
        if not t and patience == _PATIENCE and score[1] < whole and not self._clock.expired:
            other = self._spanned(usable := self._reconfigured())
            other = other if self._holds(other, t) else self._grown(Forest(), t, 0.0, usable)
            other = self._grown(other, t, 0.0)
            if self._score(other) > score:
                best, score = other, self._score(other)
        while failed < patience and self._dispatcher.trees_tried < most and not self._clock.expired:
            cut = chance.sample(list(best.hung), min(len(best.hung), chance.randint(1, 3)))
            kept = Forest() if chance.random() < _RESTART_SHARE else self._without(best, cut)
            forest = self._grown(kept, t, 1.0)
            failed += 1 + 2 * (score[1] >= whole)
            if (new := self._score(forest)) >= score and self._holds(forest, t):
                best, score, failed = forest, new, failed if new == score else 0
        return best

    def _spanned(self, usable: int) -> Forest:
        """All that the grid reaches by these links, whatever that breaks. Ties come last."""
        forest, waiting = (
            Forest(),
            deque((_Hung(k, -1, 0), root) for k, root in self._grids.items()),
        )
        while waiting:
            hung, root = waiting.popleft()
            if hung.block not in forest.hung:
                self._add(forest, [hung], root)
                for other, line in self._links[hung.block]:
                    if line & usable and other not in forest.hung and other not in self._rooted:
                        put = waiting.append if line & self._ties else waiting.appendleft
                        put((_Hung(other, hung.block, line), root))
        return forest

    def _reconfigured(self) -> int:
        """The links by which the grid comes nearest to carrying all that it reaches.

        By branch exchange: a link is closed, and the best one of its loop is opened.
        """

        def shortfall(forest: Forest) -> float:
            return sum(self._dispatcher.shortfall(own, root) for root, own in forest.trees.items())

        def way_up(block: int) -> set[int]:
            links = set()
            while (hung := forest.hung[block][0]).parent >= 0:
                links.add(hung.link)
                block = hung.parent
            return links

        forest, tried, before = self._spanned(-1), 0, math.inf
        ends = {
            line: (k, other)
            for k in forest.hung
            for other, line in self._links[k]
            if other in forest.hung
        }
        while 0 < (now := shortfall(forest)) < before:
            before = now
            for line, (one, other) in ends.items():
                used = sum(forest.trees.values())
                if line & used or not shortfall(forest):
                    continue
                if tried > _MOST_TREES or self._clock.expired:
                    return used
                others = [
                    self._spanned(used ^ out | line) for out in sorted(way_up(one) ^ way_up(other))
                ]
                forest, tried = min([forest, *others], key=shortfall), tried + len(others)
        return sum(forest.trees.values())

    def _reachable(self) -> set[int]:
        blocks = list({*self._grids, *self._leaders.values()})
        for block in blocks:
            blocks += {other for other, _ in self._links[block]} - set(blocks)
        return set(blocks)

    def _holds(self, forest: Forest, t: int) -> bool:
        """A tree that has lost a source with its branch may not."""
        return all(self._fits(forest, lines, root, t) for root, lines in forest.trees.items())

    def _fits(self, forest: Forest, lines: int, root: int, t: int) -> bool:
        """With these lines in the tree of that root."""
        self._starts.add(first := self._dispatcher.first_period(lines, root))
        if first <= t or not (shifter := self._shifter):
            return first <= t
        if (units := shifter.units_needed(lines, root, t)) is None:
            return False
        others = (
            shifter.units_needed(own, bus, t) for bus, own in forest.trees.items() if bus != root
        )
        return units + sum(filter(None, others)) <= shifter.units

    def _without(self, forest: Forest, blocks: Collection[int]) -> Forest:
        kept = Forest()
        for block, (hung, root) in forest.hung.items():
            if block not in blocks and (hung.parent < 0 or hung.parent in kept.hung):
                self._add(kept, [hung], root)
        return kept

    def _add(self, forest: Forest, path: list[_Hung], root: int) -> None:
        for hung in path:
            forest.hung[hung.block] = hung, root
            forest.trees[root] = forest.trees.get(root, 0) | self._inner[hung.block] | hung.link

    def _branches(self, first: _Hung, forest: Forest, whole: bool) -> Iterator[list[_Hung]]:
        """A block with all that hangs on it as built, then alone, then with a way to a source."""
        paths, seen, built = [[first]], {first.block, *self._rooted}, [first]
        for hung in built if whole else ():
            for other, line in self._links[hung.block]:
                if not (line & self._ties or other in forest.hung or other in seen):
                    seen.add(other)
                    built.append(_Hung(other, hung.block, line))
        yield from [built] * (len(built) > 1)
        yield [first]
        seen = {first.block, *self._rooted}
        for path in paths:
            for other, line in self._links[path[-1].block] if len(path) <= _FARTHEST_SOURCE else ():
                if not (other in forest.hung or other in seen):
                    seen.add(other)
                    paths.append([*path, _Hung(other, path[-1].block, line)])
                    if self.buses[other] & self._dispatcher.sources:
                        yield paths[-1]

    def _grown(self, start: Forest, t: int, noise: float, usable: int = -1) -> Forest:
        """Without `noise`: the grid first, lines as built before ties, and islands last.

        Given the lines that are `usable`, it makes no island.
        """
        forest, chance = Forest(dict(start.hung), dict(start.trees)), self._chance
        waiting: list[tuple[float, _Hung, int]] = []

        def offer(hung: _Hung, root: int, rank: float) -> None:
            rank += 2 * (hung.block not in self._needed) + 4 * noise * chance.random()
            heapq.heappush(waiting, (rank, hung, root))

        def offer_around(block: int) -> None:
            for other, line in self._links[block]:
                if line & usable and other not in forest.hung and other not in self._rooted:
                    offer(_Hung(other, block, line), forest.hung[block][1], bool(line & self._ties))

        for block, root in self._grids.items():
            offer(_Hung(block, -1, 0), root, -10)
        for root, block in self._leaders.items():
            if block not in self._grids and usable < 0:
                offer(_Hung(block, -1, 0), root, 1.5)
        for block in list(forest.hung):
            offer_around(block)
        while waiting:
            _, first, root = heapq.heappop(waiting)
            if first.block in forest.hung:
                continue
            for path in self._branches(first, forest, chance.random() >= noise / 2):
                lines = sum(self._inner[each.block] | each.link for each in path)
                if not lines & ~usable and self._fits(
                    forest, forest.trees.get(root, 0) | lines, root, t
                ):
                    self._add(forest, path, root)
                    for each in path:
                        offer_around(each.block)
                    break
        return self._pruned(forest)

    def _pruned(self, forest: Forest) -> Forest:
        """Less each tie and island that serves nothing."""
        useful = set[int]()
        for block, (hung, _) in reversed(forest.hung.items()):
            if (
                self._worth[block]
                or block in useful
                or block in self._needed
                or (self.buses[block] & self._dispatcher.sources and hung.parent >= 0)
            ):
                useful |= {block, hung.parent}
        idle = [
            block
            for block, (hung, _) in forest.hung.items()
            if block not in useful and (hung.parent < 0 or hung.link & self._ties)
        ]
        return self._without(forest, idle) if idle else forest
