"""Plans side by side, with the paper's figures among them."""

from collections.abc import Callable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore.case._base import NORMAL
from rescore.plots import _style as style
from rescore.results._cube import case_entry, served_pct
from rescore.results._published import published

Plans = style.Plan | Mapping[str, style.Plan]
_Figures = Mapping[str, float]


def pv_by_bus(plans: Plans, *, with_paper: bool = False) -> Any:
    """PV installed at each candidate bus, for one result or for several by name."""

    def ours(cube: xr.Dataset) -> _Figures:
        return {bus: float(cube["pv_kw"].sel(bus=bus)) for bus in case_entry(cube, "pv_buses")}

    def theirs(tables: dict[str, Any]) -> _Figures:
        return {bus: 1e3 * mw for bus, mw in tables.get("pv", {}).get("capacity_mw", {}).items()}

    return _bars(plans, ours, theirs if with_paper else None, "bus", "PV installed", "kW")


def served_by_fault(plans: Plans, *, with_paper: bool = False) -> Any:
    """The share of energy served in each fault, for one result or for several by name."""

    def ours(cube: xr.Dataset) -> _Figures:
        return {fault: share for fault, share in served_pct(cube).items() if fault != NORMAL}

    def theirs(tables: dict[str, Any]) -> _Figures:
        return dict(tables.get("restoration", {}).get("served_pct", {}))

    return _bars(plans, ours, theirs if with_paper else None, "fault", "Energy served", "%")


def _bars(
    plans: Plans,
    ours: Callable[[xr.Dataset], _Figures],
    theirs: Callable[[dict[str, Any]], _Figures] | None,
    along: str,
    quantity: str,
    unit: str,
) -> Any:
    if isinstance(plans, style.Plan):
        cubes = {case_entry(style.cube_of(plans), "name"): style.cube_of(plans)}
    else:
        cubes = {name: style.cube_of(plan) for name, plan in plans.items()}
    values = {name: ours(cube) for name, cube in cubes.items()}
    labels = list(dict.fromkeys(label for figures in values.values() for label in figures))
    value, width = (
        hv.Dimension("value", label=quantity.replace("E", "e"), unit=unit),
        0.8 / len(cubes),
    )

    layers, marks = [], []
    for k, (name, cube) in enumerate(cubes.items()):
        left = {label: place - 0.4 + k * width for place, label in enumerate(labels)}
        bars = [(left[x], 0, left[x] + 0.92 * width, y, x, y) for x, y in values[name].items()]
        layers.append(
            hv.Rectangles(bars, ["place", "base", "right", "top"], [along, value], label=name).opts(
                color=style.SERIES[k % len(style.SERIES)],
                line_width=0,
                show_legend=True,
                hover_tooltips=[along, "value"],
            )
        )
        paper = theirs(published(case_entry(cube, "name"))) if theirs else {}
        marks += [(left[x] + 0.46 * width, y, x) for x, y in paper.items() if x in left]
    if marks:
        layers.append(
            hv.Scatter(marks, "place", [value, along], label="paper").opts(
                marker="diamond",
                size=11,
                fill_color="white",
                line_color=style.INK,
                hover_tooltips=[along, "value"],
            )
        )
    heights = [y for figures in values.values() for y in figures.values()] + [m[1] for m in marks]
    top = np.max(heights, initial=1.0)
    return hv.Overlay(layers).opts(
        **style.frame(f"{quantity} by {along}"),
        xticks=list(enumerate(labels)) or None,
        xlabel=along,
        ylabel=value.pprint_label,
        xlim=(-0.6, max(1, len(labels)) - 0.4),
        ylim=(-0.03 * top, 1.06 * top),
        **style.LEGEND,
    )
