"""Ways to a plan for one fault. Each restricts the search, so none gives a bound."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rescore._arrays import Floats, Indices
from rescore.solvers._problem import Problem
from rescore.solvers._recourse import Equipment
from rescore.solvers._solver import Solver
from rescore.studies.recovery._detail import Detail, own_first, phases
from rescore.studies.recovery._dispatch import Plan, dispatch
from rescore.studies.recovery._fault_problem import FaultProblem

ANY_GAP = 1e12  # An absolute gap that the first solution meets.
_MOST_DELAY = 3  # Periods.


@dataclass(frozen=True)
class Planner:
    solver: Solver
    fault: FaultProblem
    equipment: Equipment
    detail: Detail
    """It has every period."""

    @property
    def problem(self) -> Problem:
        return self.fault.equipped(self.equipment)

    def following(self, x: Floats) -> Plan | None:
        """With the switching of `x`: with its trips if they will do, and else with any."""
        fault, problem = self.fault, self.problem
        if plan := self._dispatch(x):
            return plan
        free = fault.decided(problem, x, trips=False)
        if not free.upper[fault.marks("sent")].any():
            return None
        trips = fault.solve(self.solver, free, self.detail.unsummed(), absolute_gap=ANY_GAP).x
        return None if trips is None else self._dispatch(trips)

    def serving(self, live: Floats) -> Plan | None:
        """With these live buses, and switching only as they change."""
        problem, phase = self.fault.serving(self.problem, live), own_first(phases(live))
        return self._steady(problem.maximizing(-self.fault.total("operated")), phase, ANY_GAP)

    def all_day(self, gap: float, *, shifting: bool) -> Plan | None:
        """The best single arrangement. With `shifting`, it may lean on storage and demand response,
        and the first period may have another."""
        fault, problem, phase = self.fault, self.problem, np.zeros(len(self.detail.span), np.intp)
        if shifting:
            phase = own_first(phase)
            details = [self.detail.by_phase(phase), self.detail.cut_between(phase)]
        else:
            problem = problem.capping(fault.marks("sent", "shift.up", "shift.down"), 0)
            details = [Detail.peaks(fault.case)]
        return self._first_plan(problem, [*details, self.detail.unsummed()], phase, gap=gap)

    def reswitching(self, x: Floats, periods: Collection[int]) -> Plan | None:
        """The live buses of `x`, and its switching in all but these periods."""
        fault, kept = self.fault, x.copy()
        for name in ("carries", "master"):
            columns = fault.columns[name][:, list(periods)]
            kept[columns[columns >= 0]] = np.nan
        problem = fault.decided(self.problem, kept, trips=False)
        problem = problem.maximizing(-fault.total("operated"))
        found = fault.solve(self.solver, problem, self.detail.unsummed(), absolute_gap=ANY_GAP).x
        return None if found is None else self.following(found)

    def delaying(self, x: Floats, gap: float) -> Plan | None:
        """The last arrangement of `x`, with buses restored up to a few periods later than there."""
        fault, detail = self.fault, self.detail.with_whole([0])
        values = fault.columns.read(x.round())
        live = values["live"]
        late = np.pad(live, ((0, 0), (_MOST_DELAY, 0)))[:, : live.shape[1]]
        problem = self._along_tree(values["carries"][:, -1], values["master"][:, -1])
        problem = fault.loosened(problem, detail)
        dark_or_due = fault.vector(live=np.where(live <= late, live, np.nan))
        problem = problem.fixing(~np.isnan(dark_or_due), dark_or_due)
        details = [detail.cut_between(phases(live)), detail.unsummed()]
        return self._first_plan(problem, details, None, gap=gap)

    def simplifying(self, plan: Plan) -> Plan:
        """The same loads served with fewer operations, or with as many and fewer trips."""
        fault, live, effort = self.fault, plan.values["live"], self.fault.effort
        per_operation = fault.case._fleet_size + 1
        problem = fault.serving(self.problem, live).maximizing(-effort)
        # First with no switching but as loads return, then with the plan's own times.
        patterns = {tuple(p): p for p in (phases(live), phases(live, plan.values["carries"]))}
        for phase in patterns.values():
            held = per_operation * plan.values["operated"].sum() + plan.values["sent"].sum()
            if held > 0.5:
                found = self._steady(problem.requiring(effort, at_most=held - 0.5), phase, 0.5)
                plan = found if found and effort @ found.x < held - 0.5 else plan
        return plan

    def _steady(self, problem: Problem, phase: Indices, absolute_gap: float) -> Plan | None:
        """With one arrangement in each phase, sought in ever more detail."""
        spans = self.detail.cut_between(phase)
        return self._first_plan(
            problem, [spans.by_phase(phase), spans], phase, absolute_gap=absolute_gap
        )

    def _first_plan(
        self, problem: Problem, details: list[Detail], phase: Indices | None, **gaps: Any
    ) -> Plan | None:
        """From the first of these details whose solution holds at every point."""
        for detail in dict.fromkeys(details):
            if (x := self.fault.solve(self.solver, problem, detail, phase, **gaps).x) is None:
                return None
            if plan := self.following(x):
                return plan
        return None

    def _along_tree(self, carries: Floats, master: Floats) -> Problem:
        """After the first period, just these lines join live buses, under just these masters."""
        fault, feeder = self.fault, self.fault.case.feeder
        carrying, live, leading = (fault.columns[k][:, 1:] for k in ("carries", "live", "master"))
        unused = np.append(carrying[carries == 0], leading[master == 0])
        problem, tree = self.problem.capping(unused[unused >= 0], 0), np.flatnonzero(carries)
        unit, row_of = sparse.eye_array(len(problem.gain), format="csr"), list(feeder._bus).index
        start, end = ([row_of(feeder.lines[k].ends[side]) for k in tree] for side in (0, 1))
        rows = unit[live[start].ravel()] + unit[live[end].ravel()] - unit[carrying[tree].ravel()]
        return problem.limiting(rows, np.ones(rows.shape[0]))

    def _dispatch(self, x: Floats) -> Plan | None:
        return dispatch(self.solver.with_grace(), self.fault, self.fault.decided(self.problem, x))
