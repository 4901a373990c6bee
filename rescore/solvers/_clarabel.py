"""Clarabel, an interior-point solver, for a problem with cones and without integers."""

import math
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from rescore.records import Flags, Floats
from rescore.solvers._clock import Clock
from rescore.solvers._presolve import propagated
from rescore.solvers._problem import Problem
from rescore.solvers._solver import INFEASIBLE, Solution

# (a, b, c, d) → (c + d, c − d, 2a, 2b), whose first is at least the length of the rest.
_ROTATION = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [2, 0, 0, 0], [0, 2, 0, 0]], float)


def solve_convex(problem: Problem, clock: Clock, *, rough: bool = False) -> Solution:
    """Integers count as continuous. With neither a point nor a bound if the solver gives up.

    `rough` is for a quick bound: to four digits, and without the limits on what is in a cone.
    """
    if (tight := propagated(problem)) is None or (shrunk := tight.shrunk()) is None:
        return INFEASIBLE
    small, kept, settled = shrunk
    width, count = len(small.gain), len(small.cones)
    lower, upper = np.append(small.row_lower, small.lower), np.append(small.row_upper, small.upper)
    equal = lower == upper
    if rough:
        free = (len(small.group) + small.cones[:, :3]).ravel()
        lower[free[~equal[free]]], upper[free[~equal[free]]] = -np.inf, np.inf
    capped, floored = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    matrix = _stacked(small, (equal, 1), (capped, 1), (floored, -1))
    limits = np.concatenate([upper[equal], upper[capped], -lower[floored], np.zeros(4 * count)])
    cones = [
        clarabel.ZeroConeT(int(equal.sum())),
        clarabel.NonnegativeConeT(int(capped.sum() + floored.sum())),
        *[clarabel.SecondOrderConeT(4)] * count,
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, clock.left_s, 1
    if rough:
        settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = 1e-5, 1e-4, 1e-6
        settings.iterative_refinement_enable = settings.presolve_enable = False
        settings.equilibrate_max_iter = 2
    none = sparse.csc_array((width, width))
    found = _run(none, -small.gain, matrix, limits, cones, settings)
    if found.status == clarabel.SolverStatus.PrimalInfeasible:
        return INFEASIBLE
    if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return Solution()
    x: Floats = settled.copy()
    x[kept] = np.clip(found.x, small.lower, small.upper)
    exact = found.status == clarabel.SolverStatus.Solved or found.r_dual < 1e-6
    bound = small.offset - min(found.obj_val, found.obj_val_dual) if exact else math.inf
    return Solution(x, problem.value(x), bound)


def _stacked(problem: Problem, *chosen: tuple[Flags, int]) -> sparse.csc_array:
    """Of the rows and then the columns' own, each choice times its sign; and last the cones'."""
    matrix, (height, width) = problem.matrix, problem.matrix.shape
    row = np.append(np.repeat(np.arange(height), np.diff(matrix.indptr)), height + np.arange(width))
    column = np.append(matrix.indices, np.arange(width))
    value, entries, top = np.append(matrix.data, np.ones(width)), [], 0
    for rows, sign in chosen:
        own = rows[row]
        entries.append((top + rows.cumsum()[row[own]] - 1, column[own], sign * value[own]))
        top += int(rows.sum())
    firsts = top + 4 * np.arange(len(problem.cones))
    for i, j in zip(*_ROTATION.nonzero(), strict=True):
        entries.append((firsts + i, problem.cones[:, j], np.full(len(firsts), -_ROTATION[i, j])))
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csc_array((value, (row, column)), (top + 4 * len(firsts), width))


def _run(*problem: Any) -> Any:
    return clarabel.DefaultSolver(*problem).solve()
