"""A plan of the paper's Table 2, given a dispatch by our model."""

import numpy as np
import xarray as xr

from rescore.results._cube import Verdict, input_cube
from rescore.results._papers._recovery import PrintedPlan
from rescore.solvers._solver import Solver
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.recovery._extract import metrics_of, plan_cube
from rescore.studies.recovery._run import Run


def dispatch_printed(case: RecoveryCase, solver: Solver) -> tuple[xr.Dataset, Verdict]:
    """`case` has one fault. Nothing but the dispatch is chosen, so there is no bound."""
    run, buses = Run(case, solver, case.gap), list(case.feeder._bus)
    printed = PrintedPlan.of(case, case.faults[0])
    live = np.array([[bus in lit for lit in printed.live] for bus in buses])
    carries = [
        [
            line in closed and line.to_bus in lit
            for closed, lit in zip(printed.closed, printed.live, strict=True)
        ]
        for line in case.feeder.lines
    ]
    sent = [[printed.trips.count([depot.name, bus]) for bus in buses] for depot in case.depots]
    bought = [int(unit.bus in printed.dg_buses) for unit in case.candidates]
    plan = run.faults[0].adopt(
        solver,
        (*bought, *run.search.first.most[len(bought) :]),
        live=live,
        carries=np.array(carries),
        master=live & np.isin(buses, printed.masters)[:, None],
        sent=np.reshape(sent, (len(case.depots), len(buses))),
    )
    if plan is None and solver.clock.expired:
        return input_cube(case), Verdict("no_plan")
    if plan is None:
        reason = "no dispatch of the paper's switching keeps this case's constraints"
        return input_cube(case), Verdict("infeasible", reason=reason)
    cube, objective = plan_cube(case, [plan]), run.search.first.cost(plan.need) + plan.cost
    reason = "the switching is the paper's, and is not optimized"
    return cube, Verdict(
        "feasible", objective, metrics=metrics_of(cube, case, [plan]), reason=reason
    )
