"""A hurricane's damage, and what is bought against it."""

import json
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np

from rescore.common import InputError
from rescore.model import Case, Storms, case_entry
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing
from rescore.plots._portfolio import bought_on_map

_WIND = hv.Dimension("wind_mph", label="wind speed", unit="mph")


def fragility(case: Case) -> Any:
    """Draw the probability that a pole or a line falls, against the wind speed.

    Args:
        case: A hardening case.

    Returns:
        A HoloViews figure, with curves for one pole and for the case's median and longest lines.

    Raises:
        InputError: If the case is of another study.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.fragility(rescore.load_case("hardening/ieee33-4"))
    """
    storms = _storms(case)
    poles, winds = storms._fragility["poles"], np.linspace(60, 180, 121)
    pole = np.array([storms._pole_fragility(wind) for wind in winds])
    chance = hv.Dimension("probability", label="probability of failure", unit="%")
    counts = {1: "one pole"}
    for count, name in [(poles.max(), "longest"), (round(poles.median()), "median")]:
        counts.setdefault(count or 1, f"{name} line, {count} poles")
    layers = [
        hv.Curve((winds, 100 * (1 - (1 - pole) ** count)), _WIND, chance, label=label).opts(
            color=colour, line_width=2, tools=["hover"]
        )
        for (count, label), colour in zip(sorted(counts.items()), style.SERIES, strict=False)
    ]
    marks: dict[str, tuple[Any, str]] = {}
    if not storms.faults:
        marks["the case's wind"] = [(storms.wind_mph, 0), (storms.wind_mph, 100)], "solid"
    if not storms.faults and storms.damage == "thresholds":
        ends = [(x, 100 * level) for level in storms.thresholds for x in (*winds[[0, -1]], np.nan)]
        marks["thresholds"] = ends, "dashed"
    layers += [
        hv.Curve(path, _WIND, chance, label=label).opts(
            color=style.GREY, line_width=1, line_dash=dash
        )
        for label, (path, dash) in marks.items()
    ]
    return hv.Overlay(layers).opts(**style.frame("Fragility", ylim=(0, 100), **style.LEGEND))


def seasons(case: Case) -> Any:
    """The load of a hardening case's days of normal operation."""
    storms = _storms(case)
    days, level = storms._scaled, hv.Dimension("level", label="load", unit="pu")
    names = storms._scenario_names[-len(days.probability[0]) :]
    edges = np.repeat(np.append(0, np.cumsum(days.hours)), 2)[1:-1]
    curves = [
        hv.Curve((edges, np.repeat(load, 2)), "hour", level, label=name).opts(
            color=colour, line_width=2
        )
        for name, load, colour in zip(names, np.transpose(days.levels["load"]), cycle(style.SERIES))
    ]
    view = style.hour_axis(edges[-1]) | style.LEGEND
    return hv.Overlay(curves).opts(**style.frame("Load by season", **view))


def damage_map(case: Case, fault: str | None = None) -> Any:
    """Draw the lines that a storm fells, and the buses that go dark, if nothing is bought.

    Args:
        case: A hardening case.
        fault: The name of the storm to draw. Left out: the figure has a menu of all.

    Returns:
        A one-line diagram, as a HoloViews figure.

    Raises:
        InputError: If the case is of another study, or has no such storm.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.damage_map(rescore.load_case("hardening/ieee33-4"), fault="10%")
    """
    storms, feeder = _storms(case), case.feeder
    drawing, faults = Drawing(feeder, {}), {each.name: each for each in case._faults}
    risk = storms._fragility.round(3)
    facts = case.load_scale * feeder.bus_table()[["load_kw"]]

    def draw(fault: str) -> Any:
        down, live = case._faulted(faults[fault]), case._unaffected(faults[fault])
        fallen = [line.name for line in feeder.lines if line.name in down]
        standing, lit = feeder._closed_lines(down), facts.index.isin(live)
        crosses = drawing.on_lines(
            "felled", fallen, "x", style.RED, 11, risk if not storms.faults else None
        )
        layers = [
            drawing.lines("closed", [line.name for line in standing if line.to_bus in live]),
            drawing.lines("dead", [line.name for line in standing if line.to_bus not in live]),
            drawing.lines("faulted", fallen, in_legend=False),
            crosses,
            drawing.substations(),
            drawing.buses("live bus", facts[lit], fill_color=style.INK),
            drawing.buses("dark bus", facts[~lit], fill_color="white", line_color=style.GREY),
        ]
        title = (
            f"Storm {fault}, probability {case._fault_probability(faults[fault]):.2f}: {len(down)} "
            f"lines down, {facts['load_kw'][~lit].sum():,.0f} kW of nominal load cut off"
        )
        return drawing.finish(layers, style.with_caveat(title, feeder))

    return style.browse(draw, fault=(fault, list(faults)))


