"""T-HM and S-HM: Algorithms 1-3. A strategy is one reserve path for each critical load."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import accumulate, count, islice, permutations

import networkx as nx
import numpy as np

from rescore.blocks._supply import BASE_KVA
from rescore.case._base import Fault
from rescore.case._sequence import Move
from rescore.solvers._clock import Clock
from rescore.studies.siting._case import SitingCase
from rescore.studies.siting._plan import Restoration, Sites
from rescore.studies.siting._sizing import Sizing
from rescore.studies.siting._yard import SOURCE, Done, Yard

# The paper forms every strategy. These limits keep a feeder with many ties quick.
_MOST_PATHS, _MOST_STRATEGIES, _MOST_PERMUTED = 12, 2000, 5


class Heuristic:
    def __init__(self, case: SitingCase, sizing: Sizing, clock: Clock, stationary: bool) -> None:
        self._case, self._sizing, self._clock, self._stationary = case, sizing, clock, stationary
        self._left_h = np.append(np.cumsum(case.day._full_load_h[::-1])[::-1], 0)

    def restore(self, sites: Sites, fault: Fault) -> Restoration | None:
        """Algorithm 1, lines 7-18: the best sequence that AC power flow admits."""
        case, yard = self._case, Yard(self._case, fault, sites)
        for resilience_kwh, order in self._best_first(yard):
            ends = accumulate(map(case._seconds, order))
            steps = {move: case._period_after(end) for move, end in zip(order, ends, strict=True)}
            if (order and self._clock.expired) or (values := yard.day(steps)) is None:
                continue
            restoration = Restoration(steps, values)
            if self._stationary:
                trials = [yard.trial(done) for done, _ in yard.spans(steps)]
                if not all(trial.holds.all() for trial in trials):  # It knows only the peak.
                    continue
                own = case._own_kw
                sent_kw = BASE_KVA * max(trial.values["microgrid.p"].max() for trial in trials)
                peak_kw = max(0, sent_kw - min(np.add(own["pv"], own["wind"])) + max(own["load"]))
                restoration = Restoration(steps, values, stationary=(resilience_kwh, peak_kw))
            most_kw = case._most_output_kw
            if most_kw is None or self._sizing.peak_of(restoration, sites) <= most_kw + 1e-6:
                return restoration
        return None

    def _best_first(self, yard: Yard) -> Iterator[tuple[float, Sequence[Move]]]:
        """A strategy's order is worked out only once its paths, each alone, could be the best."""
        serial = count()
        queue = [
            (-round(most_kwh, 6), len(paths - yard.shut), next(serial), paths, None)
            for paths, most_kwh in self._strategies(yard).items()
        ]
        heap: list[tuple[float, int, int, Done, Sequence[Move] | None]] = sorted(queue)
        while heap:
            value, _, _, paths, order = heapq.heappop(heap)
            if order is not None:
                yield -value, order
            elif not (paths and self._clock.expired):
                for order in self._orders(yard, paths):
                    kwh = round(self._resilience_kwh(yard, order), 6)
                    heapq.heappush(heap, (-kwh, len(order), next(serial), paths, order))

    def _strategies(self, yard: Yard) -> dict[Done, float]:
        """Algorithm 2, where a load may also be left out. Each has a bound on its worth."""
        graph, strategies = yard.graph(), {frozenset[Move](): 0.0}
        fed = nx.node_connected_component(graph, SOURCE)
        for block in (block for block in yard.worth_kw if block in fed):
            grown = dict(strategies)
            for nodes in islice(
                nx.shortest_simple_paths(graph, SOURCE, block, "seconds"), _MOST_PATHS
            ):
                path = frozenset(nodes[1::2])
                seconds = sum(map(self._case._seconds, path - yard.shut))
                worth_kwh = yard.worth_kw[block] * self._full_load_h(seconds)
                for paths, most_kwh in strategies.items():
                    both = paths | path
                    if len({end for move in both for end in yard.ends[move]}) == len(both) + 1:
                        grown[both] = max(grown.get(both, 0), most_kwh + worth_kwh)
            best = sorted(grown, key=lambda paths: (bool(paths), -grown[paths]))[:_MOST_STRATEGIES]
            strategies = {paths: grown[paths] for paths in best}
        return strategies

    def _orders(self, yard: Yard, paths: Done) -> Iterator[list[Move]]:
        """Algorithm 3: the links, and then the ties, each after the opening that it calls for."""
        case, closings = (
            self._case,
            sorted(paths - yard.shut, key=lambda m: (self._case._seconds(m), m)),
        )
        links, ties = (
            [move for move in closings if move[0] == kind] for kind in ("link", "switch")
        )
        spare = sorted(yard.shut - paths, key=lambda move: (case._seconds(move), move))
        for tied in permutations(ties) if len(ties) <= _MOST_PERMUTED else [tuple(ties)]:
            order: list[Move] = []
            for move in (*links, *tied):
                openings = ([each] for each in spare if each not in order)
                for opening in ([], *openings):
                    if yard.leaders(frozenset([*order, *opening, move])) is not None:
                        order += [*opening, move]
                        break
                else:
                    break
            else:
                in_time = sum(map(case._seconds, order)) <= case._starts_s[-1]
                if in_time and (case.max_operations is None or len(order) <= case.max_operations):
                    yield order
                    if yard.shut.intersection(order):  # An island may be too large until then.
                        yield sorted(order, key=lambda move: move not in yard.shut)

    def _resilience_kwh(self, yard: Yard, order: Sequence[Move]) -> float:
        restored_kw = [yard.restored_kw(frozenset(order[:k])) for k in range(len(order) + 1)]
        hours = map(self._full_load_h, accumulate(map(self._case._seconds, order)))
        return float(np.diff(restored_kw) @ list(hours))

    def _full_load_h(self, seconds: int) -> float:
        """What a load that returns then is worth, per kW: by (2), or by (26) at the mean load."""
        if self._stationary:
            return float(self._left_h[0] * max(0, 1 - seconds / 3600 / sum(self._case.day.hours)))
        return float(self._left_h[self._case._period_after(seconds)])
