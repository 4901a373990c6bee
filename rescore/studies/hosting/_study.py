"""The hosting study from case to result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo
import xarray as xr
from pyomo.common.gc_manager import PauseGC

from rescore._arrays import Floats
from rescore._errors import InputError
from rescore.blocks._supply import BASE_KVA
from rescore.results._check import check
from rescore.results._cube import Verdict, input_cube
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import Progress, status_of
from rescore.solvers._pyomo import compile_model
from rescore.solvers._search import Search
from rescore.solvers._solver import Solution, Solver
from rescore.studies._infeasible import explain_infeasible
from rescore.studies._structure import Structure
from rescore.studies.hosting._auto import solve_auto
from rescore.studies.hosting._case import HostingCase
from rescore.studies.hosting._extract import metrics_of, plan_cube
from rescore.studies.hosting._finish import finish
from rescore.studies.hosting._model import build
from rescore.studies.hosting._run import Run, telling_points

# Kept for PV and ties if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 30.0
_EXPLAIN_S = 30.0


class _Stopped(Exception):
    """The solve ended before there was a model to search."""

    def __init__(self, infeasible: bool = False) -> None:
        self.infeasible = infeasible


def solve_extensive(run: Run, reserve_s: float) -> None:
    """The whole model in one piece."""
    search, solver = run.search, run.solver.within(math.inf)
    search.begin("the whole model")
    pending = [reserve_s]

    def watch(now: Solution) -> None:
        search.follow(now)
        if search.x is not None and pending:
            solver.clock.shorten(pending.pop())

    watch(solver.solve(run.problem, gap=search.gap, start=search.x, watch=watch))
    if search.x is not None:
        run.size_pv(search.x)


METHODS = {"auto": solve_auto, "extensive": solve_extensive}


def build_model(case: HostingCase) -> Any:
    """Where PV is sized without faults, this solves that step and gives the second."""
    solver = Solver("highs", Clock(case.time_limit_s))
    try:
        return _build(case, solver)
    except _Stopped as stop:
        reason = _explain(case, solver) if stop.infeasible else "time_limit_s ran out"
        raise InputError(f"PV cannot be sized for normal operation: {reason}") from None


def solve(
    case: HostingCase,
    solver: Solver,
    method: str,
    gap: float,
    start: xr.Dataset | None,
    progress: Callable[[Progress], None] | None,
) -> tuple[xr.Dataset, Verdict]:
    def without_plan(infeasible: bool, bound: float = math.inf) -> tuple[xr.Dataset, Verdict]:
        if infeasible:
            return input_cube(case), Verdict("infeasible", reason=_explain(case, solver))
        return input_cube(case), Verdict("no_plan", bound=bound)

    reserve_s = min(_FINISH_SHARE * solver.clock.left_s, _FINISH_S)
    if progress:
        progress(Progress(solver.clock.elapsed_s, math.nan, math.inf, "building the model"))
    try:
        with PauseGC():
            structure = Structure(_build(case, solver))
    except _Stopped as stop:
        return without_plan(stop.infeasible)

    def cube_of(x: Floats) -> xr.Dataset:
        structure.compiled.load(x)
        return plan_cube(case, structure.model)

    def passes_check(x: Floats) -> bool:
        return check(cube_of(x), case).ok

    search = Search(structure.problem, solver.clock, gap, passes_check, progress)
    run = Run(case, structure, solver, search, structure.problem)
    if start is not None:
        _start_from(run, start)
    METHODS[method](run, reserve_s)
    if search.x is None:
        return without_plan(search.infeasible, search.bound)

    pv_bound_kw = finish(run)
    cube = cube_of(search.x)
    return cube, Verdict(
        status_of(search.objective, search.bound, gap),
        search.objective,
        search.bound,
        search.first_plan_s,
        search.proven_s,
        metrics_of(cube, pv_bound_kw),
    )


def _build(case: HostingCase, solver: Solver) -> Any:
    def checkpoint() -> None:
        if solver.clock.expired:
            raise _Stopped

    if case.pv_buses and not any(map(any, case.day.levels["pv"])):
        raise InputError("no scenario has any sun, so nothing would limit the PV at pv_buses")
    sized_first = case.pv_sizing == "normal_only"
    return build(case, _size_without_faults(case, solver) if sized_first else None, checkpoint)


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
        raise _Stopped(found.infeasible)
    compiled.load(found.x)
    return {bus: max(0.0, BASE_KVA * size.value) for bus, size in model.pv_capacity.items()}


def _start_from(run: Run, cube: xr.Dataset) -> None:
    """Offer an earlier plan's switching, in the faults that both cases have, if it still works."""
    values = []
    for fault in set(run.faults) & set(cube["fault"].values):
        state, plan = run.structure.model.state[fault], cube.sel(fault=fault).isel(t=0)
        live, closed = plan["energized"].to_series(), plan["closed"].to_series()
        values += [(state.live[bus], live[bus]) for bus in state.live]
        for name in state.carries:
            carries = closed[name] and live[run.case.feeder.line(name).to_bus]
            values.append((state.carries[name], carries))
    x = run.structure.compiled.vector(values)
    run.search.begin("the given start")
    dormant, run.dormant = run.dormant, run.structure.all_points_but(telling_points(run.case))
    switched = run.problem.fixing(~np.isnan(x), x)
    run.search.offer(run.solve(switched, run.solver.clock.left_s / 4, gap=run.search.gap).x)
    run.dormant = dormant


def _explain(case: HostingCase, solver: Solver) -> str:
    # With its own time: the verdict is in, and is of little use without its cause.
    explainer = Solver(solver.name, solver.clock.extended(_EXPLAIN_S), one_of_many=True)
    return explain_infeasible(case, build, explainer, telling_points(case))
