"""The `auto` method: one fault at a time, on a few operating points.

Bounds come only from relaxations, made by leaving out rows of the whole model:

    objective ≤ most PV that any one state allows − Σ least shedding of each fault alone

Plans come from restrictions. Where the two do not meet, the faults are solved together, with
every switch and bus fixed that is proven to be the same in all better plans.
"""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from rescore._arrays import Flags, Floats
from rescore.case._base import NORMAL
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._probing import forced_binaries
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution, Solver
from rescore.studies._neighbourhoods import improve_by_districts
from rescore.studies.hosting._first_plan import first_plan
from rescore.studies.hosting._routing import Routes
from rescore.studies.hosting._run import Run, telling_points

_FIRST_ROUND_S, _ROUTES_ROUND_S, _LEAST_FINISH_S = 5.0, 60.0, 20.0
_MARGIN = 1e-3  # In the objective's kW. Keeps a cut from slicing off the plan that gave it.


def solve_auto(run: Run, reserve_s: float) -> None:
    """Leave `reserve_s` for the finish, provided that there is a plan to finish."""
    run.solver = replace(run.solver, one_of_many=True)
    run.dormant = run.structure.all_points_but(telling_points(run.case))
    whole_time = run.solver
    if (cautious := first_plan(run)) is None:
        return
    method = _Decomposition(run, cautious)
    if run.search.x is not None:
        run.solver = whole_time.within(whole_time.clock.left_s - reserve_s)
    settled = method.solve_each_fault()
    run.proven_apart = method.proven_by_routes
    if run.proven_apart:  # The finish can prove nothing, and would use any time it is given.
        whole_time = whole_time.within(max(reserve_s, _LEAST_FINISH_S))
    elif settled:
        method.make_room_for_pv()
        method.solve_together()
    run.solver = whole_time


