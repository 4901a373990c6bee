"""The search by trees for one fault, under whichever equipment is asked for."""

import numpy as np

from rescore.methods.restoration._dispatch import FaultPlan
from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._limits import Stuck, TreeLimits
from rescore.methods.restoration.trees._search import TreeSearch
from rescore.methods.restoration.trees._simplifying import simplifying
from rescore.methods.restoration.trees._trees import Trees
from rescore.model import Outage
from rescore.solvers import Equipment, Recourse, Solver, covers

_MOST_SEARCHES = 4  # Kept in memory.
_LEAST_ROUNDS, _STEP_SHARE = 25, 0.3  # Of the rounds so far, so that a hard fault lets others by.


class ByTrees:
    def __init__(
        self, built: FaultProblem, outage: Outage, trees: Trees, known: Recourse[FaultPlan]
    ) -> None:
        self._built, self._known = built, known
        self._limits = TreeLimits(built.case, outage, trees)
        self.rounds: dict[Equipment, int] = {}
        self._searches: dict[Equipment, TreeSearch] = {}
        self._stuck: set[Equipment] = set()

    def suits(self, equipment: Equipment) -> bool:
        return equipment not in self._stuck

    def improve(self, solver: Solver, equipment: Equipment, gap: float) -> None:
        known, clock, search = self._known, solver.clock, self._search(equipment)
        before = self.rounds.setdefault(equipment, 0)
        try:
            for _ in range(max(_LEAST_ROUNDS, round(_STEP_SHARE * before))):
                if clock.expired or known.is_within(equipment, gap):
                    break
                self.rounds[equipment] += 1
                search.advance(solver, gap)
        except Stuck:
            if not clock.expired:
                self._stuck.add(equipment)

    def simplified(self, solver: Solver, equipment: Equipment, plan: FaultPlan) -> FaultPlan:
        live, day = (plan.values["live"] > 0.5).tobytes(), self._search(equipment).day
        pools = [each.useful[live] for each in self._searches.values() if live in each.useful]
        return simplifying(solver, day, plan, np.max([np.zeros_like(day.tested), *pools], axis=0))

    def _search(self, equipment: Equipment) -> TreeSearch:
        if (search := self._searches.pop(equipment, None)) is None:
            recent = list(reversed(self._searches))
            near = max(recent, key=lambda other: covers(other, equipment), default=None)
            day = Day(self._built, self._limits, equipment)
            search = TreeSearch(day, self._known, None if near is None else self._searches[near])
        self._searches[equipment] = search
        if len(self._searches) > _MOST_SEARCHES:
            del self._searches[next(iter(self._searches))]
        return search
