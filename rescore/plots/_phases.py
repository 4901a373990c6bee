"""The layers by which a voltage plot shows each phase."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from rescore.network import PHASES
from rescore.plots import _style as style

_LOOKS = {"a": (style.ORANGE, "circle"), "b": (style.SKY, "square"), "c": (style.GREEN, "triangle")}
_APART = {"a": -0.25, "b": 0.0, "c": 0.25}  # Of the step from one bus to the next.


def phase_dots(phase: str, by_bus: list[pd.Series], voltage: hv.Dimension, label: str) -> Any:
    """Each series has a voltage for every bus, in order."""
    every, (colour, marker) = pd.concat(by_bus), _LOOKS[phase]
    place = np.tile(np.arange(len(by_bus[0])), len(by_bus)) + _APART[phase]
    there = every.notna().to_numpy()
    columns = place[there], every.to_numpy()[there], every.index.to_numpy(object)[there]
    dots = hv.Scatter(columns, "place", [voltage, "bus"], label=label)
    size = 7 if len(by_bus[0]) < 60 else 4 if len(by_bus[0]) < 600 else 2
    return dots.opts(color=colour, marker=marker, size=size, hover_tooltips=["bus", "voltage_pu"])


def flow_layers(buses: pd.DataFrame, voltage: hv.Dimension, name: str) -> list[Any]:
    """Of a power flow in three phases."""
    return [phase_dots(k, [buses[f"voltage_{k}_pu"]], voltage, f"{name}phase {k}") for k in PHASES]


def judged_layers(phases: xr.DataArray, voltage: hv.Dimension, source: str) -> list[Any]:
    """Each phase's lowest and highest over the points of one fault."""
    ends = phases.min(["t", "scenario"]), phases.max(["t", "scenario"])
    return [
        phase_dots(
            k, [each.sel(phase=k).to_series() for each in ends], voltage, f"{source}, phase {k}"
        )
        for k in PHASES
    ]
