"""A sweep's lines, heat map and ranking, and a trade-off curve."""

import json
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore.common import InputError, require_known
from rescore.plots import _style as style
from rescore.results import Sweep

_MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex")
_MOST_LINES, _MOST_LABELLED = 14, 150


def sweep_lines(sweep: Sweep, metric: str | None = None, along: str | None = None) -> Any:
    """A metric along one setting, with a line for each value of the others.

    A hollow marker is a plan whose gap is open.
    """
    values = sweep._metric(metric)
    require_known("setting", [along := along or sweep.settings[0]], sweep.settings)
    others = [key for key in sweep.settings if key != along]
    if (count := values.size // values.sizes[along]) > _MOST_LINES:
        raise InputError(f"that would be {count} lines; a heat map or the ranking suits this sweep")
    numeric = values[along].dtype.kind in "if"
    places = values[along].values if numeric else np.arange(values.sizes[along])
    order, layers = np.argsort(places), []
    x, y = (
        hv.Dimension("place", label=_label(values[along])),
        hv.Dimension("value", label=_label(values)),
    )
    looks = zip(cycle(style.SERIES), cycle(_MARKERS))
    for index, (colour, marker) in zip(
        np.ndindex(*(values.sizes[k] for k in others)), looks, strict=False
    ):
        at = dict(zip(others, index, strict=True))
        name = style.plain(", ".join(f"{key} = {sweep._labels[key][k]}" for key, k in at.items()))
        line, status = values.isel(at).values, sweep["status"].isel(at).values
        fill = np.where(status == "optimal", colour, "white")
        layers.append(hv.Curve((places[order], line[order]), x, y, label=name).opts(color=colour))
        columns = places, line, np.array(sweep._labels[along], object), status, fill
        layers.append(
            hv.Scatter(columns, x, [y, "setting", "status", "fill"], label=name).opts(
                marker=marker,
                size=9,
                fill_color="fill",
                line_color=colour,
                hover_tooltips=["setting", "value", "status"],
            )
        )
    ticks = {"xformatter": style.thousands()} if numeric and abs(places).max() > 100 else {}
    if not numeric:
        ticks = {"xticks": style.named_ticks([each[:24] for each in sweep._labels[along]])}
    title = style.titled(f"{values.name} against {along}" + _hollow(sweep), sweep.cube)
    return hv.Overlay(layers).opts(
        **style.frame(title, **ticks, **_ticks(values)),
        show_legend=bool(others),
        padding=0.06,
        **style.LEGEND,
    )


def sweep_map(
    sweep: Sweep, metric: str | None = None, x: str | None = None, y: str | None = None
) -> Any:
    """A metric over two settings, as the mean over any others. A grey cell has no plan."""
    values = sweep._metric(metric)
    if len(sweep.settings) < 2:
        raise InputError("a heat map needs a sweep of two settings")
    x = x or next(key for key in sweep.settings if key != y)
    y = y or next(key for key in sweep.settings if key != x)
    require_known("setting", [x], sweep.settings)
    require_known("other setting", [y], (key for key in sweep.settings if key != x))
    others = [key for key in sweep.settings if key not in (x, y)]
    table = values.mean(others, skipna=False).transpose(y, x).values
    axes = [
        hv.Dimension(name, label=_label(values[key])) for name, key in (("column", x), ("row", y))
    ]
    cells = [(c - 0.5, r - 0.5, c + 0.5, r + 0.5, table[r, c]) for r, c in np.ndindex(table.shape)]
    solved = table[np.isfinite(table)]
    low, high = (solved.min(), solved.max()) if solved.size else (0, 1)
    low, high = (low, high) if high - low > 1e-6 * abs(high) else (low - 1, high + 1)
    figure = hv.Rectangles(cells, [*axes, "right", "top"], "value").opts(
        color="value",
        cmap="viridis",
        clim=(low, high),
        colorbar=True,
        clabel=_label(values),
        colorbar_opts={"formatter": style.thousands()} if high > 100 else {},
        line_color="white",
        clipping_colors={"NaN": style.PALE},
        hover_tooltips=["value"],
    )
    texts = [
        (
            c,
            r,
            "none" if np.isnan(v) else _figure(v),
            "white" if v < (low + high) / 2 else style.INK,
        )
        for (r, c), v in np.ndenumerate(table)
        if table.size <= _MOST_LABELLED
    ]
    figure *= hv.Labels(texts, axes, ["text", "ink"]).opts(text_color="ink", text_font_size="11px")
    mean = f", as the mean over {', '.join(others)}" * bool(others)
    return figure.opts(
        **style.frame(style.titled(f"{values.name}{mean}", sweep.cube), show_grid=False),
        xticks=style.named_ticks([each[:24] for each in sweep._labels[x]]),
        yticks=[(k, style.plain(each[:24])) for k, each in enumerate(sweep._labels[y])],
        xlim=(-0.5, table.shape[1] - 0.5),
        ylim=(-0.5, table.shape[0] - 0.5),
    )


def sensitivity(sweep: Sweep, metric: str | None = None) -> Any:
    """The range that each setting gives a metric, the widest on top: `Sweep.sensitivity`."""
    values, table = sweep._metric(metric), sweep.sensitivity(metric).dropna()[::-1].reset_index()
    if table.empty:
        raise InputError("too few points have a plan to rank the settings")
    low, high = table["lowest"].min(), table["highest"].max()
    room = 0.2 * (high - low) or 1.0
    table = table.assign(base=table.index - 0.3, top=table.index + 0.3)
    axes = [hv.Dimension("lowest", label=_label(values)), "base", "highest", "top"]
    layers = [
        hv.Rectangles(table, axes, ["setting", "swing", "most_swing"]).opts(
            color=style.BLUE,
            line_color=style.BLUE,
            hover_tooltips=["setting", "swing", "most_swing"],
        )
    ]
    moved = table[table["swing"] > 1e-6 * table["highest"].abs()]
    for end, side in (("lowest", "right"), ("highest", "left")):
        texts = [
            (row[end], k, style.plain(f" at {row[f'{end}_at'][:16]} "))
            for k, row in moved.iterrows()
        ]
        layers.append(
            hv.Labels(texts, [axes[0], "base"], "text").opts(
                text_align=side, text_font_size="11px", text_color=style.INK
            )
        )
    title = style.titled(
        f"What moves {values.name}, in the mean over the other settings", sweep.cube
    )
    return hv.Overlay(layers).opts(
        **style.frame(title, frame_height=50 + 40 * len(table), **_ticks(values, "x")),
        yticks=list(enumerate(table["setting"])),
        ylabel="",
        xlim=(low - room, high + room),
        ylim=(-0.6, len(table) - 0.4),
    )


def trade_off_curve(sweep: Sweep, chosen: int | None = None) -> Any:
    """What `rescore.trade_off` found. Points count from 0, and `chosen` gets a ring."""
    if "trade_off" not in sweep.cube.attrs:
        raise InputError("this sweep is no trade-off curve; rescore.trade_off makes one")
    goal, shedding = (sweep[name] for name in json.loads(sweep.cube.attrs["trade_off"]))
    x, y = (
        hv.Dimension("goal", label=_label(goal)),
        hv.Dimension("shedding", label=_label(shedding)),
    )
    status, order = sweep["status"].values, np.argsort(goal.values)
    fill = np.where(status == "optimal", style.BLUE, "white")
    columns = goal.values, shedding.values, np.arange(len(status)), status, fill
    layers = [
        # Dotted, since no plan need lie between two points.
        hv.Curve((goal.values[order], shedding.values[order]), x, y).opts(
            color=style.GREY, line_dash="dotted"
        ),
        hv.Scatter(columns, x, [y, "point", "status", "fill"]).opts(
            size=10,
            fill_color="fill",
            line_color=style.BLUE,
            hover_tooltips=["point", "goal", "shedding", "status"],
        ),
    ]
    if chosen is not None:
        require_known("point", [str(chosen)], map(str, range(len(status))))
        ring = hv.Scatter([(goal.values[chosen], shedding.values[chosen])], x, y)
        layers.append(ring.opts(size=20, fill_alpha=0, line_color=style.RED, line_width=2))
    title = (
        "One plan is the best in both"
        if len(status) == 1
        else "The least shedding under each bound"
    )
    return hv.Overlay(layers).opts(
        **style.frame(
            style.titled(title + _hollow(sweep), sweep.cube),
            **_ticks(shedding),
            **_ticks(goal, "x"),
        ),
        padding=0.08,
    )


def _label(values: xr.DataArray) -> str:
    name, unit = values.attrs.get("long_name", values.name), values.attrs.get("units")
    return f"{name} ({unit})" if unit else str(name)


def _ticks(values: xr.DataArray, axis: str = "y") -> dict[str, Any]:
    return {f"{axis}formatter": style.thousands()} if abs(values).max() > 100 else {}


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.4g}"


def _hollow(sweep: Sweep) -> str:
    return "; hollow where the gap is open" * bool((sweep["status"] == "feasible").any())
