"""Give a fault's switching and trips a dispatch at every point, and so make a plan of them."""

from dataclasses import dataclass
from weakref import ref

import numpy as np

from rescore._arrays import Floats
from rescore.solvers._problem import Problem
from rescore.solvers._recourse import Equipment
from rescore.solvers._solver import Solver
from rescore.studies._reading import Values
from rescore.studies.recovery._fault_problem import FaultProblem

# The order of use, per pu. PV is free; a new generator runs only if it must, so that the plan
# shows whether it is needed.
_MERIT = {
    "current": 0.01,
    "grid.p": 1.0,
    "dg.p": 1.3,
    "storage.charge": 0.5,
    "storage.discharge": 2.0,
    "shift.up": 3.0,
    "shift.down": 3.0,
    "runs": 30.0,
    "operated": 1.0,
}


@dataclass(frozen=True)
class Plan:
    """A plan for one fault that keeps every limit, with its losses on their curves."""

    cost: float
    need: Equipment
    """The candidates that it runs, then the units that it takes from each depot."""
    values: Values
    x: Floats
    source: "ref[FaultProblem]"
    """The problem whose columns `x` has."""


class Unphysical(Exception):
    """These decisions work only by wasting power in a way that `strict` forbids."""


def dispatch(solver: Solver, fault: FaultProblem, decided: Problem) -> Plan | None:
    """`decided` is the fault's problem with its switching and trips fixed."""
    for merit in (_MERIT, {"current": 1.0, "storage.charge": 1.0, "operated": 1.0}):
        price = sum(weight * fault.total(name) for name, weight in merit.items())
        x = solver.solve(decided.maximizing(-np.asarray(price)), gap=0.05).x
        if x is None:
            return None
        if fault.is_physical(x):
            return _plan(fault, np.where(fault.problem.integer, x.round(), x))
    raise Unphysical


def _plan(fault: FaultProblem, x: Floats) -> Plan:
    case, values = fault.case, fault.columns.read(x)
    sites = [list(case.feeder._bus).index(unit.bus) for unit in case.candidates]
    need = np.append(values["runs"][sites].max(axis=1) > 1e-9, values["sent"].sum(axis=1).round())
    return Plan(
        max(0.0, round(-fault.problem.value(x), 6)),
        tuple(need.astype(int).tolist()),
        values,
        x,
        ref(fault),
    )
