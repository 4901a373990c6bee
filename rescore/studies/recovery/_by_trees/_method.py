"""The search by trees for one fault, under whichever equipment is asked for."""

import numpy as np

from rescore.blocks._outage import Outage
from rescore.solvers._recourse import Equipment, Recourse, covers
from rescore.solvers._solver import Solver
from rescore.studies.recovery._by_trees._day import Day
from rescore.studies.recovery._by_trees._limits import Stuck, TreeLimits
from rescore.studies.recovery._by_trees._search import TreeSearch
from rescore.studies.recovery._by_trees._simplifying import simplifying
from rescore.studies.recovery._by_trees._trees import Trees
from rescore.studies.recovery._dispatch import Plan
from rescore.studies.recovery._fault_problem import FaultProblem

_MOST_SEARCHES = 4  # Kept in memory.
_LEAST_STEP_S, _STEP_SHARE = 2.0, 0.3  # Of the time spent, so that a hard fault lets others by.


class ByTrees:
    def __init__(
        self, built: FaultProblem, outage: Outage, trees: Trees, known: Recourse[Plan]
    ) -> None:
        self._built, self._known = built, known
        self._limits = TreeLimits(built.case, outage, trees)
        self.spent_s: dict[Equipment, float] = {}
        self._searches: dict[Equipment, TreeSearch] = {}
        self._stuck: set[Equipment] = set()

    def suits(self, equipment: Equipment) -> bool:
        return equipment not in self._stuck

    def improve(self, solver: Solver, equipment: Equipment, gap: float) -> None:
        known, clock, search = self._known, solver.clock, self._search(equipment)
        spent_s = self.spent_s.get(equipment, 0.0)
        step = clock.within(max(_LEAST_STEP_S, _STEP_SHARE * spent_s))
        try:
            while not (step.expired or known.is_within(equipment, gap)):
                search.advance(solver, gap)
        except Stuck:
            if not clock.expired:
                self._stuck.add(equipment)
        self.spent_s[equipment] = spent_s + step.elapsed_s

    def simplified(self, solver: Solver, equipment: Equipment, plan: Plan) -> Plan:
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
