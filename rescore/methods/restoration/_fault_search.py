"""Plans and bounds for one fault.

Twelve copies of a switching problem are too much for an open solver, but the choice of live buses
alone is not. A step solves a relaxation for them, which gives a bound, and then seeks switching
that serves them at every point. If there is none, cuts and more detail rule those buses out.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from rescore.methods.restoration._cuts import Cut, all_but, capacity_cuts, value_cuts
from rescore.methods.restoration._dispatch import FaultPlan, Unphysical, dispatch
from rescore.methods.restoration._fault_problem import DECISIONS, FaultProblem
from rescore.methods.restoration._planning import Planner
from rescore.methods.restoration._points import PointBounds
from rescore.methods.restoration._relaxation import Relaxation, last_periods, own_first, phases
from rescore.model import Case, DynamicSwitching, Fault
from rescore.records import Floats
from rescore.resources import DemandResponse, NewGenerators
from rescore.solvers import ANY_GAP, Equipment, Problem, Recourse, Solver, covers

_PATIENCE_NODES = 1000  # For a search that may come to nothing. It doubles when that happens.
_FEW_PERIODS = 4  # So many can be switched anew in one small problem.
_MOST_VERDICTS = 5
_Out = TypeVar("_Out")


class FaultSearch(Recourse[FaultPlan]):
    def __init__(self, case: Case, fault: Fault) -> None:
        super().__init__()
        self.case, self.fault, self.strict = case, fault, False
        self._built: FaultProblem | None = None
        self._relaxation, self._patience = Relaxation.least(case), _PATIENCE_NODES
        self._tried_all_day: set[Equipment] = set()
        self._points, self._bounded = PointBounds(case, fault), set[Equipment]()
        self.pick_up: Callable[[Solver, Equipment], None] = lambda *_: None
        """Offers a plan for that equipment without a solver."""
        self._cuts: list[Cut] = []
        self._undecided: dict[Equipment, tuple[Floats, int]] = {}
        """Live buses that are neither served nor ruled out yet, and the rung that timed out."""

    @property
    def built(self) -> FaultProblem:
        if self._built is None or self._built.strict != self.strict:
            self._built = FaultProblem(self.case, self.fault, self.strict)
            self._cuts, self._undecided = [], {}
        return self._built

    def improve(self, solver: Solver, equipment: Equipment, gap: float) -> bool:
        if equipment not in self._bounded:
            self._bounded.add(equipment)
            self.pick_up(solver, equipment)
            if (held := self.best(equipment)) and self._periods_stand_alone(equipment):
                self.tighten(equipment, self._points.bound(solver, equipment, held, 0.9 * gap))
                better, self._points.better = self._points.better, {}
                if better and not solver.clock.expired:
                    self.resume(solver, equipment, *(better[name] for name in DECISIONS[:3]))
                return True
        return bool(self._physically(lambda: self._step(solver, equipment, gap)))

    def cost_of(self, live: Floats) -> float:
        """With these buses live, by period."""
        return self._points.cost_of(live)

    def _periods_stand_alone(self, equipment: Equipment) -> bool:
        """But for buses that stay live."""
        case, shifting = self.case, self.case._one(DemandResponse)
        units = equipment[len(case._one(NewGenerators).candidates) :]
        linked = any(units) or case._added or any(map(shifting._flexibility, case.feeder._bus))
        return case._one(DynamicSwitching).keep_restored and not linked

    def adopt(self, solver: Solver, equipment: Equipment, **decisions: Floats) -> FaultPlan | None:
        """Offer these decisions, by their names in `FaultPlan.values`, if they have a dispatch."""

        def attempt() -> FaultPlan | None:
            built = self.built
            decided = built.decided(built.equipped(equipment), built.vector(**decisions))
            return self._offered(dispatch(solver, built, decided))

        return self._physically(attempt)

    def resume(
        self, solver: Solver, equipment: Equipment, live: Floats, carries: Floats, master: Floats
    ) -> None:
        """Offer this switching, with any trips that make it work."""

        def attempt() -> FaultPlan | None:
            x = self.built.vector(live=live, carries=carries, master=master, sent=0)
            return self._planner(solver, equipment).following(x)

        self._offered(self._physically(attempt))

    def simplified(self, solver: Solver, equipment: Equipment, plan: FaultPlan) -> FaultPlan:
        if not (plan.values["operated"].any() or plan.values["sent"].any()):
            return plan  # And its model need not be built.
        if self._periods_stand_alone(equipment) and self._points.is_simplest(
            self._patient(solver), equipment, plan
        ):
            return plan
        return self._physically(lambda: self._planner(solver, equipment).simplifying(plan)) or plan

    def _physically(self, work: Callable[[], _Out]) -> _Out | None:
        """If wasting power turns out to pay, begin again with the binaries that forbid it."""
        try:
            return work()
        except Unphysical:
            if self.strict:
                return None
            self.strict = True
            return self._physically(work)

    def _step(self, solver: Solver, equipment: Equipment, gap: float) -> bool:
        if undecided := self._undecided.pop(equipment, None):
            return self._decide(solver, equipment, gap, *undecided)
        built, held, relaxation = self.built, self.best(equipment), self._relaxation
        found = built.solve(
            solver,
            built.loosened(self._with_cuts(equipment), relaxation),
            relaxation,
            gap=0.9 * gap,
            start=held.x if held and held.source() is built else None,
            watch=lambda now: self.tighten(equipment, -now.bound),
        )
        self.tighten(equipment, -found.bound)
        unfinished = solver.clock.expired or not (found.infeasible or found.within(gap))
        if found.x is None or solver.clock.expired or self._has(equipment, x := found.x.round()):
            return unfinished
        live = built.columns.read(x)["live"]
        if self._offered(self._planner(solver, equipment).serving(live)):
            return unfinished
        can_shift = any(built.marks("shift.up")) or any(
            equipment[len(self.case._one(NewGenerators).candidates) :]
        )
        if not relaxation.has_every_period:
            # With all the step's time: it is tried once, and a hard fault may get no other plan.
            steady = replace(self._planner(solver, equipment), solver=solver)
            self._offered(steady.all_day(gap, shifting=False))
            if not can_shift:
                # The peak holds down every period before it, so these are enough.
                (peak,), day = relaxation.whole, self.case.day
                late = [(t, c) for t, c in day.points if t >= peak and c in relaxation.scenarios]
                self._cuts += value_cuts(solver, built, equipment, late)
            self._relaxation = relaxation.with_every_period(self.case)
            return True
        if can_shift and equipment not in self._tried_all_day:
            self._tried_all_day.add(equipment)
            self._offered(self._planner(solver, equipment).all_day(gap, shifting=True))
        phase = own_first(phases(live))
        nearest = built.nearest(built.serving(built.equipped(equipment), live))
        near = built.solve(
            self._patient(solver), nearest, relaxation.by_phase(phase), phase, gap=0.2
        ).x
        if near is not None:
            self._learn_from(solver, equipment, gap, near)
        return self._decide(solver, equipment, gap, x, 0)

    def _decide(
        self, solver: Solver, equipment: Equipment, gap: float, x: Floats, first_rung: int
    ) -> bool:
        """Rule out the live buses of `x`, or serve them. False if nothing more can be tried."""
        built = self.built
        live = built.columns.read(x)["live"]
        phase = own_first(phases(live))
        ladder = self._relaxation.ladder(self.case, phase)
        for rung, relaxation in list(enumerate(ladder))[first_rung:]:
            if self._has(equipment, x):
                break
            serving = built.serving(built.loosened(self._with_cuts(equipment), relaxation), live)
            # Any objective will do, but with none the simplex method is slow to find no solution.
            serving = serving.maximizing(-built.total("current", "dg.p"))
            found = built.solve(self._patient(solver), serving, relaxation, absolute_gap=ANY_GAP)
            if found.infeasible:
                # Whole periods slow every later step, so at first only their verdict is kept.
                if relaxation.whole and sum(cut.t < 0 for cut in self._cuts) < _MOST_VERDICTS:
                    self._cuts.append(all_but(built, equipment, x))
                else:
                    self._relaxation = relaxation
                return True
            if found.x is None:
                self._undecided[equipment] = x, rung
                self._patience *= 1 if solver.clock.expired else 2
                return True
            if rung == len(ladder) - 1:
                self._offered(self._planner(solver, equipment).following(found.x))
            elif relaxation.whole:
                steady = found.x[built.leaders(last_periods(phase))]
                if not self._offered(self._planner(solver, equipment).following(steady)):
                    self._learn_from(solver, equipment, gap, steady)
        return self._has(equipment, x) or solver.clock.expired

    def _learn_from(self, solver: Solver, equipment: Equipment, gap: float, near: Floats) -> None:
        """Switching that nearly serves its buses is not far from a plan, and gives prices."""
        self._offered(self._planner(solver, equipment).delaying(near, gap))
        if self._has(equipment, near):
            return
        cuts = list(capacity_cuts(solver, self.built, equipment, self._relaxation, near))
        self._cuts += cuts
        if 0 < len(tight := {cut.t for cut in cuts}) <= _FEW_PERIODS:
            self._offered(self._planner(solver, equipment).reswitching(near, tight))

    def _has(self, equipment: Equipment, x: Floats) -> bool:
        """Whether a plan sheds no more than `x` does."""
        return self.cost(equipment) <= 1e-5 - self.built.problem.value(x.round())

    def _patient(self, solver: Solver) -> Solver:
        return solver.branching(self._patience)

    def _with_cuts(self, equipment: Equipment) -> Problem:
        problem = self.built.equipped(equipment)
        if not (cuts := [cut for cut in self._cuts if covers(cut.equipment, equipment)]):
            return problem
        rows = sparse.vstack([cut.row for cut in cuts], format="csr")
        return problem.limiting(rows, np.array([cut.most for cut in cuts]))

    def _planner(self, solver: Solver, equipment: Equipment) -> Planner:
        return Planner(
            self._patient(solver),
            self.built,
            equipment,
            self._relaxation.with_every_period(self.case),
        )

    def _offered(self, plan: FaultPlan | None) -> FaultPlan | None:
        if plan:
            self.offer(plan)
        return plan
