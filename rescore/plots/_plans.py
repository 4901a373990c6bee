"""Plans side by side, with the paper's figures among them."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from rescore.common import require_known
from rescore.model import NORMAL, Case, case_entry, feeder_of, served_kwh, served_pct, unaided_kwh
from rescore.plots import _style as style
from rescore.plots._bars import NO_ACTION, Figures, grouped_bars
from rescore.results import outages, published


def pv_by_bus(plans: style.Plans, *, with_paper: bool = False) -> Any:
    """Draw the PV that hosting plans install at each candidate bus.

    Args:
        plans: A hosting result with a plan or its cube, or a dictionary of several by the names to
            show.
        with_paper: Whether to draw the paper's figures beside ours. It needs results of the papers'
            bundled cases.

    Returns:
        A HoloViews figure of bars, in kW.

    Raises:
        InputError: If a result has no plan, or is of another study.

    Example:
        >>> import rescore
        >>> result = rescore.load_stored("hosting/zhang118-I-thirteen")
        >>> figure = rescore.plots.pv_by_bus(result, with_paper=True)
    """

    def ours(cube: xr.Dataset) -> Figures:
        style.require_setting(cube, "pv_by_bus", "pv_buses", "hosting")
        return {bus: float(cube["pv_kw"].sel(bus=bus)) for bus in case_entry(cube, "pv_buses")}

    def theirs(tables: dict[str, Any]) -> Figures:
        return {bus: 1e3 * mw for bus, mw in tables.get("pv", {}).get("capacity_mw", {}).items()}

    return _bars(plans, ours, theirs if with_paper else None, "bus", "PV installed", "kW")


def served_by_fault(plans: style.Plans, *, with_paper: bool = False) -> Any:
    """Draw the share of the day's energy that plans serve in each fault.

    Args:
        plans: A result with a plan or its cube, or a dictionary of several by the names to show.
        with_paper: Whether to draw the paper's figures beside ours. It needs results of the papers'
            bundled cases.

    Returns:
        A HoloViews figure of bars, in per cent.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.served_by_fault(result)
    """

    def ours(cube: xr.Dataset) -> Figures:
        return {fault: share for fault, share in served_pct(cube).items() if fault != NORMAL}

    def theirs(tables: dict[str, Any]) -> Figures:
        return dict(tables.get("restoration", {}).get("served_pct", {}))

    return _bars(plans, ours, theirs if with_paper else None, "fault", "Energy served", "%")


def energy_by_fault(
    plans: style.Plans | Case, faults: Sequence[str] | None = None, *, with_paper: bool = False
) -> Any:
    """Draw the day's energy in service after each fault, with no action and under each plan.

    Args:
        plans: A result with a plan or its cube, or a dictionary of several by the names to show. A
            case in their place gives only the bars for no action.
        faults: The names of the faults to draw. Left out: all.
        with_paper: Whether to draw the paper's figures beside ours. It needs results of the papers'
            bundled cases.

    Returns:
        A HoloViews figure of bars, in MWh.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.energy_by_fault({"the plan": result})
    """

    def chosen(mwh: Mapping[str, float]) -> Figures:
        require_known("fault", map(str, faults or ()), mwh)
        return {str(fault): mwh[str(fault)] for fault in faults or mwh if fault != NORMAL}

    def ours(cube: xr.Dataset) -> Figures:
        return chosen((served_kwh(cube).to_series() / 1e3).to_dict())

    def theirs(tables: dict[str, Any]) -> Figures:
        printed = tables.get("plans", {}).items()
        return {fault: plan["served_mwh"] for fault, plan in printed if "served_mwh" in plan}

    if isinstance(plans, Case):
        idle = {NO_ACTION: chosen(outages(plans)["in_service_mwh"].to_dict())}
        title = style.with_caveat("Energy in service with no action", plans.feeder)
        return grouped_bars(idle, {}, title, "fault", "energy in service", "MWh")
    first = next(iter(style.cubes_of(plans).values()))
    idle = {NO_ACTION: chosen((unaided_kwh(first, feeder_of(first)).to_series() / 1e3).to_dict())}
    paper = theirs if with_paper else None
    return _bars(plans, ours, paper, "fault", "Energy in service", "MWh", idle)


def costs(plans: style.Plans, *, with_paper: bool = False) -> Any:
    """Draw what hardening plans spend in a year, item by item, but for normal operation.

    Args:
        plans: A hardening result with a plan or its cube, or a dictionary of several by the names
            to show.
        with_paper: Whether to draw the paper's figures beside ours. It needs results of the papers'
            bundled cases.

    Returns:
        A HoloViews figure of bars, in dollars a year.

    Raises:
        InputError: If a result has no plan, or is of another study.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.costs(rescore.load_stored("hardening/ieee33-4-no-grid"))
    """

    def ours(cube: xr.Dataset) -> Figures:
        style.require_setting(cube, "costs", "emergency_weight", "hardening")
        metrics = json.loads(cube.attrs["metrics"])
        return {label: metrics[key] for key, (label, _) in style.COSTS.items()}

    def theirs(tables: dict[str, Any]) -> Figures:
        printed = tables["metrics"] | tables.get("priced", {})
        return {label: printed[key] for key, (label, _) in style.COSTS.items() if key in printed}

    return _bars(plans, ours, theirs if with_paper else None, "item", "Cost", "$ a year")


def _bars(
    plans: style.Plans,
    ours: Callable[[xr.Dataset], Figures],
    theirs: Callable[[dict[str, Any]], Figures] | None,
    along: str,
    quantity: str,
    unit: str,
    before: Mapping[str, Figures] | None = None,
) -> Any:
    cubes = style.cubes_of(plans)
    values = {**(before or {}), **{name: ours(cube) for name, cube in cubes.items()}}
    paper = (
        {n: theirs(published(case_entry(c, "name"))) for n, c in cubes.items()} if theirs else {}
    )
    title = style.titled(f"{quantity} by {along}", *cubes.values())
    return grouped_bars(
        values, paper, title, along, quantity.replace("E", "e").replace("C", "c"), unit
    )
