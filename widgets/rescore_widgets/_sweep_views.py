"""Any kind of sweep: its figures and tables, and the plan behind each point."""

from html import escape

import ipywidgets
import numpy as np

import rescore
from rescore.common import InputError
from rescore.results import Regret, Result, Sweep
from rescore_widgets._explorer import Explorer
from rescore_widgets._figure import Figure
from rescore_widgets._parts import Notice, Panel, column, dropdown, offer, row, show

_TABLE = "table"


class SweepViews(Panel):
    def __init__(self) -> None:
        self.sweep: Sweep | None = None
        self.result: Result | None = None
        """That of the chosen point, if it has a plan."""
        self.view, self.metric, self.along = (
            self._on(dropdown(name), self._draw) for name in ("view", "metric", "x axis")
        )
        self.point = self._on(dropdown("plan at"), self._show_point)
        self.point.layout.max_width = "100%"
        self.figure, self.explorer, self.why = Figure(), Explorer(), Notice("why")
        self.findings = ipywidgets.HTML().add_class("rescore-findings")
        self.text = ipywidgets.HTML().add_class("rescore-table")
        self.widget = column(
            [
                self.findings,
                row([self.view, self.metric, self.along]),
                self.figure,
                self.text,
                row([self.point, self.why.widget]),
                self.explorer.widget,
            ]
        )
        show(self.widget, False)

    def show(self, sweep: Sweep) -> None:
        """With the same choices, if it is of the same kind as the last."""
        alike = (
            self.sweep is not None
            and rescore.plots.sweep_views(sweep).keys()
            == rescore.plots.sweep_views(self.sweep).keys()
        )
        self.sweep, planned = sweep, (sweep["objective"].notnull()).values.ravel()
        with self._quietly():
            offer(self.view, {name: name for name in [*rescore.plots.sweep_views(sweep), _TABLE]})
            offer(self.metric, {name: name for name in sweep.metrics})
            offer(self.along, {name: name for name in sweep.settings})
            offer(self.point, {name: k for k, name in enumerate(sweep._point_names())})
            if not alike:
                self.view.index = self.metric.index = 0
            if isinstance(sweep, Regret) and sweep.best:
                planned &= np.repeat(sweep["plan"].values == sweep.best, sweep["future"].size)
            if not (alike and planned[self.point.index]):
                self.point.index = int(planned.argmax())
        lines = (f'<div style="line-height: 1.5">{escape(x)}</div>' for x in sweep._findings())
        self.findings.value = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</div>'
        show(self.widget, True)
        self._show_point()

    def _draw(self) -> None:
        if (sweep := self.sweep) is None:
            return
        draw, takes = rescore.plots.sweep_views(sweep).get(self.view.value, (None, ()))
        show(self.metric, "metric" in takes)
        show(self.along, "along" in takes)
        self.text.value = "" if draw else sweep._tables_as_html()
        try:
            self.figure.show(draw and draw(sweep, *(getattr(self, name).value for name in takes)))
            self.figure.draw()
        except InputError as error:
            self.figure.show(None)
            self.text.value = f"Nothing to draw: {escape(str(error))}."

    def _show_point(self) -> None:
        assert self.sweep
        self._draw()
        index = self.sweep._index_of(self.point.value)
        try:
            result, reason = self.sweep._at(index), self.sweep["reason"].isel(index).item()
        except InputError as error:
            result, reason = None, str(error)
        self.result = result if result and result.has_plan else None
        show(self.explorer.widget, bool(self.result))
        self.why.say("" if self.result else f"No plan: {reason}.", "bad")
        if self.result:
            self.explorer.show(self.result)
