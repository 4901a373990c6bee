"""The plans that restore nothing. One small model serves every fault, so they come in seconds."""

from dataclasses import replace

from rescore.case._base import Fault
from rescore.solvers._solver import Solver
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.recovery._dispatch import Plan, Unphysical, dispatch
from rescore.studies.recovery._fault_problem import FaultProblem


class Unaided:
    """The feeder in its normal topology, any part of which may be dark."""

    def __init__(self, case: RecoveryCase) -> None:
        feeder = case.feeder
        rigid = {"demand_response": 0.0, "demand_response_by_bus": {}, "tier1": False}
        rigid["switches"] = tuple(line.name for line in feeder._closed_lines())
        ties = tuple(line.name for line in feeder.lines if line.normally_open)
        self._case, self._priced = case, case.faults[0]
        self._built = built = FaultProblem(
            case.model_copy(update=rigid),
            self._priced.model_copy(update={"lines": ties, "masters": ()}),
        )
        nothing = built.equipped((0,) * (len(case.candidates) + len(case.depots)))
        self._problem = nothing.keeping(~built.rows.named("unaffected_stay_live")).continuous()
        self._plans: dict[frozenset[str], Plan | None] = {}

    def plan(self, solver: Solver, fault: Fault) -> Plan | None:
        """None if it breaks a limit, or if a switch must part a named master from the grid."""
        case, spared = self._case, frozenset(self._case._unaffected(fault))
        if spared.intersection(fault.masters or ()):
            return None
        if spared not in self._plans:
            self._plans[spared] = self._serving(solver, spared)
        if (plan := self._plans[spared]) is None:
            return None
        share = case._fault_probability(fault) / case._fault_probability(self._priced)
        values = {**plan.values, "operated": 0 * plan.values["operated"]}
        return replace(plan, cost=round(share * plan.cost, 6), values=values)

    def _serving(self, solver: Solver, buses: frozenset[str]) -> Plan | None:
        feeder, built = self._case.feeder, self._built
        x = built.vector(
            live=[[bus in buses] for bus in feeder._bus],
            carries=[[buses.issuperset(line.ends)] for line in feeder.lines],
        )
        try:
            return dispatch(solver, built, built.decided(self._problem, x))
        except Unphysical:
            return None
