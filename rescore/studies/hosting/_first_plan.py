"""The first step of `auto`: a plan that restores nothing, and a ceiling on PV."""

import numpy as np

from rescore._arrays import Flags, Floats
from rescore.case._base import NORMAL
from rescore.solvers._problem import Problem
from rescore.studies.hosting._run import Run


def first_plan(run: Run) -> Floats | None:
    """Gives a point with as little PV as can be and a set fleet. None if there is no hope."""
    search = run.search
    search.begin("a first plan")
    normal = run.structure.alone(run.problem, [NORMAL])
    least_pv = normal.maximizing(-_pv_columns(run).astype(float))
    found = run.solver.solve(least_pv.fixing(*_spread_fleet(run)))
    if found.x is None:
        if found.infeasible:
            search.tighten(found.bound)
        return None
    idle = run.solver.solve(_without_restoration(run, found.x)).x
    search.offer(idle)

    def most_pv(state: str) -> float:
        states = run.structure.alone(run.problem, [NORMAL, state]).without(run.dormant)
        return run.solver.solve(states.continuous().maximizing(run.pv_row)).bound

    run.pv_ceiling_kw = min(run.solver.map(most_pv, run.faults or [NORMAL]))
    search.tighten(run.pv_ceiling_kw)
    if search.infeasible:
        return None
    return found.x if idle is None else idle


def _pv_columns(run: Run) -> Flags:
    model = run.structure.model
    schedule = (model.state[NORMAL] if run.case.curtailment_per_fault else model).pv
    outputs = [p for plants in schedule.at.values() for p in plants.p.values()]
    return run.structure.compiled.columns([*outputs, *model.pv_capacity.values()])


def _spread_fleet(run: Run) -> tuple[Flags, Floats]:
    """The whole fleet, dealt to the depots in turn."""
    case, structure = run.case, run.structure
    berths = sorted((k, depot.name) for depot in case.depots for k in range(depot.max_units))
    taken = [name for _, name in berths[: case._fleet_size]]
    stationed = structure.model.stationed
    x = structure.compiled.vector((stationed[name], taken.count(name)) for name in stationed)
    return ~np.isnan(x), x


def _without_restoration(run: Run, cautious: Floats) -> Problem:
    """The cautious first stage, with whatever a fault cuts off left dark."""
    values = []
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
    problem = run.problem.fixing(first_stage, cautious).fixing(~np.isnan(x), x)
    return problem.maximizing(np.zeros_like(x))
