"""Any result's figures and variables, alone or beside a pinned run."""

from html import escape
from typing import Any

import ipywidgets

import rescore
from rescore.common import InputError, PathLike
from rescore.diagram import sites_of
from rescore.labs import untouched
from rescore.model import NORMAL, Case, require_plan
from rescore.results import Result, changed_settings, side_by_side
from rescore_widgets._figure import Figure, publish
from rescore_widgets._map import NetworkMap
from rescore_widgets._parts import LOCK, Panel, button, column, dropdown, offer, row, show
from rescore_widgets._saved import Opener, Saver

_SUMMARY = "summary and check"
_FRAME_MS = 700
_MOST_BUSES_ABREAST = 60  # A larger network needs the whole width, so two are stacked.


class _Side:
    """Where one run is drawn."""

    def __init__(self) -> None:
        self.figure, self.caption = Figure(), ipywidgets.HTML()
        self.text = ipywidgets.HTML().add_class("rescore-table")
        self.widget = ipywidgets.VBox([self.caption, self.figure, self.text])

    def explain(self, error: Exception) -> None:
        self.text.value = f"Nothing to draw for this run: {escape(str(error))}."


class Explorer(Panel):
    """A panel that slices a result by bus, period, scenario and fault.

    It shows itself as a cell's last value, and its `widget` goes into a layout of your own.

    Args:
        result: A result with a plan, or the path of a saved one. Left out: the panel offers to open
            a file.

    Example:
        >>> import rescore
        >>> from rescore_widgets import Explorer
        >>> explorer = Explorer(rescore.solve("recovery/six-node", time_limit=30))
        >>> explorer.pin()
        >>> explorer.pinned is explorer.result
        True
    """

    def __init__(self, result: Result | PathLike | None = None) -> None:
        self._result: Result | None = None
        self._pinned: Result | None = None
        self._view = self._on(dropdown("show"), self._rebuild)
        self._along = self._on(dropdown("along"), self._rebuild)
        self._menus: dict[str, Any] = {}
        self._fault = self._on(dropdown("fault"), self._draw)
        self._period = ipywidgets.IntSlider(
            description="Time",
            readout=False,
            continuous_update=False,
            style={"description_width": "auto"},
        ).add_class("rescore-period")
        self._period.layout.width = "150px"
        self._clock = ipywidgets.HTML().add_class("rescore-clock")
        self._play = ipywidgets.Play(
            interval=_FRAME_MS, show_repeat=False, layout={"width": "76px"}
        )
        ipywidgets.jslink((self._play, "value"), (self._period, "value"))
        # The slider does not report what the player sets it to, so both are heard.
        self._on(self._play, lambda: setattr(self._period, "value", self._play.value))
        self._on(self._period, self._draw)
        self._time, self._other_menus = row([self._period, self._clock, self._play]), row([])
        self._pin = self._on(
            button("Pin", "Keep this run beside later ones", icon="thumb-tack"), self._toggle_pin
        )
        self._bar = row(
            [self._view, self._along, self._other_menus, self._fault, self._time, self._pin]
        )
        self._left, self._right = _Side(), _Side()
        self._table = ipywidgets.HTML().add_class("rescore-table")
        pair = row([self._left.widget, self._right.widget], "rescore-pair")
        self._map, self._opener = NetworkMap(), Opener(self.show)
        self._about_case = ipywidgets.HTML()
        self._unsolved, self._solved = (
            column([self._about_case, self._map]),
            column([self._bar, pair]),
        )
        self._saver = Saver(lambda: self._opener.chooser.refresh())
        self.widget = column(
            [self._opener.widget, self._unsolved, self._solved, self._saver.widget, self._table]
        )
        show(self._unsolved, False)
        show(self._solved, False)
        if result is not None:
            self.show(result)

    @property
    def result(self) -> Result | None:
        """The result that is shown, or None."""
        return self._result

    @property
    def pinned(self) -> Result | None:
        """The result that is kept beside the one shown, or None."""
        return self._pinned

    def show(self, result: Result | PathLike) -> None:
        """Draw another result, with the same choices where it has them.

        Args:
            result: A result with a plan, or the path of a saved one.
        """
        result = with_plan(result)
        with LOCK:
            self._result = result
            self._rebuild()

    def pin(self, result: Result | PathLike | None = None) -> None:
        """Keep a run beside whatever is shown later, to compare the two.

        Args:
            result: A result with a plan, or the path of a saved one. Left out: the one shown.
        """
        result = self._result if result is None else with_plan(result)
        with LOCK:
            self._pinned = result
            self._rebuild()

    def unpin(self) -> None:
        """Stop showing the pinned run."""
        with LOCK:
            self._pinned = None
            self._rebuild()

    def _toggle_pin(self) -> None:
        (self.unpin if self._pinned else self.pin)()

    def _show_case(self, case: Case) -> None:
        """Until there is a result."""
        self._result, self._table.value, feeder = None, "", case.feeder
        self._saver.take(None)
        about = f"{case.name}: {case.load_scale * feeder.load_kw:,.0f} kW at {feeder.base_kv:g} kV"
        about += f" ({feeder.caveat})" * bool(feeder.caveat)
        self._about_case.value = f'<b class="rescore-caption">{escape(about)}</b>'
        self._map.draw(case, untouched(feeder, ()), sites_of(case))
        show(self._unsolved, True)
        show(self._solved, False)

    def _open_with(self, opener: Opener) -> None:
        """For a panel that opens files itself."""
        show(self._opener.widget, False)
        self._opener = opener

    def _rebuild(self) -> None:
        if (result := self._result) is None:
            return
        with self._quietly():
            at = self._offer_choices(result)
        self._saver.take(result)
        pinned = self._pinned if self._pinned is not result else None
        self._pin.description = "Unpin" if self._pinned else "Pin"
        show(self._unsolved, False)
        show(self._solved, True)
        show(self._left.widget, pinned is not None)
        narrow = pinned is not None and len(result.case.feeder.buses) <= _MOST_BUSES_ABREAST
        browsed: set[str] = set()
        for side, run, other, name in [
            (self._left, pinned, result, "Pinned"),
            (self._right, result, pinned, "Current"),
        ]:
            caption = f"<b>{name}:</b> {escape(run.case.name)}" if pinned and run else ""
            side.caption.value = caption and f'<div class="rescore-caption">{caption}</div>'
            side.text.value, figure = "", None
            side.text.layout.max_width = "400px" if narrow else None
            if run and self._view.value == _SUMMARY:
                side.text.value = run._repr_html_()
            elif run:
                try:
                    figure = self._figure(run, other, at)
                except InputError as error:
                    side.explain(error)
            browsed.update(side.figure.show(figure, narrow))
        show(self._fault, "fault" in browsed)
        show(self._time, "t" in browsed)
        self._draw()
        self._table.value = _comparison(pinned, result) if pinned else ""

    def _offer_choices(self, result: Result) -> dict[str, Any]:
        from rescore.plots import _slices, views_of  # They import HoloViews.

        cube = result.cube
        views = {name: name for name in [*views_of(result), _SUMMARY]}
        offer(self._view, views | {f"cube: {name}": name for name in _slices.variables_of(cube)})
        faults = cube["fault"].values.tolist()
        offer(self._fault, {f: f for f in faults}, next((f for f in faults if f != NORMAL), None))
        if self._period.max != (last := cube.sizes["t"] - 1):
            self._period.max = self._play.max = last
            if "operated_s" in cube:  # Switching takes time, so the first period is dark.
                self._period.value = self._play.value = last
        view = self._view.value
        offer(self._along, {} if view in views else {a: a for a in _slices.axes_of(cube, view)})
        choices = {} if view in views else _slices.choices_of(cube, view, self._along.value)
        for dimension, labels in choices.items():
            if dimension not in self._menus:
                self._menus[dimension] = self._on(dropdown(dimension), self._rebuild)
            offer(self._menus[dimension], {name: name for name in labels})
        self._other_menus.children = [self._menus[dimension] for dimension in choices]
        return {name: labels[self._menus[name].value] for name, labels in choices.items()}

    def _figure(self, run: Result, other: Result | None, at: dict[str, Any]) -> Any:
        from rescore.plots import _slices, views_of

        view = self._view.value
        if not self._along.options:
            if view not in views_of(run):
                raise InputError(f"a {run.case.study} result has no figure of {view}")
            return views_of(run)[view](run)
        if not _slices.has_slice(run.cube, view, at):
            raise InputError(f"it has no such {view}")
        alike = [other.cube] if other and _slices.has_slice(other.cube, view, at) else []
        return _slices.cube_slice(run.cube, view, self._along.value, at, alike)

    def _draw(self) -> None:
        from rescore.plots._style import period_name

        if self._result is None:
            return
        self._clock.value = period_name(self._result.cube, self._period.value)
        ready = []
        for side in (self._right, self._left):
            try:
                if side.figure.prepare({"fault": self._fault.value, "t": self._period.value}):
                    side.text.value = ""
                    ready.append(side.figure)
            except InputError as error:
                side.explain(error)
        if ready:
            publish(ready)


def with_plan(subject: Result | PathLike) -> Result:
    result = subject if isinstance(subject, Result) else rescore.load_result(subject)
    require_plan(result.cube)
    return result


def _comparison(pinned: Result, current: Result) -> str:
    runs = {"pinned": pinned, "current": current}
    tables = [changed_settings(runs), side_by_side(runs)]
    return "".join(t.to_html(border=0, na_rep="") for t in tables if len(t))
