"""From the search of each fault to the plan for all."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from rescore.methods._infeasible import explain_infeasible
from rescore.methods._purchases import Purchases
from rescore.methods._search import Declined, Method, Search
from rescore.methods.restoration._dispatch import FaultPlan
from rescore.methods.restoration._fault_search import FaultSearch
from rescore.methods.restoration._first_plans import FirstPlans
from rescore.methods.restoration._unaided import Unaided
from rescore.model import Plan, Risk
from rescore.resources import NewGenerators
from rescore.solvers import Solver, TwoStage, need_of

# Kept for the ties if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 60.0
# For the generators that the gap would hide: a share of the time spent, and a least.
_SITING_SHARE, _SITING_S = 0.3, 15.0


class ByFault:
    """Equipment is each candidate generator, and then the units at each depot."""

    def __init__(self, search: Search) -> None:
        if search.case._plans_phases:
            raise Declined("it does not know three phases")
        search.require_lasting_faults()
        if getattr(search.case, "switching_cost", 0):
            raise Declined("it does not know a price on switching")
        self.search, self.case, self.first = search, search.case, Purchases(search)
        self.solver = replace(search.solver, one_of_many=True)
        self.faults = [FaultSearch(self.case, fault) for fault in self.case._faults]
        risk = self.case._one(Risk)
        self.stages = TwoStage(
            self.first, self.faults, self._report, lambda costs: sum(costs) + risk._of_terms(costs)
        )

    def solve(self) -> None:
        search, stages = self.search, self.stages
        searcher = self.solver if search.hasty else self.solver.sparing(_FINISH_SHARE, _FINISH_S)
        if self.case._added:
            self.faults[0].built  # noqa: B018  It declines a resource that it cannot bound.
        first = FirstPlans(self.case, self.first, self.faults, stages.update)
        search.begin("a first plan")
        if not searcher.clock.expired:
            first.switch(searcher)
        if search.start is not None:  # It builds some faults' models, and must leave some time.
            self._start_from(searcher.within(searcher.clock.left_s / 2), search.start)
        stages.update()
        if not (search.hasty or stages.plans):
            self._stand_still(searcher)
        search.begin("storage and demand response")
        first.shift(searcher)
        search.begin("restoring each fault")
        stages.close_gap(searcher, search.gap)
        if search.hasty and not stages.plans:
            self._stand_still(searcher.with_grace())
        if stages.bound == math.inf:
            search.tighten(math.inf)
            search.reason = self._explain()
        if stages.plans and not search.hasty:
            if self.case._one(NewGenerators).candidates:
                search.begin("which generators pay")
                seconds = max(_SITING_S, _SITING_SHARE * searcher.clock.elapsed_s)
                stages.settle_equipment(searcher.within(seconds), search.gap)
            self.offer(self._simplest(), give_up=1e-3)

    def offer(self, plans: Sequence[FaultPlan], give_up: float = 0.0) -> None:
        if bought := self.first.cheapest(need_of(plans)):
            cost = bought.cost + self.stages.total([plan.cost for plan in plans])
            states = {
                each.fault.name: plan.values for each, plan in zip(self.faults, plans, strict=True)
            }
            self.search.offer(
                cost, lambda: Plan(self.first.values(bought.equipment), states), give_up
            )

    def _report(self) -> None:
        if self.stages.plans and self.stages.objective != self.search.objective:
            self.offer(self.stages.plans)
        self.search.tighten(self.stages.bound)

    def _stand_still(self, solver: Solver) -> None:
        """For the faults that have no plan yet."""
        case, nothing = self.case, (0,) * len(self.first.items)
        unaided = None if case._added else Unaided(case, len(nothing))

        def stand_still(each: FaultSearch) -> None:
            if solver.clock.expired or each.best(nothing):
                return
            if unaided is None:
                live = case._unaffected(each.fault)
                closed = case.feeder._closed_lines(each.fault.lines)
                carries = [[line in closed and line.to_bus in live] for line in case.feeder.lines]
                lit = np.array([[bus in live] for bus in case.feeder._bus], float)
                each.resume(solver, nothing, lit, np.array(carries, float), 0 * lit)
            elif plan := unaided.plan(solver, each.fault):
                each.offer(plan)

        solver.map(stand_still, self.faults)
        self.stages.update()

    def _simplest(self) -> list[FaultPlan]:
        """Break ties. Each fault has an even share of the time that those before it leave."""
        self.search.begin("fewest switch operations and trips")
        solver, stages = self.solver, self.stages

        def simplify(k: int) -> FaultPlan:
            if solver.clock.expired:
                return stages.plans[k]
            share = min(1, 2 * solver.workers / (len(self.faults) - k))
            own = solver.within(share * solver.clock.left_s)
            return self.faults[k].simplified(own, stages.equipment, stages.plans[k])

        return solver.map(simplify, range(len(self.faults)))

    def _start_from(self, solver: Solver, cube: xr.Dataset) -> None:
        """Offer an earlier plan's switching, in the faults that both cases have, if it works."""
        self.search.begin("the given start")
        feeder = self.case.feeder
        if cube.sizes["t"] != len(self.case.day.hours):
            return
        cube = cube.sel(bus=list(feeder._bus), line=[line.name for line in feeder.lines])

        def adopt(fault: FaultSearch) -> None:
            if fault.fault.name in cube["fault"].values and not solver.clock.expired:
                plan = cube.sel(fault=fault.fault.name)
                if fault.cost(self.first.most) <= fault.cost_of(plan["energized"].values):
                    return
                carries = plan["closed"].values & plan["energized"].sel(bus=plan["to_bus"]).values
                states = plan["energized"].values, carries, plan["reference"].values
                fault.resume(solver, self.first.most, *(np.asarray(each, float) for each in states))

        solver.map(adopt, self.faults)
        self.stages.update()

    def _explain(self) -> str:
        hopeless = [each.fault for each in self.faults if each.bound(self.first.most) == math.inf]
        if not hopeless:
            return ""
        reason = explain_infeasible(self.case.replace(faults=hopeless[:1]), self.solver)
        return reason if reason.startswith("fault ") else f"fault {hopeless[0].name}: {reason}"


BY_FAULT = Method("auto", lambda search: ByFault(search).solve())
