"""A restoration over the day."""

from itertools import groupby
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from rescore.model import labels_where, lines_down, switch_operations
from rescore.plots import _style as style
from rescore.results import switching

_CORNERS = ["start_h", "below", "end_h", "above"]
_COLOURS = {
    "live": style.GREEN,
    "dark": style.INK,
    "closed": style.BLUE,
    "open": style.PALE,
    "connected": style.PINK,
    "on the way": style.YELLOW,
    "being worked": style.ORANGE,
    "down": style.RED,
}
_ROW_PX = 22
_MOST_CHARACTERS = 34


def timeline(plan: style.Plan, fault: str | None = None) -> Any:
    """Draw when each group of buses is live, each switch closed, and each mobile unit there.

    Only the switches that are operated are drawn. Where lines are repaired, it shows when each is
    down and when its crew works on it.

    Args:
        plan: A result with a plan, or its cube.
        fault: The name of the fault to draw, or "normal" in a study with normal operation. Left
            out: the figure has a menu of all.

    Returns:
        A HoloViews figure, with bars against hours.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.timeline(result, fault="2-3")
    """
    cube = style.cube_of(plan)
    edges, operated = np.append(0, cube["hours"].cumsum()), switch_operations(cube).any("t")
    shown = style.critical_buses(cube) if "linked_s" in cube else list(cube["bus"].values)
    repairs = [
        str(name).removesuffix("end_h") for name in cube if str(name).endswith("repair_end_h")
    ]
    kinds = [
        *list(_COLOURS)[:4],
        *(["being worked"] if "linked_s" in cube else list(_COLOURS)[4:6]),
        *(["down", "being worked"] if repairs else []),
    ]
    moves = switching(cube).reset_index() if "linked_s" in cube else None

    def draw(fault: str) -> Any:
        one = cube.sel(fault=fault)
        rows = [
            (label, on, "live", "dark")
            for label, on in _bus_groups(one["energized"].sel(bus=shown))
        ]
        for line in labels_where(operated.sel(fault=fault)):
            rows.append((f"switch {line}", one["closed"].sel(line=line).values, "closed", "open"))
        for bus in labels_where(one["linked_s"] > 0) if "linked_s" in one else ():
            rows.append((f"link at {bus}", one["reference"].sel(bus=bus).values, "closed", "open"))
        sent = one["mobile_sent"].to_series() if "depot" in one else pd.Series(dtype=int)
        for (depot, bus), units in sent[sent > 0].items():
            there = edges[:-1] >= float(one["mobile_arrival_h"].sel(depot=depot, bus=bus)) - 1e-9
            rows.append((f"{units} from {depot} to {bus}", there, "connected", "on the way"))
        bars: dict[str, list[Any]] = {state: [] for state in kinds}
        for row, (label, on, *states) in enumerate(rows):
            for is_on, run in groupby(range(len(on)), on.__getitem__):
                periods = list(run)
                span = edges[periods[0]], -row - 0.38, edges[periods[-1] + 1], -row + 0.38
                bars[states[not is_on]].append((*span, label))
        for move in () if moves is None else moves[moves["fault"] == fault].itertuples():
            label = f"{'link at' if move.action == 'link' else 'switch'} {move.switch}"
            row, start_h = [each[0] for each in rows].index(label), move.start_min / 60
            end_h = max(move.end_min / 60, start_h + edges[-1] / 200)  # Wide enough to see.
            bars["being worked"].append((start_h, -row - 0.38, end_h, -row + 0.38, label))
        down = lines_down(cube).sel(fault=fault)
        for line in labels_where(down.any("t")) if repairs else ():
            row, label = -len(rows), f"line {line}"
            bars["down"].append(
                (0, row - 0.38, edges[int(down.loc[line].sum())], row + 0.38, label)
            )
            for start_h, end_h, crew in (
                [one[own + key].loc[line].item() for key in ("start_h", "end_h", "crew")]
                for own in repairs
            ):
                if crew:
                    label += f", crew {crew}"
                    bars["being worked"].append((start_h, row - 0.38, end_h, row + 0.38, label))
            rows.append((label, (), "", ""))
        layers = [
            hv.Rectangles(spans or [(np.nan,) * 4 + ("",)], _CORNERS, "what", label=state).opts(
                color=_COLOURS[state], line_width=0, show_legend=True, hover_tooltips=["what"]
            )
            for state, spans in bars.items()
        ]
        title = style.titled(f"{style.fault_name(fault)}: restoration", cube)
        return hv.Overlay(layers).opts(
            **style.frame(title, frame_height=max(160, _ROW_PX * len(rows)), frame_width=460),
            **style.LEGEND,
            **style.hour_axis(edges[-1]) | ({"xlabel": "hours from the fault"} if repairs else {}),
            ylabel="",
            yticks=[(-row, style.plain(_shortened(label))) for row, (label, *_) in enumerate(rows)],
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
