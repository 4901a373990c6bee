"""A plan as a table, one row for each fault."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.model import (
    NORMAL,
    case_entry,
    feeder_of,
    labels_where,
    lines_down,
    require_plan,
    served_kwh,
    served_pct,
    switch_operations,
)
from rescore.records import Flags
from rescore.results._sequence import timed_restoration


def restoration(cube: xr.Dataset) -> pd.DataFrame:
    require_plan(cube)
    if "operated_s" in cube:
        return timed_restoration(cube)
    feeder = feeder_of(cube)
    dynamic = case_entry(cube, "keep_restored") is not None or case_entry(cube, "hourly_switching")
    dynamic = dynamic or "t" in cube["faulted"].dims
    share, energy_kwh, operated = served_pct(cube), served_kwh(cube), switch_operations(cube)
    operations: Callable[[xr.DataArray], str] = (
        _by_period if dynamic else lambda a: _labels(a.any("t"))
    )
    rows: dict[str, dict[str, Any]] = {}
    for fault in (fault for fault in share if fault != NORMAL):
        plan, moved = cube.sel(fault=fault), operated.sel(fault=fault)
        live = plan["energized"]
        rows[fault] = {
            "served_mwh": round(float(energy_kwh.sel(fault=fault)) / 1e3, 2),
            "served_pct": round(share[fault], 2),
            "down": _labels(lines_down(cube).sel(fault=fault).any("t")),
            "dark": _labels(~live.any("t")),
            "part_day": _by_span(live & ~live.all("t")),
            "opened": operations(moved & ~plan["closed"]),
            "closed": operations(moved & plan["closed"]),
            "masters": _labels(plan["reference"].any("t") & ~plan["bus"].isin(feeder.substations)),
            "repairs": _repairs(plan),
            "mobile": _trips(plan) if "depot" in plan else "",
        }
    columns = ["served_pct", "dark", "opened", "closed", "masters", "mobile"]
    if dynamic:
        columns = ["served_mwh", *columns[:2], "part_day", *columns[2:]]
    if "hardened" in cube:
        columns.insert(columns.index("dark"), "down")
    if "t" in cube["faulted"].dims:
        columns.append("repairs")
    if "depot" not in cube:
        columns.remove("mobile")
    named = pd.Index(columns, name=feeder._warning or None)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="fault"), named)


def _labels(chosen: xr.DataArray) -> str:
    return ", ".join(labels_where(chosen))


def _by_period(chosen: xr.DataArray) -> str:
    """As "10-11, 14-15 (t0); 27-28 (t3)"."""
    periods = labels_where(chosen.any("line"))
    return "; ".join(f"{_labels(chosen.sel(t=t))} (t{t})" for t in periods)


def _by_span(live: xr.DataArray) -> str:
    """As "11, 12 (t1-11); 5 (t0, t4-11)"."""
    buses: dict[str, list[str]] = {}
    for bus, periods in zip(live["bus"].values, live.transpose("bus", "t").values, strict=True):
        if periods.any():
            buses.setdefault(_spans(periods), []).append(bus)
    return "; ".join(f"{', '.join(alike)} ({spans})" for spans, alike in buses.items())


def _spans(periods: Flags) -> str:
    runs = [list(run) for on, run in groupby(range(len(periods)), lambda t: bool(periods[t])) if on]
    return ", ".join(f"t{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)


def _repairs(plan: xr.Dataset) -> str:
    """In order, as "5-6 (6 h)"."""
    own = (each for name, each in plan.items() if str(name).endswith("repair_end_h"))
    ends_h = sorted((h, line) for each in own for line, h in each.to_series().dropna().items())
    return ", ".join(f"{line} ({hours:g} h)" for hours, line in ends_h)


def _trips(plan: xr.Dataset) -> str:
    sent, arrival_h = plan["mobile_sent"].values, plan["mobile_arrival_h"].values
    depots, buses = plan["depot"].values, plan["bus"].values
    return ", ".join(
        f"{sent[d, b]} from {depots[d]} to {buses[b]}"
        + f" ({arrival_h[d, b]:g} h)" * bool(arrival_h[d, b])
        for d, b in np.argwhere(sent)
    )
