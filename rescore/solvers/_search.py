"""The best plan and the best bound of a search with many steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rescore._arrays import Floats
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import Progress, status_of
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution


@dataclass
class Search:
    """Takes a plan only if it suits the whole `problem`, whichever step it came from."""

    problem: Problem
    clock: Clock
    gap: float
    passes_check: Callable[[Floats], bool]
    progress: Callable[[Progress], None] | None = None
    settle: Callable[[Floats], Floats] = lambda x: x
    """Sets the columns of a plan that follow from its others."""
    x: Floats | None = None
    bound: float = math.inf
    stage: str = ""
    first_plan_s: float = math.nan
    """When a plan first passed the independent check."""
    proven_s: float = math.nan

    @property
    def objective(self) -> float:
        return math.nan if self.x is None else self.problem.value(self.x)

    @property
    def proven(self) -> bool:
        return status_of(self.objective, self.bound, self.gap) == "optimal"

    @property
    def infeasible(self) -> bool:
        return self.x is None and self.bound == -math.inf

    def begin(self, stage: str) -> None:
        self.stage = stage
        self._report()

    def offer(self, x: Floats | None, *, give_up: float = 0.0) -> bool:
        """Take `x` unless it is worse, by more than `give_up`, than the plan in hand."""
        if x is None or x is self.x:
            return False
        x = self.settle(x)
        if self.problem.value(x) < self.objective - give_up or not self.problem.admits(x):
            return False
        self.x = x
        self.bound = max(self.bound, self.objective)
        if math.isnan(self.first_plan_s) and self.passes_check(x):
            self.first_plan_s = self.clock.elapsed_s
        self._report()
        return True

    def tighten(self, bound: float) -> None:
        """`bound` must hold for every plan that beats the one in hand."""
        if bound < self.bound:
            self.bound = bound if self.x is None else max(bound, self.objective)
            self._report()

    def follow(self, found: Solution) -> None:
        """Take the plan and the bound of a solve of the whole problem."""
        if self.x is None or found.objective > self.objective:
            self.offer(found.x)
        self.tighten(found.bound)

    def _report(self) -> None:
        if self.proven and math.isnan(self.proven_s):
            self.proven_s = self.clock.elapsed_s
        if self.progress:
            self.progress(Progress(self.clock.elapsed_s, self.objective, self.bound, self.stage))
