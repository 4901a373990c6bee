"""Siting's methods: the MILP by load blocks, the paper's two heuristics, and exhaustive search."""

import math
from itertools import islice

import numpy as np
import pandas as pd

from rescore.common import InputError, require_known
from rescore.methods._search import Method, Search
from rescore.methods.sites._by_blocks import SplitMilp
from rescore.methods.sites._enumeration import Enumeration, Restore
from rescore.methods.sites._exhaustive import Exhaustive
from rescore.methods.sites._heuristic import Heuristic
from rescore.methods.sites._sizing import Sizing
from rescore.model import Case
from rescore.resources import Microgrids
from rescore.solvers import Solver, status_of

_HEURISTICS = ("t-hm", "s-hm")
_SCOUTED = 12  # Choices of site that T-HM tries, for a plan to show while the MILPs run.


def _solve(search: Search) -> None:
    method, sites = search.method, Enumeration(search)
    if reason := why_too_small(search.case, search.solver, method):
        search.tighten(-math.inf)
        search.reason = reason
        return
    if method == "auto":
        _scout(sites)
        split = SplitMilp(sites.case, sites.solver)
        sites.try_every_site(split.restore, split.ceilings)
    else:
        sites.try_every_site(_restorer(sites, method))
    if method in _HEURISTICS and sites.bound_kwh != -math.inf:
        sites.bound_kwh = math.nan
    sites.report("the microgrid's dispatch")
    if (plan := sites.best) is None:
        return
    margin, clock = 1 + sites.case._one(Microgrids).capacity_margin, search.solver.clock
    search.notes["second_goal_bound"] = -margin * sites.peak_bound_kw
    if method in _HEURISTICS:
        search.reason = "a heuristic proves no bound" + "; it ran out of time" * clock.expired
    elif method == "auto":
        peak_kw = sites.peak_kw(plan)
        least_kw = float(np.minimum(sites.peak_bound_kw, peak_kw))
        search.unproven = status_of(peak_kw, least_kw, search.gap + 1e-5) != "optimal"
    elif not (search.proven or clock.expired):
        search.reason = "a better sequence failed, and might hold with other taps or smaller losses"


BY_SITES = tuple(Method(name, _solve) for name in ("auto", *_HEURISTICS, "exhaustive"))


def ranked_sites(search: Search) -> pd.DataFrame:
    require_known("method", [search.method], (each.name for each in BY_SITES))
    sites, grids = Enumeration(search), search.case._one(Microgrids)
    if reason := why_too_small(search.case, search.solver, search.method):
        raise InputError(reason)
    restore, rows = _restorer(sites, search.method), {}
    for site in grids._buses:
        rows[site] = math.nan, math.nan
        if (plan := sites.plan_for((site,), restore)) and not search.solver.clock.expired:
            capacity_kw = (1 + grids.capacity_margin) * sites.peak_kw(plan)
            rows[site] = plan.resilience_kwh(sites.case), capacity_kw
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["resilience_kwh", "capacity_kw"])
    order = table.round(4).sort_values(list(table), ascending=[False, True], kind="stable").index
    return table.loc[order].rename_axis("site")


def _scout(sites: Enumeration) -> None:
    restore = _restorer(sites, "t-hm")
    for choice in islice(sites.choices(), _SCOUTED):
        if not sites.solver.clock.expired and (plan := sites.plan_for(choice, restore)):
            sites.offer(plan)
    sites.stopgap, sites.plan = sites.plan, None


def _restorer(sites: Enumeration, method: str) -> Restore:
    if method == "auto":
        return SplitMilp(sites.case, sites.solver).restore
    if method == "exhaustive":
        return Exhaustive(sites.case, sites.sizing, sites.solver.clock).restore
    return Heuristic(
        sites.case, sites.sizing, sites.solver.clock, stationary=method == "s-hm"
    ).restore


def why_too_small(case: Case, solver: Solver, method: str) -> str:
    """To restore nothing is always a plan, unless a microgrid cannot carry its own load."""
    grids = case._one(Microgrids)
    own = grids._own_kw
    peak_kw = Sizing(case, solver).peak_kw(np.zeros(len(case.day.hours)))
    if method == "s-hm":
        peak_kw = max(own["load"]) - min(np.add(own["pv"], own["wind"]))
    if peak_kw <= (grids._most_output_kw or math.inf):
        return ""
    return (
        f"max_capacity_kw = {grids.max_capacity_kw:g}, but a microgrid needs "
        f"{(1 + grids.capacity_margin) * peak_kw:,.1f} kW for its own load"
    )
