"""The same figures as PNG and SVG. Bokeh would need a browser for that, so Matplotlib draws them.

It reads only the elements and options that this package's figures use.
"""

import io
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rescore.common import InputError, PathLike, replacing
from rescore.plots import _style as style

_PX_PER_INCH, _PT_PER_PX, _DPI = 96, 0.75, 300
_LINE_PX = 19  # Of a title or a legend.
_LEGEND_COLUMNS = 5
_FORMATS = (".png", ".svg", ".pdf")
_DRAWN = (hv.Curve, hv.Scatter, hv.Points, hv.Rectangles, hv.Segments, hv.Labels, hv.Image)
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


def save_figure(figure: Any, path: PathLike) -> None:
    """Save a figure as a picture. It needs no browser.

    Args:
        figure: A figure from `rescore.plots`, or a list of them to stack. Of one that can be
            browsed, the first view is saved: give its function a `fault` and a `t` for another.
        path: The file to write. Its ending, .png, .svg or .pdf, gives the format.

    Raises:
        InputError: If `path` has another ending, or the figure is not one of rescore's own.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.feeder_map(rescore.load_feeder("ieee33"))
        >>> rescore.plots.save_figure(figure, "feeder.svg")
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name ends in {', '.join(_FORMATS)}")
    if not (panels := panels_of(figure)):
        kind = type(figure).__name__
        raise InputError(f"save_figure takes rescore's own figures, not this {kind}")
    save_for_print(panels, path)


def panels_of(figure: Any) -> list[Any]:
    """Its single figures, as they are first shown. None at all if any is not of this package."""
    if isinstance(figure, list | tuple | hv.Layout):
        parts = [panels_of(each) for each in figure]
        return [each for part in parts for each in part] if all(parts) else []
    if isinstance(figure, hv.DynamicMap):
        if figure.streams or not all(each.values for each in figure.kdims):
            return []
        first = (each.values[0] if each.default is None else each.default for each in figure.kdims)
        figure = figure[tuple(first)]
    layers = list(figure) if isinstance(figure, hv.Overlay) else [figure]
    known = all(isinstance(layer, _DRAWN) for layer in layers)
    return [figure] if known and {"frame_width", "frame_height"} <= _options(figure).keys() else []


def png_of(panels: Sequence[Any], scale: float) -> bytes:
    """With `scale` pixels to each of the screen's."""
    with mpl.rc_context(_LOOK), io.BytesIO() as file:
        figure = _stacked(panels)
        box = figure.get_tightbbox().padded(0.05)
        figure.savefig(file, format="png", dpi=scale * _PX_PER_INCH, bbox_inches=box)
        return file.getvalue()


def save_for_print(panels: Sequence[Any], *paths: Path) -> None:
    """One above the other, lettered if there are several. A path's suffix gives its format."""
    with mpl.rc_context(_LOOK):
        figure = _stacked(panels)
        box = figure.get_tightbbox().padded(0.05)
        for path in paths:
            undated = {"Date": None} if path.suffix.lower() == ".svg" else None
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=_DPI, bbox_inches=box, metadata=undated)


def _stacked(panels: Sequence[Any]) -> Figure:
    # One inch square, so that places are in inches. The saved box is fitted to what is drawn.
    figure, top_px = Figure((1, 1), _PX_PER_INCH), 0.0
    for letter, panel in zip(cycle(ascii_lowercase), panels):
        options = _options(panel)
        title = options.get("title", "").format().replace("\u2060", "")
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
        axis.set_label_text(options.get(f"{name}label", dimension.pprint_label))
        if ticks := options.get(f"{name}ticks"):
            axis.set_ticks(*zip(*ticks, strict=True) if isinstance(ticks[0], tuple) else [ticks])
        if limits := options.get(f"{name}lim"):
            axes.set(**{f"{name}lim": limits})
        if f"{name}formatter" in options and not ticks:
            axis.set_major_formatter("{x:,.10g}")
    axes.tick_params("x", labelrotation=options.get("xrotation", 0))
    axes.grid(options.get("show_grid", False))
    keys: dict[str, tuple[Any, ...]] = {}  # A line and its markers share one label.
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        keys[label] = (*keys.get(label, ()), handle)
    entries: int = len(keys) * options.get("show_legend", True)
    legend = partial(axes.legend, list(keys.values()), list(keys), loc="upper left")
    if options.get("xaxis", True) is None:
        axes.set_axis_off()
        if entries:
            legend(bbox_to_anchor=(0, 0), ncols=_LEGEND_COLUMNS)
        return math.ceil(entries / _LEGEND_COLUMNS) + 1
    if entries:
        legend(bbox_to_anchor=(1.15 if axes.child_axes else 1, 1))
    return 2.2


