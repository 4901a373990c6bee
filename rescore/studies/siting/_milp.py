"""The MO-MILP, for some faults and sites: resilience first, then capacity, then operations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.common.gc_manager import PauseGC

from rescore._arrays import Flags, Floats
from rescore.blocks._sequence import done_by
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import Fault
from rescore.case._sequence import Move
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution, Solver
from rescore.studies._reading import Columns, Values
from rescore.studies._structure import compile_states
from rescore.studies.siting._case import SitingCase
from rescore.studies.siting._model import build
from rescore.studies.siting._plan import TIE, Sites, Steps

_SECURING_S = 30.0  # For the flows of a sequence that is found, even after a time-out.


@dataclass(frozen=True)
class Found:
    """`steps`, by fault, is None without a plan."""

    steps: Mapping[str, Steps] | None
    sites: Sites
    bound_kwh: float
    peak_bound_kw: float = 0.0


class Milp:
    def __init__(
        self,
        case: SitingCase,
        faults: Sequence[Fault],
        sites: Sites,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self.case, self.sites = case, sites
        with PauseGC():
            self.model = build(case, faults, sites, checkpoint)
            self.compiled = compile_states(self.model)
        self._moves: dict[tuple[str, Move], list[int]] = {}
        for name, state in self.model.state.items():
            moves: list[Move] = [("switch", line) for line in state.period[0].operated]
            for move in [*moves, *(("link", bus) for bus in sites)]:
                done = (done_by(period, move) for period in state.period.values())
                self._moves[name, move] = list(map(self.compiled.position, done))

    def tuned(self) -> Problem:
        """The same optimum with fewer binaries. See `Sizing` for storage; the others follow from
        the switches."""
        kept = np.zeros(len(self.compiled.variables), bool)
        kept[np.concatenate(list(self._moves.values()))] = True
        points = [at for state in self.model.state.values() for at in state.point.values()]
        taps = [each for at in points for each in at.tap.values()]
        periods = [p for state in self.model.state.values() for p in state.period.values()]
        live = [each for period in periods for each in period.live.values()]
        kept |= self.compiled.columns([*taps, *live, *self.model.built.values()])
        return self.compiled.problem.continuous(~kept)

    def best(
        self,
        solver: Solver,
        problem: Problem,
        gap: float = 0.0,
        start: Floats | None = None,
        watch: Callable[[Solution], None] | None = None,
    ) -> Found:
        """With one fault, resilience is that fault's own, whatever its weight."""
        model, linear = self.model, self.compiled.linear
        states = list(model.state.values())
        resilience = linear((states[0] if len(states) == 1 else model).resilience_kwh)[0]
        first = solver.solve(problem.maximizing(resilience), gap=gap, start=start, watch=watch)
        if (x := first.x) is None:
            return Found(None, (), first.bound)
        peak_kw = BASE_KVA * linear(model.peak)[0]
        problem = problem.requiring(resilience, at_least=first.objective - 1e3 * TIE)
        second = solver.solve(problem.maximizing(-peak_kw), gap=gap, absolute_gap=1e-4, start=x)
        x = x if second.x is None else second.x
        problem = problem.requiring(peak_kw, at_most=float(peak_kw @ x) + 1e-3)
        count = sum(state.switch_operations for state in states) + sum(model.built.values())
        third = solver.solve(problem.maximizing(-linear(count)[0]), absolute_gap=0.5, start=x)
        x = (x if third.x is None else third.x).round()
        steps: dict[str, dict[Move, int]] = {name: {} for name in model.state}
        for (name, move), columns in self._moves.items():
            if x[columns[-1]]:
                steps[name][move] = int(x[columns].argmax())
        built = tuple(bus for bus in self.sites if x[self.compiled.position(model.built[bus])])
        return Found(
            steps,
            built,
            first.bound,
            max(0.0, -second.bound) if math.isfinite(second.bound) else 0.0,
        )

    def building(self, problem: Problem, sites: Sites) -> Problem:
        x = self.compiled.vector((each, bus in sites) for bus, each in self.model.built.items())
        return problem.fixing(~np.isnan(x), x)

    def flows(self, solver: Solver, steps: Mapping[str, Steps]) -> dict[str, Values] | None:
        """By fault, with taps as near to neutral as the limits allow. None if there are none."""
        x, periods = (
            np.full(len(self.compiled.variables), np.nan),
            np.arange(len(self.case.day.hours)),
        )
        for (name, move), columns in self._moves.items():
            x[columns] = periods >= steps[name].get(move, math.inf)
        fixed: Flags = ~np.isnan(x)
        points = [at for state in self.model.state.values() for at in state.point.values()]
        off_neutral = self.compiled.vector(
            (each, abs(n - self.case.tap_steps)) for at in points for (_, n), each in at.tap.items()
        )
        problem = self.tuned().fixing(fixed, x).maximizing(-np.nan_to_num(off_neutral))
        if (found := solver.with_grace(_SECURING_S).solve(problem, gap=0.2).x) is None:
            return None
        read: dict[str, Values] = {}
        for name, state in self.model.state.items():
            own = Columns(self.case, self.compiled)
            own.add_network(
                list(state.period.values()), state.point, "microgrid.p", "microgrid.q", "ratio"
            )
            read[name] = own.read(found)
        return read
