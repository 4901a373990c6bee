"""Plans side by side, with the paper's figures among them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore._errors import InputError, require_known
from rescore.case._base import NORMAL, Case
from rescore.plots import _style as style
from rescore.results._cube import case_entry, feeder_of, served_kwh, served_pct, unaided_kwh
from rescore.results._outages import outages
from rescore.results._papers._tables import published

Plans = style.Plan | Mapping[str, style.Plan]
_NO_ACTION = "no action"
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


def energy_by_fault(
    plans: Plans | Case, faults: Sequence[str] | None = None, *, with_paper: bool = False
) -> Any:
    """The day's energy in service after each fault, or those in `faults`: with no action, and under
    one result or several by name. A case alone gives the first."""

    def chosen(mwh: Mapping[str, float]) -> _Figures:
        require_known("fault", map(str, faults or ()), mwh)
        return {str(fault): mwh[str(fault)] for fault in faults or mwh if fault != NORMAL}

    def ours(cube: xr.Dataset) -> _Figures:
        return chosen((served_kwh(cube).to_series() / 1e3).to_dict())

    def theirs(tables: dict[str, Any]) -> _Figures:
        printed = tables.get("plans", {}).items()
        return {fault: plan["served_mwh"] for fault, plan in printed if "served_mwh" in plan}

    if isinstance(plans, Case):
        idle = {_NO_ACTION: chosen(outages(plans)["in_service_mwh"].to_dict())}
        warning = plans.feeder._warning
        title = "Energy in service with no action" + (f"\n({warning})" if warning else "")
        return _draw(idle, {}, title, "fault", "energy in service", "MWh")
    first = next(iter(_cubes(plans).values()))
    idle = {_NO_ACTION: chosen((unaided_kwh(first, feeder_of(first)).to_series() / 1e3).to_dict())}
    paper = theirs if with_paper else None
    return _bars(plans, ours, paper, "fault", "Energy in service", "MWh", idle)


def _cubes(plans: Plans) -> dict[str, xr.Dataset]:
    if isinstance(plans, style.Plan):
        return {case_entry(style.cube_of(plans), "name"): style.cube_of(plans)}
    if not plans:
        raise InputError("there is no result to plot")
    return {name: style.cube_of(plan) for name, plan in plans.items()}


def _bars(
    plans: Plans,
    ours: Callable[[xr.Dataset], _Figures],
    theirs: Callable[[dict[str, Any]], _Figures] | None,
    along: str,
    quantity: str,
    unit: str,
    before: Mapping[str, _Figures] | None = None,
) -> Any:
    cubes = _cubes(plans)
    values = {**(before or {}), **{name: ours(cube) for name, cube in cubes.items()}}
    paper = (
        {n: theirs(published(case_entry(c, "name"))) for n, c in cubes.items()} if theirs else {}
    )
    title = style.titled(f"{quantity} by {along}", *cubes.values())
    return _draw(values, paper, title, along, quantity.replace("E", "e"), unit)


def _draw(
    values: Mapping[str, _Figures],
    paper: Mapping[str, _Figures],
    title: str,
    along: str,
    quantity: str,
    unit: str,
) -> Any:
    labels = list(dict.fromkeys(label for figures in values.values() for label in figures))
    value, width = hv.Dimension("value", label=quantity, unit=unit), 0.8 / len(values)
    colours = cycle(style.SERIES)

    layers, marks = [], []
    for k, name in enumerate(values):
        left = {label: place - 0.4 + k * width for place, label in enumerate(labels)}
        bars = [(left[x], 0, left[x] + 0.92 * width, y, x, y) for x, y in values[name].items()]
        layers.append(
            hv.Rectangles(bars, ["place", "base", "right", "top"], [along, value], label=name).opts(
                color=style.GREY if name == _NO_ACTION else next(colours),
                line_width=0,
                show_legend=True,
                hover_tooltips=[along, "value"],
            )
        )
        marks += [
            (left[x] + 0.46 * width, y, x) for x, y in paper.get(name, {}).items() if x in left
        ]
    if marks:
        layers.append(
            hv.Scatter(marks, "place", [value, along], label="paper").opts(
                marker="diamond",
                size=11 if len(labels) * len(values) < 40 else 8,
                fill_color="white",
                line_color=style.INK,
                hover_tooltips=[along, "value"],
            )
        )
    heights = [y for figures in values.values() for y in figures.values()] + [m[1] for m in marks]
    top = np.max(heights, initial=1.0)
    return hv.Overlay(layers).opts(
        **style.frame(title),
        xticks=list(enumerate(labels)) or None,
        xlabel=along,
        ylabel=value.pprint_label,
        xlim=(-0.6, max(1, len(labels)) - 0.4),
        ylim=(-0.03 * top, 1.06 * top),
        **style.LEGEND,
    )
