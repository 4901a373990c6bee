"""Say why a case has no plan: let its limits give way, and name the one that gives most."""

import math
from typing import Any

import numpy as np

from rescore.common import Overtime, building_until
from rescore.methods.general._structure import Structure, peak_point
from rescore.model import BASE_KVA, NORMAL, Case, Days, Lossless, Switching, build
from rescore.solvers import Solver, solve_lazily

_RATINGS = {
    "substation_rating": "the substation at bus {} exceeds its rating (substation_kva)",
    "generator_rating": "the generator at bus {} exceeds its rating (kva)",
    "phase_rating": "the source at bus {} exceeds its rating in one phase",
    "line_rating": "line {} exceeds its rating (ampacity_a)",
}
NO_SINGLE_LIMIT = "no plan keeps every limit, but no single limit was found to be at fault"
_EXPLAIN_S = 30.0
_LIMITS = ("voltage_limit", *_RATINGS)


def explain_infeasible(case: Case, solver: Solver, days: Days | None = None) -> str:
    """One line with the limit, the place and the amount. `days` has the points that can be at
    fault, where those are not all."""
    # With its own time: the verdict is in, and is of little use without its cause.
    solver = Solver(solver.name, solver.clock.extended(_EXPLAIN_S), one_of_many=True)
    try:
        with building_until(lambda: solver.clock.elapsed_s > _EXPLAIN_S):
            return _worst_breach(case, solver, days)
    except Overtime:
        return "no plan keeps every limit, and the case is too large to find the one at fault"


def _worst_breach(case: Case, solver: Solver, days: Days | None) -> str:
    # Wide limits give wide big-M terms. The true ones return as rows, which can be softened.
    wide = {key: value for part in case._parts for key, value in part._softenable().items()}
    model = build(case.replace(min_voltage_pu=0.5, max_voltage_pu=1.5, **wide), days)
    mode = case._one(Switching)._in_state
    for name, state in model.state.items():
        for point in state._state.points:
            point.state.case._one(Lossless)._add_soft_limits(point, mode(name))
    structure = Structure(model)
    kinds = np.array([row.parent_component().local_name for row in structure.compiled.constraints])

    faults = [fault.name for fault in case._faults]
    normal = [NORMAL] if NORMAL in case._states else []
    for states in filter(None, [normal, *([*normal, fault] for fault in faults), case._states]):
        # Only if no limit is to blame may a bus go dark.
        for soft_kinds in (_LIMITS, (*_LIMITS, "unaffected_stay_live")):
            soft, rows = structure.problem.softened(np.isin(kinds, soft_kinds))
            found = solve_lazily(
                solver,
                structure.alone(soft, states),
                structure.all_points_but(lambda state: [peak_point(state)]),
                gap=0.05,
                round_s=solver.clock.left_s / 4,
            )
            if not found.infeasible:
                break
        if found.infeasible and states == [NORMAL]:
            return "normal operation: the load pulls some voltage below 0.5 pu; check its units"
        if found.x is not None and found.bound < -1e-7:
            slack = found.x[len(structure.problem.gain) :]
            worst = rows[slack.argmax()]
            state, point = structure.places[structure.problem.group[worst]]
            place = "normal operation" if state == NORMAL else f"fault {state}"
            if point:
                place += f", period {point[0]}, scenario {point[1]}"
            breach = _describe(
                case, mode(state), structure.compiled.constraints[worst], slack.max()
            )
            return f"{place}: at best, {breach}"
    return NO_SINGLE_LIMIT


def _describe(case: Case, mode: Case, constraint: Any, slack: float) -> str:
    kind, index = constraint.parent_component().local_name, constraint.index()
    if kind in _RATINGS:
        return f"{_RATINGS[kind].format(index[0])} by {BASE_KVA * slack:,.1f} kVA"
    if kind == "voltage_limit":
        bus, sign, *phase = index
        key, side = ("max_voltage_pu", "above") if sign > 0 else ("min_voltage_pu", "below")
        limit = getattr(mode, key)
        key = key if limit == getattr(case, key) else f"normal_{key}"
        voltage = math.sqrt(limit**2 + sign * slack)
        return (
            f"the voltage at bus {', phase '.join([bus, *phase])} is {voltage:.4f} pu, "
            f"{abs(voltage - limit):.4f} {side} {key} = {limit}"
        )
    load_kw = case.load_scale * case.feeder.bus(index).load_kw
    return (
        f"bus {index} ({load_kw:,.0f} kW) goes dark though the fault spares it; "
        "no switch that may be operated parts a named master from the grid"
    )
