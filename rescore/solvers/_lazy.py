"""An active-set method: leave most groups of rows out, and bring back those that matter."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rescore.records import Floats
from rescore.solvers._job import Unbounded
from rescore.solvers._problem import TOLERANCE, Problem
from rescore.solvers._solver import Solution, Solver

_FIRST_AT_ONCE = 3  # Groups made active in one round; it doubles, so that rounds stay few.
_MOST_BANDS = 9


def solve_lazily(
    solver: Solver,
    problem: Problem,
    inactive: set[int],
    *,
    gap: float = 0.0,
    absolute_gap: float = TOLERANCE,
    start: Floats | None = None,
    round_s: float = math.inf,
    watch: Callable[[Solution], None] = lambda _: None,
    merge: Callable[[Problem, set[int], int], Problem] | None = None,
) -> Solution:
    """A point that suits all of `problem`, and a bound that holds for all of it.

    Each round solves a relaxation, without the `inactive` groups, for at most `round_s`. A linear
    program then tries its integers on every row. Groups that spoil them leave `inactive` for good.
    `watch` is given what holds for all of `problem` so far.
    `merge` adds the inactive groups up into so many bands, where it would lose much to drop them.
    """
    best, at_once, bands = Solution(), _FIRST_AT_ONCE, 1
    if start is not None and problem.admits(start):
        best = Solution(start, problem.value(start))

    def pass_on_bound(relaxed: Solution) -> None:
        watch(replace(best, bound=min(best.bound, relaxed.bound)))

    while not solver.clock.expired:
        watch(best)
        left_out = inactive & set(problem.group.tolist())
        try:
            relaxed = solver.within(round_s).solve(
                merge(problem, left_out, bands)
                if merge and left_out
                else problem.without(inactive),
                gap=gap,
                absolute_gap=absolute_gap,
                start=best.x,
                watch=pass_on_bound,
            )
        except Unbounded:
            if not left_out:
                raise
            inactive.difference_update(left_out)
            continue
        best = replace(best, bound=min(best.bound, relaxed.bound))
        if relaxed.x is None or best.within(gap, absolute_gap):
            break
        target = relaxed.objective - TOLERANCE * (1 + 1e-3 * abs(relaxed.objective))
        if best.objective >= target:
            break
        fixed = problem.fixing(problem.integer, relaxed.x)
        whole = solver.with_grace().solve(fixed)
        if whole.x is not None and not whole.objective <= best.objective:
            best = replace(whole, bound=best.bound)
        if best.objective >= target or best.within(gap, absolute_gap):
            break
        if not left_out or solver.clock.expired:
            break
        if merge and whole.x is not None and bands < _MOST_BANDS:
            bands *= 3
            continue
        spoilers = _spoilers(solver, fixed.fixing(fixed.gain != 0, relaxed.x), left_out, at_once)
        at_once *= 2
        # With no culprit, only the whole problem can settle it.
        inactive.difference_update(left_out if spoilers == [] else spoilers or ())
    return replace(best, bound=float(np.fmax(best.bound, best.objective)))


def _spoilers(solver: Solver, problem: Problem, left_out: set[int], most: int) -> list[int] | None:
    """The groups that must give way most for `problem` to be feasible; None if time ran out."""
    # Equations alone: a slack in a balance stands in for any limit, and the problem stays small.
    equations = problem.row_lower == problem.row_upper
    soft, rows = problem.softened(equations & np.isin(problem.group, list(left_out)))
    found = solver.solve(soft)
    if found.x is None:
        return [] if found.infeasible else None
    breach = np.bincount(problem.group[rows], found.x[len(problem.gain) :], minlength=1)
    worst = np.argsort(-breach, kind="stable")[:most]
    return [int(group) for group in worst if breach[group] > max(1e-9, breach.max() / 10)]
