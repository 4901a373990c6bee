"""Give a fault's switching and trips a dispatch at every point, and so make a plan of them."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import ref

import numpy as np

from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.model import Values, merit_order
from rescore.records import Floats
from rescore.resources import NewGenerators
from rescore.solvers import Equipment, Problem, Solver

_LOSS_MERIT, _OPERATION_MERIT = 0.01, 1.0


@dataclass(frozen=True)
class FaultPlan:
    """A plan for one fault that keeps every limit, with its losses on their curves."""

    cost: float
    need: Equipment
    """The candidates that it runs, then the units that it takes from each depot."""
    values: Values
    x: Floats | None = None
    """None if rules gave its dispatch, and no solver."""
    source: "Callable[[], FaultProblem | None]" = lambda: None
    """The problem whose columns `x` has."""


class Unphysical(Exception):
    """These decisions work only by wasting power in a way that `strict` forbids."""


def dispatch(solver: Solver, fault: FaultProblem, decided: Problem) -> FaultPlan | None:
    """`decided` is the fault's problem with its switching and trips fixed."""
    by_source = merit_order(fault.case) | {"current": _LOSS_MERIT}
    for merit in (by_source, {"current": 1.0, "storage.charge": 1.0}):
        merit["operated"] = _OPERATION_MERIT
        price = sum(weight * fault.total(name) for name, weight in merit.items())
        x = solver.solve(decided.maximizing(-np.asarray(price)), gap=0.05).x
        if x is None:
            return None
        if fault.is_physical(x):
            return _plan(fault, np.where(fault.problem.integer, x.round(), x))
    raise Unphysical


def _plan(fault: FaultProblem, x: Floats) -> FaultPlan:
    case, values = fault.case, fault.columns.read(x)
    sites = [list(case.feeder._bus).index(unit.bus) for unit in case._one(NewGenerators).candidates]
    need = np.append(values["runs"][sites].max(axis=1) > 1e-9, values["sent"].sum(axis=1).round())
    return FaultPlan(
        max(0.0, round(-fault.problem.value(x), 6)),
        tuple(need.astype(int).tolist()),
        values,
        x,
        ref(fault),
    )
