"""The MO-MILP, for one fault and its sites: resilience, then capacity, then operations."""

import math
from dataclasses import dataclass

import numpy as np
from pyomo.common.gc_manager import PauseGC

from rescore.methods.sites._plan import TIE, Sites
from rescore.model import (
    BASE_KVA,
    Case,
    Columns,
    Fault,
    Lossless,
    Move,
    Steps,
    Values,
    build,
    compile_states,
    done_by,
)
from rescore.resources import Microgrids
from rescore.solvers import Solver

_SECURING_S = 30.0  # For the flows of a sequence that is found, even after a time-out.


@dataclass(frozen=True)
class Found:
    steps: Steps | None
    """None without a plan."""
    bound_kwh: float
    peak_bound_kw: float = 0.0


class Milp:
    def __init__(self, case: Case, fault: Fault, sites: Sites) -> None:
        self.case = case if case._one(Microgrids)._buses == sites else case.replace(sites=sites)
        with PauseGC():
            self.model = build(self.case, {fault.name: case.day})
            self.compiled = compile_states(self.model)
        self._state = state = self.model.state[fault.name]
        moves: list[Move] = [("switch", line) for line in state.period[0].operated]
        self._moves = {
            move: [
                self.compiled.position(done_by(period, move)) for period in state.period.values()
            ]
            for move in [*moves, *(("link", bus) for bus in sites)]
        }
        # The other binaries follow from these. See `Sizing` for storage.
        taps = [each for at in state.point.values() for each in at.tap.values()]
        live = [each for period in state.period.values() for each in period.live.values()]
        kept = self.compiled.columns([*taps, *live])
        kept[np.concatenate(list(self._moves.values()))] = True
        built = self.compiled.columns(self.model.built.values())
        self._problem = self.compiled.problem.continuous(~kept).fixing(built, np.ones(len(kept)))

    def best(self, solver: Solver) -> Found:
        linear, problem = self.compiled.linear, self._problem
        resilience, constant = linear(self._state.resilience_kwh)
        first = solver.solve(problem.maximizing(resilience, constant))
        if (x := first.x) is None:
            return Found(None, first.bound)
        peak_kw = BASE_KVA * linear(self.model.peak)[0]
        problem = problem.requiring(resilience, at_least=first.objective - constant - 1e3 * TIE)
        second = solver.solve(problem.maximizing(-peak_kw), absolute_gap=1e-4, start=x)
        x = x if second.x is None else second.x
        problem = problem.requiring(peak_kw, at_most=float(peak_kw @ x) + 1e-3)
        count = linear(self._state.switch_operations)[0]
        third = solver.solve(problem.maximizing(-count), absolute_gap=0.5, start=x)
        x = (x if third.x is None else third.x).round()
        steps = {move: int(x[own].argmax()) for move, own in self._moves.items() if x[own[-1]]}
        return Found(steps, first.bound, max(0.0, -second.bound))

    def flows(self, solver: Solver, steps: Steps) -> Values | None:
        """With taps as near to neutral as the limits allow. None if there are none."""
        x, periods = (
            np.full(len(self.compiled.variables), np.nan),
            np.arange(len(self.case.day.hours)),
        )
        for move, columns in self._moves.items():
            x[columns] = periods >= steps.get(move, math.inf)
        off_neutral = self.compiled.linear(
            1e3 * self.case._one(Lossless)._effort(self._state._state)
        )[0]
        problem = self._problem.fixing(~np.isnan(x), x).maximizing(-off_neutral)
        found = solver.with_grace(_SECURING_S).solve(problem, gap=0.2).x
        return (
            None
            if found is None
            else Columns.of_state(self.compiled, self._state._state).read(found)
        )
