"""The hosting study from case to result."""

import math
from typing import Any

import numpy as np
import xarray as xr
from pyomo.common.gc_manager import PauseGC

from rescore._arrays import Floats
from rescore._errors import InputError
from rescore.results._check import check
from rescore.results._cube import Verdict, input_cube
from rescore.solvers._clock import Clock
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._outcome import Progress, status_of
from rescore.solvers._search import Search
from rescore.solvers._solver import Solver
from rescore.studies._infeasible import explain_infeasible
from rescore.studies._structure import Structure
from rescore.studies._watch import Interim, Watch
from rescore.studies.hosting._auto import solve_auto
from rescore.studies.hosting._case import HostingCase
from rescore.studies.hosting._extensive import solve_extensive
from rescore.studies.hosting._extract import metrics_of, model_columns, plan_cube
from rescore.studies.hosting._finish import finish
from rescore.studies.hosting._model import build
from rescore.studies.hosting._prepare import Stopped, prepare_model
from rescore.studies.hosting._run import Run, telling_points

# Kept for PV and ties if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 30.0

METHODS = {"auto": solve_auto, "extensive": solve_extensive}


def build_model(case: HostingCase) -> Any:
    """Where PV is sized without faults, this solves that step and gives the second."""
    solver = Solver("highs", Clock(case.time_limit_s))
    try:
        return prepare_model(case, solver)
    except Stopped as stop:
        reason = _explain(case, solver) if stop.infeasible else "time_limit_s ran out"
        raise InputError(f"PV cannot be sized for normal operation: {reason}") from None


def solve(
    case: HostingCase,
    solver: Solver,
    method: str,
    gap: float,
    start: xr.Dataset | None,
    progress: Watch,
) -> tuple[xr.Dataset, Verdict]:
    def without_plan(infeasible: bool, bound: float = math.inf) -> tuple[xr.Dataset, Verdict]:
        if infeasible:
            return input_cube(case), Verdict("infeasible", reason=_explain(case, solver))
        return input_cube(case), Verdict("no_plan", bound=bound)

    reserve_s = min(_FINISH_SHARE * solver.clock.left_s, _FINISH_S)
    progress(Progress(solver.clock.elapsed_s, math.nan, math.inf, "building the model"))
    try:
        with PauseGC():
            structure = Structure(prepare_model(case, solver))
    except Stopped as stop:
        return without_plan(stop.infeasible)

    columns = model_columns(case, structure.compiled, structure.model)

    def cube_of(x: Floats) -> xr.Dataset:
        return plan_cube(case, columns, x)

    def passes_check(x: Floats) -> bool:
        return check(cube_of(x), case).ok

    def best() -> Interim | None:
        if search.x is None:
            return None
        return (cube := cube_of(search.x)), metrics_of(cube, case, math.inf)

    progress.best = best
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
        metrics_of(cube, case, pv_bound_kw),
    )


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
    dormant = run.structure.all_points_but(telling_points(run.case))
    solver = run.solver.within(run.solver.clock.left_s / 4)
    switched = run.problem.fixing(~np.isnan(x), x)
    run.search.offer(solve_lazily(solver, switched, dormant, gap=run.search.gap).x)


def _explain(case: HostingCase, solver: Solver) -> str:
    reason = explain_infeasible(
        case, lambda wide: build(wide, case._given_pv_kw), solver, telling_points(case)
    )
    return f"with min_pv_kw = {case.min_pv_kw:g}, {reason}" if case.min_pv_kw else reason
