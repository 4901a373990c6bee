"""One look for every figure, and what they share."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import import_module
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the options that the figures use.
import numpy as np
import xarray as xr
from bokeh.models import NumeralTickFormatter

from rescore.common import InputError, require_known
from rescore.diagram import (
    BLUE as BLUE,
    GREEN as GREEN,
    GREY as GREY,
    INK as INK,
    ISLANDS as ISLANDS,
    ORANGE as ORANGE,
    PALE as PALE,
    PINK as PINK,
    RED as RED,
    SERIES as SERIES,
    SKY as SKY,
    WIDTH_PX as WIDTH_PX,
    YELLOW as YELLOW,
    tint as tint,
)
from rescore.model import KINDS, NORMAL, case_entry, feeder_of, labels_where, require_plan
from rescore.network import Feeder
from rescore.results import Result, looks_of

_STACKED = ("grid", "dg", "wind", "pv", "mobile", "storage", "pv_storage", "microgrid")
_SPARE = ("#8C6BB1", "#8C510A", "#01665E", RED, ORANGE, SKY)  # For a second of one kind.
COSTS = {
    "hardening_cost": ("poles", GREEN),
    "generator_cost": ("generators", ORANGE),
    "tie_cost": ("ties", BLUE),
    "mobile_cost": ("mobile units", PINK),
    "emergency_cost": ("shedding", GREY),
}
_DAY_MIN = 24 * 60
LEGEND = {"legend_position": "right", "legend_opts": {"border_line_alpha": 0}}

Plan = Result | xr.Dataset
Plans = Plan | Mapping[str, Plan]

# With WebGL, a page of several figures draws axes and no data.
hv.renderer("bokeh").webgl = False


def setup() -> None:
    """Make figures show in this notebook, also offline, each with a picture that is saved.

    Call it once. A figure then shows when it is the last value of a cell. Outside a notebook,
    `save_figure` writes one to a file.

    Example:
        >>> import rescore
        >>> rescore.plots.setup()
    """
    hv.Store.set_current_backend("bokeh")
    if shell := import_module("IPython").get_ipython():
        import_module("rescore_widgets._display").show_figures(shell)


def plain(text: str) -> str:
    """Bokeh would typeset a title or tick within TeX's delimiters. An unseen joiner splits them."""
    return re.sub(r"(?<=\$)(?=\$)|(?<=\\)(?=[\[(])", "\u2060", text)


def named_ticks(names: Sequence[Any]) -> list[tuple[int, str]]:
    """As many as fit along a figure, for places counted from 0."""
    texts = [plain(str(name)) for name in names]
    every = int(np.ceil(len(texts) * (max(map(len, texts), default=0) + 1) / 85))
    return list(enumerate(texts))[:: max(1, every)]


def frame(title: str, **options: Any) -> dict[str, Any]:
    """The options of a figure with axes."""
    return {
        "title": plain(title).replace("{", "{{").replace("}", "}}"),  # HoloViews formats titles.
        "frame_width": WIDTH_PX - 180,
        "frame_height": 260,
        "toolbar": "above",
        "active_tools": [],
        "show_grid": True,
        "gridstyle": {"grid_line_alpha": 0.5},
        "fontsize": {"title": "11pt"},
        "shared_axes": False,
    } | options


def thousands() -> Any:
    """Ticks as 25,000, never as 2.5e4."""
    return NumeralTickFormatter(format="0,0.[00]")


def hour_axis(hours: float) -> dict[str, Any]:
    """Ticks for a day, or for an outage of some hours."""
    whole = round(hours)
    label = "hour of the day" if whole == 24 else "hours from the fault"
    return {
        "xticks": list(
            range(0, whole + 1, 24 if whole > 96 else 6 if whole > 24 else 4 if whole > 12 else 1)
        ),
        "xlim": (0, hours),
        "xlabel": label,
    }


def steps(cube: xr.Dataset) -> Any:
    """The start and end of each period, in hours, for values that are each repeated."""
    return np.repeat(np.append(0, cube["hours"].cumsum()), 2)[1:-1]


def cube_of(plan: Plan) -> xr.Dataset:
    cube = plan.cube if isinstance(plan, Result) else plan
    require_plan(cube)
    return cube


