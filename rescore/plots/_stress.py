"""How a plan fares in fresh faults, and over a whole year."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.embed import file_html
from bokeh.resources import INLINE

from rescore.common import PathLike, replacing
from rescore.model import feeder_of, labels_where
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing
from rescore.results import Stress, YearReplay

_WORST = 10
_KWH = hv.Dimension("kwh", label="energy not served", unit="kWh")


def stress_curve(stress: Stress) -> Any:
    """Draw the share of faults that shed more than each amount, with the plan and without.

    Args:
        stress: What `rescore.stress` returned.

    Returns:
        A HoloViews figure, in per cent against kWh. Where the faults were drawn at random, a band
        marks the 95 % interval of each mean.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.stress_curve(rescore.stress(result, 5, time_limit=30))
    """
    share, summary, layers = (
        hv.Dimension("share", label="faults that shed more", unit="%"),
        stress.summary(),
        [],
    )
    for name, key, colour in (
        ("doing nothing", "unaided_kwh", style.GREY),
        ("with the plan", "shed_kwh", style.BLUE),
    ):
        kwh = np.append(0, np.sort(stress.cube[key].sum("bus").values))
        curve = hv.Curve((kwh, np.linspace(100, 0, len(kwh))), _KWH, share, label=name)
        layers.append(
            curve.opts(interpolation="steps-post", color=colour, line_width=2, tools=["hover"])
        )
        low, high = summary[name][["mean_low", "mean_high"]]
        if np.isfinite(low):
            band = hv.Area(([low, high], [100, 100]), _KWH, share, label="mean, 95 % interval")
            layers.insert(0, band.opts(color=colour, alpha=0.2, line_alpha=0))
    title = style.titled(f"{stress.cube.sizes['fault']} {stress.cube.attrs['origin']}", stress.cube)
    return hv.Overlay(layers).opts(
        **style.frame(title), xformatter=style.thousands(), ylim=(0, 102), **style.LEGEND
    )


def stress_map(stress: Stress, rank: int | None = None) -> Any:
    """Draw the lines of one fault of a stress test, and the energy that each bus loses.

    Args:
        stress: What `rescore.stress` returned.
        rank: Which fault to draw; 1 is the worst. Left out: the figure has a widget for the ten
            worst.

    Returns:
        A one-line diagram, as a HoloViews figure.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.stress_map(rescore.stress(result, 5, time_limit=30), rank=1)
    """
    feeder, table = feeder_of(stress.cube), stress.table()
    drawing, most_kwh = Drawing(feeder, {}), float(stress.cube["shed_kwh"].max()) or 1.0

    def draw(rank: int) -> Any:
        at = stress.cube.sel(fault=table.index[rank - 1])
        down = labels_where(at["damaged"])
        sound = [line for line in feeder.lines if line.name not in down]
        facts = at[["shed_kwh", "unaided_kwh"]].reset_coords(drop=True).to_dataframe().round(1)
        loses = facts["shed_kwh"] > 0
        scale = {"color": "shed_kwh", "cmap": "viridis_r", "clim": (0, most_kwh), "colorbar": True}
        layers = [
            drawing.lines("closed", [line.name for line in sound if not line.normally_open]),
            drawing.lines("open tie", [line.name for line in sound if line.normally_open]),
            drawing.lines("faulted", down, in_legend=False),
            drawing.on_lines("struck", down, "x", style.RED, 11),
            drawing.substations(),
            drawing.buses("served", facts[~loses], fill_color=style.INK, size=5),
            drawing.buses("", facts[loses], size=12, clabel="not served (kWh)", **scale),
        ]
        shed, unaided = table.iloc[rank - 1][["shed_kwh", "unaided_kwh"]]
        title = f"Rank {rank} of {len(table)}: {shed:,.0f} kWh not served; {unaided:,.0f} unaided"
        return drawing.finish(layers, style.titled(title, stress.cube))

    return style.browse(
        draw, rank=(rank, range(1, 1 + (len(table) if rank else min(_WORST, len(table)))))
    )


def year_voltages(replay: YearReplay) -> Any:
    """Draw each day's range of voltage over all buses, through a whole year.

    Args:
        replay: What `rescore.replay_year` returned.

    Returns:
        A HoloViews figure, in pu, with the limits and the range in the plan's own scenarios.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("hosting/ieee33-V").replace(periods=2, faults=[])
        >>> plan = rescore.solve(case, time_limit=30)
        >>> figure = rescore.plots.year_voltages(rescore.replay_year(plan))
    """
    voltage, case = replay.hours["voltage_pu"], replay.case
    low, high = (
        np.reshape(each.values, (-1, 24)) for each in (voltage.min("bus"), voltage.max("bus"))
    )
    day, pu = (
        hv.Dimension("day", label="day of the year"),
        hv.Dimension("pu", label="voltage", unit="pu"),
    )
    days = np.arange(len(low)) + 1
    ranges = days, np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)
    layers = [
        hv.Area(ranges, day, [pu, "top"], label="the day's hours").opts(
            color=style.SKY, line_alpha=0
        )
    ]
    planned = replay.planned["voltage_pu"]
    for name, levels, colour, dash in [
        ("the scenarios", (float(planned.min()), float(planned.max())), style.INK, "solid"),
        ("limits", (case.min_voltage_pu, case.max_voltage_pu), style.RED, "dashed"),
    ]:
        path = [(x, level) for level in levels for x in (1, days[-1], np.nan)]
        layers.append(
            hv.Curve(path, day, pu, label=name).opts(color=colour, line_dash=dash, line_width=1.5)
        )
    title = style.with_caveat("Normal operation, hour by hour", case.feeder)
    return hv.Overlay(layers).opts(**style.frame(title), padding=(0, 0.05), **style.LEGEND)


def save_report(stress: Stress | None, replay: YearReplay | None, path: PathLike) -> None:
    """One page that needs no network, with the three worst faults."""
    figures = [year_voltages(replay)] if replay else []
    if stress:
        ranks = range(1, 1 + min(3, stress.cube.sizes["fault"]))
        figures = [stress_curve(stress), *(stress_map(stress, rank) for rank in ranks), *figures]
    plots = [hv.render(figure) for figure in figures]
    for plot in plots:
        plot.sizing_mode = None  # Its frame sets its size.
    page = file_html(plots, INLINE, "Stress test")
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
