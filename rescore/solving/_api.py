"""Solve a case or build its model, whatever the study."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from rescore.common import InputError, PathLike
from rescore.methods import Declined, Search, Stopped, ranked_sites
from rescore.model import Case
from rescore.resources import Microgrids
from rescore.results import Result
from rescore.solvers import Clock, Progress, Solver, connected
from rescore.solving._solve import Solve, limited, require_solvable
from rescore.studies import as_case, study_of


def solve(
    case: Case | PathLike,
    *,
    solver: str = "highs",
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    start: Result | None = None,
    progress: Callable[[Progress], None] | None = None,
    client: Any = None,
    extend: Callable[[Any], Any] | None = None,
) -> Result:
    """Solve a case and check its plan. A time-out or Ctrl-C keeps the best plan so far.

    `gap` and `time_limit` (seconds) replace the case's own. `start` is an earlier result on the
    same feeder, whose switching is tried first. `progress` is called as the plan or bound improves.
    `client` is a dask client or a scheduler's address, to which `auto` sends its subproblems.

    `extend` is called with the model that `build_model` gives, and may add variables, constraints
    and terms of the objective. The cube has its variables, under their own names.
    """
    case = as_case(case)
    with connected(client) as cluster:
        run = Solve(case, solver, method, gap, time_limit, start, extend, cluster=cluster)
        with run.clock.catching_ctrl_c():
            return run.finish(progress)


def build_model(case: Case | PathLike) -> Any:
    """The whole Pyomo model, to read, extend, or pass to `rescore.solvers`.

    Where the model needs the answer of an earlier solve, as islanding's two optima, this runs it.
    """
    case = as_case(case)
    require_solvable(case)
    search = Search(case._as_operated, Solver("highs", Clock(case.time_limit_s)), case.gap)
    search.prepare = (study := study_of(search.case))._prepare
    try:
        return search.whole_model(tiled=False)
    except Stopped as stop:
        reason = (
            (stop.reason or study._explain(search)) if stop.infeasible else "time_limit_s ran out"
        )
        raise InputError(f"a solve that the model needs first has no plan: {reason}") from None


def rank_sites(
    case: Case | PathLike,
    *,
    method: str = "t-hm",
    solver: str = "highs",
    time_limit: float | None = None,
) -> pd.DataFrame:
    """A siting case's candidates, best first: what one microgrid at each restores, and its size.

    A site that the time limit leaves no time for has NaN.
    """
    case = as_case(case)
    if not case._has(Microgrids):
        raise InputError(f"{case.name} is a {case.study} case; this needs a siting case")
    case._require_solvable_size()
    case = limited(case, None, time_limit).replace(max_microgrids=1)._as_operated
    try:
        return ranked_sites(
            Search(case, Solver(solver, Clock(case.time_limit_s)), case.gap, method)
        )
    except Declined as why:
        raise InputError(f"the ranking of sites declines this case: {why}") from None