def cubes_of(plans: Plans) -> dict[str, xr.Dataset]:
    if isinstance(plans, Plan):
        return {case_entry(cube_of(plans), "name"): cube_of(plans)}
    if not plans:
        raise InputError("there is no result to plot")
    return {name: cube_of(plan) for name, plan in plans.items()}


def sources_of(cube: xr.Dataset) -> dict[str, tuple[str, str]]:
    """The label and the colour of each source that gives kW, in the order of a stack."""
    kinds = {kind._SOURCE: kind for kind in reversed(KINDS.values())}
    looks = {name: (kinds[name].label or name, kinds[name].colour) for name in _STACKED}
    taken = {looks[name][1] for name in looks if name in cube["source"]}
    for name, look in looks_of(cube).items():
        free = (colour for colour in (look["colour"], *_SPARE) if colour not in taken)
        taken.add(colour := next(free, GREY))
        looks[name] = look["label"], colour
    return {name: look for name, look in looks.items() if name in cube["source"]}


def critical_buses(cube: xr.Dataset) -> list[str]:
    if "critical_load_name" in cube:
        return labels_where(cube["critical_load_name"] != "")
    return list(case_entry(cube, "critical_loads") or ())


def require_setting(cube: xr.Dataset, figure: str, key: str, study: str) -> None:
    """The figure draws the part that has this setting, as `study` does."""
    if case_entry(cube, key) is None:
        raise InputError(f"{figure} needs a {study} result; this one is of {cube.attrs['study']}")


def titled(title: str, *cubes: xr.Dataset) -> str:
    """With what a reader must know of these results: a feeder's caveat, that one is stored, and
    that one has an open gap."""
    notes = [note for cube in cubes if (note := feeder_of(cube)._warning)]
    notes += ["stored result" for cube in cubes if cube.attrs.get("stored")]
    gaps = [cube.attrs["gap"] for cube in cubes if cube.attrs.get("status") == "feasible"]
    if gaps := [gap for gap in gaps if 0 < gap < math.inf]:
        notes.append(f"unproven, with a gap of {100 * max(gaps):.3g} %")
    return f"{title}\n({'; '.join(dict.fromkeys(notes))})" if notes else title


def with_caveat(title: str, feeder: Feeder) -> str:
    """`titled`, where there is no cube."""
    return f"{title}\n({feeder._warning})" if feeder.caveat else title


def fault_name(fault: str) -> str:
    return "Normal operation" if fault == NORMAL else f"Fault {fault}"


def period_name(cube: xr.Dataset, t: int) -> str:
    """On the clock, as "06:00–08:00". Where the plan passes midnight, it starts with the day."""
    edges_h = (case_entry(cube, "start_h") or 0) + np.append(0, cube["hours"].cumsum())
    start, end = (round(60 * float(hours)) for hours in edges_h[t : t + 2])
    day, last_day = start // _DAY_MIN, max(start, end - 1) // _DAY_MIN

    def clock(minutes: int) -> str:
        return f"{minutes // 60:02}:{minutes % 60:02}"

    first = f"day {day + 1}, " * bool(edges_h[-1] > 24 + 1e-6) + clock(start - day * _DAY_MIN)
    between = "–" if last_day == day else f" to day {last_day + 1}, "
    return first + between + clock(end - last_day * _DAY_MIN)


def periods(cube: xr.Dataset) -> dict[int, str]:
    return {t: period_name(cube, t) for t in cube["t"].values.tolist()}


def browse(draw: Callable[..., Any], **choices: tuple[Any, Collection[Any]]) -> Any:
    """`draw` at the given values, with a widget for each that is None.

    Each choice is the value given and the values possible, perhaps mapped to their names.
    """
    given = {}
    for name, (value, possible) in choices.items():
        if value is not None:
            by_text = {str(each): each for each in possible}
            require_known(name, [str(value)], by_text)
            given[name] = by_text[str(value)]
    free = [
        hv.Dimension(
            name,
            label="period" if name == "t" else name,
            values=list(possible),
            value_format=possible.get if isinstance(possible, Mapping) else None,
            default=next((each for each in possible if each != NORMAL), NORMAL),
        )
        for name, (_, possible) in choices.items()
        if name not in given
    ]
    if not free:
        return draw(**given)
    names = [dimension.name for dimension in free]
    return hv.DynamicMap(
        lambda *values: draw(**given, **dict(zip(names, values, strict=True))), kdims=free
    )
