"""One solve in progress: what its steps share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescore._arrays import Flags, Floats
from rescore.case._risk import cvar
from rescore.scenarios._set import Point
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._problem import Problem
from rescore.solvers._search import Search
from rescore.solvers._solver import Solution, Solver
from rescore.studies._structure import Structure
from rescore.studies.hosting._case import HostingCase


@dataclass
class Run:
    case: HostingCase
    structure: Structure
    solver: Solver
    search: Search
    contenders: Problem
    """The whole problem, less any plans that are proven worse than the one in hand."""
    dormant: set[int] = field(default_factory=set)
    """The operating points that have not yet mattered."""
    pv_ceiling_kw: float = math.inf
    proven_apart: bool = False
    """The gap was closed fault by fault, and the faults are too hard to solve together."""

    def __post_init__(self) -> None:
        model, linear = self.structure.model, self.structure.compiled.linear
        self.faults = [fault.name for fault in self.case.faults]
        self.pv_row = linear(model.pv_kw)[0]
        self.shedding = {f: linear(model.state[f].shedding_cost) for f in self.faults}
        self.risk_row = linear(model.risk_cost)[0]
        if self.risk_row.any():
            self.search.settle = self._with_its_risk

    @property
    def problem(self) -> Problem:
        return self.structure.problem

    def shed(self, fault: str, x: Floats) -> float:
        """One fault's shedding cost."""
        row, constant = self.shedding[fault]
        return float(row @ x.round() + constant)

    def total_cost(self, by_fault: Mapping[str, float]) -> float:
        """Of the faults' shedding costs, or of their bounds, with their risk."""
        terms = [by_fault[fault] for fault in self.faults]
        return sum(terms) + self.case._risk(terms)

    def _with_its_risk(self, x: Floats) -> Floats:
        """Plans are pieced together, and each piece has the value at risk of another."""
        model, position = self.structure.model, self.structure.compiled.position
        chances, x = self.case._fault_probabilities, x.copy()
        costs = np.divide([row @ x + constant for row, constant in self.shedding.values()], chances)
        x[position(model.value_at_risk)] = edge = max(
            0, cvar(costs, chances, self.case.cvar_level)[1]
        )
        x[[position(model.state[f].beyond_var) for f in self.faults]] = (costs - edge).clip(min=0)
        return x

    def least_shedding(self, problem: Problem, fault: str) -> Problem:
        """`problem` with this fault alone, to maximize minus its shedding cost."""
        row, constant = self.shedding[fault]
        return self.structure.alone(problem, [fault]).maximizing(-row, -constant)

    def switching(self, *faults: str) -> Flags:
        return self.structure.decisions(faults, "live", "carries", "feeds", "master")

    def splice(self, x: Floats, fault: str, other: Floats) -> Floats:
        """`x`, with one fault's decisions taken from `other`."""
        return np.where(self.structure.columns([fault]), other, x)

    def solve(self, problem: Problem, seconds: float = math.inf, **options: Any) -> Solution:
        """Solve from the plan in hand, and with few operating points where any are dormant."""
        solver, start = self.solver.within(seconds), self.search.x
        return solve_lazily(solver, problem, self.dormant, start=start, **options)

    def size_pv(self, x: Floats) -> None:
        """Offer the plan with the switching and mobile units of `x`, and all the PV they allow."""
        fixed = self.problem.fixing(self.problem.integer, x)
        self.search.offer(self.solver.with_grace().solve(fixed).x)


def telling_points(case: HostingCase) -> list[Point]:
    """The point of highest load, which limits restoration, then the two that most limit PV."""
    day = case.day
    peak = max(day.points, key=lambda k: (day._level("load", k), -day._level("pv", k)))
    if not case.pv_buses:
        return [peak]
    sunniest = sorted(day.points, key=lambda k: -day._weight_h(k) * day._level("pv", k))
    return [peak, *sunniest[:2]]
