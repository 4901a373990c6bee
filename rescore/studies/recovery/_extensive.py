"""The `extensive` method: the reference that `auto` is tested and timed against."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from rescore.solvers._clock import Clock, OutOfTime
from rescore.solvers._solver import Solution, Solver
from rescore.studies._structure import compile_states
from rescore.studies.recovery._fault_problem import DECISIONS, state_columns
from rescore.studies.recovery._model import build
from rescore.studies.recovery._run import Run

_SECURING_S = 60.0  # To dispatch the solver's last plan, even after a time-out.


def solve_extensive(run: Run, solver: Solver) -> None:
    """The whole model in one piece; and again, with more binaries, where losses were invented."""
    ordered: list[str] | None = None
    with suppress(OutOfTime):
        while ordered != (ordered := [each.fault.name for each in run.faults if each.strict]):
            _solve_whole(run, replace(solver, one_of_many=False), ordered)


def _solve_whole(run: Run, solver: Solver, ordered: list[str]) -> None:
    run.begin("building the model")
    with PauseGC():
        model = build(run.case, ordered=ordered, checkpoint=solver.clock.require_time)
        compiled = compile_states(model)
    columns = [state_columns(run.case, compiled, state) for state in model.state.values()]
    bought, problem = [compiled.position(each) for each in model.bought.values()], compiled.problem
    del model, compiled
    adopted = set()

    def take(now: Solution) -> None:
        run.search.tighten(-now.bound)
        if now.x is None:
            return
        x, securing = now.x.round(), replace(run.solver, clock=Clock(_SECURING_S))
        equipment = (*x[bought].astype(int).tolist(), *run.search.first.most[len(bought) :])
        states = [own.read(x) for own in columns]
        for fault, values in zip(run.faults, states, strict=True):
            decisions = {name: values[name] for name in DECISIONS}
            key = (fault, equipment, *(each.tobytes() for each in decisions.values()))
            if key not in adopted:
                adopted.add(key)
                fault.adopt(securing, equipment, **decisions)
        sent = np.max([values["sent"].sum(axis=1) for values in states], axis=0)
        run.search.update((*equipment[: len(bought)], *sent.astype(int).tolist()))

    run.begin("the whole model")
    take(solver.solve(problem, gap=run.gap, watch=take))
