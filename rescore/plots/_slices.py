"""Any variable of a cube, along one of its dimensions or on the network."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from rescore.model import feeder_of
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing

NETWORK = "the network"
_BROWSED = ("fault", "t")
_ADDS_UP = ("kW", "kvar", "kWh")


def variables_of(cube: xr.Dataset) -> list[str]:
    return [str(name) for name, each in cube.items() if each.dtype.kind in "biuf" and each.size]


def axes_of(cube: xr.Dataset, variable: str) -> list[str]:
    dimensions = [str(each) for each in cube[variable].dims]
    return [NETWORK] * bool({"bus", "line"} & set(dimensions)) + dimensions


def choices_of(cube: xr.Dataset, variable: str, along: str) -> dict[str, dict[str, Any]]:
    """For each dimension that is neither drawn nor browsed, its labels by name.

    The label None stands for the expected value over scenarios, and otherwise for the total.
    """
    values, choices = cube[variable], {}
    for dimension in map(str, values.dims):
        if dimension in (*_BROWSED, _drawn(values, along)):
            continue
        labels = cube[dimension].values.tolist()
        names = cube.get(f"{dimension}_name", cube[dimension]).values
        choices[dimension] = dict(zip(map(str, names), labels, strict=True))
        if dimension == "scenario" and "fault" in values.dims and variable != "probability":
            choices[dimension] = {"(expected)": None} | choices[dimension]
        elif values.attrs.get("units") in _ADDS_UP and "flow" not in variable:
            choices[dimension] = {"(total)": None} | choices[dimension]
    return choices


def has_slice(cube: xr.Dataset, variable: str, at: Mapping[str, Any]) -> bool:
    return variable in cube and all(
        label is None or label in cube.indexes[dimension] for dimension, label in at.items()
    )


def cut(cube: xr.Dataset, variable: str, at: Mapping[str, Any]) -> xr.DataArray:
    """What is NaN everywhere stays NaN. A mean counts only the scenarios that have a value."""
    values = cube[variable].astype(float)
    for dimension, label in at.items():
        if label is not None:
            values = values.sel({dimension: label})
        elif dimension == "scenario":
            values = values.weighted(cube["probability"]).mean("scenario")
        else:
            values = values.sum(dimension, min_count=1)
    return values


def cube_slice(
    cube: xr.Dataset,
    variable: str,
    along: str,
    at: Mapping[str, Any],
    same_scale_as: Sequence[xr.Dataset] = (),
) -> Any:
    """A figure to browse by fault and period, on one scale for all of them."""
    values, attrs = cut(cube, variable, at), cube[variable].attrs
    drawn = _drawn(values, along)
    span = _span([values, *(cut(other, variable, at) for other in same_scale_as)])
    unit = attrs.get("units", "1")
    quantity = hv.Dimension("value", label=variable, unit=None if unit == "1" else unit)
    drawing = Drawing(feeder_of(cube), {}) if along == NETWORK else None
    fixed = [f"{name} {label}" for name, label in at.items() if label is not None]

    def draw(**browsed: Any) -> Any:
        series = values.sel(browsed).to_series().rename("value")
        place = [style.fault_name(browsed["fault"])] if "fault" in browsed else []
        place += [style.period_name(cube, browsed["t"])] if "t" in browsed else []
        title = ": ".join(
            filter(None, [", ".join(place + fixed), attrs.get("long_name", variable)])
        )
        title = style.titled(title + " (no values here)" * bool(series.isna().all()), cube)
        if drawing:
            return _on_network(drawing, series, quantity, span, title)
        return _along_axis(cube, series, quantity, span, title)

    free = [name for name in _BROWSED if name in values.dims and name != drawn]
    return style.browse(draw, **{name: (None, cube[name].values.tolist()) for name in free})


def _drawn(values: xr.DataArray, along: str) -> str:
    return along if along != NETWORK else "bus" if "bus" in values.dims else "line"


def _span(arrays: Sequence[xr.DataArray]) -> tuple[float, float]:
    known = np.concatenate([each.values[np.isfinite(each.values)] for each in arrays])
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return (low, high) if high - low > 1e-9 else (low - 0.5, high + 0.5)


def _on_network(
    drawing: Drawing, series: pd.Series, quantity: Any, span: tuple[float, float], title: str
) -> Any:
    kind, canvas, tie = (
        series.index.name,
        drawing.canvas,
        drawing.feeder.line_table()["normally_open"],
    )
    spots = [canvas.bus[name] if kind == "bus" else canvas.middle(name) for name in series.index]
    table = pd.DataFrame(spots, columns=["x", "y"]).join(series.round(5).reset_index())
    dots = hv.Points(table, ["x", "y"], [kind, quantity], label=f"{kind}; white if it has no value")
    layers = [
        drawing.lines("dead", tie.index[~tie], in_legend=False),
        drawing.lines("open tie", tie.index[tie]).relabel("normally open"),
        dots.opts(
            color="value",
            cmap="viridis",
            clim=span,
            clipping_colors={"NaN": "white"},
            colorbar=True,
            colorbar_opts={"title_standoff": 8},
            clabel=quantity.pprint_label,
            marker="circle" if kind == "bus" else "square",
            size=4 if canvas.crowded else 9 if canvas.dense else 12,
            line_color=None if canvas.crowded else style.INK,
            hover_tooltips=[kind, (quantity.pprint_label, "@value{0,0.[0000]}")],
        ),
    ]
    return drawing.finish(layers, title)


def _along_axis(
    cube: xr.Dataset, series: pd.Series, quantity: Any, span: tuple[float, float], title: str
) -> Any:
    kind, margin = series.index.name, 0.05 * (span[1] - span[0])
    view: dict[str, Any] = {"ylim": (span[0] - margin, span[1] + margin)}
    if kind == "t":
        edges = style.steps(cube)
        place = edges.reshape(-1, 2).mean(axis=1)
        layers = [hv.Curve((edges, np.repeat(series.to_numpy(), 2)), "place", quantity)]
        layers[0].opts(color=style.BLUE)
        view |= style.hour_axis(edges[-1])
    else:
        place, layers = np.arange(len(series)), []
        ticks = style.named_ticks(series.index)
        view |= {"xticks": ticks, "xlabel": kind, "xlim": (-1, len(series))}
    columns = place, series.round(5).to_numpy(), series.index.astype(str).to_numpy(object)
    hover = [kind, (quantity.pprint_label, "@value{0,0.[0000]}")]
    dots = hv.Scatter(columns, "place", [quantity, kind])
    layers.append(dots.opts(color=style.BLUE, size=7, hover_tooltips=hover))
    return hv.Overlay(layers).opts(**style.frame(title, **view))
