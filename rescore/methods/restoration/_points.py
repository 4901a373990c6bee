"""A fault's bound from single operating points, where nothing is stored or shifted.

A bus that is restored stays live, so each period sheds at least what any later point must. A few
problems of one point each then bound the day, and the day's own model need not be built.
"""

from typing import Any

import numpy as np

from rescore.methods.restoration._dispatch import FaultPlan
from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.methods.restoration._rows import COUNTING
from rescore.model import Case, Fault, Loads
from rescore.records import Floats
from rescore.resources import PvPlants
from rescore.scenarios import Point, ScenarioSet
from rescore.solvers import ANY_GAP, Equipment, Solver


class PointBounds:
    def __init__(self, case: Case, fault: Fault) -> None:
        self._case, self._fault, self._built = case, fault, dict[Point, FaultProblem]()
        self._worth_kw = np.array(list(map(case._one(Loads)._worth_kw, case.feeder._bus)))
        self._per_kwh = dict(case)["shedding_cost"] * case._fault_count(fault)
        self.better: dict[str, Any] = {}
        """What beat the plan in hand, at the earliest point at which anything did."""

    def cost_of(self, live: Floats) -> float:
        shed_kwh = self._worth_kw @ (1.0 - live) @ self._case.day._full_load_h
        return round(float(self._per_kwh * shed_kwh), 6)

    def _net_kw(self, point: Point) -> float:
        case, pv_kw = self._case, sum(self._case._one(PvPlants).pv_kw.values())
        load_kw = case.load_scale * case.feeder.load_kw * case.day._level("load", point)
        return load_kw - pv_kw * case.day._level("pv", point)

    def bound(self, solver: Solver, equipment: Equipment, held: FaultPlan, gap: float) -> float:
        """From the last period back, at each point that is harder than all after it."""
        day, hardest_kw = self._case.day, -np.inf
        shed_kw, least_kw = self._worth_kw @ (1 - held.values["live"]), np.zeros(len(day.hours))
        for t in reversed(range(len(day.hours))):
            point = max((each for each in day.points if each[0] == t), key=self._net_kw)
            if self._net_kw(point) > hardest_kw and least_kw[t] < (1 - gap) * shed_kw[t] - 1e-9:
                found_kw = self._least_kw(solver, equipment, point, held, gap)
                least_kw[: t + 1] = np.maximum(least_kw[: t + 1], found_kw)
            hardest_kw = max(hardest_kw, self._net_kw(point))
        return float(self._per_kwh * least_kw @ day._full_load_h)

    def _at(self, point: Point) -> FaultProblem:
        if point not in self._built:
            day = self._case.day
            levels = {name: [[day._level(name, point)]] for name in day.levels}
            alone = ScenarioSet._of_days([1], [1], **levels)
            self._built[point] = FaultProblem(self._case, self._fault, day=alone)
        return self._built[point]

    def _least_kw(
        self, solver: Solver, equipment: Equipment, point: Point, held: FaultPlan, gap: float
    ) -> float:
        """Of nominal load, by priority."""
        if solver.clock.expired or not (level := self._case.day._level("load", point)):
            return 0.0
        built = self._at(point)
        problem = built.equipped(equipment).keeping(~built.rows.named(*COUNTING))
        own = {name: held.values[name][:, [point[0]]] for name in ("live", "carries", "master")}
        start = solver.solve(built.decided(problem, built.vector(**own))).x
        found = solver.solve(problem, gap=gap, start=start)
        if (
            found.x is not None
            and start is not None
            and found.objective > problem.value(start) + 1e-6
        ):
            self.better = built.columns.read(found.x.round())
        return 0.0 if found.infeasible else max(0.0, -found.bound) / (self._per_kwh * level)

    def is_simplest(self, solver: Solver, equipment: Equipment, plan: FaultPlan) -> bool:
        """Whether one point alone needs as many operations as the plan has in the day."""
        live = plan.values["live"]
        whole = (each for each in self._case.day.points if (live[:, each[0]] == live[:, -1]).all())
        built = self._at(max(whole, key=self._net_kw))
        problem, count = (
            built.serving(built.equipped(equipment), live[:, -1:]),
            built.total("operated"),
        )
        fewer = problem.requiring(count, at_most=plan.values["operated"].sum() - 0.5)
        return solver.solve(fewer.maximizing(-count), absolute_gap=ANY_GAP).infeasible
