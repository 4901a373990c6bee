"""One solve in progress: its best plan and its bound."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rescore._arrays import Floats
from rescore.case._upgrades import Investments
from rescore.results._check import check
from rescore.solvers._outcome import Progress, status_of
from rescore.solvers._solver import Solution, Solver
from rescore.studies._reading import Values
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hardening._dispatch import dispatch
from rescore.studies.hardening._extract import Plan, plan_cube
from rescore.studies.hardening._problem import Merged

_SECURING_S = 20.0  # To dispatch a solver's last plan, even after a time-out.
_BETWEEN_PLANS_S = 2.0  # A dispatch holds the solver up, so not every plan on the way gets one.


@dataclass
class Run:
    case: HardeningCase
    solver: Solver
    gap: float
    progress: Callable[[Progress], None] | None = None
    plan: Plan | None = None
    bound: float = 0.0
    """Infinite once the case is proven infeasible."""
    first_plan_s: float = math.nan
    proven_s: float = math.nan
    _stage: str = ""
    _adopted_s: float = 0.0

    def __post_init__(self) -> None:
        if self.case._exports:  # What is sold counts against the cost.
            self.bound = -math.inf

    @property
    def objective(self) -> float:
        return self.plan.cost(self.case) if self.plan else math.nan

    @property
    def proven(self) -> bool:
        return status_of(self.objective, self.bound, self.gap) == "optimal"

    def begin(self, stage: str) -> None:
        self._stage = stage
        self._report()

    def offer(self, plan: Plan) -> None:
        plan = plan.without_waste(self.case)
        if not plan.cost(self.case) >= self.objective:
            self.plan = plan
            if math.isnan(self.first_plan_s) and check(plan_cube(self.case, plan), self.case).ok:
                self.first_plan_s = self.solver.clock.elapsed_s
            self.bound = min(self.bound, self.objective)
            self._report()

    def tighten(self, bound: float) -> None:
        """A bound that a plan beats shows a solver's error, and must not pass for a proof."""
        if bound > self.bound and not bound > self.objective + 1e-5 * abs(self.objective) + 1e-2:
            self.bound = bound if self.plan is None else min(bound, self.objective)
            self._report()

    def try_moves(self, investments: Investments, moves: Mapping[str, Values]) -> None:
        solver, case, operations = self.securing(), self.case, {}
        for state in case._states:
            if not (found := dispatch(solver, case, state, investments.dg_buses, moves[state])):
                return
            operations[state] = found
        self.offer(Plan(investments, operations))

    def adopt(self, merged: Merged, x: Floats) -> None:
        self.try_moves(merged.investments(x), {s: merged.moves(s, x) for s in self.case._states})
        self._adopted_s = self.solver.clock.elapsed_s

    def follower(self, merged: Merged) -> Callable[[Solution], None]:
        """Takes the bounds of a solve of all states, and now and then its plan."""
        seen = -math.inf

        def follow(now: Solution) -> None:
            nonlocal seen
            self.tighten(-now.bound)
            due = self.solver.clock.elapsed_s > self._adopted_s + _BETWEEN_PLANS_S
            # GLPK cannot start a second solve within the first.
            if now.x is not None and now.objective > seen and due and self.solver.name != "glpk":
                seen = now.objective
                self.adopt(merged, now.x)

        return follow

    def securing(self) -> Solver:
        """Not even Ctrl-C stops it, but a second one does."""
        return self.solver.with_grace(_SECURING_S)

    def _report(self) -> None:
        seconds = self.solver.clock.elapsed_s
        if self.proven and math.isnan(self.proven_s):
            self.proven_s = seconds
        if self.progress:
            self.progress(Progress(seconds, self.objective, self.bound, self._stage))