class _Decomposition:
    def __init__(self, run: Run, cautious: Floats) -> None:
        self.run = run
        self.gap = run.search.gap / 4  # Leaves the rest of the gap to PV.
        self.round = 0
        self.least_shed = dict.fromkeys(run.faults, 0.0)
        # A plan with as little PV as can be and a set fleet, under which faults are independent.
        self.cautious = cautious
        self.dormant_if_cautious = run.structure.all_points_but(telling_points(run.case)[:1])
        self.routes: dict[str, Routes] = {}

    def solve_each_fault(self) -> bool:
        """Plans and bounds, in ever longer rounds. True once every fault's bound is settled."""
        run, round_s = self.run, _FIRST_ROUND_S
        unplanned, unbounded = list(run.faults), list(run.faults)
        while unbounded or (self.routes and unplanned):
            if run.solver.clock.expired or run.search.infeasible or self.proven_by_routes:
                break
            unplanned = self._restore(unplanned, self._fair_s(unplanned, 0.55, round_s))
            if not self.round:
                self._unfold(unplanned)
                round_s = _ROUTES_ROUND_S if self.routes else round_s
            if not self.proven_by_routes:
                unbounded = self._bound(unbounded, self._fair_s(unbounded, 0.7, round_s))
            self.round, round_s = self.round + 1, (2 if self.routes else 6) * round_s
        return not unbounded and not run.search.infeasible

    @property
    def proven_by_routes(self) -> bool:
        return bool(self.routes) and self.run.search.proven

    def make_room_for_pv(self) -> None:
        """Where faults are mild, PV is most of the objective, and switching must serve it too."""
        run, search, start = self.run, self.run.search, self.run.search.x
        if start is None or not run.faults or run.case._pv_is_fixed:
            return
        if search.bound - search.objective <= run.case.pv_gap * (run.pv_row @ start) + _MARGIN:
            return
        search.begin("most PV in each fault")
        round_s = self._fair_s(run.faults, 0.1, _FIRST_ROUND_S)

        def most_pv(fault: str, dormant: set[int]) -> Solution:
            row, constant = run.shedding[fault]
            pair = run.structure.alone(run.problem, [NORMAL, fault])
            pair = self._with_least_shedding(pair, fault)
            return solve_lazily(
                run.solver.within(3 * round_s),
                pair.maximizing(run.pv_row - row, -constant),
                dormant,
                absolute_gap=self.gap * min(run.pv_ceiling_kw, abs(search.bound)),
                start=start,
                round_s=round_s,
            )

        found = self._each(run.faults, most_pv, run.dormant)
        for fault, each in found.items():
            search.tighten(each.bound - run.total_cost(self.least_shed) + self.least_shed[fault])
        self._try_switching({fault: each.x for fault, each in found.items() if each.x is not None})

    def solve_together(self) -> None:
        run, search = self.run, self.run.search
        for fault in run.faults:
            run.contenders = self._with_least_shedding(run.contenders, fault)
        run.contenders = run.contenders.requiring(run.pv_row, at_most=run.pv_ceiling_kw + _MARGIN)
        if search.x is not None:
            self._fix_what_cannot_differ(search.x)
        if search.proven:
            return
        search.begin("all faults together")
        search.follow(run.solve(run.contenders, gap=search.gap, watch=search.follow))

    def _with_least_shedding(self, problem: Problem, fault: str) -> Problem:
        """`problem`, told what is proven: no plan sheds less in this fault."""
        row, constant = self.run.shedding[fault]
        return problem.requiring(row, self.least_shed[fault] - constant - _MARGIN)

    def _unfold(self, faults: list[str]) -> None:
        """From now on these faults are solved by routes, and given the gap that PV cannot use."""
        run = self.run
        for fault in faults:
            if not run.solver.clock.expired and (routes := Routes.of(run, fault)):
                self.routes[fault] = routes
        if self.routes and (x := run.search.x) is not None:
            pv_kw, gap = float(run.pv_row @ x), 0.9 * run.search.gap
            spare = gap * abs(run.search.objective) - 2 * (run.pv_ceiling_kw - pv_kw)
            shed = max(pv_kw - run.search.objective, _MARGIN)
            self.gap = float(np.clip(spare / shed, self.gap, max(self.gap, gap)))

    def _solve(
        self, fault: str, solver: Solver, alone: Problem, dormant: set[int], **options: Any
    ) -> Solution:
        if routes := self.routes.get(fault):
            dormant, options["implied"] = routes.dormant, routes.rows
        return solve_lazily(solver, alone, dormant, gap=self.gap, **options)

    def _restore(self, faults: list[str], round_s: float) -> list[str]:
        """Improve the cautious plan. Gives the faults that more time might improve further."""
        run = self.run
        if not faults:
            return []
        run.search.begin("restoring each fault")
        first_stage_set = run.problem.fixing(~run.structure.columns(run.faults), self.cautious)
        by_name = {fault.name: fault for fault in run.case.faults}

        def restore(fault: str, dormant: set[int]) -> Solution:
            alone, solver = run.least_shedding(first_stage_set, fault), run.solver.within(round_s)
            found = self._solve(
                fault, solver, alone, dormant, start=self.cautious, round_s=round_s / 3
            )
            if found.x is None or found.within(self.gap):
                return found
            x = improve_by_districts(
                solver, run.structure, run.case, by_name[fault], alone, dormant, found.x, self.round
            )
            return Solution(x, alone.value(x), found.bound)

        found = self._each(faults, restore, self.dormant_if_cautious)
        for fault, solution in found.items():
            if solution.x is not None:
                self.cautious = run.splice(self.cautious, fault, solution.x)
        if run.search.offer(self.cautious):
            run.size_pv(self.cautious)
        self._adopt(found)
        return self._unsettled(found)

    def _bound(self, faults: list[str], round_s: float) -> list[str]:
        """Let each fault have the PV and the fleet that suit it best."""
        run, start = self.run, self.run.search.x
        if not faults:
            return []
        run.search.begin("bounding each fault")

        def bound(fault: str, dormant: set[int]) -> Solution:
            alone, solver = run.least_shedding(run.problem, fault), run.solver.within(2 * round_s)
            return self._solve(fault, solver, alone, dormant, start=start, round_s=round_s)

        found = self._each(faults, bound, run.dormant)
        for fault, solution in found.items():
            self.least_shed[fault] = max(self.least_shed[fault], -solution.bound)
        run.search.tighten(run.pv_ceiling_kw - run.total_cost(self.least_shed))
        self._adopt(found)
        return self._unsettled(found)

    def _each(
        self, faults: list[str], solve: Callable[[str, set[int]], Solution], dormant: set[int]
    ) -> dict[str, Solution]:
        """Side by side, each with a copy of `dormant`, which then loses all that any woke."""
        copies = {fault: set(dormant) for fault in faults}
        found = self.run.solver.map(lambda fault: solve(fault, copies[fault]), faults)
        dormant.intersection_update(*copies.values())
        return dict(zip(faults, found, strict=True))

    def _fair_s(self, faults: list[str], share: float, most_s: float) -> float:
        """The time for each of these faults, if together they take a share of what is left."""
        solver = self.run.solver
        waves = max(1, ceil(len(faults) / solver.workers))
        return min(most_s, max(1.0, share * solver.clock.left_s / waves))

    def _unsettled(self, found: dict[str, Solution]) -> list[str]:
        return [f for f, each in found.items() if not (each.infeasible or each.within(self.gap))]

    def _adopt(self, found: dict[str, Solution]) -> None:
        """Try the switching that sheds less than the plan in hand."""
        run, held = self.run, self.run.search.x
        better = {
            fault: each.x
            for fault, each in found.items()
            if each.x is not None
            and (held is None or run.shed(fault, each.x) < run.shed(fault, held) - _MARGIN)
        }
        self._try_switching(better)

    def _try_switching(self, better: dict[str, Floats]) -> None:
        """Put these faults' switching into the plan in hand: all at once, else one by one."""
        run, held = self.run, self.run.search.x

        def attempt(faults: list[str]) -> bool:
            x = self.cautious if run.search.x is None else run.search.x
            for fault in faults:
                x = run.splice(x, fault, better[fault])
            switched = run.problem.fixing(run.switching(*run.faults), x)
            # Any fleet that serves this switching will do, so no bound on PV need be closed.
            return run.search.offer(run.solve(switched, absolute_gap=run.pv_ceiling_kw + 1).x)

        if better and not attempt(list(better)) and len(better) > 1 and held is not None:
            for fault in better:
                attempt([fault])

    def _fix_what_cannot_differ(self, x: Floats) -> None:
        """A plan at least as good as `x` sheds, in any fault, at most `room` above the least."""
        run = self.run
        run.search.begin("finding what all better plans share")
        room = run.pv_ceiling_kw - run.total_cost(self.least_shed) - run.search.objective + _MARGIN
        if not np.isfinite(room):
            return
        spent_s = run.search.clock.elapsed_s
        solver = run.solver.within(min(run.solver.clock.left_s / 3, max(8.0, spent_s)))
        most = {f: self.least_shed[f] + room - run.shedding[f][1] for f in run.faults}

        def forced(fault: str) -> Flags:
            alone = run.structure.alone(run.problem, [fault]).without(run.dormant)
            alone = alone.requiring(run.shedding[fault][0], at_most=most[fault])
            buses = forced_binaries(solver, alone, run.structure.decisions([fault], "live"), x)
            lines = run.structure.decisions([fault], "carries")
            return buses | forced_binaries(solver, alone.fixing(buses, x), lines, x)

        for fault, columns in zip(run.faults, run.solver.map(forced, run.faults), strict=True):
            narrowed = run.contenders.requiring(run.shedding[fault][0], at_most=most[fault])
            run.contenders = narrowed.fixing(columns, x)
