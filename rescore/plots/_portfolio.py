"""What a plan buys, and what that does for customers."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore.model import (
    case_entry,
    feeder_of,
    labels_where,
    lines_down,
    metrics_of,
    served_kw,
    unaided_live,
)
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing


def purchase_map(plan: style.Plan) -> Any:
    """Draw the lines, switches and sources that a plan buys, and the critical loads.

    Args:
        plan: A result of any study with a plan, or its cube.

    Returns:
        A one-line diagram, as a HoloViews figure.

    Example:
        >>> import rescore
        >>> result = rescore.load_stored("recovery/ieee33-II")
        >>> figure = rescore.plots.purchase_map(result)
    """
    cube = style.cube_of(plan)
    return bought_on_map(cube, f"{case_entry(cube, 'name')}: what is bought, and where")


def bought_on_map(cube: xr.Dataset, title: str) -> Any:
    def having(name: str) -> list[str]:
        return labels_where(cube[name] >= 0.5) if name in cube else []

    feeder, tie, hardened = feeder_of(cube), cube["normally_open"], having("hardened")
    sites = {
        "generator": [unit["bus"] for unit in case_entry(cube, "generators")],
        "microgrid" if "microgrid" in cube else "new generator": having("dg_kw"),
        "PV": having("pv_kw"),
        "storage": having("pv_storage_built"),
        "critical load": style.critical_buses(cube),
    }
    drawing, existing = Drawing(feeder, sites), case_entry(cube, "existing_ties")
    at_risk = (
        lines_down(cube).any(["t", "fault"])
        & ~tie
        & ("hardened" in cube and "repaired" not in cube)
    )
    lines = {
        "closed": labels_where(~tie & ~at_risk & ~cube["line"].isin(hardened)),
        "left to fall": labels_where(at_risk),
        "hardened": hardened,
        "new tie": having("tie_built"),
        "open tie": labels_where(tie)
        if existing is None
        else [feeder.line(n).name for n in existing],
    }
    layers = [drawing.lines(kind, names) for kind, names in lines.items() if names]
    if "switch_built" in cube:
        if (given := case_entry(cube, "switches")) is None:
            given = [line.name for line in feeder._closed_lines() if line.has_switch]
        there = [feeder.line(name).name for name in given]
        marks = [
            ("switch", there, style.GREY),
            ("new switch", having("switch_built"), style.YELLOW),
        ]
        layers += [
            drawing.on_lines(kind, names, "square", fill, 8) for kind, names, fill in marks if names
        ]
    facts = case_entry(cube, "load_scale") * feeder.bus_table()[["load_kw"]]
    layers += [drawing.substations(), drawing.buses("", facts, fill_color=style.INK)]
    layers += [drawing.symbols(kind, buses) for kind, buses in sites.items() if buses]
    return drawing.finish(layers, style.titled(title, cube))


def restoration_curve(plan: style.Plan) -> Any:
    """Draw the share that has supply through the mean fault, with the plan and without.

    It is a share of customers where the result counts them, and otherwise of the load.

    Args:
        plan: A result of any study with a plan, or its cube.

    Returns:
        A HoloViews figure, in per cent against hours. A band spans the plan's worst to its best
        fault.

    Example:
        >>> import rescore
        >>> result = rescore.load_stored("recovery/ieee33-II")
        >>> figure = rescore.plots.restoration_curve(result)
    """
    cube = style.cube_of(plan)
    faults = cube["fault_probability"] > 0
    live = {
        "without the plan": unaided_live(cube, feeder_of(cube)),
        "with the plan": cube["energized"],
    }
    if counted := "customer_count" in cube and bool(cube["customer_count"].any()):
        whole = cube["customer_count"].sum()
        parts = {name: (cube["customer_count"] * each).sum("bus") for name, each in live.items()}
    else:
        whole = (cube["p_demand_kw"] * cube["probability"]).sum(["bus", "scenario"])
        kept = cube["p_demand_kw"] * live["without the plan"], served_kw(cube)
        parts = {
            n: (kw * cube["probability"]).sum(["bus", "scenario"])
            for n, kw in zip(live, kept, strict=True)
        }
    value = hv.Dimension(
        "share", label="customers with supply" if counted else "load served", unit="%"
    )
    edges, layers = style.steps(cube), []
    for (name, part), colour in zip(parts.items(), (style.GREY, style.GREEN), strict=True):
        share = (100 * part / whole).fillna(100)
        mean = (share * cube["fault_probability"]).sum("fault").values
        layers.append(
            hv.Curve((edges, np.repeat(mean, 2)), "hours", value, label=name).opts(
                color=colour, line_width=2.5
            )
        )
    band = (
        np.repeat(each(share.where(faults), "fault").values, 2)
        for each in (xr.DataArray.min, xr.DataArray.max)
    )
    area = hv.Area((edges, *band), "hours", [value, "top"], label="its worst to its best")
    layers.insert(0, area.opts(color=style.GREEN, alpha=0.18, line_width=0, show_legend=True))
    title = style.titled(f"Restoration in the mean of {int(faults.sum())} planned faults", cube)
    axis = style.hour_axis(edges[-1]) | {"xlabel": "hours from the fault"}
    return hv.Overlay(layers).opts(
        **style.frame(title, **style.LEGEND), **axis, ylim=(-2, 103), ylabel=value.pprint_label
    )


def mixes(plan: style.Plan) -> Any:
    """Draw a portfolio beside its budget spent on each kind of measure alone.

    Args:
        plan: A portfolio result with a plan, or its cube.

    Returns:
        A HoloViews figure of bars, with the cost of the energy not served in the mean fresh storm,
        and its 95 % interval. If no fresh storm was tried, only the plan has a bar.

    Raises:
        InputError: If the result has no plan, or is of another study.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("portfolio/ieee33")
        >>> small = case.replace(storms=2, fresh_storms=10, horizon_h=24, budget=200_000, gap=1)
        >>> figure = rescore.plots.mixes(rescore.solve(small, time_limit=30))
    """
    cube = style.cube_of(plan)
    style.require_setting(cube, "mixes", "fresh_storms", "portfolio")
    metrics = metrics_of(cube)
    found = metrics.get("fresh_mixes") or {
        "this plan": metrics | {"shedding_cost_interval": [np.nan] * 2}
    }
    names = sorted(found, key=lambda name: found[name]["shedding_cost"])
    cost = hv.Dimension("cost", label="cost of energy not served in the mean storm", unit="$1,000")
    costs = [found[name]["shedding_cost"] / 1e3 for name in names]
    bars = [(0, -k - 0.35, costs[k], -k + 0.35, name, costs[k]) for k, name in enumerate(names)]
    ends = [np.divide(found[name]["shedding_cost_interval"], 1e3) for name in names]
    layers = [
        hv.Rectangles(own, ["left", "base", "right", "top"], ["mix", cost]).opts(
            color=colour, line_width=0, hover_tooltips=["mix", "cost"]
        )
        for colour, is_plan in ((style.GREEN, True), (style.PALE, False))
        if (own := [bar for bar in bars if (bar[4] == "this plan") == is_plan])
    ]
    whiskers = [(low, -k, high, -k) for k, (low, high) in enumerate(ends)]
    layers.append(hv.Segments(whiskers).opts(color=style.INK, line_width=1.5))
    count = metrics["fresh_storms"]
    title = (
        f"Other uses of the budget, in {count} fresh storms"
        if count
        else "No fresh storm was tried"
    )
    labels = [
        (-k, f"{name} (${found[name]['capital_cost'] / 1e3:,.0f}k)") for k, name in enumerate(names)
    ]
    return hv.Overlay(layers).opts(
        **style.frame(
            style.titled(title, cube), frame_width=480, frame_height=40 + 26 * len(names)
        ),
        xlabel=cost.pprint_label,
        ylabel="spent on",
        yticks=labels,
        xlim=(0, 1.05 * np.nanmax([1, *costs, *np.ravel(ends)])),
        ylim=(0.4 - len(names), 0.6),
    )
