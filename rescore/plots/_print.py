"""The same figures as PNG and SVG. Bokeh would need a browser for that, so Matplotlib draws them.

It reads only the elements and options that this package's figures use.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rescore.common import replacing
from rescore.plots import _style as style

_PX_PER_INCH, _PT_PER_PX, _DPI = 96, 0.75, 300
_LINE_PX = 19  # Of a title or a legend.
_LEGEND_COLUMNS = 5
_LOOK: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-5, 9),
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "text.parse_math": False,
    "svg.hashsalt": "rescore",  # The same figure gives the same file.
}
# By Bokeh's name: Matplotlib's, and the factor that makes the two look the same size.
_MARKERS = {
    "circle": ("o", 1),
    "circle_cross": ("o", 1),
    "circle_dot": ("o", 1),
    "diamond": ("d", 0.7),
    "hex": ("H", 1),
    "inverted_triangle": ("v", 0.9),
    "plus": ("P", 1),
    "square": ("s", 1),
    "square_dot": ("s", 1),
    "square_pin": ("X", 1),
    "star": ("*", 1),
    "triangle": ("^", 0.9),
    "x": ("x", 0.7),
}


def save_for_print(panels: Sequence[Any], *paths: Path) -> None:
    """One above the other, lettered if there are several. A path's suffix gives its format."""
    with mpl.rc_context(_LOOK):
        figure = _stacked(panels)
        box = figure.get_tightbbox().padded(0.05)
        for path in paths:
            undated = {"Date": None} if path.suffix == ".svg" else None
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=_DPI, bbox_inches=box, metadata=undated)


def _stacked(panels: Sequence[Any]) -> Figure:
    # One inch square, so that places are in inches. The saved box is fitted to what is drawn.
    figure, top_px = Figure((1, 1), _PX_PER_INCH), 0.0
    for letter, panel in zip(ascii_lowercase, panels, strict=False):
        options = _options(panel)
        title = options["title"].format().replace("\u2060", "")
        width, height = options["frame_width"], options["frame_height"]
        top_px += (2 + title.count("\n")) * _LINE_PX + height
        axes = figure.add_axes(tuple(np.array([0, -top_px, width, height]) / _PX_PER_INCH))
        axes.set_title(f"({letter}) " * (len(panels) > 1) + title)
        layers = list(panel) if isinstance(panel, hv.Overlay) else [panel]
        for depth, layer in enumerate(layers):
            _draw(axes, layer, 1 + depth / len(layers))
        top_px += _frame(axes, layers[0], options) * _LINE_PX
    return figure


def _options(element: Any) -> dict[str, Any]:
    return dict(element.opts.get(backend="bokeh", defaults=False).kwargs)


def _frame(axes: Any, first: Any, options: Mapping[str, Any]) -> float:
    """Axes and legend. Gives the lines of text that they take below the figure."""
    for name, axis, dimension in zip(
        "xy", (axes.xaxis, axes.yaxis), first.dimensions(), strict=False
    ):
        axis.set_label_text(options.get(f"{name}label") or dimension.pprint_label)
        if ticks := options.get(f"{name}ticks"):
            axis.set_ticks(*zip(*ticks, strict=True) if isinstance(ticks[0], tuple) else [ticks])
        if limits := options.get(f"{name}lim"):
            axes.set(**{f"{name}lim": limits})
    if "yformatter" in options:
        axes.yaxis.set_major_formatter("{x:,g}")
    axes.grid(options["show_grid"])
    entries: int = len(axes.get_legend_handles_labels()[0]) * options.get("show_legend", True)
    if options.get("xaxis", True) is None:
        axes.set_axis_off()
        axes.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=_LEGEND_COLUMNS)
        return math.ceil(entries / _LEGEND_COLUMNS) + 1
    if entries:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return 2.2


def _draw(axes: Any, layer: Any, depth: float) -> None:
    options = _options(layer)
    values = [layer.dimension_values(each) for each in layer.dimensions()]
    colour, width = options.get("color"), options.get("line_width", 1)
    width = _PT_PER_PX * (width.apply(layer) if isinstance(width, hv.dim) else width)
    # As in the notebook, but for a layer with nothing in it.
    listed = options.get("show_legend", True) and np.isfinite(values[1].astype(float)).any()
    shared: dict[str, Any] = {
        "label": layer.label if listed else None,
        "zorder": depth,
        "alpha": options.get("alpha"),
    }
    if isinstance(layer, hv.Area):
        lower = values[2] if len(values) > 2 else 0
        axes.fill_between(values[0], values[1], lower, color=colour, linewidth=0, **shared)
    elif isinstance(layer, hv.Curve):
        dash, cap = options.get("line_dash", "solid"), options.get("line_cap", "butt")
        axes.plot(*values[:2], color=colour, lw=width, ls=dash, solid_capstyle=cap, **shared)
    elif isinstance(layer, hv.Rectangles):
        left, base, right, top = values[:4]
        axes.bar(left, top - base, right - left, base, align="edge", color=colour, **shared)
    elif isinstance(layer, hv.Segments):
        ends = np.column_stack(values[:4]).reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(ends), color=colour, linewidth=width, **shared))
        axes.autoscale_view()
    elif isinstance(layer, hv.Labels):
        size = _PT_PER_PX * float(options["text_font_size"].removesuffix("px"))
        for x, y, text in zip(*values, strict=True):
            axes.text(x, y, text, size=0.92 * size, color=style.INK, ha="center", va="center")
    else:
        marker, factor = _MARKERS[options.get("marker", "circle")]
        edge = options.get("line_color", colour)
        axes.plot(
            *values[:2],
            linestyle="none",
            marker=marker,
            markersize=_PT_PER_PX * factor * options["size"],
            markerfacecolor=options.get("fill_color", colour),
            markeredgecolor=edge,
            markeredgewidth=width,
            **shared,
        )
