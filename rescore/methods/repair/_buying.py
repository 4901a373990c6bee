"""Which things to buy: lazy greedy by gain per dollar, and then exchanges."""

import heapq
import math
import random
from collections.abc import Callable, Iterable, Sequence

from rescore.solvers import Equipment

Move = tuple[int, ...]
"""Items that are bought together, by their places. One that is there twice is bought twice."""

_TRIED_MOVES = 12
_SHAKES, _SHAKEN_SHARE = 20, 0.3
_LEAST_GAIN = 1e-9


class OutOfTime(Exception):
    pass


class Buyer:
    """`loss` may raise `OutOfTime`. `allowed` is asked only of what is within the budget."""

    def __init__(
        self,
        loss: Callable[[Equipment], float],
        allowed: Callable[[Equipment], bool],
        prices: Sequence[float],
        bounds: tuple[Equipment, Equipment],
        budget: float,
        on_better: Callable[[Equipment], None],
    ) -> None:
        self._loss, self._allowed, self._prices = loss, allowed, prices
        self._least, self._most = bounds
        self._budget, self._on_better = budget + 1e-6, on_better
        self._rates: dict[Move, float] = {}
        """Each move's gain per dollar when it was last tried."""
        self.ranked: dict[Equipment, tuple[float, float]] = {}
        """The loss and the price of all that was tried and is allowed."""
        self.best: Equipment | None = None

    def price(self, equipment: Equipment) -> float:
        return sum(price * count for price, count in zip(self._prices, equipment, strict=True))

    def within(self, equipment: Equipment) -> bool:
        return self.price(equipment) <= self._budget and self._allowed(equipment)

    def rank(self, equipment: Equipment) -> tuple[float, float]:
        if equipment in self.ranked:
            return self.ranked[equipment]
        rank = float(f"{self._loss(equipment):.10g}"), self.price(equipment)
        if self.within(equipment):
            self.ranked[equipment] = rank
            if self.best is None or rank < self.ranked[self.best]:
                self.best = equipment
                self._on_better(equipment)
        return rank

    def added(self, equipment: Equipment, move: Iterable[int]) -> Equipment:
        counts = list(equipment)
        for item in move:
            counts[item] = min(counts[item] + 1, self._most[item])
        return tuple(counts)

    def _without(self, equipment: Equipment, item: int) -> Equipment:
        return (*equipment[:item], equipment[item] - 1, *equipment[item + 1 :])

    def _owned(self, equipment: Equipment) -> list[int]:
        return [item for item, count in enumerate(equipment) if count > self._least[item]]

    def _rate(self, less: Equipment, more: Equipment) -> float:
        (before, paid), (after, price) = self.rank(less), self.rank(more)
        gain = before - after
        return gain / max(price - paid, 1e-3) if gain > _LEAST_GAIN * before else 0.0

    def filled(
        self, equipment: Equipment, moves: Iterable[Move], afresh: bool = False
    ) -> Equipment:
        """A move is tried again only once its last rate is the highest."""
        rates = {} if afresh else self._rates
        waiting = [(-rates.get(move, math.inf), move) for move in moves if rates.get(move, 1)]
        heapq.heapify(waiting)
        while waiting and self.rank(equipment)[0]:
            move = heapq.heappop(waiting)[1]
            if (more := self.added(equipment, move)) == equipment or not self.within(more):
                continue
            rates[move] = rate = self._rate(equipment, more)
            if rate and (not waiting or rate >= -waiting[0][0]):
                equipment = more
            if rate:
                heapq.heappush(waiting, (-rate, move))
        return equipment

    def pruned(self, equipment: Equipment) -> Equipment:
        """Less all that gains nothing, the dearest first."""
        for item in sorted(self._owned(equipment), key=lambda item: -self._prices[item]):
            while equipment[item] > self._least[item]:
                less = self._without(equipment, item)
                if not self.within(less) or self._rate(less, equipment):
                    break
                equipment = less
        return equipment

    def greedy(self, equipment: Equipment, moves: Sequence[Move]) -> Equipment:
        """What was of no use at first may be of use beside what has been bought since."""
        while (more := self.filled(equipment, moves, afresh=True)) != equipment:
            equipment = more
        return equipment

    def improved(self, equipment: Equipment, moves: Sequence[Move]) -> Equipment:
        """Until no exchange gains."""
        while True:
            start = equipment
            self._rates = {move: self._rate(start, self.added(start, move)) for move in moves}
            wanted = sorted(filter(self._rates.__getitem__, moves), key=lambda m: -self._rates[m])
            rates = {k: self._rate(self._without(start, k), start) for k in self._owned(start)}
            spare = sorted(rates, key=rates.__getitem__)
            for move in wanted[:_TRIED_MOVES]:
                made = self._with_room(
                    self.added(equipment, move), [k for k in spare if k not in move]
                )
                equipment = self._better(equipment, made, moves)
            for item in spare:
                if equipment[item] > self._least[item]:
                    others = [move for move in moves if item not in move]
                    equipment = self._better(equipment, self._without(equipment, item), others)
            if equipment == start:
                return equipment

    def _with_room(self, equipment: Equipment, spare: Sequence[int]) -> Equipment:
        for item in spare:
            while equipment[item] > self._least[item] and not self.within(equipment):
                equipment = self._without(equipment, item)
        return equipment

    def _better(self, known: Equipment, start: Equipment, moves: Sequence[Move]) -> Equipment:
        if start == known or not self.within(start):
            return known
        found = self.filled(start, moves)
        if self.rank(found) < self.rank(known) or not self.rank(found)[0]:
            found = self.pruned(found)
        return min(known, found, key=self.rank)

    def shaken(self, equipment: Equipment, moves: Sequence[Move], seed: int) -> Equipment:
        """Sells a random share, makes a random move and buys again, until that keeps failing."""
        chance, failed = random.Random(seed), 0
        while failed < _SHAKES and self.rank(equipment)[0] and (owned := self._owned(equipment)):
            chance.shuffle(owned)
            sold, forced = owned[: math.ceil(_SHAKEN_SHARE * len(owned))], chance.choice(moves)
            start = tuple(self._least[k] if k in sold else n for k, n in enumerate(equipment))
            start = self._with_room(
                self.added(start, forced), [k for k in owned if k not in forced]
            )
            failed += 1
            if self.within(start):
                others = [move for move in moves if sold[0] not in move]
                found = self.pruned(self.filled(start, others, afresh=True))
                found = self.filled(found, moves)
                if self.rank(found) < self.rank(equipment):
                    equipment, failed = self.improved(found, moves), 0
        return equipment
