"""What follows either method: the study's second goal, and then the simplest of equal plans."""

import math

import numpy as np

from rescore.methods.general._whole import Whole
from rescore.model import Part
from rescore.records import Floats
from rescore.solvers import Problem, Solution, Solver

_TIE_NODES, _TIE_S = 2000, 10.0


def break_ties(whole: Whole) -> None:
    """Where the gap is still open, the states are too hard together, and keep their live buses."""
    ties = _Ties(whole, together=whole.search.proven)
    ties.pursue_second_goal()
    if not whole.search.hasty:
        ties.buy_fewest()
        ties.do_least()
    ties.dispatch_by_merit()


class _Ties:
    def __init__(self, whole: Whole, together: bool) -> None:
        self.whole, self.search, self.structure = whole, whole.search, whole.structure
        self.together, self.states = together, list(whole.structure.states)
        self.goal, self.constant = whole.structure.compiled.linear(
            whole.goal.expression if whole.goal else 0
        )

    @property
    def x(self) -> Floats:
        assert self.whole.x is not None
        return self.whole.x

    def pursue_second_goal(self) -> None:
        """A term that is small beside the others can hide within the gap."""
        whole, search, goal = self.whole, self.search, self.whole.goal
        if goal is None:
            return
        gap, most = search.gap if goal.gap is None else goal.gap, math.inf
        if goal.in_objective:
            # No plan beats the bound, so none with the same other terms has more than it leaves.
            most = float(self.goal @ self.x) + whole.bound - whole.value
            if np.array_equal(self.goal, whole.first_share):
                most = min(most, whole.ceiling)
        if self.goal.any() and not self._reached(most).within(gap):
            search.begin(goal.stage)
            problem = self._as_good(whole.contenders, goal.in_objective)
            problem = problem.maximizing(self.goal, self.constant)
            if not self.together:  # Then this can only find a plan.
                problem = problem.fixing(self.structure.decisions(self.states, "live"), self.x)
            seconds = (0.7 if self.together else 0.4) * whole.solver.clock.left_s
            solver = whole.solver.within(seconds if self.together else min(seconds, _TIE_S))
            found = whole.solve(problem, solver, gap=gap)
            self._take(found.x)
            most = min(most, found.bound - self.constant if self.together else math.inf)
        reached = self._reached(most if self.goal.any() else 0)
        search.notes["second_goal_bound"] = reached.bound
        search.unproven = goal.gap is None and not reached.within(gap + 1e-5, 1e-4)

    def _reached(self, most: float) -> Solution:
        value = float(self.goal @ self.x)
        return Solution(self.x, value + self.constant, max(value, most) + self.constant)

    def buy_fewest(self) -> None:
        whole, free = self.whole, 1.0 * (self.whole.bought & (self.whole.problem.gain == 0))
        if free @ (self.x - whole.problem.lower.clip(0)) < 0.5:
            return
        self.search.begin("fewest purchases")
        problem = self._holding(self._as_good(whole.contenders), self.goal).maximizing(-free)
        if not self.together:
            problem = problem.fixing(self.structure.switching(self.states), self.x)
        self._take(whole.solve(problem, self._solver(), absolute_gap=0.5).x)

    def do_least(self) -> None:
        """With all else held, each state stands alone."""
        whole, structure, x, solver = self.whole, self.structure, self.x, self._solver()
        self.search.begin("fewest trips and switch operations")
        efforts = {
            name: structure.row(sum(part._effort(state) for part in whole.case._all(Part)))
            for name, state in structure.states.items()
        }
        names = [name for name in efforts if efforts[name] @ x > 1e-6]
        round_s = solver.clock.left_s * solver.workers / (len(names) + solver.workers)

        def simplest(name: str) -> Floats | None:
            own, effort = structure.columns([name]), efforts[name]
            alone = structure.alone(whole.contenders, [name]).fixing(~own, x).maximizing(-effort)
            if not self.together:
                alone = alone.fixing(structure.decisions([name], "live"), x)
            alone = self._holding(self._holding(alone, whole.problem.gain * own), self.goal * own)
            step = abs(effort[effort != 0]).min() / 2
            inactive = set(whole.inactive)
            return whole.solve(
                alone, solver, inactive=inactive, absolute_gap=step, round_s=round_s
            ).x

        simple = x
        for name, found in zip(names, solver.map(simplest, names), strict=True):
            simple = simple if found is None else np.where(structure.columns([name]), found, simple)
        self._take(simple)

    def dispatch_by_merit(self) -> None:
        whole = self.whole
        self.search.begin("dispatch")
        if not whole.goal or whole.goal.in_objective:
            whole.complete(self.x)  # Wins back what the ties cost in rounding.
        if not len(whole.problem.cones):
            held = (self.goal != 0) & self.structure.first_stage
            whole.offer(whole.dispatch(self.x, held), give_up=whole.slack, dispatched=True)

    def _as_good(self, problem: Problem, but_for_goal: bool = False) -> Problem:
        gain = self.whole.problem.gain
        return self._holding(problem, gain - self.goal if but_for_goal else gain)

    def _holding(self, problem: Problem, row: Floats) -> Problem:
        least = float(row @ problem.rounded(self.x)) - self.whole.slack
        return problem.requiring(row, least) if row.any() else problem

    def _take(self, x: Floats | None) -> None:
        self.whole.offer(x, give_up=10 * self.whole.slack)

    def _solver(self) -> Solver:
        solver = self.whole.solver
        return solver.within(min(_TIE_S, 0.4 * solver.clock.left_s)).branching(_TIE_NODES)
