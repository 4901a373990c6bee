"""Find the binaries that take one value in every solution."""

import numpy as np

from rescore.records import Flags, Floats
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solver


def differing(binaries: Flags, x: Floats) -> tuple[Floats, float]:
    """A row and a constant that count how many of these differ from their values in `x`."""
    return np.where(binaries, 1 - 2 * x.round(), 0), float(x[binaries].round().sum())


def forced_binaries(solver: Solver, problem: Problem, candidates: Flags, x: Floats) -> Flags:
    """The candidates that are proven to equal their value in `x` throughout `problem`.

    Asks for a solution that differs from `x` in any of them, until there is none.
    """
    x, forced = x.round(), candidates.copy()
    while forced.any():
        flips, ones = differing(forced, x)
        other = problem.requiring(flips, 1 - ones).maximizing(flips, ones)
        found = solver.solve(other, absolute_gap=len(x))  # Any solution will do.
        if found.infeasible:
            break
        if found.x is None:  # Out of time, so nothing is proven.
            return np.zeros_like(forced)
        forced &= found.x.round() == x
    return forced
