"""Orders of repair."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence

from rescore.methods.repair._blocks import Blocks
from rescore.methods.repair._grid import members

Order = tuple[int, ...]

_IF_LIVE = 0.01  # Of its worth: a block that a tie or an island carries can wait.


def by_worth_per_hour(
    blocks: Blocks, roots: Sequence[int], down: int, hours: Sequence[float], live: int, ties: int
) -> Order:
    """Horn's (1972) rule, on the tree of the quickest ways from the grid to each block.

    A job is a set of repairs that some blocks wait for. The one with the most worth for its hours
    is best done straight after its parent, so the two are merged.
    """
    jobs: dict[int, list[float]] = {0: [0.0, 0.0]}
    parent, reached = dict[int, int](), set[int]()
    waiting = [(0.0, 0, blocks.of_bus[root], 0, 0) for root in roots]
    areas, links, darkened_by = blocks.areas, blocks.links, blocks.darkened_by
    usable = blocks.switches | ties
    while waiting:
        total_h, crossed, first, needs, before = heapq.heappop(waiting)
        if first in reached:
            continue
        reached.add(first)
        if needs not in jobs:
            jobs[needs], parent[needs] = (
                [0.0, sum([hours[k] for k in members(needs ^ before)])],
                before,
            )
        left, near, own = down & ~needs, [first], jobs[needs]
        for block in near:
            own[0] += areas[block].worth_kw * (_IF_LIVE if live & areas[block].buses else 1)
            for other, line in links[block]:
                if other in reached or not line & usable:
                    continue
                if (more := left & (line | darkened_by[other])) or line & ties:
                    then_h = total_h + sum([hours[k] for k in members(more)])
                    way = then_h, crossed + bool(line & ties), other, needs | more, needs
                    heapq.heappush(waiting, way)
                else:
                    reached.add(other)
                    near.append(other)
    lines = {0: list[int]()} | {job: list(members(job ^ parent[job])) for job in parent}
    while parent:
        job = max(parent, key=lambda each: jobs[each][0] / jobs[each][1])
        into = parent.pop(job)
        lines[into] += lines[job]
        jobs[into] = [jobs[into][0] + jobs[job][0], jobs[into][1] + jobs[job][1]]
        parent = {each: into if above == job else above for each, above in parent.items()}
    return tuple(dict.fromkeys([*lines[0], *members(down)]))


def best_for_one_crew(
    down: int, hours: Sequence[float], cost: Callable[[int, float, float], float]
) -> Order:
    """Over all subsets. `cost` is of having some lines down from one time until another."""
    best: dict[int, tuple[float, float, Order]] = {down: (0.0, 0.0, ())}
    for _ in members(down):
        after: dict[int, tuple[float, float, Order]] = {}
        for left, (so_far, now_h, order) in best.items():
            for line in members(left):
                then_h, rest = now_h + hours[line], left ^ 1 << line
                if (total := so_far + cost(left, now_h, then_h)) < after.get(rest, (math.inf,))[0]:
                    after[rest] = total, then_h, (*order, line)
        best = after
    return best[0][2]


def moved(order: Order, longest: int) -> Iterator[tuple[int, int, int]]:
    """Each way to bring a run of repairs forward: to where, from where, and up to where."""
    for length in range(1, longest + 1):
        for start in range(1, len(order) - length + 1):
            yield from ((to, start, start + length) for to in range(start))
