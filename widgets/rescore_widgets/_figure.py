"""A HoloViews figure as a widget. Any thread can redraw it, and it needs no other setup."""

import json
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from rescore.common import InputError
from rescore_widgets._page import Element, Page

_NARROW_PX = 370  # Two fit across a notebook in a window of 1,280 pixels.


def load_plotting() -> Any:
    """HoloViews. It takes seconds to import, so a panel is first shown without it."""
    import_module("rescore.plots._style")
    return import_module("holoviews")


class Figure(Element):
    def __init__(self) -> None:
        super().__init__("rescore-figure", "Drawing the figure…")
        self._figure: Any = None
        self._plot: Any = None
        self._narrow = False
        self._at: dict[str, Any] = {}

    @property
    def item(self) -> str:
        """What is drawn, as Bokeh's JSON."""
        return str(self.state.content or "")

    @property
    def frame(self) -> Any:
        """What is drawn, as a figure with nothing left to browse."""
        return self._figure[tuple(self._at.values())] if self._at else self._figure

    def show(self, figure: Any, narrow: bool = False) -> list[str]:
        """Take a figure, or None, and give the dimensions that `draw` must be told."""
        self._figure, self._plot, self._narrow, self._at = figure, None, narrow, {}
        if figure is None:
            self.state.content = ""
        return [each.name for each in self._dimensions]

    def draw(self, at: Mapping[str, Any] | None = None) -> bool:
        """Whether there is a figure to draw."""
        if ready := self.prepare(at or {}):
            publish([self])
        return ready

    def prepare(self, at: Mapping[str, Any]) -> bool:
        """As `draw`, but the page sees nothing before `publish`."""
        if self._figure is None:
            return False
        for dimension in self._dimensions:
            if at[dimension.name] not in dimension.values:
                self.state.content = ""
                raise InputError(f"it has no {dimension.label} {at[dimension.name]}")
        self._at = {each.name: at[each.name] for each in self._dimensions}
        if self._plot is None:
            figure = self._figure.redim.default(**self._at) if self._at else self._figure
            self._plot = load_plotting().renderer("bokeh").get_plot(figure)
        elif self._at:
            self._plot.update(tuple(self._at.values()))
        for state in self._states:
            state.sizing_mode = None  # Its frame sets its size.
            if self._narrow:
                _make_narrow(state)
        return True

    @property
    def _states(self) -> list[Any]:
        return list(self._plot.state.select({"type": import_module("bokeh.models").Plot}))

    @property
    def _dimensions(self) -> list[Any]:
        browsed = self._figure is not None and isinstance(self._figure, load_plotting().DynamicMap)
        return list(self._figure.kdims) if browsed else []


def publish(figures: Sequence[Figure]) -> None:
    """Send prepared figures to the page, with one scale for each quantity that they share."""
    from bokeh.embed import json_item
    from bokeh.util.paths import static_path

    if len(figures) > 1:
        _share_scales([state for figure in figures for state in figure._states])
    if not (library := Page.get().bokeh).content:
        library.content = Path(static_path(), "js", "bokeh.min.js").read_bytes()
    for figure in figures:
        figure.state.content = json.dumps(json_item(figure._plot.state))


def _share_scales(states: Sequence[Any]) -> None:
    alike: dict[tuple[str, ...], list[Any]] = {}
    for state in states:
        for key, scale in _scales(state):
            alike.setdefault(key, []).append(scale)
    for (*_, low, high), scales in alike.items():
        ends = [getattr(scale, end) for scale in scales for end in (low, high)]
        if len(scales) > 1 and all(end is not None and end == end for end in ends):
            for scale in scales:
                scale.update(**{low: min(ends), high: max(ends)})


def _scales(state: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each axis or colour bar of a quantity: its place and label, and the names of its ends."""
    for place, axes, span in (("x", state.xaxis, state.x_range), ("y", state.yaxis, state.y_range)):
        if axes and axes[0].visible and not axes[0].major_label_overrides:
            yield (place, str(axes[0].axis_label), "start", "end"), span
    for bar in state.select({"type": import_module("bokeh.models").ColorBar}):
        yield ("colour", str(bar.title), "low", "high"), bar.color_mapper


def _make_narrow(state: Any) -> None:
    diagram = not state.xaxis[0].visible
    has_bar = any(key[0] == "colour" for key, _ in _scales(state))
    state.frame_width = _NARROW_PX - (70 * has_bar if diagram else 50)
    state.toolbar_location = None  # It would crowd out the title. Hover still works.
    state.title.text_font_size = "9pt"
    for each in state.renderers if diagram else ():  # Symbols would cover the names beside them.
        if isinstance(getattr(each.glyph, "size", None), int | float):
            each.glyph.size = min(each.glyph.size, 9)
    for legend in state.legend:
        if legend in state.right:
            state.right.remove(legend)
            state.add_layout(legend, "below")
        legend.update(ncols=3 if diagram else 2, orientation="horizontal")
    for axis in state.xaxis:
        if len(axis.major_label_overrides) > 12:
            axis.major_label_orientation = "vertical"