def _draw(axes: Any, layer: Any, depth: float) -> None:
    if not len(layer):
        return
    options = _options(layer)
    values = [layer.dimension_values(each) for each in layer.dimensions()]

    def look(key: str, default: Any = None) -> Any:
        """One for the layer, or one for each of its rows."""
        value = options.get(key, default)
        if isinstance(value, str) and value in layer.dimensions():
            return layer.dimension_values(value)
        return value.apply(layer) if isinstance(value, hv.dim) else value

    colour, width = look("color", style.BLUE), _PT_PER_PX * look("line_width", 1)
    # As in the notebook, but for a layer with nothing in it.
    listed = options.get("show_legend", True) and np.isfinite(values[1].astype(float)).any()
    shared: dict[str, Any] = {
        "label": layer.label.replace("\u2060", "") if listed else None,
        "zorder": depth,
        "alpha": options.get("alpha"),
    }
    if isinstance(layer, hv.Image):
        left, base, right, top = layer.bounds.lbrt()
        cells = _shades(axes, layer.dimension_values(2, flat=False), options)
        axes.imshow(cells, extent=(left, right, base, top), origin="lower", aspect="auto")
        return
    if isinstance(colour, np.ndarray) and colour.dtype.kind in "fiu":
        colour = _shades(axes, colour, options)
    if isinstance(layer, hv.Area):
        lower = values[2] if len(values) > 2 else 0
        axes.fill_between(values[0], values[1], lower, color=colour, linewidth=0, **shared)
    elif isinstance(layer, hv.Curve):
        shared["drawstyle"] = options.get("interpolation", "linear").replace("linear", "default")
        dash, cap = options.get("line_dash", "solid"), options.get("line_cap", "butt")
        axes.plot(*values[:2], color=colour, lw=width, ls=dash, solid_capstyle=cap, **shared)
    elif isinstance(layer, hv.Rectangles):
        left, base, right, top = values[:4]
        shared |= {"color": look("fill_color", colour), "edgecolor": look("line_color")}
        axes.bar(left, top - base, right - left, base, align="edge", lw=width, **shared)
    elif isinstance(layer, hv.Segments):
        ends = np.column_stack(values[:4]).reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(ends), color=colour, linewidth=width, **shared))
        axes.autoscale_view()
    elif isinstance(layer, hv.Labels):
        size = 0.92 * _PT_PER_PX * float(re.sub("[a-z]", "", options.get("text_font_size", "11")))
        inks = np.broadcast_to(look("text_color", style.INK), len(layer))
        side = options.get("text_align", "center")
        for x, y, text, ink in zip(*values[:3], inks, strict=True):
            axes.text(x, y, str(text), size=size, color=ink, ha=side, va="center")
    else:
        marker, factor = _MARKERS[options.get("marker", "circle")]
        fill = look("fill_color", colour) if options.get("fill_alpha", 1) else "none"
        edge = look("line_color", colour)
        # A cross has no inside, and takes its one colour as its face.
        edges = {} if marker == "x" else {"edgecolors": "none" if edge is None else edge}
        size = (_PT_PER_PX * factor * look("size", 6)) ** 2
        axes.scatter(*values[:2], size, marker=marker, facecolors=fill, lw=width, **edges, **shared)


def _shades(axes: Any, values: Any, options: Mapping[str, Any]) -> Any:
    """The colour of each value. Their scale is drawn beside the figure."""
    values = np.ma.masked_invalid(values.astype(float))
    blank = options.get("clipping_colors", {}).get("NaN", style.GREY)
    colours = mpl.colormaps[options.get("cmap", "viridis")].with_extremes(bad=blank)
    span = options.get("clim") or ((values.min(), values.max()) if values.count() else (0, 1))
    scale = ScalarMappable(Normalize(*span), colours)
    if options.get("colorbar"):
        bar = axes.inset_axes((1.02, 0, 0.02, 1))
        axes.figure.colorbar(scale, cax=bar, label=options.get("clabel", ""))
    return scale.to_rgba(values)
