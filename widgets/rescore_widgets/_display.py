"""Figures and panels as a cell's output: alive with a kernel, and a picture without one."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import import_module
from typing import Any

import ipywidgets
from IPython import get_ipython
from IPython.display import display

from rescore_widgets._figure import Figure, load_plotting
from rescore_widgets._parts import LOCK, Panel, column, dropdown, row

_VIEW = "application/vnd.rescore.view+json"
"""The extension shows such an output, and keeps its picture like the live controls' figures."""
_SHARPNESS = 1.5
Bundle = tuple[dict[str, Any], dict[str, Any]]


def show_figures(shell: Any) -> None:
    """From now on, in this shell. It imports nothing before a figure is shown."""
    _load_holoviews_scripts.cache_clear()
    shell.display_formatter.mimebundle_formatter.for_type_by_name(
        "holoviews.core.dimension", "Dimensioned", _figure_bundle
    )


def panel_bundle(widget: Any, name: str) -> dict[str, Any]:
    if is_unwatched() and (figures := list(_figures_in(widget))):
        data, metadata = _picture(figures)
        display(data, metadata=metadata, raw=True)
    return _live(widget, name, has_controls=True)


class _Browser(Panel):
    """A figure, with a menu for each dimension that it can be browsed by."""

    def __init__(self, figure: Any) -> None:
        self._figure, self.menus = Figure(), {}
        for each in figure.kdims if self._figure.show(figure) else ():
            name = each.value_format or str
            menu = dropdown(each.label, [(name(value), value) for value in each.values])
            menu.value = each.values[0] if each.default is None else each.default
            self.menus[each.name] = self._on(menu, self._draw)
        self.widget = column([row(self.menus.values()), self._figure])
        self._draw()

    def _draw(self) -> None:
        self._figure.draw({name: menu.value for name, menu in self.menus.items()})


def _figure_bundle(figure: Any) -> Bundle:
    """No HTML goes with ours, since an export would take that, and print its scripts as text."""
    with LOCK:
        data, metadata = _picture([figure])
        if not data or is_unwatched():
            _load_holoviews_scripts()
            own, about = figure._repr_mimebundle_()
            return own | data, about | metadata
        browser = _Browser(figure)
        return data | _live(browser.widget, "A figure", bool(browser.menus)), metadata


def _live(widget: Any, name: str, has_controls: bool) -> dict[str, Any]:
    return {**widget._repr_mimebundle_(), "text/plain": name, _VIEW: {"controls": has_controls}}


def _picture(figures: Sequence[Any]) -> Bundle:
    """Empty for a figure of the user's own, or one that the user has restyled beyond printing."""
    printing = import_module("rescore.plots._print")
    if not (panels := printing.panels_of(figures)):
        return {}, {}
    try:
        png = printing.png_of(panels, _SHARPNESS)
    except (AttributeError, KeyError, TypeError, ValueError):  # Options that only Bokeh knows.
        return {}, {}
    width = round(int.from_bytes(png[16:20]) / _SHARPNESS)
    return {"image/png": b64encode(png).decode()}, {"image/png": {"width": width}}


def _figures_in(widget: Any) -> Iterator[Any]:
    if widget.layout.display == "none":
        return
    if isinstance(widget, Figure) and widget.item:
        yield widget.frame
    elif getattr(widget, "svg", ""):
        yield import_module("rescore.plots").feeder_map(widget.case)
    children = getattr(widget, "children", ())
    for child in children[:1] if isinstance(widget, ipywidgets.Tab) else children:
        yield from _figures_in(child)


def is_unwatched() -> bool:
    """A program that runs a whole notebook, as nbconvert does, takes no keyboard input."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return request.get("content", {}).get("allow_stdin") is False


@cache
def _load_holoviews_scripts() -> None:
    """They add 7 MB to a notebook, and keep a slow browser busy for seconds."""
    hv = load_plotting()
    hv.extension("bokeh", inline=True, logo=False)
    import_module("rescore.plots._offline").inline_style_sheets()
    hv.renderer("bokeh").webgl = False
    hv.output(widget_location="top_left")