def investment_map(plan: style.Plan) -> Any:
    """Draw the lines that a hardening plan hardens, and the generators and ties that it buys.

    Mobile units have no fixed place; `network` shows where each storm sends them.

    Args:
        plan: A hardening result with a plan, or its cube.

    Returns:
        A one-line diagram, as a HoloViews figure.

    Raises:
        InputError: If the result has no plan, or is of another study.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.investment_map(rescore.load_stored("hardening/ieee33-4-no-grid"))
    """
    cube = style.cube_of(plan)
    style.require_setting(cube, "investment_map", "emergency_weight", "hardening")
    metrics = json.loads(cube.attrs["metrics"])
    title = (
        f"{case_entry(cube, 'name')}: {metrics['poles']} poles, {metrics['new_generators']} "
        f"generators, {metrics['new_ties']} ties and {metrics['mobile_units']} mobile units; "
        f"${metrics['investment']:,.0f} a year"
    )
    return bought_on_map(cube, title)


def cost_by_wind(plans: Iterable[style.Plan]) -> Any:
    """Draw the yearly costs of hardening plans, but for normal operation, against the wind.

    Args:
        plans: Hardening results or their cubes, each of a case with another `wind_mph`.

    Returns:
        A HoloViews figure, with a stack of costs for each plan.

    Raises:
        InputError: If a result has no plan or is of another study, or two have the same wind.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("hardening/ieee33-3")
        >>> plans = [rescore.solve(case.replace(wind_mph=mph), time_limit=30) for mph in (80, 100)]
        >>> figure = rescore.plots.cost_by_wind(plans)
    """
    cubes = [style.cube_of(plan) for plan in plans]
    for cube in cubes:
        style.require_setting(cube, "cost_by_wind", "emergency_weight", "hardening")
    by_wind = {case_entry(cube, "wind_mph"): json.loads(cube.attrs["metrics"]) for cube in cubes}
    if not cubes or len(by_wind) < len(cubes):
        raise InputError("cost_by_wind needs results that each have another wind_mph")
    winds, cost = np.array(sorted(by_wind)), hv.Dimension("cost", label="cost", unit="$ a year")
    half, top, layers = 0.35 * np.diff(winds).min(initial=10), np.zeros(len(winds)), []
    for key, (label, colour) in style.COSTS.items():
        height = np.array([by_wind[wind][key] for wind in winds])
        bars = winds - half, top, winds + half, (top := top + height), winds, height
        layers.append(
            hv.Rectangles(bars, ["left", "base", "right", "top"], [_WIND, cost], label=label).opts(
                color=colour, line_width=0, show_legend=True, hover_tooltips=["wind_mph", "cost"]
            )
        )
    return hv.Overlay(layers).opts(
        **style.frame(style.titled("Cost by wind speed", *cubes), **style.LEGEND),
        xlabel=_WIND.pprint_label,
        ylabel=cost.pprint_label,
        xticks=winds.tolist(),
        yformatter=style.thousands(),
        xlim=(winds[0] - 2 * half, winds[-1] + 2 * half),
        ylim=(0, 1.06 * max(1.0, top.max())),
    )


def _storms(case: Case) -> Storms:
    if not isinstance(case, Storms):
        raise InputError("this figure needs a hardening case")
    return case
