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
    """Find the best plan for a case, and check it.

    A time-out or Ctrl-C keeps the best plan so far. A case that has no plan raises no error: the
    result's `status` and `reason` say so.

    Args:
        case: A case, the name of a bundled case, or the path of a case file.
        solver: The solver: "highs", "scip" or "glpk", or "gurobi" or "cplex" where installed.
        method: How to search. "auto" takes the study's fastest method that suits the case, and
            "extensive" gives the whole model to the solver. Each study's page lists its others.
        gap: The solve ends once no plan can beat its own by more than this share; 0.01 is 1 %. Left
            out: the case's `gap`.
        time_limit: Seconds after which the solve stops. Left out: the case's `time_limit_s`.
        start: An earlier result on the same feeder, whose switching is tried first. Left out: the
            search starts afresh.
        progress: A function to call with a `rescore.solvers.Progress` as the plan or the bound
            improves, such as `print`. Left out: nothing is reported.
        client: A dask `Client`, or a scheduler's address, to which "auto" sends its subproblems.
            Left out: all is solved on this machine.
        extend: A function to call with the Pyomo model that `build_model` gives. It may add
            variables, constraints and terms of the objective, and the cube has its variables under
            their own names. Left out: the study's own model.

    Returns:
        A `Result`, with the plan, its status, its objective and the bound on that.

    Raises:
        InputError: If the case or an option is wrong, or the method declines the case.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> result.status, round(result.objective)
        ('optimal', 2500)
        >>> result.check().ok
        True
    """
    case = as_case(case)
    with connected(client) as cluster:
        run = Solve(case, solver, method, gap, time_limit, start, extend, cluster=cluster)
        with run.clock.catching_ctrl_c():
            return run.finish(progress)


def build_model(case: Case | PathLike) -> Any:
    """Build the whole Pyomo model of a case, to read, extend, or pass to `rescore.solvers`.

    Where the model needs the answer of an earlier solve, as islanding's two optima, this runs it.
    Powers in the model are in MW and Mvar.

    Args:
        case: A case, the name of a bundled case, or the path of a case file.

    Returns:
        A Pyomo model, not yet solved. It has the purchases, the `objective`, and a block
        `state[fault]` for each fault.

    Raises:
        InputError: If the case is wrong, or a solve that the model needs first has no plan.

    Example:
        >>> import rescore
        >>> model = rescore.build_model("recovery/six-node")
        >>> list(model.state)
        ['2-3']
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
    """Rank a siting case's candidate sites by what one microgrid at each restores.

    Args:
        case: A siting case, the name of a bundled one, or the path of its file.
        method: How each site's restoration is found: by the heuristic "t-hm" or "s-hm", or by
            "auto" or "exhaustive".
        solver: The solver: "highs", "scip" or "glpk", or "gurobi" or "cplex" where installed.
        time_limit: Seconds for the whole ranking. Left out: the case's `time_limit_s`.

    Returns:
        A table by site, the best first, with `resilience_kwh`, the weighted critical energy that is
        served, and `capacity_kw`, the microgrid's size. A site that the time limit leaves no time
        for has NaN.

    Raises:
        InputError: If the case is not a siting case, or the method declines it.

    Example:
        >>> import rescore
        >>> ranking = rescore.rank_sites("siting/ieee37", time_limit=30)
        >>> list(ranking.index)
        ['731', '702', '733']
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
