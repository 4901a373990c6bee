"""A restoration over the day."""

from itertools import groupby
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore.plots import _style as style
from rescore.results._cube import labels_where, switch_operations

_CORNERS = ["start_h", "below", "end_h", "above"]
_COLOURS = {
    "live": style.GREEN,
    "dark": style.INK,
    "closed": style.BLUE,
    "open": style.PALE,
    "connected": style.PINK,
    "on the way": style.YELLOW,
}
_ROW_PX = 22
_MOST_CHARACTERS = 34


def timeline(plan: style.Plan, fault: str | None = None) -> Any:
    """When each group of buses is live, each operated switch closed, and each mobile unit there."""
    cube = style.cube_of(plan)
    edges, operated = np.append(0, cube["hours"].cumsum()), switch_operations(cube).any("t")

    def draw(fault: str) -> Any:
        one = cube.sel(fault=fault)
        rows = [(label, on, "live", "dark") for label, on in _bus_groups(one["energized"])]
        for line in labels_where(operated.sel(fault=fault)):
            rows.append((f"switch {line}", one["closed"].sel(line=line).values, "closed", "open"))
        sent = one["mobile_sent"].to_series()
        for (depot, bus), units in sent[sent > 0].items():
            there = edges[:-1] >= float(one["mobile_arrival_h"].sel(depot=depot, bus=bus)) - 1e-9
            rows.append((f"{units} from {depot} to {bus}", there, "connected", "on the way"))
        bars: dict[str, list[Any]] = {state: [] for state in _COLOURS}
        for row, (label, on, *states) in enumerate(rows):
            for is_on, run in groupby(range(len(on)), on.__getitem__):
                periods = list(run)
                span = edges[periods[0]], -row - 0.38, edges[periods[-1] + 1], -row + 0.38
                bars[states[not is_on]].append((*span, label))
        layers = [
            hv.Rectangles(spans or [(np.nan,) * 4 + ("",)], _CORNERS, "what", label=state).opts(
                color=_COLOURS[state], line_width=0, show_legend=True, hover_tooltips=["what"]
            )
            for state, spans in bars.items()
        ]
        title = style.titled(f"{style.fault_name(fault)}: the day's restoration", cube)
        return hv.Overlay(layers).opts(
            **style.frame(title, frame_height=max(160, _ROW_PX * len(rows)), frame_width=460),
            **style.LEGEND,
            xlabel="hour of the day",
            ylabel="",
            xticks=list(range(0, int(edges[-1]) + 1, 4)),
            yticks=[(-row, _shortened(label)) for row, (label, *_) in enumerate(rows)],
            xlim=(0, edges[-1]),
            ylim=(0.4 - len(rows), 0.6),
        )

    return style.browse(draw, fault=(fault, cube["fault"].values.tolist()))


def _bus_groups(energized: xr.DataArray) -> list[tuple[str, Any]]:
    """Buses that are live at the same times, those live longest first."""
    groups: dict[tuple[bool, ...], list[str]] = {}
    for bus, live in zip(
        energized["bus"].values, energized.transpose("bus", "t").values, strict=True
    ):
        groups.setdefault(tuple(live), []).append(bus)
    by_length = sorted(groups, key=sum, reverse=True)
    return [
        (f"bus{'es' * (len(groups[k]) > 1)} {', '.join(groups[k])}", np.array(k)) for k in by_length
    ]


def _shortened(label: str) -> str:
    if len(label) <= _MOST_CHARACTERS:
        return label
    kept = label[: _MOST_CHARACTERS - 10].rpartition(",")[0]
    return (
        f"{kept} and {label.count(',') - kept.count(',')} more"
        if kept
        else label[:_MOST_CHARACTERS]
    )
