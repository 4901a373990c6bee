"""The `extensive` method: the reference that `auto` is tested and timed against."""

import math

from rescore.solvers._solver import Solution
from rescore.studies.hosting._run import Run


def solve_extensive(run: Run, reserve_s: float) -> None:
    """The whole model in one piece."""
    search, solver = run.search, run.solver.within(math.inf)
    search.begin("the whole model")
    pending = [reserve_s]

    def watch(now: Solution) -> None:
        search.follow(now)
        if search.x is not None and pending:
            solver.clock.shorten(pending.pop())

    watch(solver.solve(run.problem, gap=search.gap, start=search.x, watch=watch))
    if search.x is not None:
        run.size_pv(search.x)
