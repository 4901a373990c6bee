"""Branch first on how many of some binaries are 1. Solvers branch on one at a time."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rescore.records import Flags, Floats
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution, Solver


def solve_by_count(
    solver: Solver,
    problem: Problem,
    counted: Flags,
    *,
    gap: float,
    start: Floats | None,
    watch: Callable[[Solution], None],
) -> Solution:
    """As `Solver.solve`, with the counts below and above the relaxation's as two problems."""
    relaxed, row = solver.solve(problem.continuous()), counted.astype(float)
    if relaxed.x is None:
        return relaxed
    count = float(row @ relaxed.x)
    if abs(count - round(count)) < 1e-6:
        watch(Solution(bound=relaxed.bound))
        return solver.solve(problem, gap=gap, start=start, watch=watch)
    parts = [
        problem.requiring(row, at_most=math.floor(count)),
        problem.requiring(row, at_least=math.ceil(count)),
    ]
    bounds = [min(relaxed.bound, solver.solve(part.continuous()).bound) for part in parts]
    best = Solution(bound=max(bounds))
    for k in sorted((0, 1), key=lambda k: -bounds[k]):
        part, enough = parts[k], float(np.fmax(-np.inf, best.objective + gap * abs(best.objective)))
        if bounds[k] <= enough:
            continue
        if best.x is not None:
            part = part.requiring(problem.gain, at_least=enough - problem.offset)

        def take(now: Solution, k: int = k, enough: float = enough) -> None:
            nonlocal best
            bounds[k] = min(bounds[k], max(now.bound, enough))
            better = now.x is not None and not now.objective <= best.objective
            best = replace(now if better else best, bound=max(bounds))
            watch(best)

        take(solver.solve(part, gap=gap, start=start, watch=take))
    return best
