"""What is known of one second-stage problem, under any equipment.

More equipment never hurts. So a bound holds for all less equipment, and a plan for all more.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar

from rescore.solvers._solver import Solver

Equipment = tuple[int, ...]
"""How many there are of each thing that the first stage decides."""


class Priced(Protocol):
    @property
    def cost(self) -> float: ...

    @property
    def need(self) -> Equipment: ...


AnyPlan = TypeVar("AnyPlan", bound=Priced)


def covers(equipment: Equipment, need: Equipment) -> bool:
    return all(have >= wanted for have, wanted in zip(equipment, need, strict=True))


def need_of(plans: Iterable[Priced], *others: Equipment) -> Equipment:
    """The least equipment that covers them all."""
    return tuple(map(max, zip(*(plan.need for plan in plans), *others, strict=True)))


class Recourse(ABC, Generic[AnyPlan]):
    """A cost to minimize, of zero or more. One thread at a time writes, and any may read."""

    def __init__(self) -> None:
        self.plans: tuple[AnyPlan, ...] = ()
        self.bounds: dict[Equipment, float] = {}

    @abstractmethod
    def improve(self, solver: Solver, equipment: Equipment, gap: float) -> bool:
        """One step toward the gap. False if another could do no more."""

    def best(self, equipment: Equipment) -> AnyPlan | None:
        usable = (plan for plan in self.plans if covers(equipment, plan.need))
        return min(usable, key=lambda plan: (plan.cost, sum(plan.need)), default=None)

    def cost(self, equipment: Equipment) -> float:
        return plan.cost if (plan := self.best(equipment)) else math.inf

    def bound(self, equipment: Equipment) -> float:
        """Infinite where there is no plan to find."""
        proven = (bound for under, bound in self.bounds.items() if covers(under, equipment))
        return min(max(proven, default=0.0), self.cost(equipment))

    def is_within(self, equipment: Equipment, gap: float) -> bool:
        return self.bound(equipment) >= (1 - gap - 1e-7) * self.cost(equipment)

    def offer(self, plan: AnyPlan) -> None:
        """Keep it unless another is as cheap and needs no more."""
        self.bounds = {e: b for e, b in self.bounds.items() if not _refutes(plan, e, b)}
        if self.cost(plan.need) > plan.cost:
            kept = (p for p in self.plans if p.cost < plan.cost or not covers(p.need, plan.need))
            self.plans = (*kept, plan)

    def tighten(self, equipment: Equipment, bound: float) -> None:
        refuted = any(_refutes(plan, equipment, bound) for plan in self.plans)
        if bound > self.bounds.get(equipment, 0.0) and not refuted:
            self.bounds = self.bounds | {equipment: bound}


def _refutes(plan: Priced, equipment: Equipment, bound: float) -> bool:
    """A plan cheaper than a bound shows a solver's error, which must not pass for a proof."""
    return covers(equipment, plan.need) and bound > plan.cost * (1 + 1e-5) + 1e-3
