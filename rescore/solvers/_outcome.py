"""What a solve reports, while it runs and when it ends."""

import math
from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "feasible", "no_plan", "infeasible"]
_ROUNDING = 1e-6


def relative_gap(objective: float, bound: float) -> float:
    """|bound − objective| / |objective|; infinite without a plan or a bound."""
    distance = abs(bound - objective)
    if not math.isfinite(distance):
        return math.inf
    if distance <= _ROUNDING:
        return 0.0
    return distance / abs(objective) if objective else math.inf


def objective_digits(objective: float) -> int:
    """Decimals to show: a normalized objective lies near 1."""
    return 4 if 0 < abs(objective) < 10 else 1


def status_of(objective: float, bound: float, gap: float) -> Status:
    """`optimal` rests on the numbers alone, never on a solver's word."""
    if math.isnan(objective):
        return "no_plan"
    return "optimal" if relative_gap(objective, bound) <= gap + _ROUNDING else "feasible"


@dataclass(frozen=True)
class Progress:
    """A moment in a solve, as its `progress` function is given it. It prints as one line.

    Attributes:
        seconds: The time since the solve began.
        objective: That of the best plan so far. It is NaN before the first plan.
        bound: The objective that no plan can beat, as far as is proven.
        stage: What the search is doing, in words.
    """

    seconds: float
    objective: float
    bound: float
    stage: str = ""

    @property
    def gap(self) -> float:
        """The distance to the bound as a share of the objective, or infinity without either."""
        return relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        if math.isnan(self.objective) and math.isnan(self.bound):  # A step that is no search.
            return f"{self.seconds:5.1f} s  {self.stage}"
        digits = objective_digits(self.objective)
        plan = "no plan yet" if math.isnan(self.objective) else f"plan {self.objective:,.{digits}f}"
        bound = f"bound {self.bound:,.{digits}f}" if math.isfinite(self.bound) else "no bound yet"
        gap = f"gap {100 * self.gap:.2f} %" if self.gap < 10 else ""
        return "  ".join(filter(None, [f"{self.seconds:5.1f} s", plan, bound, gap, self.stage]))


@dataclass(frozen=True)
class Outcome:
    """The end of a solve, as `solve_model` returns it.

    Attributes:
        status: `optimal` (gap proven), `feasible` (gap open), `no_plan` or `infeasible`.
        objective: That of the best plan. It is NaN without a plan.
        bound: The objective that no plan can beat, as far as is proven.
        seconds: How long the solve took.
    """

    status: Status
    objective: float
    bound: float
    seconds: float

    @property
    def gap(self) -> float:
        """The distance to the bound as a share of the objective, or infinity without either."""
        return relative_gap(self.objective, self.bound)


def gap_in_pct(gap: float) -> str:
    """To follow a bound in a sentence."""
    return f", gap {100 * gap:.3f} %" if math.isfinite(gap) else ""
