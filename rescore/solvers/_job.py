"""What a solver is asked, and where it leaves what it finds."""

import math
from dataclasses import dataclass

from rescore.common import InputError
from rescore.records import Floats
from rescore.solvers._clock import Clock
from rescore.solvers._problem import Problem


class SolverError(RuntimeError):
    """A solver gave up for a reason other than time."""


class Unbounded(SolverError):
    """A solver may say so of the relaxation alone. `Solver.solve` makes sure."""

    def __init__(self, *_: object) -> None:
        super().__init__("the model is unbounded: some variable in its objective has no limit")


GROSS_BREACH = 1e-4
"""Of a row, over the size of its terms: far beyond any solver's own tolerance."""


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
    most_nodes: float = math.inf
    """Of branch and bound. Unlike seconds, that much work gives the same answer on any machine."""
    nodes: int = 0
    x: Floats | None = None
    objective: float = math.nan
    bound: float = math.inf
    """Minus infinity once the problem is proven infeasible."""
    refused: Floats | None = None
    """The best point that the solver offered, but that breaks a row once it is rounded."""
    abandoned: bool = False
    wants_duals: bool = False
    duals: Floats | None = None
    """Of a linear program, by row: the objective's gain as the row's limit rises."""

    @property
    def must_stop(self) -> bool:
        """Also once the gap is closed: each solver has its own idea of a relative gap."""
        allowed = max(self.absolute_gap, self.gap * abs(self.objective))
        spent = self.abandoned or self.clock.expired or self.nodes > self.most_nodes
        return spent or self.bound - self.objective <= allowed

    def offer(self, x: Floats) -> None:
        if (value := self.problem.value(x)) < self.objective:
            return
        if self.problem.admits(self.problem.rounded(x), GROSS_BREACH):
            self.x, self.objective = x, value
        elif self.refused is None or value > self.problem.value(self.refused):
            self.refused = x

    def tighten(self, bound: float) -> None:
        if abs(bound) < 1e19:  # Solvers write "none yet" as a large number, of either sign.
            # The solver has passed over all that is worse than its own best point.
            passed = -math.inf if self.refused is None else self.problem.value(self.refused)
            self.bound = min(self.bound, max(bound, passed))

    def settle(self, x: Floats) -> None:
        """Record the optimum of a linear program."""
        self.offer(x)
        self.tighten(self.problem.value(x))


def too_large(solver: str, job: Job) -> InputError:
    rows, columns = job.problem.matrix.shape
    return InputError(
        f"a model of {columns:,} variables and {rows:,} constraints is too large for this {solver} "
        "licence; use a full or academic licence, or the solver highs"
    )
