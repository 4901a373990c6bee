"""The MO-MILP, for one fault and its sites: resilience, then capacity, then operations."""

import math
from collections import defaultdict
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
from rescore.solvers import Problem, Solution, Solver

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
            self.model = build(self.case, {fault.name: case.day}, tiled=True)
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
        resilience = self.compiled.linear(state.resilience_kwh)
        self._problem = self.compiled.problem.continuous(~kept).maximizing(*resilience)
        self._peak_kw = BASE_KVA * self.compiled.linear(self.model.peak)[0]
        self._operations = self.compiled.linear(state.switch_operations)[0]
        self._solved: dict[Sites, list[Solution]] = defaultdict(list)

    def _at(self, sites: Sites) -> Problem:
        x = self.compiled.vector((each, bus in sites) for bus, each in self.model.built.items())
        return self._problem.fixing(~np.isnan(x), x)

    def best(self, solver: Solver, sites: Sites, goals: int = 3) -> Found:
        """With microgrids at these of its sites, and for the first so many goals."""
        problem, found = self._at(sites), self._solved[sites]
        if not found:
            found.append(solver.solve(problem))
        if (x := found[0].x) is None:
            return Found(None, found[0].bound)
        problem = problem.requiring(problem.gain, at_least=float(problem.gain @ x) - 1e3 * TIE)
        for goal, (row, gap) in enumerate([(self._peak_kw, 1e-4), (self._operations, 0.5)], 1):
            if len(found) == goal < goals:
                found.append(solver.solve(problem.maximizing(-row), absolute_gap=gap, start=x))
            if len(found) > goal and (better := found[goal].x) is not None:
                x = better
            problem = problem.requiring(row, at_most=float(row @ x) + 1e-3)
        x = x.round()
        steps = {move: int(x[own].argmax()) for move, own in self._moves.items() if x[own[-1]]}
        return Found(steps, found[0].bound, max(0.0, -found[1].bound) if found[1:] else 0.0)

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
        problem = self._at(tuple(self.model.built)).fixing(~np.isnan(x), x).maximizing(-off_neutral)
        found = solver.with_grace(_SECURING_S).solve(problem, gap=0.2).x
        return (
            None
            if found is None
            else Columns.of_state(self.compiled, self._state._state).read(found)
        )
