"""A plan of the paper's Table 2, given a dispatch by our model."""

import math

import numpy as np

from rescore.common import InputError, PathLike, require_known
from rescore.methods import BY_FAULT, ByFault, Search
from rescore.model import Case
from rescore.papers._tables._recovery import PrintedPlan
from rescore.resources import MobileStorage, NewGenerators
from rescore.results import Result
from rescore.solvers import Clock, Solver
from rescore.solving import checked, result_of
from rescore.studies import as_case, study_of


def published_plan(case: Case | PathLike, fault: str, *, solver: str = "highs") -> Result:
    """The recovery paper's own plan for one fault, with a dispatch from our model.

    The result is `infeasible` if the case's constraints admit none.
    """
    case = as_case(case)
    if BY_FAULT not in study_of(case)._special_methods():
        raise InputError(f"{case.name} is not a recovery case; rescore.results.replay takes it")
    faults = {each.name: each for each in case.faults}
    require_known("fault", [str(fault)], faults)
    case = case.replace(faults=[faults[str(fault)]])
    search = Search(case, Solver(solver, Clock(case.time_limit_s)), case.gap, "replay")
    _dispatch_printed(search)
    return checked(result_of(search, case), search.solver.clock)


def _dispatch_printed(search: Search) -> None:
    """Nothing but the dispatch is chosen, so there is no bound."""
    case, run, solver = search.case, ByFault(search), search.solver
    depots, buses = case._one(MobileStorage).depots, list(case.feeder._bus)
    printed = PrintedPlan.of(case, case.faults[0])
    live = np.array([[bus in lit for lit in printed.live] for bus in buses])
    carries = [
        [
            line in closed and line.to_bus in lit
            for closed, lit in zip(printed.closed, printed.live, strict=True)
        ]
        for line in case.feeder.lines
    ]
    sent = [[printed.trips.count([depot.name, bus]) for bus in buses] for depot in depots]
    bought = [int(unit.bus in printed.dg_buses) for unit in case._one(NewGenerators).candidates]
    plan = run.faults[0].adopt(
        solver,
        (*bought, *run.first.most[len(bought) :]),
        live=live,
        carries=np.array(carries),
        master=live & np.isin(buses, printed.masters)[:, None],
        sent=np.reshape(sent, (len(depots), len(buses))),
    )
    if plan:
        run.offer([plan])
        search.bound, search.reason = math.nan, "the switching is the paper's, and is not optimized"
    elif not solver.clock.expired:
        search.tighten(math.inf)
        search.reason = "no dispatch of the paper's switching keeps this case's constraints"
