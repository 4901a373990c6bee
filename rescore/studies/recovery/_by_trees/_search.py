"""Plans and bounds for one fault under one equipment, by Benders cuts on the choice of families.

The master proposes a chain of families. Mixing rules it out with a cut, or finds trees that serve
it if periods may be shared, and rounding tries to make a plan of them. Where that fails, and only
when nothing else is left to gain, families are split so that those trees cannot be mixed again.
"""

import numpy as np

from rescore._arrays import Flags, Floats
from rescore.solvers._recourse import Recourse, covers
from rescore.solvers._solver import Solver
from rescore.studies.recovery._by_trees._day import Day
from rescore.studies.recovery._by_trees._limits import Stuck
from rescore.studies.recovery._by_trees._master import Chain, Master
from rescore.studies.recovery._by_trees._mixing import mixing
from rescore.studies.recovery._by_trees._prices import Prices
from rescore.studies.recovery._by_trees._rounding import rounding
from rescore.studies.recovery._by_trees._splitting import by_lines, by_masters
from rescore.studies.recovery._dispatch import Plan

_HEADWAY = 0.05  # Of the gap. A bound that gains less is followed by rounds that aim higher.
_AIMED_ROUNDS, _AIM, _LAST_AIM = 4, 0.4, 0.99
_REACH, _MOST_SLOW_ROUNDS = 0.3, 3
_SETTLED = 0.1  # Of the gap.
_INHERITED_CUTS = 30


class TreeSearch:
    def __init__(self, day: Day, known: Recourse[Plan], earlier: "TreeSearch | None") -> None:
        """`known` is given the plans and bounds. `earlier` is a search under other equipment."""
        self.day, self._known, self._equipment = day, known, day.equipment
        self._families, self._cuts = list(day.trees.families), [Prices(day)]
        self._pool: Flags = np.zeros(len(day.trees), bool)
        self.useful: dict[bytes, Flags] = {}
        """By the live buses of a plan, the trees that it was made from."""
        if earlier:
            self._pool, less = earlier._pool, covers(earlier._equipment, day.equipment)
            self._cuts += [
                Prices(day, cut.by_row, cut.worth if less else np.inf)
                for cut in earlier._cuts[1:][-_INHERITED_CUTS:]
            ]
            day.inherit_tests(earlier.day)
        self._ruled_out: set[Chain] = set()
        self._aimed_rounds = self._slow_rounds = 0
        self._unrounded: tuple[float, Chain, Floats] | None = None
        """The cheapest chain that only a mix is known to serve, with its cost and shares."""
        self._no_plan_up_to = 0.0
        """As far as rounding can tell."""

    def advance(self, solver: Solver, gap: float) -> None:
        """One round."""
        if not (self._aimed_rounds or self._unrounded):
            return self._try_cheapest(solver, gap)
        bound, all_dark = self._known.bound(self._equipment), self.day.cost(self.day.live < 0)
        cost = min(self._known.cost(self._equipment), all_dark)
        self._aimed_rounds = max(0, self._aimed_rounds - 1)
        mixed_at = min(cost, self._unrounded[0]) if self._unrounded else cost
        ranges = (bound, mixed_at), (max(bound, self._no_plan_up_to), cost)
        low, high = max(ranges, key=lambda ends: ends[1] - ends[0])
        if self._unrounded and high - low <= _SETTLED * (cost - bound):
            return self._split(*self._unrounded[1:])
        least_step = min(gap * cost, (1 - gap) * cost - low, _LAST_AIM * (high - low))
        self._try_safest(solver, low + max(_AIM * (high - low), least_step))

    def _try_cheapest(self, solver: Solver, gap: float) -> None:
        known, equipment = self._known, self._equipment
        before, cost = known.bound(equipment), known.cost(equipment)
        master = Master(self.day, self._families, self._cuts, cost)
        bound, chain = master.cheapest(solver, 0.9 * gap)
        known.tighten(equipment, min(bound, cost))
        if known.is_within(equipment, gap):
            return
        if chain is None:
            raise Stuck
        slow = bound - before < _HEADWAY * min(cost - before, _REACH * before)
        self._slow_rounds = self._slow_rounds + 1 if slow else 0
        if self._slow_rounds >= _MOST_SLOW_ROUNDS:
            self._aimed_rounds = _AIMED_ROUNDS
        self._try(solver, chain, self.day.cost(_live(chain)))

    def _try_safest(self, solver: Solver, most: float) -> None:
        master = Master(self.day, self._families, self._cuts, most)
        chain = master.safest(solver)
        if chain:
            return self._try(solver, chain, most)
        self._known.tighten(self._equipment, most)
        self._aimed_rounds = 0

    def _try(self, solver: Solver, chain: Chain, aim: float) -> None:
        if chain in self._ruled_out:  # Its cut is lost in the solver's tolerances.
            raise Stuck
        day, live = self.day, _live(chain)
        for _ in range(2):
            mixed = mixing(solver, day, chain, self._cuts[-1], self._pool)
            if mixed:
                self._pool = mixed.pool
                self._cuts += [mixed.prices] * bool(mixed.prices.by_row.any())
            for cut in self._cuts:
                cut.forget(chain)
            if not (mixed and mixed.serves):
                self._ruled_out.add(chain)
                return
            limits = len(day.limits.most)
            if plan := rounding(solver, day, live, self._pool):
                self.useful[live.tobytes()], self._aimed_rounds = self._pool, 0
                if self._unrounded and plan.cost <= self._unrounded[0] + 1e-3:
                    self._unrounded = None
                if plan.cost <= self._no_plan_up_to:
                    self._no_plan_up_to = 0.0
                return self._known.offer(plan)
            if len(day.limits.most) == limits:
                break
        if solver.clock.expired or mixed is None:
            return
        if parts := by_masters(day.trees, self._families, mixed.shares):
            self._families, self._unrounded = parts, None
            return
        self._no_plan_up_to = max(self._no_plan_up_to, aim)
        if not self._unrounded or day.cost(live) < self._unrounded[0]:
            self._unrounded = day.cost(live), chain, mixed.shares

    def _split(self, chain: Chain, shares: Floats) -> None:
        if not (parts := by_lines(self.day.trees, self._families, chain, shares)):
            raise Stuck  # Only the units of storage are in fractions.
        self._families, self._unrounded = parts, None


def _live(chain: Chain) -> Flags:
    return np.array([family.live for family in chain]).T
