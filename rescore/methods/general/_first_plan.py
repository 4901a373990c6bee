"""The first step of the general method: a plan that restores what plain switching can."""

import math
from typing import Any

import numpy as np

from rescore.methods.general._structure import peak_point
from rescore.methods.general._whole import Whole
from rescore.methods.greedy._plans import Greedy
from rescore.model import NORMAL, Resource, State
from rescore.records import Floats
from rescore.scenarios import Point
from rescore.solvers import ANY_GAP, Problem

_GREEDY_SHARE = 0.1  # Of the time left, over all faults.


def first_inactive(whole: Whole) -> set[int]:
    """All points but the peak; and where the first stage gains, the two that most limit PV."""
    gains = (whole.problem.gain[whole.structure.first_stage] > 0).any()

    def active(state: State) -> list[Point]:
        day = state.day
        sunny = day.points if gains and "pv" in day.levels else []
        sunniest = sorted(sunny, key=lambda k: -day._weight_h(k) * day._level("pv", k))
        return [peak_point(state), *sunniest[:2]]

    return whole.structure.all_points_but(active)


def first_plan(whole: Whole) -> Floats | None:
    """Gives a point whose first stage makes each fault easy. None if there is no hope."""
    structure, problem = whole.structure, whole.problem
    whole.search.begin("a first plan")
    wishes = structure.compiled.vector(
        pair
        for resource in whole.case._all(Resource)
        for pair in resource._cautious(resource._block_in(structure.model))
    )
    wished, normal = ~np.isnan(wishes), structure.alone(problem, [NORMAL])
    own = (structure.first_stage | structure.columns([NORMAL])) & np.isfinite(problem.lower)
    sparing = np.where(wished, -1.0 * ~problem.integer, own * problem.gain.clip(max=0))
    normal = normal.maximizing(sparing)
    wished &= problem.integer & (problem.lower <= wishes) & (wishes <= problem.upper)
    for attempt in (normal.fixing(wished, wishes), normal):
        if not (found := whole.solve(attempt, start=None, absolute_gap=1e-3, gap=0.05)).infeasible:
            break
    if found.x is None:
        whole.tighten(-math.inf if found.infeasible else math.inf)
        return None
    for restored in (None,) if whole.case._plans_phases else (Greedy(whole.case), None):
        switched = _switched(whole, restored)
        for attempt in (switched.fixing(structure.first_stage, found.x), switched):
            x = whole.solve(attempt, start=None, absolute_gap=ANY_GAP).x
            if x is not None:
                whole.offer(x)
                return x
    return found.x


def _switched(whole: Whole, greedy: Greedy | None) -> Problem:
    """By greedy pick-up; or else with whatever a fault cuts off left dark."""
    values, case, states = list[tuple[Any, float]](), whole.case, whole.structure.states
    for state in states.values():
        clock = whole.solver.clock.within(_GREEDY_SHARE * whole.solver.clock.left_s / len(states))
        if greedy and state.fault and (plan := greedy.plain(state.fault, clock)):
            for t, period in enumerate(state._periods()):
                lit = dict(zip(case.feeder._bus, plan["live"][:, t], strict=True))
                values += [(each, lit[bus]) for bus, each in period.live.items()]
                used = zip(case.feeder.lines, plan["carries"][:, t], strict=True)
                values += [
                    (period.carries[k.name], on) for k, on in used if k.name in period.carries
                ]
            continue
        live = case._unaffected(state.fault) if state.fault else set(case.feeder._bus)
        # Otherwise some switch must part a named master from the grid.
        as_built = not live.intersection((state.fault and state.fault.masters) or ())
        for period in state._periods() if state._topologies[0].switched else ():
            values += [(each, float(bus in live)) for bus, each in period.live.items()]
            values += [(leads, 0.0) for leads in period.master.values()]
            ties = (name for name in period.carries if case.feeder.line(name).normally_open)
            values += [(period.carries[name], 0.0) for name in ties if as_built]
    x, problem = whole.structure.compiled.vector(values), whole.problem
    return problem.fixing((problem.lower <= x) & (x <= problem.upper), x)
