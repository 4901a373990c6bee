"""What a solver is asked, and where it leaves what it finds."""

import math
from dataclasses import dataclass

from rescore._arrays import Floats
from rescore.solvers._clock import Clock
from rescore.solvers._problem import Problem


class SolverError(RuntimeError):
    """A solver gave up for a reason other than time."""


UNBOUNDED = "the model is unbounded: some variable in its objective has no limit"


@dataclass
class Job:
    """The solver's thread writes `x` and `bound` as they improve; the caller's reads them."""

    problem: Problem
    clock: Clock
    gap: float
    absolute_gap: float
    one_of_many: bool
    """A small problem among many, which should neither take every core nor start slowly."""
    probing: bool = True
    """Whether presolve may try out each binary. Only HiGHS heeds it, for one of many."""
    x: Floats | None = None
    objective: float = math.nan
    bound: float = math.inf
    """Minus infinity once the problem is proven infeasible."""
    abandoned: bool = False
    wants_duals: bool = False
    duals: Floats | None = None
    """Of a linear program, by row: the objective's gain as the row's limit rises."""

    @property
    def must_stop(self) -> bool:
        """Also once the gap is closed: each solver has its own idea of a relative gap."""
        allowed = max(self.absolute_gap, self.gap * abs(self.objective))
        return self.abandoned or self.clock.expired or self.bound - self.objective <= allowed

    def offer(self, x: Floats) -> None:
        if not (value := self.problem.value(x)) < self.objective:
            self.x, self.objective = x, value

    def tighten(self, bound: float) -> None:
        if abs(bound) < 1e19:  # Solvers write "none yet" as a large number, of either sign.
            self.bound = min(self.bound, bound)

    def settle(self, x: Floats) -> None:
        """Record the optimum of a linear program."""
        self.offer(x)
        self.tighten(self.objective)
