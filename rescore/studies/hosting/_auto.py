"""The `auto` method: one fault at a time, on a few operating points.

Bounds come only from relaxations, made by leaving out rows of the whole model:

    objective ≤ most PV that any one state allows − Σ least shedding of each fault alone

Plans come from restrictions. Where the two do not meet, the faults are solved together, with
every switch and bus fixed that is proven to be the same in all better plans.
"""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from rescore._arrays import Flags, Floats
from rescore.case._base import NORMAL
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._probing import forced_binaries
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution
from rescore.studies._neighbourhoods import improve_by_districts
from rescore.studies.hosting._run import Run, telling_points

_FIRST_ROUND_S = 5.0
_MARGIN = 1e-3  # In the objective's kW. Keeps a cut from slicing off the plan that gave it.


def solve_auto(run: Run, reserve_s: float) -> None:
    """Leave `reserve_s` for the finish, provided that there is a plan to finish."""
    run.solver = replace(run.solver, one_of_many=True)
    run.dormant = run.structure.all_points_but(telling_points(run.case))
    whole_time = run.solver
    method = _Decomposition(run)
    if not method.start():
        return
    if run.search.x is not None:
        run.solver = whole_time.within(whole_time.clock.left_s - reserve_s)
    if method.solve_each_fault():
        method.make_room_for_pv()
        method.solve_together()
    run.solver = whole_time


class _Decomposition:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.gap = run.search.gap / 4  # Leaves the rest of the gap to PV.
        self.round = 0
        self.least_shed = dict.fromkeys(run.faults, 0.0)
        # A plan with as little PV as can be and a set fleet, under which faults are independent.
        self.cautious = np.zeros_like(run.problem.gain)
        self.dormant_if_cautious = run.structure.all_points_but(telling_points(run.case)[:1])

    def start(self) -> bool:
        """A first plan, which restores nothing, and a first bound. False if there is no hope."""
        run, search = self.run, self.run.search
        search.begin("a first plan")
        normal = run.structure.alone(run.problem, [NORMAL])
        least_pv = normal.maximizing(-self._pv_columns().astype(float))
        found = run.solver.solve(least_pv.fixing(*self._spread_fleet()))
        if found.x is None:
            if found.infeasible:
                search.tighten(found.bound)
            return False
        self.cautious = found.x
        idle = run.solver.solve(self._without_restoration())
        if idle.x is not None:
            self.cautious = idle.x
            search.offer(idle.x)

        def most_pv(state: str) -> float:
            states = run.structure.alone(run.problem, [NORMAL, state]).without(run.dormant)
            return run.solver.solve(states.continuous().maximizing(run.pv_row)).bound

        run.pv_ceiling_kw = min(run.solver.map(most_pv, run.faults or [NORMAL]))
        search.tighten(run.pv_ceiling_kw)
        return not search.infeasible

    def solve_each_fault(self) -> bool:
        """Plans and bounds, in ever longer rounds. True once every fault's bound is settled."""
        run, round_s = self.run, _FIRST_ROUND_S
        unplanned, unbounded = list(run.faults), list(run.faults)
        while unbounded and not run.solver.clock.expired and not run.search.infeasible:
            unplanned = self._restore(unplanned, self._fair_s(unplanned, 0.55, round_s))
            unbounded = self._bound(unbounded, self._fair_s(unbounded, 0.7, round_s))
            self.round, round_s = self.round + 1, 6 * round_s
        return not unbounded and not run.search.infeasible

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
            found = solve_lazily(
                solver, alone, dormant, gap=self.gap, start=self.cautious, round_s=round_s / 3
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
        run.search.begin("bounding each fault")

        def bound(fault: str, dormant: set[int]) -> Solution:
            alone, solver = run.least_shedding(run.problem, fault), run.solver.within(2 * round_s)
            return solve_lazily(solver, alone, dormant, gap=self.gap, start=start, round_s=round_s)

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

    def _pv_columns(self) -> Flags:
        model = self.run.structure.model
        schedule = (model.state[NORMAL] if self.run.case.curtailment_per_fault else model).pv
        outputs = [p for plants in schedule.at.values() for p in plants.p.values()]
        return self.run.structure.compiled.columns([*outputs, *model.pv_capacity.values()])

    def _spread_fleet(self) -> tuple[Flags, Floats]:
        """The whole fleet, dealt to the depots in turn."""
        case, structure = self.run.case, self.run.structure
        berths = sorted((k, depot.name) for depot in case.depots for k in range(depot.max_units))
        taken = [name for _, name in berths[: case._fleet_size]]
        stationed = structure.model.stationed
        x = structure.compiled.vector((stationed[name], taken.count(name)) for name in stationed)
        return ~np.isnan(x), x

    def _without_restoration(self) -> Problem:
        """The cautious first stage, with whatever a fault cuts off left dark."""
        run, values = self.run, []
        for fault in run.case.faults:
            state, live = run.structure.model.state[fault.name], run.case._unaffected(fault)
            masters = set(fault.masters or ())
            values += [(state.live[bus], float(bus in live)) for bus in state.live]
            values += [(units, 0.0) for units in (*state.sent.values(), *state.master.values())]
            if not masters & live:  # Otherwise some switch must part the master from the grid.
                lines = [run.case.feeder.line(name) for name in state.carries]
                values += [(state.carries[line.name], 0.0) for line in lines if line.normally_open]
        x = run.structure.compiled.vector(values)
        first_stage = ~run.structure.columns(run.faults)
        problem = run.problem.fixing(first_stage, self.cautious).fixing(~np.isnan(x), x)
        return problem.maximizing(np.zeros_like(x))
