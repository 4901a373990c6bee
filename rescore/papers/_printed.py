"""A paper's own plan, put into our model, which chooses only what the paper does not print."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo

from rescore.common import InputError, PathLike, require_known
from rescore.methods import ByFault, Search
from rescore.model import BASE_KVA, Case, Extend, Fault, TimedSwitching
from rescore.papers._tables import require_paper
from rescore.papers._tables._hosting import restored
from rescore.papers._tables._recovery import PrintedPlan
from rescore.resources import MobileStorage, NewGenerators, Poles
from rescore.results import Result, published
from rescore.solvers import Clock, Solver
from rescore.solving import Solve, checked, result_of
from rescore.studies import as_case


def published_plan(
    case: Case | PathLike, fault: str | None = None, *, solver: str = "highs"
) -> Result:
    """Put the paper's own plan for a bundled case into our model, to see how that values it.

    What the paper prints is held: hosting's switching, trips and, at most, its PV; recovery's
    switching, trips and generators; the numbers of hardening's poles, generators and ties; siting's
    site and ties; islanding's generator sites. The rest is chosen for the best, within the case's
    `time_limit_s`.

    Args:
        case: One of the papers' bundled cases, or its name.
        fault: The name of the one fault to keep. Recovery and siting print a plan for each fault,
            so they need it. Hosting may have one. Left out: all the case's faults.
        solver: The solver: "highs", "scip" or "glpk", or "gurobi" or "cplex" where installed.

    Returns:
        A `Result`. It is `infeasible` if the case's constraints do not admit the plan.

    Raises:
        InputError: If the paper prints no plan for this case or this fault.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("hosting/ieee33-I").replace(time_limit_s=30)
        >>> printed = rescore.published_plan(case, fault="1")
        >>> round(printed.served_pct["1"], 1)
        77.7
    """
    case = as_case(case)
    require_paper(case)
    if fault is not None:
        faults = {each.name: each for each in case.faults}
        require_known("fault", [str(fault)], faults)
        case = case.replace(faults=[faults[str(fault)]])
    return _BY_STUDY[case.study](case, solver)


def _solved(case: Case, solver: str, extend: Extend | None = None) -> Result:
    return Solve(case, solver, "auto", extend=extend).finish()


def _printed(case: Case, tables: dict[str, Any], key: str) -> Any:
    if key not in tables:
        raise InputError(f"the paper prints no plan for {case.name}")
    return tables[key]


def _only_fault(case: Case) -> Fault:
    if len(case.faults) > 1:
        raise InputError(f"the paper prints a plan for each fault of {case.name}; name one")
    return case.faults[0]


def _hosting(case: Case, solver: str) -> Result:
    tables = published(case.name)
    plan = _printed(case, tables, "restoration")
    require_known(
        "printed fault", (fault.name for fault in case.faults), _printed(case, plan, "opened")
    )

    def printed_plan(model: Any) -> None:
        for bus, capacity in model.pv_capacity.items():
            printed_kw = 1e3 * tables.get("pv", {}).get("capacity_mw", {}).get(bus, 0)
            capacity.setub(printed_kw / BASE_KVA)
        for fault in case.faults:
            state, (closed, live) = model.state[fault.name], restored(case, fault, plan)
            carrying = {line.name for line in closed if line.to_bus in live}
            for bus, is_live in state.live.items():
                is_live.fix(int(bus in live))
            for line, carries in state.carries.items():
                carries.fix(int(line in carrying))
            for route, sent in state.sent.items():
                sent.fix(plan["mobile"].get(fault.name, []).count(list(route)))

    return _solved(case, solver, printed_plan)


def with_printed_counts(case: Case) -> Extend:
    """Holds a hardening plan to the paper's numbers of poles, generators and ties."""
    counts = _printed(case, published(case.name), "bought")

    def printed_counts(model: Any) -> None:
        ours = {
            "poles": case._one(Poles)._poles(model.hardened),
            "new_generators": sum(model.bought.values()),
            "new_ties": sum(model.tie_built.values()),
        }

        offered = [key for key in ours if not isinstance(ours[key], int)]
        model.as_printed = pyo.Constraint(offered, rule=lambda _, key: ours[key] == counts[key])

    return printed_counts


def _hardening(case: Case, solver: str) -> Result:
    return _solved(case, solver, with_printed_counts(case))


def _siting(case: Case, solver: str) -> Result:
    """On a feeder with no other ties than those that the paper closes."""
    tables, feeder = published(case.name), case.feeder
    ties = {str(number): lines for number, lines in enumerate(tables["ties"], start=1)}
    require_known("printed fault", [fault := _only_fault(case).name], ties)
    used = case._line_names(ties[fault])
    lines = {k.name: k for k in feeder.lines if not k.normally_open or k.name in used}
    case = case.replace(
        sites=[tables["site"]],
        feeder=feeder.model_dump() | {"lines": list(lines.values())},
        remote_switches=sorted(case._one(TimedSwitching)._remote & lines.keys()),
    )
    return _solved(case, solver)


def at_printed_sites(case: Case) -> Case:
    """An islanding case with the paper's generator sites as its only candidates."""
    sites = published("islanding/ieee33-mesh-1")["text"]["dg_buses"]
    units = [unit for unit in case._one(NewGenerators).candidates if unit.bus in sites]
    return case.replace(candidates=units)


def _islanding(case: Case, solver: str) -> Result:
    published(case.name)
    return _solved(at_printed_sites(case), solver)


def _recovery(case: Case, solver: str) -> Result:
    _only_fault(case)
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


_BY_STUDY: dict[str, Callable[[Case, str], Result]] = {
    "hosting": _hosting,
    "recovery": _recovery,
    "hardening": _hardening,
    "siting": _siting,
    "islanding": _islanding,
}
