"""Groups of bars, with the paper's figures marked on them."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np

from rescore.plots import _style as style

NO_ACTION = "no action"
Figures = Mapping[str, float]


def grouped_bars(
    values: Mapping[str, Figures],
    paper: Mapping[str, Figures],
    title: str,
    along: str,
    quantity: str,
    unit: str,
) -> Any:
    labels = list(dict.fromkeys(label for figures in values.values() for label in figures))
    value, width = hv.Dimension("value", label=quantity, unit=unit or None), 0.8 / len(values)
    colours = cycle(style.SERIES)

    layers, marks = [], []
    for k, name in enumerate(values):
        left = {label: place - 0.4 + k * width for place, label in enumerate(labels)}
        bars = [(left[x], 0, left[x] + 0.92 * width, y, x, y) for x, y in values[name].items()]
        layers.append(
            hv.Rectangles(bars, ["place", "base", "right", "top"], [along, value], label=name).opts(
                color=style.GREY if name == NO_ACTION else next(colours),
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
        xticks=style.named_ticks(labels) or None,
        xlabel=along,
        ylabel=value.pprint_label,
        xlim=(-0.6, max(1, len(labels)) - 0.4),
        yformatter=style.thousands(),
        ylim=(-0.03 * top, 1.06 * top),
        **style.LEGEND,
    )
