"""Plans and bounds for one fault under one equipment, by Benders cuts on the choice of families.

The master proposes a chain of families. Mixing rules it out with a cut, or finds trees that serve
it if periods may be shared, and rounding tries to make a plan of them. Where that fails, and once
the bound has reached that chain, families are split so that those trees cannot be mixed again.
"""

import math

import numpy as np

from rescore.methods.restoration._dispatch import FaultPlan
from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._limits import Stuck
from rescore.methods.restoration.trees._master import Chain, Master
from rescore.methods.restoration.trees._mixing import Mixed, mixing
from rescore.methods.restoration.trees._prices import Prices
from rescore.methods.restoration.trees._rounding import rounding
from rescore.methods.restoration.trees._splitting import by_lines, by_masters
from rescore.records import Flags, Floats
from rescore.solvers import Recourse, Solver, covers

_HEADWAY = 0.05  # Of the gap. A bound that gains less is followed by rounds that aim higher.
_AIMED_ROUNDS, _AIM, _LAST_AIM = 4, 0.4, 0.99
_REACH, _MOST_SLOW_ROUNDS = 0.3, 3
_SETTLED = 0.1  # Of the gap.
_INHERITED_CUTS = 30
_MOST_ALIKE = 8  # Chains with the same live buses, in one round.
# A chain waits if it cannot keep this share of the master's margin, unless that margin is slight.
_KEPT, _SLIGHT_MARGIN = 0.3, 0.04


class TreeSearch:
    def __init__(self, day: Day, known: Recourse[FaultPlan], earlier: "TreeSearch | None") -> None:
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
        if self._unrounded and mixed_at - bound <= (settled := _SETTLED * (cost - bound)):
            if parts := by_lines(self.day.trees, self._families, *self._unrounded[1:]):
                self._families, self._unrounded = parts, None
                self._aimed_rounds += 1  # A dearer chain may well round.
                return
            if high - low <= settled:
                raise Stuck  # Only the units of storage are in fractions.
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
        # With no cheaper chain, what is left of the gap is the solver's tolerance.
        if chain is None or (aim := self.day.cost(_live(chain))) >= cost - 1e-5:
            raise Stuck
        slow = bound - before < _HEADWAY * min(cost - before, _REACH * before)
        self._slow_rounds = self._slow_rounds + 1 if slow else 0
        if self._slow_rounds >= _MOST_SLOW_ROUNDS:
            self._aimed_rounds = _AIMED_ROUNDS
        self._try(solver, chain, aim)

    def _try_safest(self, solver: Solver, most: float) -> None:
        master = Master(self.day, self._families, self._cuts, most)
        if found := master.safest(solver):
            margin, chain = found
            return self._try(solver, chain, most, margin)
        self._known.tighten(self._equipment, most)
        self._aimed_rounds = 0

    def _try(self, solver: Solver, chain: Chain, aim: float, margin: float = 0.0) -> None:
        """Then the other halves of its split families, among which a master chooses at once."""
        day, live = self.day, _live(chain)
        for _ in range(_MOST_ALIKE):
            wanted = _KEPT * margin if margin > _SLIGHT_MARGIN else 0.0
            if not self._cuts_off(solver, chain, aim, wanted):
                return
            if len(self._families) == len(day.trees.families):
                return
            if not (
                found := Master(day, self._families, self._cuts, math.inf, live).safest(solver)
            ):
                return
            margin, chain = min(margin, found[0]), found[1]

    def _cuts_off(self, solver: Solver, chain: Chain, aim: float, wanted: float) -> bool:
        """Whether a cut denies it the wanted margin. If not, it gives a plan or a split."""
        if chain in self._ruled_out:  # Its cut is lost in the solver's tolerances.
            raise Stuck
        day, live = self.day, _live(chain)
        for _ in range(2):
            mixed = self._mixed(solver, chain, wanted)
            if mixed and mixed.only_narrowly(wanted):
                return True
            if not (mixed and mixed.serves):
                self._ruled_out.add(chain)
                return True
            limits = len(day.limits.most)
            if plan := rounding(solver, day, live, self._pool):
                self._offer(plan, live)
                return False
            if len(day.limits.most) == limits:
                break
        if mixed and not solver.clock.expired:
            self._not_rounded(chain, mixed.shares, aim)
        return False

    def _mixed(self, solver: Solver, chain: Chain, wanted: float) -> Mixed | None:
        if mixed := mixing(solver, self.day, chain, self._cuts[-1], self._pool, wanted):
            self._pool = mixed.pool
            self._cuts += [mixed.prices] * bool(mixed.prices.by_row.any())
        for cut in self._cuts:
            cut.forget(chain)
        return mixed

    def _offer(self, plan: FaultPlan, live: Flags) -> None:
        self.useful[live.tobytes()], self._aimed_rounds = self._pool, 0
        if self._unrounded and plan.cost <= self._unrounded[0] + 1e-3:
            self._unrounded = None
        if plan.cost <= self._no_plan_up_to:
            self._no_plan_up_to = 0.0
        self._known.offer(plan)

    def _not_rounded(self, chain: Chain, shares: Floats, aim: float) -> None:
        if parts := by_masters(self.day.trees, self._families, shares):
            self._families, self._unrounded = parts, None
            return
        self._no_plan_up_to, cost = max(self._no_plan_up_to, aim), self.day.cost(_live(chain))
        if not self._unrounded or cost < self._unrounded[0]:
            self._unrounded = cost, chain, shares


def _live(chain: Chain) -> Flags:
    return np.array([family.live for family in chain]).T
