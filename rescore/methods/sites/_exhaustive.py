"""Algorithm 4: every sequence of moves, under AC power flow.

The time that a set of moves takes does not depend on their order, so sequences that reach one set
share all that can follow it. They are tried from the most resilient down, until none is left that
is as good as one that holds.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from rescore.common import InputError
from rescore.methods.sites._plan import Restoration, Sites
from rescore.methods.sites._sizing import Sizing
from rescore.methods.sites._switch_graph import SwitchGraph
from rescore.model import Case, Fault, TimedSwitching
from rescore.resources import Microgrids
from rescore.solvers import Clock

_MOST_STATES, _MOST_IN_ONE, _MOST_MOVES = 1_000_000, 2**14, 62
_END = -1


def require_small(case: Case) -> None:
    count = min(case._one(Microgrids).max_microgrids, len(case._one(Microgrids)._buses))
    moves = [
        len(case._one(TimedSwitching)._outage(fault).switches) + count for fault in case._faults
    ]
    most = case._one(TimedSwitching)._most_operations
    sizes = [sum(math.comb(n, k) for k in range(int(min(n, most)) + 1)) for n in moves]
    choices = math.comb(len(case._one(Microgrids)._buses), count)
    if choices * sum(sizes) > _MOST_STATES or max(sizes) > _MOST_IN_ONE or max(moves) > _MOST_MOVES:
        raise InputError(
            f"exhaustive search would go through {choices * sum(sizes):,} states of the switches "
            f"(choices of site: {choices:,}, faults: {len(moves)}, switches: up to {max(moves)}), "
            f"and stops at {_MOST_STATES:,}, or {_MOST_IN_ONE:,} for one site and fault; give "
            "fewer sites or switches, set max_operations, or use the method auto"
        )


class Exhaustive:
    def __init__(self, case: Case, sizing: Sizing, clock: Clock) -> None:
        require_small(case)
        self._case, self._sizing, self._clock = case, sizing, clock

    def restore(self, sites: Sites, fault: Fault) -> Restoration | None:
        case, switches = self._case, SwitchGraph(self._case, fault, sites)
        states, periods, most_kw = (
            _States(switches),
            len(case.day.hours),
            case._one(Microgrids)._most_output_kw,
        )
        # Entries: minus the most resilience, moves, state or the end, resilience so far, the states
        # before, and the load that the sites have carried through them.
        heap = [(-round(states.best_kwh[0], 6), 0, 0, 0.0, tuple[int, ...](), tuple[object, ...]())]
        seen, found, floor_kwh, doubt_kwh = set(), list[Restoration](), -math.inf, 0.0
        while heap and -heap[0][0] >= floor_kwh - 1e-5:
            if self._clock.expired:
                doubt_kwh = max(doubt_kwh, -heap[0][0])
                break
            value, count, k, gained_kwh, chain, history = heapq.heappop(heap)
            if (k, history) in seen:
                continue
            seen.add((k, history))
            if k == _END:
                steps = {m: int(states.period[j]) for j in chain[::-1] for m in states.done[j]}
                restoration = Restoration(steps, switches.day(steps) or {})
                if most_kw is None or self._sizing.peak_of(restoration, sites) <= most_kw + 1e-6:
                    found.append(restoration)
                    floor_kwh = max(floor_kwh, -value)
                elif self._lossless_peak_kw(switches, restoration) <= most_kw:
                    doubt_kwh = max(doubt_kwh, -value)  # Another route may lose less.
                continue
            start, trial = states.period[k], switches.trial(states.done[k])
            until = start + np.append(trial.holds[start:], False).argmin()
            if until < periods and trial.regulated:
                doubt_kwh = max(doubt_kwh, -value)  # Other taps may hold.
            carried = switches.carried_kw(states.done[k])
            history += ((int(start), carried),) * (not history or history[-1][1] != carried)  # type: ignore[index]
            ahead = [
                (j, states.period[j], states.best_kwh[j], len(states.done[j]))
                for j in states.after(k)
            ]
            for j, end, then_kwh, moves in [*ahead, (_END, periods, 0.0, count)]:
                kwh = gained_kwh + states.restored_kw[k] * (
                    states.left_h[start] - states.left_h[end]
                )
                if end <= until and kwh + then_kwh >= floor_kwh - 1e-5:
                    heapq.heappush(
                        heap, (-round(kwh + then_kwh, 6), moves, j, kwh, (*chain, k), history)
                    )
        if not found:
            return None
        best = min(found, key=lambda each: round(self._sizing.peak_of(each, sites), 3))
        return replace(best, bound_kwh=max(doubt_kwh, best.resilience_kwh(case)))

    def _lossless_peak_kw(self, switches: SwitchGraph, restoration: Restoration) -> float:
        exports = np.array(self._case.day.levels["load"]) * np.ones(len(switches.sites))
        for done, periods in switches.spans(restoration.steps):
            exports[periods] *= switches.carried_kw(done)
        return max(self._sizing.peak_kw(each) for each in exports.T)


class _States:
    """Every set of moves that is done in time and leaves no live loop, the empty one first."""

    def __init__(self, switches: SwitchGraph) -> None:
        case, moves = switches.case, list(switches.ends)
        most = case._one(TimedSwitching)._most_operations
        self.done = [
            done
            for count in range(int(min(most, len(moves))) + 1)
            for done in map(frozenset, combinations(moves, count))
            if sum(map(case._one(TimedSwitching)._seconds, done))
            <= case._one(TimedSwitching)._starts_s[-1]
            and switches.leaders(done) is not None
        ]
        bit = {move: 1 << k for k, move in enumerate(moves)}
        self._mask = np.array([sum(bit[move] for move in done) for done in self.done])
        self.period = np.array(
            [
                case._one(TimedSwitching)._period_after(
                    sum(map(case._one(TimedSwitching)._seconds, d))
                )
                for d in self.done
            ]
        )
        self.restored_kw = np.array([switches.restored_kw(done) for done in self.done])
        self.left_h = np.append(np.cumsum(case.day._full_load_h[::-1])[::-1], 0)
        self.best_kwh = self.restored_kw * self.left_h[self.period]
        """The most resilience from each state on, whatever the power flow."""
        for k in np.argsort(-self.period):
            later = self.after(k)
            gains = self.best_kwh[later] - self.restored_kw[k] * self.left_h[self.period[later]]
            self.best_kwh[k] += gains.max(initial=0)

    def after(self, k: int) -> Sequence[int]:
        """The states that one more step can reach."""
        holds_k = self._mask & self._mask[k] == self._mask[k]
        return list(np.flatnonzero(holds_k & (self.period > self.period[k])).tolist())
