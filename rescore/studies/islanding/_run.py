"""One solve in progress: every operation found, and what is proven of each objective."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rescore.case._base import NORMAL
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import Progress, status_of
from rescore.studies.islanding._case import IslandingCase
from rescore.studies.islanding._dispatch import Dispatcher, Operation
from rescore.studies.islanding._problem import Arrangement, Siting

Weights = tuple[float, float]
"""On the loss and on the shedding."""
LOSS, SHEDDING = (1.0, 0.0), (0.0, 1.0)
_LEAST_MWH = 1e-3  # An optimum of zero cannot divide.


@dataclass(frozen=True)
class Plan:
    siting: Siting
    operations: Mapping[str, Operation]


class Run:
    """`case` is as it is operated."""

    def __init__(
        self,
        case: IslandingCase,
        clock: Clock,
        gap: float,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.case, self.clock, self.gap, self._progress = case, clock, gap, progress
        self.weights: Weights = case.loss_weight, case.shedding_weight * bool(case.faults)
        self.found: dict[Siting, dict[str, Operation]] = {}
        self.bounds: dict[Weights, float] = {LOSS: 0.0, SHEDDING: 0.0}
        """Of the loss and the shedding, weighed so in MWh. Infinite where there is no plan."""
        self.first_plan_s = self.proven_s = math.nan
        self.passes_check: Callable[[Plan], bool] = lambda _: True
        self._dispatchers: dict[str, Dispatcher] = {}
        self._stage = ""

    def states(self, per_mwh: Weights) -> list[str]:
        return [state for state in self.case._states if per_mwh[state != NORMAL]]

    def cost(self, costs_mwh: Mapping[str, float], per_mwh: Weights) -> float:
        """Of each state's cost, or bound. A state that is missing has none."""
        share = {fault.name: self.case._fault_probability(fault) for fault in self.case.faults}
        return sum(
            per_mwh[state != NORMAL] * share.get(state, 1) * costs_mwh.get(state, math.inf)
            for state in self.states(per_mwh)
        )

    def cost_of(self, siting: Siting, per_mwh: Weights) -> float:
        return self.cost({s: each.cost_mwh for s, each in self.found[siting].items()}, per_mwh)

    def least(self, per_mwh: Weights) -> tuple[float, Siting | None]:
        """Over the sitings that have the modes weighed, whether or not they have the others."""
        sitings = filter(self._keeps_the_cap, self.found) if all(per_mwh) else self.found
        costs = ((self.cost_of(siting, per_mwh), siting) for siting in sitings)
        return min(costs, key=lambda pair: pair[0], default=(math.inf, None))

    @property
    def optima_mwh(self) -> Weights:
        """What (1) divides by."""
        loss, shed = (max(_LEAST_MWH, self.least(each)[0]) for each in (LOSS, SHEDDING))
        return self.case.loss_optimum_mwh or loss, self.case.shedding_optimum_mwh or shed

    def per_mwh(self, weights: Weights) -> Weights:
        loss, shed = (
            w / sum(weights) / mwh for w, mwh in zip(weights, self.optima_mwh, strict=True)
        )
        return loss, shed

    def plan(self, weights: Weights) -> Plan | None:
        """Ties go to the plan that is better in both."""
        whole = [
            siting
            for siting, modes in self.found.items()
            if len(modes) == len(self.case._states) and self._keeps_the_cap(siting)
        ]
        prices = self.per_mwh(weights), self.per_mwh((1, 1))
        best = min(
            whole, key=lambda s: [round(self.cost_of(s, each), 7) for each in prices], default=None
        )
        return None if best is None else Plan(best, dict(self.found[best]))

    def objective(self, weights: Weights) -> float:
        plan = self.plan(weights)
        return self.cost_of(plan.siting, self.per_mwh(weights)) if plan else math.nan

    def bound(self, weights: Weights) -> float:
        """Each proof bounds a share of the objective, and the two single ones bound the rest."""
        if math.inf in self.bounds.values():
            return math.inf
        wanted, single, best = (
            self.per_mwh(weights),
            (self.bounds[LOSS], self.bounds[SHEDDING]),
            0.0,
        )
        for proven, value in self.bounds.items():
            share = min(w / p for w, p in zip(wanted, proven, strict=True) if p)
            rest = sum((w - share * p) * b for w, p, b in zip(wanted, proven, single, strict=True))
            best = max(best, share * value + rest)
        return best if math.isnan(objective := self.objective(weights)) else min(best, objective)

    @property
    def proven(self) -> bool:
        return (
            status_of(self.objective(self.weights), self.bound(self.weights), self.gap) == "optimal"
        )

    def tighten(self, per_mwh: Weights, bound: float) -> None:
        self.bounds[per_mwh] = max(
            self.bounds.get(per_mwh, 0.0), min(bound, self.least(per_mwh)[0])
        )
        if self.bounds[LOSS] > self._cap_mwh:
            self.bounds[LOSS] = math.inf

    def try_modes(self, siting: Siting, modes: Mapping[str, Arrangement]) -> dict[str, float]:
        """Keep each that beats this siting's, and give their bounds."""
        bounds = {}
        for state, arrangement in modes.items():
            dispatcher = self._dispatcher(state)
            bounds[state] = dispatcher.bound(siting, arrangement)
            known = self.found.get(siting, {}).get(state)
            if bounds[state] == math.inf or (
                known and (known.arrangement == arrangement or bounds[state] >= known.cost_mwh)
            ):
                continue
            operation = dispatcher.operation(
                siting, arrangement, bool(self.weights[state != NORMAL])
            )
            if operation and (known is None or operation.cost_mwh < known.cost_mwh):
                self.found.setdefault(siting, {})[state] = operation
                self.report()
        if len(modes) > 1 and bounds.get(NORMAL, 0) > self._cap_mwh:
            bounds[NORMAL] = math.inf
        return bounds

    def report(self, stage: str = "") -> None:
        self._stage = stage or self._stage
        if (
            math.isnan(self.first_plan_s)
            and (plan := self.plan(self.weights))
            and self.passes_check(plan)
        ):
            self.first_plan_s = self.clock.elapsed_s
        if self._progress:
            figures = self.objective(self.weights), self.bound(self.weights)
            self._progress(Progress(self.clock.elapsed_s, *figures, self._stage))

    def _keeps_the_cap(self, siting: Siting) -> bool:
        return self.cost_of(siting, LOSS) <= self._cap_mwh or self.case.max_loss_mwh is None

    @property
    def _cap_mwh(self) -> float:
        return (self.case.max_loss_mwh or math.inf) * (1 + 1e-6)

    def _dispatcher(self, state: str) -> Dispatcher:
        if state not in self._dispatchers:
            self._dispatchers[state] = Dispatcher(self.case, state)
        return self._dispatchers[state]
