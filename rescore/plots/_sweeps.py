"""A sweep's lines and heat map, and a trade-off curve."""

import json
import re
from itertools import cycle
from textwrap import fill
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore.common import InputError, require_known
from rescore.plots import _style as style
from rescore.results import Sweep, number, with_unit

_MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex")
_MOST_LINES = 14
_KEY = r"(?:plan for )?([\w.]+) = "
_LETTER_PX, _ROW_PX = 6.6, 14  # What a figure in a cell needs.


def sweep_lines(sweep: Sweep, metric: str | None = None, along: str | None = None) -> Any:
    """Draw a sweep's metric along one setting, with a line for each value of the others.

    A hollow marker is an unproven plan, and a whisker reaches to the metric's bound, if it has one.

    Args:
        sweep: What `rescore.sweep` returned.
        metric: One of `sweep.metrics`. Left out: the first of them.
        along: The setting on the horizontal axis. Left out: the first of `sweep.settings`.

    Returns:
        A HoloViews figure.

    Raises:
        InputError: If the metric or the setting is unknown, or there would be over 14 lines.

    Example:
        >>> import rescore
        >>> swept = rescore.sweep("recovery/six-node", load_scale=[0.5, 1], time_limit=30)
        >>> figure = rescore.plots.sweep_lines(swept, "objective")
    """
    values = sweep._metric(metric)
    require_known("setting", [along := along or sweep.settings[0]], sweep.settings)
    others = [key for key in sweep.settings if key != along]
    if (count := values.size // values.sizes[along]) > _MOST_LINES:
        raise InputError(f"that would be {count} lines; a heat map or the ranking suits this sweep")
    numeric = values[along].dtype.kind in "if"
    places = values[along].values if numeric else np.arange(values.sizes[along])
    order, layers, name = np.argsort(places), [], str(values.name)
    x, y = (
        hv.Dimension("place", label=axis_label(sweep, along)),
        hv.Dimension("value", label=axis_label(sweep, name)),
    )
    known, status = sweep._doubts.is_known(values), _statuses(sweep, values)
    low, high = sweep._doubts.interval(values)
    settings = [f"{each} {sweep._unit(along)}".rstrip() for each in sweep._short(along)]
    looks = zip(cycle(style.SERIES), cycle(_MARKERS))
    for index, (colour, marker) in zip(
        np.ndindex(*(values.sizes[k] for k in others)), looks, strict=False
    ):
        given = dict(zip(others, index, strict=True))
        label = style.plain(
            ", ".join(f"{key} = {sweep._short(key)[k]}" for key, k in given.items())
        )
        at: Any = tuple(given.get(key, slice(None)) for key in sweep.settings)
        line = _finite(values.values[at])
        layers.append(hv.Curve((places[order], line[order]), x, y, label=label).opts(color=colour))
        ends = np.column_stack([places, low[at], places, high[at]])
        if (ends := ends[np.isfinite(ends).all(axis=1) & (ends[:, 1] < ends[:, 3])]).size:
            layers.append(hv.Segments(ends, [x, y, "x1", "y1"]).opts(color=colour, line_width=2))
        fills = np.where(known[at], colour, "white")
        columns = places, line, settings, _said(sweep, name, line), status[at], fills
        layers.append(
            hv.Scatter(columns, x, [y, "setting", "said", "status", "fill"], label=label).opts(
                marker=marker,
                size=9,
                fill_color="fill",
                line_color=colour,
                hover_tooltips=[(along, "@setting"), (name, "@said"), ("status", "@status")],
            )
        )
    ticks = (
        number_ticks(places, "x")
        if numeric
        else {"xticks": style.named_ticks([each[:24] for each in sweep._short(along)])}
    )
    whiskers = ["a whisker reaches the bound"] * any(isinstance(x, hv.Segments) for x in layers)
    title = with_caveat(f"{name} against {along}", sweep, *_hollow(values, known), *whiskers)
    return hv.Overlay(layers).opts(
        **style.frame(title, **ticks, **number_ticks(values)),
        show_legend=bool(others),
        padding=0.06,
        **style.LEGEND,
    )


def sweep_map(
    sweep: Sweep, metric: str | None = None, x: str | None = None, y: str | None = None
) -> Any:
    """Draw a sweep's metric over two settings, as the mean over any others.

    A grey cell has no plan, and a ring marks one that is unproven. Cells have their figures where
    those fit, and the hover always has.

    Args:
        sweep: A sweep of two settings or more, or what `rescore.regret` returned.
        metric: One of `sweep.metrics`. Left out: the first of them.
        x: The setting across. Left out: the first that is not `y`.
        y: The setting upward. Left out: the first that is not `x`.

    Returns:
        A heat map, as a HoloViews figure.

    Raises:
        InputError: If the sweep has only one setting, or a name is unknown.

    Example:
        >>> import rescore
        >>> grid = {"load_scale": [0.5, 1], "shedding_cost": [5, 20]}
        >>> swept = rescore.sweep("recovery/six-node", grid, time_limit=30)
        >>> figure = rescore.plots.sweep_map(swept, "objective")
    """
    values = sweep._metric(metric)
    if len(sweep.settings) < 2:
        raise InputError("a heat map needs a sweep of two settings")
    x = x or next(key for key in sweep.settings if key != y)
    y = y or next(key for key in sweep.settings if key != x)
    require_known("setting", [x], sweep.settings)
    require_known("other setting", [y], (key for key in sweep.settings if key != x))
    others, name = [key for key in sweep.settings if key not in (x, y)], str(values.name)

    def by_cell(by_point: Any) -> Any:
        """(row, column, the points there)."""
        array = xr.DataArray(by_point, dims=sweep.settings).transpose(y, x, *others).values
        return array.reshape(*array.shape[:2], -1)

    table, known = _finite(by_cell(values.values).mean(axis=2)), sweep._doubts.is_known(values)
    unproven = np.isfinite(table) & ~by_cell(known).all(axis=2)
    status, missing = by_cell(_statuses(sweep, values)), by_cell(sweep._doubts.missing).any(axis=2)
    (across, x_ticks), (up, y_ticks) = (
        compact(axis_label(sweep, k), sweep._short(k)) for k in (x, y)
    )
    axes = [hv.Dimension("column", label=across), hv.Dimension("row", label=up)]
    xs, ys, said = sweep._short(x), sweep._short(y), _said(sweep, name, table.ravel())
    cells = [
        (c - 0.5, r - 0.5, c + 0.5, r + 0.5, table[r, c], xs[c], ys[r], text, _all(status[r, c]))
        for (r, c), text in zip(np.ndindex(table.shape), said, strict=True)
    ]
    solved = table[np.isfinite(table)]
    low, high = (solved.min(), solved.max()) if solved.size else (0, 1)
    low, high = (low, high) if high - low > 1e-6 * abs(high) else (low - 1, high + 1)
    shown = ["value", "across", "up", "said", "status"]
    figure = hv.Rectangles(cells, [*axes, "right", "top"], shown).opts(
        color="value",
        cmap="viridis",
        clim=(low, high),
        colorbar=True,
        clabel=axis_label(sweep, name),
        colorbar_opts={"formatter": style.thousands()} if max(high, -low) > 100 else {},
        line_color="white",
        clipping_colors={"NaN": style.PALE},
        hover_tooltips=[(x, "@across"), (y, "@up"), (name, "@said"), ("status", "@status")],
    )
    texts = [
        (
            c,
            r,
            number(v) if np.isfinite(v) else "missing" if missing[r, c] else "none",
            "white" if v < (low + high) / 2 else style.INK,
        )
        for (r, c), v in np.ndenumerate(table)
    ]
    frame = style.frame("")
    width_px, height_px = frame["frame_width"] / len(xs), frame["frame_height"] / len(ys)
    fit = height_px >= _ROW_PX and width_px >= _LETTER_PX * (1 + max(len(t[2]) for t in texts))
    figure *= hv.Labels(texts if fit else [], axes, ["text", "ink"]).opts(
        text_color="ink", text_font_size="11px"
    )
    if unproven.any():
        aside = 0.5 - 7 / np.array([width_px, height_px]) if fit else 0  # In the cell's corner.
        figure *= hv.Points(np.argwhere(unproven)[:, ::-1] + aside, axes).opts(
            size=min(8, width_px, height_px), fill_color="white", line_color=style.RED, line_width=2
        )
    title = name + f", as the mean over {', '.join(others)}" * bool(others)
    marks = ["a ring where unproven"] * bool(unproven.any())
    marks += ["grey where there is no plan"] * bool(np.isnan(table).any())
    every = int(np.ceil(_ROW_PX / height_px))
    return figure.opts(
        **style.frame(with_caveat(title, sweep, *marks), show_grid=False),
        xticks=style.named_ticks([each[:24] for each in x_ticks]),
        yticks=list(enumerate(style.plain(each[:32]) for each in y_ticks))[::every],
        xlim=(-0.5, len(xs) - 0.5),
        ylim=(-0.5, len(ys) - 0.5),
    )


def trade_off_curve(sweep: Sweep, chosen: int | None = None) -> Any:
    """Draw the least shedding under each bound of a trade-off.

    Args:
        sweep: What `rescore.trade_off` returned.
        chosen: The point to mark with a ring, counted from 0. Left out: none is marked.

    Returns:
        A HoloViews figure. A hollow marker is an unproven plan.

    Raises:
        InputError: If the sweep is no trade-off curve, or has no such point.

    Example:
        >>> import rescore
        >>> offer = [{"bus": "3", "kva": 300, "cost": 1000}]
        >>> case = rescore.load_case("recovery/six-node").replace(candidates=offer)
        >>> curve = rescore.trade_off(case, points=2, time_limit=30)
        >>> figure = rescore.plots.trade_off_curve(curve, chosen=1)
    """
    if "trade_off" not in sweep.cube.attrs:
        raise InputError("this sweep is no trade-off curve; rescore.trade_off makes one")
    names = json.loads(sweep.cube.attrs["trade_off"])
    goal, shedding = (sweep[name] for name in names)
    x, y = (
        hv.Dimension("goal", label=axis_label(sweep, names[0])),
        hv.Dimension("shedding", label=axis_label(sweep, names[1])),
    )
    known, order = sweep._doubts.proven, np.argsort(goal.values)
    said = [_said(sweep, name, sweep[name].values) for name in names]
    columns = goal.values, shedding.values, np.arange(len(known)), *said, _statuses(sweep, shedding)
    shown = [y, "point", "goal_said", "shedding_said", "status", "fill"]
    hover = [("point", "@point"), (goal.attrs["long_name"], "@goal_said")]
    hover += [(shedding.attrs["long_name"], "@shedding_said"), ("status", "@status")]
    layers = [
        # Dotted, since no plan need lie between two points.
        hv.Curve((goal.values[order], shedding.values[order]), x, y).opts(
            color=style.GREY, line_dash="dotted"
        ),
        hv.Scatter((*columns, np.where(known, style.BLUE, "white")), x, shown).opts(
            size=10, fill_color="fill", line_color=style.BLUE, hover_tooltips=hover
        ),
    ]
    if chosen is not None:
        require_known("point", [str(chosen)], map(str, range(len(known))))
        ring = hv.Scatter([(goal.values[chosen], shedding.values[chosen])], x, y)
        layers.append(ring.opts(size=20, fill_alpha=0, line_color=style.RED, line_width=2))
    title = (
        "One plan is the best in both" if len(known) == 1 else "The least shedding under each bound"
    )
    return hv.Overlay(layers).opts(
        **style.frame(
            with_caveat(title, sweep, *_hollow(shedding, known)),
            **number_ticks(shedding),
            **number_ticks(goal, "x"),
        ),
        padding=0.08,
    )


def axis_label(sweep: Sweep, name: str) -> str:
    words, unit = sweep[name].attrs.get("long_name", name), sweep._unit(name)
    return f"{words} ({unit})" if unit else str(words)


def number_ticks(values: Any, axis: str = "y") -> dict[str, Any]:
    large = np.nanmax(abs(_finite(np.asarray(values))), initial=0) > 100
    return {f"{axis}formatter": style.thousands()} if large else {}


def with_caveat(title: str, sweep: Sweep, *marks: str) -> str:
    """And under it, the points that are unproven or missing, and how the figure marks them."""
    counts = [f"Of {sweep['status'].size} points: {x}" for x in [sweep._doubts.caveat()] if x]
    notes = fill("; ".join([*counts, *marks]), 64)
    return style.titled(f"{title}\n{notes}".strip(), sweep.cube)


def compact(label: str, names: list[str]) -> tuple[str, list[str]]:
    """An axis and its ticks. Names that all give the same settings are cut to their values."""
    keys = {tuple(re.findall(_KEY, name)) for name in names}
    if len(keys) > 1 or not (shared := keys.pop()):
        return label, names
    return f"{label}: {', '.join(shared)}", [re.sub(_KEY, "", name) for name in names]


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, np.nan)


def _said(sweep: Sweep, name: str, values: Any) -> list[str]:
    unit = sweep._unit(name)
    return [with_unit(each, unit) if np.isfinite(each) else "no plan" for each in values]


def _statuses(sweep: Sweep, values: xr.DataArray) -> Any:
    """By point, in words and with its gap."""
    doubts = sweep._doubts
    known, said = doubts.is_known(values), np.empty(values.shape, object)
    for at, status in np.ndenumerate(doubts.status):
        words = "unproven" if status == "feasible" else status.replace("_", " ")
        words += f", gap {100 * doubts.gap[at]:.3g} %" * bool(np.isfinite(doubts.gap[at]))
        words += "; this figure is unproven" * bool(doubts.proven[at] and not known[at])
        said[at] = "FAILED its check" if doubts.broken[at] else words
    return said


def _all(statuses: Any) -> str:
    kinds = (each.partition(",")[0] for each in statuses)
    return str(statuses[0]) if len(statuses) == 1 else ", ".join(dict.fromkeys(kinds))


def _hollow(values: xr.DataArray, known: Any) -> list[str]:
    return ["hollow where unproven"] * bool((np.isfinite(values.values) & ~known).any())
