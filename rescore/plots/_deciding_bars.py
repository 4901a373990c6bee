"""Rankings as bars with their bounds: of a sweep's settings, a screening's, and plans by regret."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.plots import _style as style
from rescore.plots._sweeps import axis_label, compact, number_ticks, with_caveat
from rescore.results import Regret, Screening, Sweep, with_unit

_MOST_BARS = 25


def sensitivity(sweep: Sweep, metric: str | None = None) -> Any:
    """Draw how far each setting of a sweep or a screening moves a metric, the most on top.

    Args:
        sweep: What `rescore.sweep` or `rescore.screen` returned.
        metric: One of `sweep.metrics`. Left out: the first of them.

    Returns:
        A HoloViews figure of `sweep.sensitivity(metric)`. A hollow bar rests on an unproven or a
        missing point.

    Raises:
        InputError: If the metric is unknown, or too few points have a plan.

    Example:
        >>> import rescore
        >>> swept = rescore.sweep("recovery/six-node", load_scale=[0.5, 1], time_limit=30)
        >>> figure = rescore.plots.sensitivity(swept, "objective")
    """
    values, table = sweep._metric(metric), sweep.sensitivity(metric)
    name, unit = str(values.name), sweep._unit(str(values.name))
    if isinstance(sweep, Screening):
        bars = table[["mu_star", "low", "high"]].set_axis(["value", "low", "high"], axis=1)
        bars["note"] = [" to ".join(map(str, sweep.ranges[key]))[:40] for key in table.index]
        title, bounds = f"What moves {name}, over each setting's range", "95 % interval"
    else:
        bars = table[["swing", "at_least", "at_most"]].set_axis(["value", "low", "high"], axis=1)
        bars["note"] = [
            f"{with_unit(row.lowest, unit)} at {row.lowest_at!s:.16}, "
            f"{with_unit(row.highest, unit)} at {row.highest_at!s:.16}"
            for row in table.itertuples()
        ]
        title, bounds = f"What moves {name}, in the mean over the other settings", "what is proven"
    if bars["value"].isna().all():
        raise InputError("too few points have a plan to rank the settings")
    sure = (table["unproven"] + table["missing"] == 0) & np.isfinite(bars["high"])
    bars["kind"] = np.where(sure, "proven points", "unproven")
    colours = {"proven points": style.SKY, "unproven": "white"}
    return _bars(bars, colours, bounds, f"change in {axis_label(sweep, name)}", unit, title, sweep)


def regret_by_plan(regret: Regret) -> Any:
    """Draw each plan's worst regret over the futures, with what the gaps allow.

    Args:
        regret: What `rescore.regret` returned.

    Returns:
        A HoloViews figure of bars, with the best plan on top.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> regrets = rescore.regret([result], {"load_scale": [0.5, 1]}, time_limit=30)
        >>> figure = rescore.plots.regret_by_plan(regrets)
    """
    if not isinstance(regret, Regret):
        raise InputError("this is no table of regrets; rescore.regret makes one")
    table, unit = regret.summary(), regret._unit("regret")
    names = {"worst_regret": "value", "at_least": "low", "at_most": "high", "verdict": "kind"}
    bars = table.rename(columns=names).assign(note=table["purchases"].str[:200])
    colours = {"best": style.GREEN, "tie": style.YELLOW, "worse": style.SKY, "not known": "white"}
    title = f"The worst regret of each plan, over {regret.cube.sizes['future']} futures"
    label = f"worst regret ({unit})" if unit else "worst regret"
    return _bars(bars, colours, "within the gaps", label, unit, title, regret)


def _bars(
    table: pd.DataFrame,
    colours: dict[str, str],
    bounds: str,
    label: str,
    unit: str,
    title: str,
    sweep: Sweep,
) -> Any:
    """By row: `value`, `low`, `high`, the `kind` that gives its colour, and a `note` to hover."""
    title += f": the first {_MOST_BARS} of {len(table)}" * (len(table) > _MOST_BARS)
    table = table[["value", "low", "high", "kind", "note"]].head(_MOST_BARS)[::-1]
    table = table.rename_axis("name").reset_index()
    numbers = table[["value", "low", "high"]].to_numpy(float)
    edge = 1.12 * numbers[np.isfinite(numbers)].max(initial=0) or 1.0
    drawn = table[np.isfinite(table["value"])].assign(
        left=0.0,
        base=lambda t: t.index - 0.3,
        top=lambda t: t.index + 0.3,
        found=lambda t: [with_unit(each, unit) for each in t["value"]],
        bounds=lambda t: [
            f"{with_unit(low, unit)} to {with_unit(high, unit) if high < np.inf else 'any'}"
            for low, high in zip(t["low"], t["high"], strict=True)
        ],
    )
    x, y = hv.Dimension("left", label=label), hv.Dimension("base")
    hover = ["name", "found", "bounds", "note"]
    layers = [
        hv.Rectangles(rows, [x, y, "value", "top"], hover, label=kind).opts(
            color=colour, line_color=style.INK, hover_tooltips=hover
        )
        for kind, colour in colours.items()
        if len(rows := drawn[drawn["kind"] == kind])
    ]
    path, open_ends = [(np.nan, np.nan)], []
    for k, low, high in drawn[["low", "high"]].itertuples():
        end = min(high, 0.985 * edge)
        path += [(low, k - 0.15), (low, k + 0.15), (low, k), (end, k)]
        if high < np.inf:
            path += [(end, k - 0.15), (end, k + 0.15)]
        else:
            open_ends.append((end, k))
        path.append((np.nan, np.nan))
    layers.append(hv.Curve(path, x, y, label=bounds).opts(color=style.INK, line_width=1.5))
    if open_ends:
        ends = hv.Points(open_ends, [x, y], label="no upper bound")
        layers.append(ends.opts(marker="x", size=9, color=style.RED, line_width=2))
    texts = [
        (edge / 2, k, "cannot be operated in some future" if row["value"] > 0 else "not known")
        for k, row in table[~np.isfinite(table["value"])].iterrows()
    ]
    if texts:
        words = hv.Labels(texts, [x, y], "text")
        layers.append(words.opts(text_font_size="11px", text_color=style.RED))
    kind, names = compact("plan", list(table["name"]))
    ticks = [
        style.plain(name if len(name) <= 36 else f"{name[:16]}…{name[-19:]}") for name in names
    ]
    room = {"frame_height": max(180, 30 + 26 * len(table)), "frame_width": style.WIDTH_PX - 300}
    return hv.Overlay(layers).opts(
        **style.frame(with_caveat(title, sweep), **room, toolbar=None, **number_ticks([edge], "x")),
        yticks=list(enumerate(ticks)),
        ylabel=kind if ":" in kind else "",
        xlim=(-0.01 * edge, edge),
        ylim=(-0.6, len(table) - 0.4),
        show_legend=True,
        **style.LEGEND,
    )
