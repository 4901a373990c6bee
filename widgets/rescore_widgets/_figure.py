"""A HoloViews figure as a widget. Any thread can redraw it, and it needs no other setup."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import anywidget
import bokeh
import holoviews as hv
import traitlets
from bokeh.embed import json_item
from bokeh.util.paths import static_path

from rescore.common import InputError
from rescore.plots import WIDTH_PX
from rescore_widgets._parts import STATIC

_NARROW = 0.53  # Two fit across a laptop's notebook.


class Figure(anywidget.AnyWidget):  # type: ignore[misc]
    _esm = (STATIC / "figure.js").read_text(encoding="utf-8")
    _css = (STATIC / "panel.css").read_text(encoding="utf-8")
    item = traitlets.Unicode().tag(sync=True)
    bokeh_version = traitlets.Unicode(bokeh.__version__).tag(sync=True)

    def __init__(self) -> None:
        super().__init__()
        self._figure: Any = None
        self._plot: Any = None
        self._narrow = False
        self.on_msg(self._send_bokeh)

    def show(self, figure: Any, narrow: bool = False) -> list[str]:
        """Take a figure, or None, and give the dimensions that `draw` must be told."""
        self._figure, self._plot, self._narrow = figure, None, narrow
        if figure is None:
            self.item = ""
        return [each.name for each in self._dimensions]

    def draw(self, at: Mapping[str, Any] | None = None) -> bool:
        """Whether there is a figure to draw."""
        if self._figure is None:
            return False
        key = tuple((at or {})[each.name] for each in self._dimensions)
        for dimension, label in zip(self._dimensions, key, strict=True):
            if label not in dimension.values:
                self.item = ""
                raise InputError(f"it has no {dimension.label} {label}")
        if self._plot is None:
            first = {d.name: label for d, label in zip(self._dimensions, key, strict=True)}
            figure = self._figure.redim.default(**first) if first else self._figure
            self._plot = hv.renderer("bokeh").get_plot(figure)
        elif key:
            self._plot.update(key)
        self._plot.state.sizing_mode = None  # Its frame sets its size.
        if self._narrow:
            _make_narrow(self._plot.state)
        self.item = json.dumps(json_item(self._plot.state))
        return True

    @property
    def _dimensions(self) -> list[Any]:
        return list(self._figure.kdims) if isinstance(self._figure, hv.DynamicMap) else []

    def _send_bokeh(self, *_: Any) -> None:
        """A page asks once for BokehJS, which so comes from this install and from no network."""
        self.send({}, [Path(static_path(), "js", "bokeh.min.js").read_bytes()])


def _make_narrow(state: Any) -> None:
    diagram = not state.xaxis[0].visible
    state.frame_width = int(_NARROW * WIDTH_PX) - (0 if diagram else 50)
    state.toolbar_location = None  # It would crowd out the title. Hover still works.
    state.title.text_font_size = "10pt"
    for legend in state.legend:
        if legend in state.right:
            state.right.remove(legend)
            state.add_layout(legend, "below")
        legend.update(ncols=4 if diagram else 3, orientation="horizontal")
    for axis in state.xaxis:
        if len(axis.major_label_overrides) > 12:
            axis.major_label_orientation = "vertical"
