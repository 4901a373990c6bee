"""Solve with most groups of rows left out, and bring back only those that matter."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rescore._arrays import Floats
from rescore.solvers._implied import Implied
from rescore.solvers._problem import TOLERANCE, Problem
from rescore.solvers._solver import Solution, Solver

_FIRST_AT_ONCE = 3  # Groups woken in one round; it doubles, so that rounds stay few.


def solve_lazily(
    solver: Solver,
    problem: Problem,
    dormant: set[int],
    *,
    gap: float = 0.0,
    absolute_gap: float = TOLERANCE,
    start: Floats | None = None,
    round_s: float = math.inf,
    watch: Callable[[Solution], None] = lambda _: None,
    implied: Implied | None = None,
) -> Solution:
    """A point that suits all of `problem`, and a bound that holds for all of it.

    Each round solves a relaxation, without the `dormant` groups, for at most `round_s`. A linear
    program then tries its integers on every row. Groups that spoil them leave `dormant` for good.
    `watch` is given what holds for all of `problem` so far. Each round has the `implied` rows too.
    """
    best, at_once = Solution(), _FIRST_AT_ONCE
    solve = implied.solve if implied else Solver.solve
    if start is not None and problem.admits(start):
        best = Solution(start, problem.value(start))

    def pass_on_bound(relaxed: Solution) -> None:
        watch(replace(best, bound=min(best.bound, relaxed.bound)))

    while not solver.clock.expired:
        watch(best)
        relaxed = solve(
            solver.within(round_s),
            problem.without(dormant),
            gap=gap,
            absolute_gap=absolute_gap,
            start=best.x,
            watch=pass_on_bound,
        )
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
        asleep = dormant & set(problem.group.tolist())
        if not asleep or solver.clock.expired:
            break
        spoilers = _spoilers(solver, fixed.fixing(fixed.gain != 0, relaxed.x), asleep, at_once)
        at_once *= 2
        # With no culprit, only the whole problem can settle it.
        dormant.difference_update(asleep if spoilers == [] else spoilers or ())
    return replace(best, bound=float(np.fmax(best.bound, best.objective)))


def _spoilers(solver: Solver, problem: Problem, asleep: set[int], most: int) -> list[int] | None:
    """The groups that must give way most for `problem` to be feasible; None if time ran out."""
    # Equations alone: a slack in a balance stands in for any limit, and the problem stays small.
    equations = problem.row_lower == problem.row_upper
    soft, rows = problem.softened(equations & np.isin(problem.group, list(asleep)))
    found = solver.solve(soft)
    if found.x is None:
        return [] if found.infeasible else None
    breach = np.bincount(problem.group[rows], found.x[len(problem.gain) :], minlength=1)
    worst = np.argsort(-breach, kind="stable")[:most]
    return [int(group) for group in worst if breach[group] > max(1e-9, breach.max() / 10)]
