"""A year, and the scenarios that stand for it."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.common import InputError, require_known
from rescore.plots import _style as style
from rescore.scenarios import ScenarioSet


def year_map(series: pd.Series) -> Any:
    """Draw an hourly series as a picture, with the days across and the hours up.

    Args:
        series: Hourly values for whole days, such as `rescore.scenarios.load_profile` gives.

    Returns:
        A HoloViews image.

    Raises:
        InputError: If the series ends within a day.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.year_map(rescore.scenarios.load_profile())
    """
    days = _days(series)
    axes = [
        hv.Dimension("day", label="day of the year"),
        hv.Dimension("hour", label="hour of the day"),
    ]
    image = hv.Image((np.arange(len(days)) + 1, np.arange(24) + 0.5, days.T), axes, "level")
    return image.opts(
        **style.frame(f"A year of {series.name}", frame_height=180, show_grid=False),
        cmap="viridis",
        colorbar=True,
        clabel=f"{series.name} (pu)",
        yticks=[0, 6, 12, 18, 24],
        tools=["hover"],
    )


def scenario_day(
    day: ScenarioSet, name: str, year: pd.Series | None = None, *, method: str = ""
) -> Any:
    """Draw one series' scenarios through the day, thicker where they are likelier.

    Args:
        day: The scenarios, such as `rescore.scenarios.reduce_year` gives, or a case's `day`.
        name: The series to draw, such as "load" or "pv".
        year: The hourly series that they stand for, whose spread is drawn behind them. Left out:
            only the scenarios are drawn.
        method: The name of the reduction, for the title. Left out: the title names none.

    Returns:
        A HoloViews figure.

    Example:
        >>> import rescore
        >>> load = rescore.scenarios.load_profile()
        >>> day = rescore.scenarios.reduce_year(load.to_frame(), periods=6)
        >>> figure = rescore.plots.scenario_day(day, "load", load, method="k-means")
    """
    require_known("series", [name], day.levels)
    hour, level = (
        hv.Dimension("hour", label="hour of the day"),
        hv.Dimension("level", label=name, unit="pu"),
    )
    layers = []
    if year is not None:
        edges = np.repeat(np.arange(25), 2)[1:-1]
        for label, tail, colour in [("all days", 0, "#E8E8E8"), ("8 days in 10", 0.1, style.PALE)]:
            lower, upper = np.repeat(np.quantile(_days(year), [tail, 1 - tail], axis=0), 2, axis=1)
            spread = hv.Area((edges, lower, upper), hour, [level, "upper"], label=label)
            layers.append(spread.opts(color=colour, line_width=0))
    points = day.to_frame()
    start_h, end_h = points["start_h"] + 0.1, points["start_h"] + points["hours"] - 0.1
    columns = start_h, points[name], end_h, points[name], points["probability"]
    layers.append(
        hv.Segments(
            columns, [hour, level, "end", "end_level"], "probability", label="scenarios"
        ).opts(
            color=style.BLUE,
            line_width=1 + 7 * hv.dim("probability"),
            show_legend=True,
            hover_tooltips=["level", "probability"],
        )
    )
    error = f", RMS error {100 * day.error[name]:.1f} % of the peak" if name in day.error else ""
    title = f"{len(points)} operating points of {name}{error}" + f"\nby {method}" * bool(method)
    return hv.Overlay(layers).opts(
        **style.frame(title, frame_height=220),
        xlim=(0, sum(day.hours)),
        xticks=list(range(0, 25, 4)),
        **style.LEGEND,
    )


def _days(series: pd.Series) -> Any:
    if len(series) % 24:
        raise InputError(
            f"{series.name} has {len(series)} hours, which is not a number of whole days"
        )
    return series.to_numpy(float).reshape(-1, 24)
