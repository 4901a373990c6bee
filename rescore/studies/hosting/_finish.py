"""What follows either method: the most PV at the plan's shedding, then ties are broken.

Shedding is worth so much more than PV that a gap of 0.1 % can hide most of the PV.
"""

from typing import Any

import numpy as np

from rescore._arrays import Floats
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._problem import Problem
from rescore.studies.hosting._run import Run

_SLACK = 1e-4  # In kW or kWh: what a later step may cost an earlier one, for rounding.
_TIE_BREAK_S = 10.0


def finish(run: Run) -> float:
    """Improve the plan in hand. Gives the most PV, in kW, of any plan that sheds no more."""
    finisher = _Finisher(run)
    pv_bound_kw = finisher.make_the_most_of_pv()
    finisher.station_fewest_units()
    finisher.operate_fewest_switches()
    finisher.dispatch_frugally()
    return pv_bound_kw


class _Finisher:
    def __init__(self, run: Run) -> None:
        self.run, self.model = run, run.structure.model
        self.pv_is_fixed = run.case._pv_is_fixed
        # Otherwise the faults are too hard to solve together, and each keeps its live buses.
        self.together = run.search.proven and not run.proven_apart
        # Where PV is fixed, making the most of it means curtailing least.
        self.goal = self._row(-self.model.curtailed_kwh) if self.pv_is_fixed else run.pv_row

    @property
    def x(self) -> Floats:
        assert self.run.search.x is not None
        return self.run.search.x

    def make_the_most_of_pv(self) -> float:
        run, search, pv_gap = self.run, self.run.search, self.run.case.pv_gap
        if not run.case.pv_buses:
            return 0.0
        pv_kw = float(run.pv_row @ self.x)
        # No plan beats the bound, so none with this shedding has more PV than the gap leaves.
        bound_kw = min(run.pv_ceiling_kw, pv_kw + search.bound - search.objective)
        if not self.pv_is_fixed and bound_kw <= pv_kw * (1 + pv_gap):
            return max(pv_kw, bound_kw)
        search.begin("least curtailment" if self.pv_is_fixed else "most PV at this shedding")
        problem = self._shedding_no_more(run.contenders).maximizing(self.goal)
        if self.together:
            found = run.solve(problem, 0.7 * run.solver.clock.left_s, gap=pv_gap)
            self._take(found.x)
            bound_kw = min(bound_kw, found.bound)
        else:  # This can only find a plan.
            fixed = problem.fixing(run.structure.decisions(run.faults, "live"), self.x)
            self._take(run.solve(fixed, 0.4 * run.solver.clock.left_s, gap=pv_gap).x)
        pv_kw = float(run.pv_row @ self.x)
        return pv_kw if self.pv_is_fixed else max(pv_kw, bound_kw)

    def station_fewest_units(self) -> None:
        run, units = self.run, self._row(sum(self.model.stationed.values()))
        if units @ self.x < 0.5:
            return
        run.search.begin("fewest mobile units")
        problem = self._as_good(run.contenders).maximizing(-units)
        if not self.together:
            problem = problem.fixing(run.switching(*run.faults), self.x)
        self._take(run.solve(problem, self._tie_break_s(), absolute_gap=0.5).x)

    def operate_fewest_switches(self) -> None:
        """With the first stage fixed, each fault stands alone."""
        run, x = self.run, self.x
        run.search.begin("fewest trips and switch operations")
        problem = run.contenders.fixing(~run.structure.columns(run.faults), x)
        if not self.together:
            problem = problem.fixing(run.structure.decisions(run.faults, "live"), x)
        solver, per_trip = run.solver.within(self._tie_break_s()), len(run.case.feeder.lines)
        round_s = solver.clock.left_s * solver.workers / (len(run.faults) + solver.workers)
        efforts = {}
        for fault in run.faults:
            state = self.model.state[fault]
            efforts[fault] = self._row(
                per_trip * sum(state.sent.values()) + state.switch_operations
            )

        def simplest(fault: str) -> Floats | None:
            alone = run.structure.alone(problem, [fault]).maximizing(-efforts[fault])
            shed = run.shedding[fault][0]
            alone = alone.requiring(shed, at_most=float(shed @ x.round()) + _SLACK)
            if self.pv_is_fixed:
                own = self.goal * run.structure.columns([fault])
                alone = alone.requiring(own, float(own @ x) - _SLACK) if own.any() else alone
            dormant = set(run.dormant)
            return solve_lazily(
                solver, alone, dormant, absolute_gap=0.5, start=x, round_s=round_s
            ).x

        simple = x
        for fault, found in zip(run.faults, solver.map(simplest, run.faults), strict=True):
            simple = simple if found is None else run.splice(simple, fault, found)
        self._take(simple)

    def dispatch_frugally(self) -> None:
        """Curtail least, then burn least fuel. Mobile units go first, to relieve the masters."""
        run = self.run
        run.search.begin("dispatch")
        run.size_pv(self.x)  # Wins back what the ties cost in rounding.
        points = [point for state in self.model.state.values() for point in state.point.values()]
        fuel = sum(sum(point.dg.p.values()) for point in points) + 0.5 * sum(
            sum(point.mobile.p.values()) for point in points if point.component("mobile")
        )
        capacity = run.structure.compiled.columns(self.model.pv_capacity.values())
        problem = run.problem.fixing(run.problem.integer | capacity, self.x)
        cost = self._row(self.model.curtailed_kwh + fuel)
        self._take(run.solver.with_grace().solve(problem.maximizing(-cost)).x)

    def _row(self, expression: Any) -> Floats:
        return self.run.structure.compiled.linear(expression)[0]

    def _shedding_no_more(self, problem: Problem) -> Problem:
        row = sum((row for row, _ in self.run.shedding.values()), np.zeros_like(self.x))
        most = float(row @ self.x.round() + self.run.risk_row @ self.x)
        return problem.requiring(row + self.run.risk_row, at_most=most + _SLACK)

    def _as_good(self, problem: Problem) -> Problem:
        reached = float(self.goal @ self.x)
        return self._shedding_no_more(problem).requiring(self.goal, reached - _SLACK)

    def _take(self, x: Floats | None) -> None:
        self.run.search.offer(x, give_up=10 * _SLACK)

    def _tie_break_s(self) -> float:
        return min(_TIE_BREAK_S, 0.4 * self.run.solver.clock.left_s)
