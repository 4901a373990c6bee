"""Find the binaries that take one value in every solution."""

import numpy as np

from rescore._arrays import Flags, Floats
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solver


def forced_binaries(solver: Solver, problem: Problem, candidates: Flags, x: Floats) -> Flags:
    """The candidates that are proven to equal their value in `x` throughout `problem`.

    Asks for a solution that differs from `x` in any of them, until there is none.
    """
    x, forced = x.round(), candidates.copy()
    while forced.any():
        flips, ones = np.where(forced, 1 - 2 * x, 0.0), float(x[forced].sum())
        differing = problem.requiring(flips, 1 - ones).maximizing(flips, ones)
        found = solver.solve(differing, absolute_gap=len(x))  # Any solution will do.
        if found.infeasible:
            break
        if found.x is None:  # Out of time, so nothing is proven.
            return np.zeros_like(forced)
        forced &= found.x.round() == x
    return forced
