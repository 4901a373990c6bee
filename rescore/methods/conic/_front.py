"""Every operation found, and what is proven of the loss, the shedding and their weighted sums."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from rescore.methods._purchases import Purchases
from rescore.methods._search import Search
from rescore.methods.conic._dispatch import Dispatcher, Operation
from rescore.methods.conic._problem import Arrangement, Siting
from rescore.model import NORMAL, LossAndShedding, Plan, Weights, per_mwh
from rescore.solvers import Equipment, status_of

LOSS, SHEDDING = (1.0, 0.0), (0.0, 1.0)
LEAST_MWH = 1e-3  # An optimum of zero cannot divide.


@dataclass(frozen=True)
class ModesPlan:
    siting: Siting
    operations: Mapping[str, Operation]


class Front:
    def __init__(self, search: Search) -> None:
        search.require_own_resources()
        search.require_own_objective()
        # An extension's model divides by the optima of the plain case.
        self.search, self.case = search, search.prepared if search.extension else search.case
        self.clock, self.gap, self.first = search.solver.clock, search.gap, Purchases(search)
        self.weights = self.case._one(LossAndShedding)._weights
        self.found: dict[Siting, dict[str, Operation]] = {}
        self.bounds: dict[Weights, float] = {LOSS: 0.0, SHEDDING: 0.0}
        """Of the loss and the shedding, weighed so in MWh. Infinite where there is no plan."""
        self._dispatchers: dict[str, Dispatcher] = {}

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
        loss, shed = (max(LEAST_MWH, self.least(each)[0]) for each in (LOSS, SHEDDING))
        return self.case._one(LossAndShedding).loss_optimum_mwh or loss, self.case._one(
            LossAndShedding
        ).shedding_optimum_mwh or shed

    def per_mwh(self, weights: Weights) -> Weights:
        return per_mwh(weights, self.optima_mwh)

    def plan(self, weights: Weights) -> ModesPlan | None:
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
        return None if best is None else ModesPlan(best, dict(self.found[best]))

    def objective(self, weights: Weights) -> float:
        plan = self.plan(weights)
        return self.cost_of(plan.siting, self.per_mwh(weights)) if plan else math.nan

    def bound(self, weights: Weights) -> float:
        best = bound_under(self.per_mwh(weights), self.bounds)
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
        if not self.first.cheapest(equipment := self._equipment(siting), equipment):
            return dict.fromkeys(modes, math.inf)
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
        search, best = self.search, self.plan(self.weights)
        search.stage = stage or search.stage
        complete = (s for s, modes in self.found.items() if len(modes) == len(self.case._states))
        search.notes |= {
            "optima_mwh": self.optima_mwh,
            "bounds": dict(self.bounds),
            "rivals": [self._figures(each) for each in complete if self._keeps_the_cap(each)],
        }
        plan = partial(self._as_plan, best) if best else None
        search.restate(self.objective(self.weights), self.bound(self.weights), plan)

    def _figures(self, siting: Siting) -> tuple[float, float, float]:
        """In MWh: the loss, the shedding by priority, and the shedding."""
        shed = self.cost({s: each.shed_mwh for s, each in self.found[siting].items()}, SHEDDING)
        return self.cost_of(siting, LOSS), self.cost_of(siting, SHEDDING), shed

    def _equipment(self, siting: Siting) -> Equipment:
        return self.first.equipment({"bought": dict.fromkeys(siting, 1)})

    def _as_plan(self, found: ModesPlan) -> Plan:
        states = {state: each.values for state, each in found.operations.items()}
        return Plan(self.first.values(self._equipment(found.siting)), states)

    def _keeps_the_cap(self, siting: Siting) -> bool:
        return (
            self.cost_of(siting, LOSS) <= self._cap_mwh
            or self.case._one(LossAndShedding).max_loss_mwh is None
        )

    @property
    def _cap_mwh(self) -> float:
        return (self.case._one(LossAndShedding).max_loss_mwh or math.inf) * (1 + 1e-6)

    def _dispatcher(self, state: str) -> Dispatcher:
        if state not in self._dispatchers:
            self._dispatchers[state] = Dispatcher(self.search, state)
        return self._dispatchers[state]


def bound_under(wanted: Weights, bounds: Mapping[Weights, float]) -> float:
    """Each proof bounds a share of the objective, and the two single ones bound the rest."""
    if math.inf in bounds.values():
        return math.inf
    single, best = (bounds[LOSS], bounds[SHEDDING]), 0.0
    for proven, value in bounds.items():
        share = min(w / p for w, p in zip(wanted, proven, strict=True) if p)
        rest = sum((w - share * p) * b for w, p, b in zip(wanted, proven, single, strict=True))
        best = max(best, share * value + rest)
    return best
