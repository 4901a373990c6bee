"""The plans that restore nothing. One small model serves every fault, so they come in seconds."""

from dataclasses import replace
from typing import Any

from rescore.methods.restoration._dispatch import FaultPlan, Unphysical, dispatch
from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.model import Case, Fault
from rescore.solvers import Solver


class Unaided:
    """The feeder in its normal topology, any part of which may be dark."""

    def __init__(self, case: Case, items: int) -> None:
        feeder = case.feeder
        rigid: dict[str, Any] = {
            "demand_response": 0.0,
            "demand_response_by_bus": {},
            "tier1": False,
        }
        rigid["switches"] = tuple(line.name for line in feeder._closed_lines())
        ties = tuple(line.name for line in feeder.lines if line.normally_open)
        self._case, everything = case, Fault(name="any", lines=ties, masters=())
        plain = case.replace(**rigid, faults=[everything], cvar_weight=0)
        self._built = built = FaultProblem(plain, everything)
        nothing = built.equipped((0,) * items)
        self._problem = nothing.keeping(~built.rows.named("unaffected_stay_live")).continuous()
        self._plans: dict[frozenset[str], FaultPlan | None] = {}

    def plan(self, solver: Solver, fault: Fault) -> FaultPlan | None:
        """None if it breaks a limit, or if a switch must part a named master from the grid."""
        case, spared = self._case, frozenset(self._case._unaffected(fault))
        if spared.intersection(fault.masters or ()):
            return None
        if spared not in self._plans:
            self._plans[spared] = self._serving(solver, spared)
        if (plan := self._plans[spared]) is None:
            return None
        share = case._fault_count(fault)
        values = {**plan.values, "operated": 0 * plan.values["operated"]}
        return replace(plan, cost=round(share * plan.cost, 6), values=values)

    def _serving(self, solver: Solver, buses: frozenset[str]) -> FaultPlan | None:
        feeder, built = self._case.feeder, self._built
        x = built.vector(
            live=[[bus in buses] for bus in feeder._bus],
            carries=[[buses.issuperset(line.ends)] for line in feeder.lines],
        )
        try:
            return dispatch(solver, built, built.decided(self._problem, x))
        except Unphysical:
            return None
