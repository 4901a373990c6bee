"""The layers by which a voltage plot shows each phase."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.network import PHASES
from rescore.plots import _style as style

_LOOKS = {"a": (style.ORANGE, "circle"), "b": (style.SKY, "square"), "c": (style.GREEN, "triangle")}


def phase_layers(
    table: pd.DataFrame, voltage: hv.Dimension, label: str, size: float = 7
) -> list[Any]:
    """`table` has a column for each phase, and the `place` and the `bus` of each row."""
    layers = []
    for phase in PHASES:
        own, (colour, marker) = table[np.isfinite(table[phase])], _LOOKS[phase]
        columns = own["place"], own[phase], own["bus"].to_numpy(object)
        dots = hv.Scatter(columns, "place", [voltage, "bus"], label=f"{label}phase {phase}")
        look = {"color": colour, "marker": marker, "hover_tooltips": ["bus", "voltage_pu"]}
        layers.append(dots.opts(**look, size=size if len(table) < 100 else 0.6 * size))
    return layers
