"""The general method: one state at a time, on a few operating points.

The objective is a share of the first stage, a share of each state, and the risk. Bounds come only
from relaxations, made by leaving out rows of the whole model or adding them up. Each bounds a
share, and is a cut that every plan keeps. Plans come from restrictions. Where the two do not meet,
the states are solved together, under the cuts, and with every switch and bus fixed that is proven
to be the same in all better plans.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rescore.methods.general._first_plan import first_inactive, first_plan
from rescore.methods.general._neighbourhoods import improve_by_districts
from rescore.methods.general._structure import peak_point
from rescore.methods.general._whole import Whole
from rescore.model import NORMAL
from rescore.records import Flags, Floats
from rescore.solvers import ANY_GAP, Problem, Solution, Solver, Unbounded, forced_binaries

_FIRST_NODES, _GROWTH = 2000, 5
_DISTRICTS = 30  # Tried in the first round, where a state is not settled.
_MOST_ROUNDS = 3  # Of bounds apart, before the states are solved together.

_Cut = tuple[Floats, float]
"""`row @ x` is at most this."""


def solver_gap(whole: Whole) -> float:
    """With cones, half is left for the error of their tangent planes."""
    return whole.search.gap / (2 if len(whole.problem.cones) else 1)


def decompose(whole: Whole, reserve_s: float) -> None:
    """Leave `reserve_s` for the ties, provided that there is a plan."""
    whole.inactive, all_time = first_inactive(whole), whole.solver
    if (cautious := first_plan(whole)) is None:
        return
    method = _Decomposition(whole, cautious)
    if whole.x is not None:
        whole.solver = all_time.within(all_time.clock.left_s - reserve_s)
    method.bound_first_stage()
    if method.solve_each_state():
        method.solve_each_with_first_stage()
        method.solve_together()
    whole.solver = all_time


class _Decomposition:
    def __init__(self, whole: Whole, cautious: Floats) -> None:
        self.whole, self.search, self.structure = whole, whole.search, whole.structure
        self.gap, self.round = whole.search.gap / 4, 0  # The rest of the gap is the first stage's.
        self.cautious = cautious
        """A point whose first stage is held, so that the states are independent."""
        structure, problem = whole.structure, whole.problem
        self.first_share, gain = whole.first_share, problem.gain * ~whole.risky
        shares = {name: gain * structure.columns([name]) for name in structure.states}
        self.shares = {n: row for n, row in shares.items() if row.any() or n != NORMAL}
        self.most = {name: _most(problem, row) for name, row in self.shares.items()}
        """What is proven of each share."""
        self._ideal, self._pairs = dict(self.most), list[_Cut]()
        self._apart = not len(problem.cones) and structure.independent(problem)
        """Then the solve that restores a state also bounds it. With cones, that bound can fail."""
        self._inactive_if_cautious = structure.all_points_but(lambda state: [peak_point(state)])

    def bound_first_stage(self) -> None:
        """The most that normal operation and any one fault allow it."""
        whole, structure = self.whole, self.structure

        def most(states: list[str]) -> float:
            alone = structure.alone(whole.problem, states).without(whole.inactive)
            relaxed = alone.continuous(~structure.first_stage).maximizing(self.first_share)
            return _bound(whole.solver.branching(_FIRST_NODES), relaxed)

        faults = [name for name in self.shares if name != NORMAL]
        pairs = [[NORMAL, name] for name in faults or [NORMAL]]
        whole.ceiling = min(whole.solver.map(most, pairs if self.first_share.max() > 0 else [[]]))
        self._tighten()

    def solve_each_state(self) -> bool:
        """Plans and bounds, in ever longer rounds. True once every state's bound is settled."""
        unplanned, unbounded = list(self.shares), list(self.shares)
        nodes = _FIRST_NODES
        while unbounded and not (self.whole.solver.clock.expired or self.search.infeasible):
            unplanned = self._restore(unplanned, nodes)
            if self._apart:
                unbounded = [name for name in unbounded if name in unplanned]
            unbounded = self._bound(unbounded, nodes)
            self.round, nodes = self.round + 1, _GROWTH * nodes
        return not unbounded and not self.search.infeasible

    def solve_each_with_first_stage(self) -> None:
        """Where the first stage is much of the objective, the switching must serve it too."""
        whole, goal = self.whole, self.whole.goal
        if (
            whole.x is None
            or not self.shares
            or not self.first_share[whole.problem.lower < whole.problem.upper].any()
        ):
            return
        room = self.search.gap * abs(whole.value)
        if goal and goal.in_objective and goal.gap is not None:
            room = min(room, goal.gap * abs(self.first_share @ whole.x))
        if whole.bound - whole.value <= room + 1e-3:
            return
        self.search.begin("each fault with the purchases")
        allowed = self.gap * min(abs(whole.ceiling) or math.inf, abs(whole.value))
        seconds = self._fair_s(list(self.shares), 0.2)

        def solve(name: str, inactive: set[int]) -> Solution:
            pair = self.structure.alone(whole.problem, [NORMAL, name])
            pair = _cut(pair, [(self.shares[name], self.most[name])])
            pair = pair.maximizing(self.first_share + self.shares[name])
            solver = whole.solver.within(seconds).branching(_FIRST_NODES)
            return whole.solve(pair, solver, inactive=inactive, absolute_gap=allowed)

        found = self._each(list(self.shares), solve, whole.inactive)
        self._pairs += [
            (self.first_share + self.shares[n], each.bound) for n, each in found.items()
        ]
        self._tighten()
        self._try_switching({name: each.x for name, each in found.items() if each.x is not None})

    def solve_together(self) -> None:
        whole, search = self.whole, self.search
        whole.contenders = _cut(whole.problem, self._cuts)
        if (
            whole.x is not None
            and self.structure.merge is None
            and (whole.goal or not search.proven)
        ):
            self._fix_what_cannot_differ(whole.x)
        # Tangent planes may need more of the gap than was left for them.
        for share in (1, 0.1) if len(whole.problem.cones) else (1,):
            if search.proven or whole.solver.clock.expired:
                return
            search.begin("all faults together")
            gap = share * solver_gap(whole)
            found = whole.solve(whole.contenders, gap=gap, watch=whole.follower())
            whole.offer(found.x)
            whole.tighten(found.bound)

    @property
    def _cuts(self) -> list[_Cut]:
        own = [(row, self.most[name]) for name, row in self.shares.items()]
        return [(self.first_share, self.whole.ceiling), *own, *self._pairs]

    def _master_bound(self, row: Floats) -> float:
        """The most that the cuts and the rows of the risk leave to `row @ x`."""
        problem = self.whole.problem
        master = problem.keeping(abs(problem.matrix) @ self.whole.risky > 0).continuous()
        master = replace(master, cones=master.cones[:0]).maximizing(row)
        if any(most == -math.inf for _, most in self._cuts):
            return -math.inf
        return _bound(self.whole.solver.with_grace(), _cut(master, self._cuts, margin=0))

    def _tighten(self) -> None:
        problem = self.whole.problem
        self.whole.tighten(self._master_bound(problem.gain) + problem.offset)

    def _for_its_share(self, problem: Problem, name: str) -> Problem:
        """This state alone. Its objective is what it falls short by, where that has a measure."""
        offset = -self._ideal[name] if math.isfinite(self._ideal[name]) else 0.0
        return self.structure.alone(problem, [name]).maximizing(self.shares[name], offset)

    def _gaps(self, name: str) -> dict[str, float]:
        if math.isfinite(self._ideal[name]) or self.whole.x is None:
            return {"gap": self.gap}
        return {
            "gap": 0,
            "absolute_gap": self.gap * abs(self.whole.value) / len(self.shares) + 1e-6,
        }

    def _solve(
        self, name: str, solver: Solver, alone: Problem, inactive: set[int], **options: Any
    ) -> Solution:
        return self.whole.solve(alone, solver, inactive=inactive, **self._gaps(name), **options)

    def _restore(self, names: list[str], nodes: float) -> list[str]:
        """Improve the cautious plan. Gives the states that more work might improve further."""
        whole, structure, seconds = self.whole, self.structure, self._fair_s(names, 0.5)
        if not names:
            return []
        self.search.begin("restoring each fault")

        def restore(name: str, inactive: set[int]) -> Solution:
            solver, start = whole.solver.within(seconds), self.cautious
            alone = self._for_its_share(whole.problem, name)
            alone = alone.fixing(~structure.columns([name]), start)
            branching = solver.within(seconds / 2).branching(nodes)
            by_period = len(structure.states[name]._topologies) > 1
            restrictions = [alone] * (by_period and not self.round)
            if whole.case._plans_phases and not self.round:  # It has had no greedy pick-up.
                restrictions.insert(0, alone.fixing(structure.away_from_outage(name), start))
            leader = structure.steady(name) if by_period else np.arange(len(start))
            for restricted in restrictions:
                x = self._solve(name, branching, restricted.tying(leader), inactive, start=start).x
                if x is not None and not (
                    alone.admits(start) and alone.value(start) > alone.value(x[leader])
                ):
                    start = x[leader]
            if by_period and not self.round:
                return Solution(start, alone.value(start)) if alone.admits(start) else Solution()
            found = self._solve(name, branching, alone, inactive, start=start)
            if found.x is None or found.within(**self._gaps(name)) or structure.merge:
                return found
            draws = range(_DISTRICTS * self.round, _DISTRICTS * (2 * self.round + 1))
            x = improve_by_districts(solver, structure, name, alone, inactive, found.x, draws)
            return Solution(x, alone.value(x), found.bound)

        found = self._each(names, restore, self._inactive_if_cautious)
        for name, solution in found.items():
            if solution.x is not None:
                self.cautious = np.where(structure.columns([name]), solution.x, self.cautious)
        if not (whole.offer(self.cautious) and self._apart):
            whole.complete(self.cautious)
        if self._apart:
            self._learn(found)
        self._adopt(found)
        return self._unsettled(found)

    def _bound(self, names: list[str], nodes: float) -> list[str]:
        """Let each state have the first stage that suits it best."""
        whole, seconds = self.whole, self._fair_s(names, 0.7)
        if not names:
            return []
        self.search.begin("bounding each fault")

        def bound(name: str, inactive: set[int]) -> Solution:
            alone = self._for_its_share(whole.problem, name)
            solver = whole.solver.within(seconds).branching(nodes)
            return self._solve(name, solver, alone, inactive)

        found = self._each(names, bound, whole.inactive)
        self._learn(found)
        self._adopt(found)
        return [name for name in self._unsettled(found) if self.round < _MOST_ROUNDS]

    def _learn(self, found: dict[str, Solution]) -> None:
        for name, solution in found.items():
            ideal = self._ideal[name] if math.isfinite(self._ideal[name]) else 0.0
            self.most[name] = min(self.most[name], solution.bound + ideal)
        self._tighten()

    def _each(
        self, names: list[str], solve: Callable[[str, set[int]], Solution], inactive: set[int]
    ) -> dict[str, Solution]:
        """Side by side, each with a copy of `inactive`, which then loses all that any needed."""
        copies = {name: set(inactive) for name in names}

        def attempt(name: str) -> Solution:
            with suppress(Unbounded):  # Only the other states may limit it.
                return solve(name, copies[name])
            return Solution()

        found = self.whole.solver.map(attempt, names)
        inactive.intersection_update(*copies.values())
        return dict(zip(names, found, strict=True))

    def _fair_s(self, names: list[str], share: float) -> float:
        """The time for each of these states, if together they take a share of what is left."""
        solver = self.whole.solver
        return max(
            1.0, share * solver.clock.left_s / max(1, math.ceil(len(names) / solver.workers))
        )

    def _unsettled(self, found: dict[str, Solution]) -> list[str]:
        return [
            n for n, each in found.items() if not (each.infeasible or each.within(**self._gaps(n)))
        ]

    def _adopt(self, found: dict[str, Solution]) -> None:
        """Try the switching that does better than the incumbent's."""
        held = self.whole.x
        self._try_switching(
            {
                name: each.x
                for name, each in found.items()
                if each.x is not None
                and (held is None or self.shares[name] @ (each.x - held) > 1e-3)
            }
        )

    def _try_switching(self, better: dict[str, Floats]) -> None:
        """Put these states' switching into the incumbent: all at once, else one by one."""
        whole, structure, held = self.whole, self.structure, self.whole.x
        # Any purchases that serve this switching will do, unless they cost something.
        gaps = {"gap": self.gap} if self.first_share.min() < 0 else {"absolute_gap": ANY_GAP}

        def attempt(names: list[str]) -> bool:
            x = self.cautious if whole.x is None else whole.x
            for name in names:
                x = np.where(structure.columns([name]), better[name], x)
            if self._apart:
                return whole.offer(x)
            switched = whole.problem.fixing(structure.switching(self.shares), x)
            solver = whole.solver.branching(_FIRST_NODES)
            return whole.offer(whole.solve(switched, solver, start=None, **gaps).x)

        if better and not attempt(list(better)) and len(better) > 1 and held is not None:
            for name in better:
                attempt([name])

    def _fix_what_cannot_differ(self, x: Floats) -> None:
        """In a plan at least as good as `x`, each state makes up what the others cannot give."""
        whole, structure, problem = self.whole, self.structure, self.whole.problem
        self.search.begin("finding what all better plans share")
        solver = whole.solver.within(whole.solver.clock.left_s / 3).branching(_FIRST_NODES)
        cuts = {
            name: (-row, self._master_bound(problem.gain - row) - float(problem.gain @ x))
            for name, row in self.shares.items()
        }

        def forced(name: str) -> Flags:
            alone = structure.alone(problem, [name]).without(whole.inactive)
            alone = _cut(alone, [cuts[name]])
            buses = forced_binaries(solver, alone, structure.decisions([name], "live"), x)
            lines = structure.decisions([name], "carries")
            return buses | forced_binaries(solver, alone.fixing(buses, x), lines, x)

        names = [name for name in cuts if math.isfinite(cuts[name][1])]
        for name, columns in zip(names, solver.map(forced, names), strict=True):
            whole.contenders = _cut(whole.contenders, [cuts[name]]).fixing(columns, x)


def _cut(problem: Problem, cuts: Iterable[_Cut], margin: float = 1e-3) -> Problem:
    """The margin keeps a cut from slicing off the plan that gave it."""
    for row, most in cuts:
        if row.any() and math.isfinite(most):
            problem = problem.requiring(row, at_most=most + margin * min(1.0, abs(row).max()))
    return problem


def _most(problem: Problem, row: Floats) -> float:
    """By the columns' own bounds."""
    return float(row[row > 0] @ problem.upper[row > 0] + row[row < 0] @ problem.lower[row < 0])


def _bound(solver: Solver, problem: Problem) -> float:
    with suppress(Unbounded):
        return solver.solve(problem).bound
    return math.inf
