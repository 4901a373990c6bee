"""Build a case's model against the clock, first sizing its PV where the case says so."""

import math
from typing import Any

import pyomo.core as pyo

from rescore._errors import InputError
from rescore.blocks._supply import BASE_KVA
from rescore.solvers._clock import OutOfTime
from rescore.solvers._pyomo import compile_model
from rescore.solvers._solver import Solver
from rescore.studies.hosting._case import HostingCase
from rescore.studies.hosting._model import build


class Stopped(Exception):
    """The solve ended before there was a model to search."""

    def __init__(self, infeasible: bool = False) -> None:
        self.infeasible = infeasible


def prepare_model(case: HostingCase, solver: Solver) -> Any:
    if case.pv_buses and not any(map(any, case.day.levels["pv"])):
        raise InputError("no scenario has any sun, so nothing would limit the PV at pv_buses")
    fixed_kw = case._given_pv_kw
    if fixed_kw is None and case.pv_sizing == "normal_only":
        fixed_kw = _size_without_faults(case, solver)
    try:
        return build(case, fixed_kw, solver.clock.require_time)
    except OutOfTime:
        raise Stopped from None


def _size_without_faults(case: HostingCase, solver: Solver) -> dict[str, float]:
    """The first step of the paper's Case V: the most PV that normal operation allows.

    Many spreads give that total, so the most even one is taken, and the step that follows is the
    same on every solver.
    """
    model = build(case.replace(faults=(), depots=()))
    model.smallest = pyo.Var(bounds=(0, None if case.pv_buses else 0))
    model.no_plant_smaller = pyo.Constraint(
        case.pv_buses, rule=lambda _, bus: model.smallest <= model.pv_capacity[bus]
    )
    compiled = compile_model(model)
    problem, found = compiled.problem, solver.solve(compiled.problem)
    if found.x is not None and case.pv_buses:
        ranked = sum(math.sqrt(k + 2) * size for k, size in enumerate(model.pv_capacity.values()))
        evenness = compiled.linear(1e3 * model.smallest + ranked)[0]
        most = problem.requiring(problem.gain, found.objective - 1e-4)
        found = solver.solve(most.maximizing(evenness))
    if found.x is None or not found.within(1e-9):
        raise Stopped(found.infeasible)
    compiled.load(found.x)
    return {bus: max(0.0, BASE_KVA * size.value) for bus, size in model.pv_capacity.items()}
