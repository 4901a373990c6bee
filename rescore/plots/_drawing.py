"""The layers that every one-line diagram is made of."""

from collections.abc import Iterable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.diagram import LINES as LINES, MOST_NAMED, SYMBOLS, Canvas
from rescore.network import Feeder
from rescore.plots import _style as style
from rescore.records import Floats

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
        self.feeder, self.canvas = feeder, Canvas(feeder, sites)
        self.font_px, self.names = self.canvas.font_px, self.canvas.names

    def lines(self, kind: str, names: Iterable[str], in_legend: bool = True) -> Any:
        colour, width, dash = LINES[kind]
        path = joined(self.canvas.line[name] for name in names)
        return hv.Curve(path, "x", "y", label=kind if in_legend else f"{kind} line").opts(
            color=colour,
            line_width=width * (0.6 if self.canvas.crowded else 1),
            line_dash=dash,
            show_legend=in_legend,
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
            size=size / 2 if len(names) > MOST_NAMED else size,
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
        look: dict[str, Any] = {
            "size": 5 if self.canvas.dense else 7,
            "line_color": style.INK,
        } | options
        if self.canvas.crowded:  # Outlines would hide the colours, and full-size dots the lines.
            edge = "line_color" in options
            look |= {"size": max(2, 0.35 * look["size"]), "line_width": 0.5 * edge}
        points = hv.Points(table, ["x", "y"], columns, label=label)
        return points.opts(hover_tooltips=columns, show_legend=bool(label), **look)

    def symbols(self, kind: str, buses: Iterable[str], in_place_of: str = "") -> Any:
        marker, fill, size = self._symbols[kind]
        spots = [(*self.canvas.spots[in_place_of or kind, bus], bus) for bus in buses] or _NOWHERE
        return hv.Points(spots, vdims="bus", label=kind).opts(
            marker=marker, size=size, fill_color=fill, line_color=style.INK, hover_tooltips=["bus"]
        )

    def finish(self, layers: list[Any], title: str) -> Any:
        names = hv.Labels(self.names, vdims="name").opts(
            text_font_size=f"{self.font_px}px", text_color=style.INK
        )
        width, height = self.canvas.width, self.canvas.height
        zoom = {}
        if self.canvas.crowded:
            zoom = {"active_tools": ["box_zoom"]}
            layers = sorted(layers, key=lambda each: each.label in ("substation", "fault"))
        return hv.Overlay([*layers, names]).opts(
            **style.frame(title, frame_width=width, frame_height=height, show_grid=False) | zoom,
            xlim=(0, width),
            ylim=(0, height),
            xaxis=None,
            yaxis=None,
            show_frame=False,
            legend_position="bottom",
            legend_cols=6,
            legend_opts={"border_line_alpha": 0, "label_text_font_size": "11px", "spacing": 6},
        )
