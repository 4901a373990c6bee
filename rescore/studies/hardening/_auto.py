"""The `auto` method: choose the investments on a coarse model, and add detail where it misleads."""

import math
from contextlib import suppress
from dataclasses import replace

from rescore._arrays import Floats
from rescore.case._base import NORMAL
from rescore.case._upgrades import Investments
from rescore.solvers._clock import OutOfTime
from rescore.solvers._counting import solve_by_count
from rescore.solvers._solver import Solver
from rescore.studies._merging import Merging
from rescore.studies.hardening._extract import Plan
from rescore.studies.hardening._model import most_weight, occurrences
from rescore.studies.hardening._operating import Operated, coarsest, operate
from rescore.studies.hardening._problem import Merged
from rescore.studies.hardening._run import Run

_SOLVER_SHARE = 0.6  # Of the gap. The rest is for the detail left out.
_HARD_S = 15.0  # A case that has taken so long repays the searches that a solver can add.


def solve_auto(run: Run, solver: Solver) -> None:
    case = run.case
    mergings = {state: coarsest(case, state) for state in case._states}
    by_blocks = set(case._states) - {NORMAL}
    with suppress(OutOfTime):
        while not run.proven:
            points = sum(len(merging.groups) for merging in mergings.values())
            run.begin(f"investments, on {points} operating points")
            paths = case.radiality == "connected"
            merged = Merged(case, mergings, paths=paths, checkpoint=solver.clock.require_time)
            if (x := _choose(run, solver, merged, by_blocks)) is None or run.proven:
                return
            run.begin("their operation")
            allowed = (1 - _SOLVER_SHARE) * run.gap * abs(run.bound) / (2 * len(mergings))
            operated = try_investments(run, merged.investments(x), mergings, allowed)
            misled = {
                state
                for state in by_blocks
                if most_weight(case, state) * (operated[state].first_cost - _cost(merged, state, x))
                > allowed
                or operated[state].operation is None
            }
            # A plan that overlooked voltages says little of where the next one's cost bends.
            finer = {
                s: mergings[s] if s in misled else each.merging for s, each in operated.items()
            }
            if finer == mergings and not misled:
                if not by_blocks:
                    return
                misled = by_blocks
            mergings, by_blocks = finer, by_blocks - misled


def try_investments(
    run: Run, investments: Investments, mergings: dict[str, Merging], tolerance: float
) -> dict[str, Operated]:
    """Offer them with their best operation. `tolerance` is each state's, in the objective."""
    case, solver = run.case, run.solver.with_grace()

    def best(state: str) -> Operated:
        own = tolerance / counts if (counts := most_weight(case, state)) else math.inf
        return operate(solver, case, state, investments, mergings[state], own)

    operated = {state: best(state) for state in case._states}
    operations = {state: each.operation for state, each in operated.items() if each.operation}
    if len(operations) == len(operated):
        run.offer(Plan(investments, operations))
    return operated


def _choose(run: Run, solver: Solver, merged: Merged, by_blocks: set[str]) -> Floats | None:
    problem, start = merged.by_blocks(merged.unrooted(), by_blocks), None
    gap = _SOLVER_SHARE * run.gap
    solver = replace(solver, one_of_many=run.solver.clock.elapsed_s < _HARD_S)
    if run.plan:
        start = solver.solve(merged.buying(problem, run.plan.investments), gap=gap).x
    bought, follow = merged.compiled.columns(merged.model.bought.values()), run.follower(merged)
    found = solve_by_count(solver, problem, bought, gap=gap, start=start, watch=follow)
    run.tighten(-found.bound)
    if found.x is not None and solver.clock.expired:
        run.adopt(merged, found.x)
    return found.x


def _cost(merged: Merged, state: str, x: Floats) -> float:
    hours, costs = merged.merged[state].weight_h, merged.costs_per_h(state, x)
    return occurrences(merged.case, state) * sum(hours(group) * costs[group] for group in costs)
