"""Rows that a problem's integer points keep anyway, over columns of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescore.records import Floats
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution, Solver


@dataclass(frozen=True)
class Implied:
    """They cut off only fractions, so they change a solve's speed and not its answer."""

    rows: Problem
    """Over the problem's columns, and then the new ones."""

    def solve(
        self,
        solver: Solver,
        problem: Problem,
        *,
        start: Floats | None,
        watch: Callable[[Solution], None],
        **gaps: Any,
    ) -> Solution:
        """As `solver.solve`. The new columns are seen by neither the start nor the answer."""
        rows, count = self.rows, len(problem.gain)
        tight = problem.widened(rows.lower[count:], rows.upper[count:], rows.integer[count:])
        tight = tight.between(rows.matrix, rows.row_lower, rows.row_upper)
        if start is not None:
            held = tight.fixing(np.flatnonzero(problem.integer), np.resize(start, len(tight.gain)))
            start = solver.solve(held).x

        def own(found: Solution) -> Solution:
            return found if found.x is None else replace(found, x=found.x[:count])

        return own(solver.solve(tight, start=start, watch=lambda now: watch(own(now)), **gaps))
