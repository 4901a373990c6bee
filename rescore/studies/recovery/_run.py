"""One solve in progress: what its steps share."""

import math
from collections.abc import Callable

from rescore.results._check import check
from rescore.solvers._outcome import Progress, status_of
from rescore.solvers._solver import Solver
from rescore.solvers._two_stage import FirstStage, TwoStage
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.recovery._extract import plan_cube
from rescore.studies.recovery._fault_search import FaultSearch


class Run:
    """Equipment is each candidate generator, and then the units at each depot."""

    def __init__(
        self,
        case: RecoveryCase,
        solver: Solver,
        gap: float,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.case, self.solver, self.gap, self._progress = case, solver, gap, progress
        self.faults = [FaultSearch(case, fault) for fault in case.faults]
        candidates, depots = case.candidates, case.depots
        first = FirstStage(
            price=(*(unit.cost for unit in candidates), *[0.0] * len(depots)),
            most=(*[1] * len(candidates), *(min(d.max_units, case._fleet_size) for d in depots)),
            pooled=(*[False] * len(candidates), *[True] * len(depots)),
            pool_size=case._fleet_size,
            budget=math.inf if case.budget is None else case.budget,
        )
        self.search = TwoStage(
            first, self.faults, self._report, lambda costs: sum(costs) + case._risk(costs)
        )
        self.first_plan_s = self.proven_s = math.nan
        self._stage, self._checked = "", math.inf

    @property
    def objective(self) -> float:
        return self.search.objective if self.search.plans else math.nan

    def begin(self, stage: str) -> None:
        self._stage = stage
        self._report()

    def _report(self) -> None:
        search, clock = self.search, self.solver.clock
        if math.isnan(self.first_plan_s) and search.objective < self._checked:
            self._checked = search.objective
            if check(plan_cube(self.case, search.plans), self.case).ok:
                self.first_plan_s = clock.elapsed_s
        proven = status_of(self.objective, search.bound, self.gap) == "optimal"
        if proven and math.isnan(self.proven_s):
            self.proven_s = clock.elapsed_s
        if self._progress:
            self._progress(Progress(clock.elapsed_s, self.objective, search.bound, self._stage))
