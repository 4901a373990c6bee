"""The recovery study from case to result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rescore.results._cube import Verdict, input_cube
from rescore.solvers._outcome import status_of
from rescore.solvers._recourse import need_of
from rescore.solvers._solver import Solver
from rescore.studies._infeasible import explain_infeasible
from rescore.studies._watch import Interim, Watch
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.recovery._detail import Detail
from rescore.studies.recovery._dispatch import Plan
from rescore.studies.recovery._extensive import solve_extensive
from rescore.studies.recovery._extract import metrics_of, plan_cube
from rescore.studies.recovery._fault_search import FaultSearch
from rescore.studies.recovery._model import build
from rescore.studies.recovery._run import Run
from rescore.studies.recovery._unaided import Unaided

# Kept for the ties if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 60.0
# For the generators that the gap would hide: a share of the time spent, and a least.
_SITING_SHARE, _SITING_S = 0.3, 15.0


def solve_auto(run: Run, solver: Solver) -> None:
    def stand_still(search: FaultSearch) -> None:
        if not solver.clock.expired and (plan := unaided.plan(solver, search.fault)):
            search.offer(plan)

    run.begin("a first plan")
    unaided = Unaided(run.case)
    solver.map(stand_still, run.faults)
    run.search.update()
    run.begin("restoring each fault")
    run.search.close_gap(solver, run.gap)
    if run.case.candidates and run.search.plans:
        run.begin("which generators pay")
        seconds = max(_SITING_S, _SITING_SHARE * solver.clock.elapsed_s)
        run.search.settle_equipment(solver.within(seconds), run.gap)


METHODS = {"auto": solve_auto, "extensive": solve_extensive}


def build_model(case: RecoveryCase) -> Any:
    return build(case)


def solve(
    case: RecoveryCase,
    solver: Solver,
    method: str,
    gap: float,
    start: xr.Dataset | None,
    progress: Watch,
) -> tuple[xr.Dataset, Verdict]:
    solver = replace(solver, one_of_many=True)
    run = Run(case, solver, gap, progress)
    searcher, search = solver.sparing(_FINISH_SHARE, _FINISH_S), run.search

    def best() -> Interim:
        return (cube := plan_cube(case, search.plans)), metrics_of(cube, case, search.plans)

    progress.best = best
    if start is not None:  # It builds every fault's model, and must leave time for a first plan.
        _start_from(run, searcher.within(searcher.clock.left_s / 2), start)
    METHODS[method](run, searcher)
    if search.bound == math.inf:
        return input_cube(case), Verdict("infeasible", reason=_explain(run))
    if not search.plans:
        return input_cube(case), Verdict("no_plan", bound=search.bound)

    plans = _simplest(run)
    objective = search.first.cost(need_of(plans)) + search.total([plan.cost for plan in plans])
    cube, bound = plan_cube(case, plans), min(search.bound, objective)
    status, metrics = status_of(objective, bound, gap), metrics_of(cube, case, plans)
    return cube, Verdict(status, objective, bound, run.first_plan_s, run.proven_s, metrics)


def restore(case: RecoveryCase, solver: Solver, gap: float) -> tuple[xr.Dataset, Verdict]:
    """One fault with all the equipment, for a stress test: no early plan, and no ties broken."""
    solver = replace(solver, one_of_many=True)
    (fault,) = (FaultSearch(case, each) for each in case.faults)
    fleet = (*[1] * len(case.candidates), *(depot.max_units for depot in case.depots))
    while not (solver.clock.expired or fault.is_within(fleet, gap)):
        if not fault.improve(solver, fleet, gap):
            break
    plan = fault.best(fleet) or Unaided(case).plan(solver.with_grace(), fault.fault)
    if plan is None:
        infeasible = fault.bound(fleet) == math.inf
        return input_cube(case), Verdict("infeasible" if infeasible else "no_plan")
    bound = min(fault.bound(fleet), plan.cost)
    return plan_cube(case, [plan]), Verdict(status_of(plan.cost, bound, gap), plan.cost, bound)


def _simplest(run: Run) -> list[Plan]:
    """Break ties. Each fault has an even share of the time that those before it leave."""
    run.begin("fewest switch operations and trips")
    solver, search = run.solver, run.search

    def simplify(k: int) -> Plan:
        if solver.clock.expired:
            return search.plans[k]
        share = min(1, 2 * solver.workers / (len(run.faults) - k))
        own = solver.within(share * solver.clock.left_s)
        return run.faults[k].simplified(own, search.equipment, search.plans[k])

    return solver.map(simplify, range(len(run.faults)))


def _start_from(run: Run, solver: Solver, cube: xr.Dataset) -> None:
    """Offer an earlier plan's switching, in the faults that both cases have, if it still works."""
    run.begin("the given start")
    feeder, most = run.case.feeder, run.search.first.most
    if cube.sizes["t"] != len(run.case.day.hours):
        return
    cube = cube.sel(bus=list(feeder._bus), line=[line.name for line in feeder.lines])

    def adopt(fault: FaultSearch) -> None:
        if fault.fault.name in cube["fault"].values and not solver.clock.expired:
            plan = cube.sel(fault=fault.fault.name)
            carries = plan["closed"].values & plan["energized"].sel(bus=plan["to_bus"]).values
            states = plan["energized"].values, carries, plan["reference"].values
            fault.resume(solver, most, *(np.asarray(each, float) for each in states))

    solver.map(adopt, run.faults)
    run.search.update()


def _explain(run: Run) -> str:
    case, most = run.case, run.search.first.most
    hopeless = [each.fault for each in run.faults if each.bound(most) == math.inf]
    least = Detail.least(case)
    awake = [(t, c) for t in least.whole for c in least.scenarios]
    suspect = case.replace(faults=hopeless[:1] or case.faults)
    if any(line.ampacity_a for line in case.feeder.lines):
        suspect = suspect.replace(loss_segments=0)  # Only then is a line's rating a row to soften.
    reason = explain_infeasible(suspect, build, run.solver, awake)
    unplaced = hopeless and not reason.startswith("fault ")
    return f"fault {hopeless[0].name}: {reason}" if unplaced else reason
