"""The figures that suit each kind of sweep, and a page of them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import holoviews as hv
from bokeh.embed import file_html
from bokeh.resources import INLINE

from rescore.common import InputError, PathLike, replacing
from rescore.plots._deciding_bars import regret_by_plan, sensitivity
from rescore.plots._deciding_map import alternatives_map
from rescore.plots._sweeps import sweep_lines, sweep_map, trade_off_curve
from rescore.results import Alternatives, Regret, Screening, Sweep


def sweep_views(sweep: Sweep) -> dict[str, tuple[Callable[..., Any], tuple[str, ...]]]:
    """By name, the main one first: its function, and which of `metric`, `along` and `point` follow
    the sweep as its arguments."""
    if isinstance(sweep, Alternatives):
        return {"map": (alternatives_map, ())}
    if isinstance(sweep, Screening):
        return {"sensitivity": (sensitivity, ("metric",))}
    if isinstance(sweep, Regret):
        return {"worst regret": (regret_by_plan, ()), "heat map": (_by_future, ("metric",))}
    if "trade_off" in sweep.cube.attrs:
        return {"trade-off": (trade_off_curve, ("point",))}
    if len(sweep.settings) == 1:
        return {"lines": (sweep_lines, ("metric",))}
    return {
        "lines": (sweep_lines, ("metric", "along")),
        "heat map": (sweep_map, ("metric", "along")),
        "sensitivity": (sensitivity, ("metric",)),
    }


def _by_future(regret: Regret, metric: str | None = None) -> Any:
    return sweep_map(regret, metric, "future")


def save_sweep_page(sweep: Sweep, path: PathLike) -> None:
    """One page that needs no network, with each of its figures that can be drawn."""
    plots = []
    for draw, _ in sweep_views(sweep).values():
        with suppress(InputError):
            plots.append(hv.render(draw(sweep)))
            plots[-1].sizing_mode = None  # Its frame sets its size.
    if not plots:
        raise InputError(f"too few points have a plan to draw {path}")
    with replacing(path) as scratch:
        scratch.write_text(file_html(plots, INLINE, "rescore"), encoding="utf-8")
