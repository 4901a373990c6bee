"""Ways to a plan for one fault. Each restricts the search, so none gives a bound."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rescore.methods.restoration._dispatch import FaultPlan, dispatch
from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.methods.restoration._relaxation import Relaxation, own_first, phases
from rescore.records import Floats, Indices
from rescore.resources import MobileStorage
from rescore.solvers import ANY_GAP, Equipment, Problem, Solver

_MOST_DELAY = 3  # Periods.


@dataclass(frozen=True)
class Planner:
    solver: Solver
    fault: FaultProblem
    equipment: Equipment
    relaxation: Relaxation
    """It has every period."""

    @property
    def problem(self) -> Problem:
        return self.fault.equipped(self.equipment)

    def following(self, x: Floats) -> FaultPlan | None:
        """With the switching of `x`: with its trips if they will do, and else with any."""
        fault, problem = self.fault, self.problem
        if plan := self._dispatch(x):
            return plan
        free = fault.decided(problem, x, trips=False)
        if not free.upper[fault.marks("sent")].any():
            return None
        trips = fault.solve(self.solver, free, self.relaxation.unsummed(), absolute_gap=ANY_GAP).x
        return None if trips is None else self._dispatch(trips)

    def serving(self, live: Floats) -> FaultPlan | None:
        """With these live buses, and switching only as they change."""
        problem, phase = self.fault.serving(self.problem, live), own_first(phases(live))
        return self._steady(problem.maximizing(-self.fault.total("operated")), phase, ANY_GAP)

    def all_day(self, gap: float, *, shifting: bool) -> FaultPlan | None:
        """The best single arrangement. With `shifting`, it may lean on storage and demand response,
        and the first period may have another."""
        fault, problem, phase = (
            self.fault,
            self.problem,
            np.zeros(len(self.relaxation.span), np.intp),
        )
        if shifting:
            phase = own_first(phase)
            relaxations = [self.relaxation.by_phase(phase), self.relaxation.cut_between(phase)]
        else:
            problem = problem.capping(fault.marks("sent", "shift.up", "shift.down"), 0)
            relaxations = [Relaxation.peaks(fault.case)]
        # Switching that just fails often holds if some loads wait, which is far sooner found out.
        mend = partial(self.delaying, gap=gap) if shifting else None
        relaxations.append(self.relaxation.unsummed())
        return self._first_plan(problem, relaxations, phase, mend, gap=gap)

    def reswitching(self, x: Floats, periods: Collection[int]) -> FaultPlan | None:
        """The live buses of `x`, and its switching in all but these periods."""
        fault, kept = self.fault, x.copy()
        for name in ("carries", "master"):
            columns = fault.columns[name][:, list(periods)]
            kept[columns[columns >= 0]] = np.nan
        problem = fault.decided(self.problem, kept, trips=False)
        problem = problem.maximizing(-fault.total("operated"))
        found = fault.solve(
            self.solver, problem, self.relaxation.unsummed(), absolute_gap=ANY_GAP
        ).x
        return None if found is None else self.following(found)

    def delaying(self, x: Floats, gap: float) -> FaultPlan | None:
        """The last arrangement of `x`, with buses restored up to a few periods later than there."""
        fault, relaxation = self.fault, self.relaxation.with_whole([0])
        values = fault.columns.read(x.round())
        live = values["live"]
        late = np.pad(live, ((0, 0), (_MOST_DELAY, 0)))[:, : live.shape[1]]
        problem = self._along_tree(values["carries"][:, -1], values["master"][:, -1])
        problem = fault.loosened(problem, relaxation)
        dark_or_due = fault.vector(live=np.where(live <= late, live, np.nan))
        problem = problem.fixing(~np.isnan(dark_or_due), dark_or_due)
        relaxations = [relaxation.cut_between(phases(live)), relaxation.unsummed()]
        return self._first_plan(problem, relaxations, None, gap=gap)

    def simplifying(self, plan: FaultPlan) -> FaultPlan:
        """The same loads served with fewer operations, or with as many and fewer trips."""
        fault, live, effort = self.fault, plan.values["live"], self.fault.effort
        per_operation = fault.case._one(MobileStorage)._fleet_size + 1
        problem = fault.serving(self.problem, live).maximizing(-effort)
        # First with no switching but as loads return, then with the plan's own times.
        patterns = {tuple(p): p for p in (phases(live), phases(live, plan.values["carries"]))}
        for phase in patterns.values():
            held = per_operation * plan.values["operated"].sum() + plan.values["sent"].sum()
            if held > 0.5:
                found = self._steady(problem.requiring(effort, at_most=held - 0.5), phase, 0.5)
                plan = found if found and effort @ np.asarray(found.x) < held - 0.5 else plan
        return plan

    def _steady(self, problem: Problem, phase: Indices, absolute_gap: float) -> FaultPlan | None:
        """With one arrangement in each phase, sought in ever more detail."""
        spans = self.relaxation.cut_between(phase)
        return self._first_plan(
            problem, [spans.by_phase(phase), spans], phase, absolute_gap=absolute_gap
        )

    def _first_plan(
        self,
        problem: Problem,
        relaxations: list[Relaxation],
        phase: Indices | None,
        mend: Callable[[Floats], FaultPlan | None] | None = None,
        **gaps: Any,
    ) -> FaultPlan | None:
        """From the first of these relaxations whose solution holds at every point."""
        for relaxation in dict.fromkeys(relaxations):
            if (x := self.fault.solve(self.solver, problem, relaxation, phase, **gaps).x) is None:
                return None
            if plan := self.following(x) or (mend(x) if mend else None):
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

    def _dispatch(self, x: Floats) -> FaultPlan | None:
        return dispatch(self.solver.with_grace(), self.fault, self.fault.decided(self.problem, x))
