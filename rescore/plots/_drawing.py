"""The layers that every one-line diagram is made of."""

from collections.abc import Iterable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.network import Feeder
from rescore.plots import _style as style
from rescore.plots._canvas import Canvas
from rescore.records import Floats

# Label -> marker, fill, size.
SYMBOLS = {
    "generator": ("circle_dot", style.GREEN, 13),
    "master": ("star", style.GREEN, 18),
    "PV": ("triangle", style.YELLOW, 13),
    "PV candidate": ("triangle", style.YELLOW, 13),
    "mobile generator": ("diamond", style.PINK, 16),
    "mobile connection": ("diamond", style.PINK, 16),
    "depot, by its nearest bus": ("square", style.PINK, 13),
    "mobile storage": ("diamond", style.PINK, 16),
    "new generator": ("hex", style.ORANGE, 14),
    "generator candidate": ("hex", style.ORANGE, 14),
    "microgrid": ("star", style.GREEN, 18),
    "candidate site": ("star", style.GREEN, 18),
    "critical load": ("plus", style.RED, 13),
    "wind": ("inverted_triangle", style.SKY, 13),
    "storage": ("square_dot", style.PINK, 11),
    "capacitor": ("square_pin", style.SKY, 12),
}
# Label -> colour, width, dash.
LINES = {
    "closed": (style.INK, 1.6, "solid"),
    "dead": (style.PALE, 1.6, "solid"),
    "open tie": (style.GREY, 1.1, "dashed"),
    "tie closed": (style.BLUE, 3.0, "solid"),
    "switch opened": (style.PALE, 1.2, "dotted"),
    "hardened": (style.GREEN, 5.0, "solid"),
    "new tie": (style.BLUE, 3.0, "solid"),
    "left to fall": (style.RED, 1.6, "dotted"),
    "faulted": (style.RED, 1.2, "dotted"),
}
_NOWHERE = [(np.nan, np.nan, "")]  # A layer with no point at all loses its legend symbol.


def joined(paths: Iterable[Floats]) -> Floats:
    """Many paths as one, with a break after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(part for path in paths for part in (path, gap))])


class Drawing:
    """The layers of a one-line diagram. Labels and symbols keep their spots in every frame."""

    def __init__(
        self,
        feeder: Feeder,
        sites: Mapping[str, list[str]],
        colours: Mapping[str, str] | None = None,
    ) -> None:
        """`colours` has the kinds of site that have no symbol of their own."""
        self._symbols = SYMBOLS | {
            kind: ("circle_cross", each, 14) for kind, each in (colours or {}).items()
        }
        self.feeder, self.canvas = feeder, Canvas(feeder)
        self.font_px = 9 if self.canvas.dense else 11
        self.names = [
            (*self.canvas.claim(name, 0.6 * self.font_px * len(name) + 1, self.font_px), name)
            for name in feeder._bus
        ]
        self.spots = {(k, bus): self.canvas.claim(bus, 15, 15) for k in sites for bus in sites[k]}

    def lines(self, kind: str, names: Iterable[str], in_legend: bool = True) -> Any:
        colour, width, dash = LINES[kind]
        path = joined(self.canvas.line[name] for name in names)
        return hv.Curve(path, "x", "y", label=kind if in_legend else f"{kind} line").opts(
            color=colour, line_width=width, line_dash=dash, show_legend=in_legend
        )

    def on_lines(
        self,
        label: str,
        names: list[str],
        marker: str,
        fill: str,
        size: int,
        facts: pd.DataFrame | None = None,
    ) -> Any:
        """`facts`, by line, show on hover."""
        spots = [(*self.canvas.middle(name), name) for name in names] or _NOWHERE
        table = pd.DataFrame(spots, columns=["x", "y", "line"])
        table = table if facts is None else table.join(facts, on="line")
        is_cross = marker == "x"
        return hv.Points(table, ["x", "y"], label=label).opts(
            marker=marker,
            size=size,
            fill_color=fill,
            line_color=fill if is_cross else style.INK,
            line_width=3 if is_cross else 1,
            hover_tooltips=list(table.columns[2:]),
        )

    def substations(self) -> Any:
        spots = [tuple(self.canvas.bus[bus]) for bus in self.feeder.substations]
        return hv.Points(spots, label="substation").opts(marker="square", size=13, color=style.BLUE)

    def buses(self, label: str, facts: pd.DataFrame, **options: Any) -> Any:
        table = facts.rename_axis("bus").reset_index()
        columns = list(table.columns)
        table[["x", "y"]] = np.reshape([self.canvas.bus[bus] for bus in facts.index], (-1, 2))
        table = table if len(table) else table.reindex([0])  # As _NOWHERE.
        look = {"size": 5 if self.canvas.dense else 7, "line_color": style.INK} | options
        points = hv.Points(table, ["x", "y"], columns, label=label)
        return points.opts(hover_tooltips=columns, show_legend=bool(label), **look)

    def symbols(self, kind: str, buses: Iterable[str], in_place_of: str = "") -> Any:
        marker, fill, size = self._symbols[kind]
        spots = [(*self.spots[in_place_of or kind, bus], bus) for bus in buses] or _NOWHERE
        return hv.Points(spots, vdims="bus", label=kind).opts(
            marker=marker, size=size, fill_color=fill, line_color=style.INK, hover_tooltips=["bus"]
        )

    def finish(self, layers: list[Any], title: str) -> Any:
        names = hv.Labels(self.names, vdims="name").opts(
            text_font_size=f"{self.font_px}px", text_color=style.INK
        )
        width, height = self.canvas.width, self.canvas.height
        return hv.Overlay([*layers, names]).opts(
            **style.frame(title, frame_width=width, frame_height=height, show_grid=False),
            xlim=(0, width),
            ylim=(0, height),
            xaxis=None,
            yaxis=None,
            show_frame=False,
            legend_position="bottom",
            legend_cols=6,
            legend_opts={"border_line_alpha": 0, "label_text_font_size": "11px", "spacing": 6},
        )
