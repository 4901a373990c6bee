"""T-HM and S-HM: Algorithms 1-3. A strategy is one reserve path for each critical load."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import accumulate, count, islice, permutations

import networkx as nx
import numpy as np

from rescore.methods.sites._plan import Restoration, Sites
from rescore.methods.sites._sizing import Sizing
from rescore.methods.sites._switch_graph import SOURCE, Done, SwitchGraph
from rescore.model import BASE_KVA, Case, Fault, Move, TimedSwitching
from rescore.resources import Microgrids
from rescore.solvers import Clock

# The paper forms every strategy. These limits keep a feeder with many ties quick.
_MOST_PATHS, _MOST_STRATEGIES, _MOST_PERMUTED = 12, 2000, 5


class Heuristic:
    def __init__(self, case: Case, sizing: Sizing, clock: Clock, stationary: bool) -> None:
        self._case, self._sizing, self._clock, self._stationary = case, sizing, clock, stationary
        self._left_h = np.append(np.cumsum(case.day._full_load_h[::-1])[::-1], 0)

    def restore(self, sites: Sites, fault: Fault) -> Restoration | None:
        """Algorithm 1, lines 7-18: the best sequence that AC power flow admits."""
        case, switches = self._case, SwitchGraph(self._case, fault, sites)
        for resilience_kwh, order in self._best_first(switches):
            ends = accumulate(map(case._one(TimedSwitching)._seconds, order))
            steps = {
                move: case._one(TimedSwitching)._period_after(end)
                for move, end in zip(order, ends, strict=True)
            }
            if (order and self._clock.expired) or (values := switches.day(steps)) is None:
                continue
            restoration = Restoration(steps, values)
            if self._stationary:
                trials = [switches.trial(done) for done, _ in switches.spans(steps)]
                if not all(trial.holds.all() for trial in trials):  # It knows only the peak.
                    continue
                own = case._one(Microgrids)._own_kw
                sent_kw = BASE_KVA * max(trial.values["microgrid.p"].max() for trial in trials)
                peak_kw = max(0, sent_kw - min(np.add(own["pv"], own["wind"])) + max(own["load"]))
                restoration = Restoration(steps, values, stationary=(resilience_kwh, peak_kw))
            most_kw = case._one(Microgrids)._most_output_kw
            if most_kw is None or self._sizing.peak_of(restoration, sites) <= most_kw + 1e-6:
                return restoration
        return None

    def _best_first(self, switches: SwitchGraph) -> Iterator[tuple[float, Sequence[Move]]]:
        """A strategy's order is worked out only once its paths, each alone, could be the best."""
        serial = count()
        queue = [
            (-round(most_kwh, 6), len(paths - switches.shut), next(serial), paths, None)
            for paths, most_kwh in self._strategies(switches).items()
        ]
        heap: list[tuple[float, int, int, Done, Sequence[Move] | None]] = sorted(queue)
        while heap:
            value, _, _, paths, order = heapq.heappop(heap)
            if order is not None:
                yield -value, order
            elif not (paths and self._clock.expired):
                for order in self._orders(switches, paths):
                    kwh = round(self._resilience_kwh(switches, order), 6)
                    heapq.heappush(heap, (-kwh, len(order), next(serial), paths, order))

    def _strategies(self, switches: SwitchGraph) -> dict[Done, float]:
        """Algorithm 2, where a load may also be left out. Each has a bound on its worth."""
        graph, strategies = switches.graph(), {frozenset[Move](): 0.0}
        fed = nx.node_connected_component(graph, SOURCE)
        for block in (block for block in switches.worth_kw if block in fed):
            grown = dict(strategies)
            for nodes in islice(
                nx.shortest_simple_paths(graph, SOURCE, block, "seconds"), _MOST_PATHS
            ):
                path = frozenset(nodes[1::2])
                seconds = sum(map(self._case._one(TimedSwitching)._seconds, path - switches.shut))
                worth_kwh = switches.worth_kw[block] * self._full_load_h(seconds)
                for paths, most_kwh in strategies.items():
                    both = paths | path
                    if len({end for move in both for end in switches.ends[move]}) == len(both) + 1:
                        grown[both] = max(grown.get(both, 0), most_kwh + worth_kwh)
            best = sorted(grown, key=lambda paths: (bool(paths), -grown[paths]))[:_MOST_STRATEGIES]
            strategies = {paths: grown[paths] for paths in best}
        return strategies

    def _orders(self, switches: SwitchGraph, paths: Done) -> Iterator[list[Move]]:
        """Algorithm 3: the links, and then the ties, each after the opening that it calls for."""
        case, closings = (
            self._case,
            sorted(
                paths - switches.shut,
                key=lambda m: (self._case._one(TimedSwitching)._seconds(m), m),
            ),
        )
        links, ties = (
            [move for move in closings if move[0] == kind] for kind in ("link", "switch")
        )
        spare = sorted(
            switches.shut - paths, key=lambda move: (case._one(TimedSwitching)._seconds(move), move)
        )
        for tied in permutations(ties) if len(ties) <= _MOST_PERMUTED else [tuple(ties)]:
            order: list[Move] = []
            for move in (*links, *tied):
                openings = ([each] for each in spare if each not in order)
                for opening in ([], *openings):
                    if switches.leaders(frozenset([*order, *opening, move])) is not None:
                        order += [*opening, move]
                        break
                else:
                    break
            else:
                in_time = (
                    sum(map(case._one(TimedSwitching)._seconds, order))
                    <= case._one(TimedSwitching)._starts_s[-1]
                )
                if in_time and len(order) <= case._one(TimedSwitching)._most_operations:
                    yield order
                    if switches.shut.intersection(order):  # An island may be too large until then.
                        yield sorted(order, key=lambda move: move not in switches.shut)

    def _resilience_kwh(self, switches: SwitchGraph, order: Sequence[Move]) -> float:
        restored_kw = [switches.restored_kw(frozenset(order[:k])) for k in range(len(order) + 1)]
        hours = map(
            self._full_load_h, accumulate(map(self._case._one(TimedSwitching)._seconds, order))
        )
        return float(np.diff(restored_kw) @ list(hours))

    def _full_load_h(self, seconds: int) -> float:
        """What a load that returns then is worth, per kW: by (2), or by (26) at the mean load."""
        if self._stationary:
            return float(self._left_h[0] * max(0, 1 - seconds / 3600 / sum(self._case.day.hours)))
        return float(self._left_h[self._case._one(TimedSwitching)._period_after(seconds)])
