"""Vary a few settings or trace a trade-off, and look at the plan behind each point."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets

import rescore
from rescore import plots
from rescore.common import InputError, PathLike, parse_values
from rescore.model import Case
from rescore.records import choices_of
from rescore.results import Sweep, label_of
from rescore.solvers import SOLVERS
from rescore.solving import limited
from rescore.studies import study_of
from rescore.tuning import Count, Runner, case_of, require_settings, settings_of, trace
from rescore_widgets._explorer import Explorer
from rescore_widgets._figure import Figure
from rescore_widgets._parts import (
    LOCK,
    Notice,
    Panel,
    button,
    column,
    dropdown,
    heading,
    mark,
    offer,
    row,
    show,
)

_ROWS, _CURVE_POINTS, _POLL_S = 3, 5, 0.1
_NOTHING = "(nothing)"


class SweepPanel(Panel):
    """For a case or its file, or to look through a sweep or its file. `extend` is as in `solve`."""

    def __init__(
        self,
        subject: Case | Sweep | PathLike = "hosting/ieee33-I",
        *,
        extend: Callable[[Any], Any] | None = None,
    ) -> None:
        self._extend = extend
        if not isinstance(subject, Case | Sweep):
            is_sweep = Path(subject).suffix == ".nc"
            subject = rescore.load_sweep(subject) if is_sweep else rescore.load_case(subject)
        given = subject if isinstance(subject, Sweep) else None
        self._first = self._case = case_of(subject) if isinstance(subject, Sweep) else subject
        self._sweep: Sweep | None = None
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()

        others = {name: name for name in rescore.list_cases() if name != self._first.name}
        self._cases = self._on(dropdown("case", {self._first.name: ""} | others), self._open)
        self._solver = self._on(dropdown("solver", SOLVERS), self._changed)
        wide = {"style": {"description_width": "auto"}, "layout": {"width": "210px"}}
        self._limit = self._on(
            ipywidgets.FloatText(description="time limit a point, s", **wide), self._changed
        )
        self._keys, self._values, self._helps = [], [], []
        for k in range(_ROWS):
            self._keys.append(
                self._on(dropdown("vary" if not k else "and"), partial(self._suggest, k))
            )
            box = ipywidgets.Text(placeholder="1, 2, 5   or   0:1:5", continuous_update=False)
            self._values.append(self._on(box.add_class(f"rescore-values-{k}"), self._changed))
            self._helps.append(ipywidgets.Label().add_class("rescore-help"))
        self._status, self._notice = Notice("status"), Notice()
        self._buttons = [
            self._on(
                button("Sweep", "Solve every combination", button_style="primary", icon="play"),
                self.run,
            ),
            self._on(
                button("Trade-off curve", "The least shedding under five bounds"), self.trade_off
            ),
        ]
        self._cancel = button(
            "Cancel", "Stop, and keep the finished points", icon="stop", disabled=True
        )
        self._cancel.on_click(lambda _: self.cancel())

        self._view, self._metric, self._along = (
            self._on(dropdown(name), self._draw) for name in ("view", "metric", "x axis")
        )
        self._point = self._on(dropdown("plan at"), self._show_point)
        self._figure, self._text, self._explorer = (
            Figure(),
            ipywidgets.HTML().add_class("rescore-table"),
            Explorer(),
        )
        self._why = Notice("why")
        choices = row([self._view, self._metric, self._along])
        self._results = column(
            [
                choices,
                self._figure,
                self._text,
                row([self._point, self._why.widget]),
                self._explorer.widget,
            ]
        )
        self.widget = column(
            [
                heading("Sweep", "Which settings matter, and what does each goal cost the other?"),
                row([self._cases, self._solver, self._limit]),
                *map(row, zip(self._keys, self._values, self._helps, strict=True)),
                row([*self._buttons, self._cancel, self._notice.widget]),
                self._status.widget,
                self._results,
            ]
        )
        show(self._results, False)
        with LOCK:
            self._open()
            if given:
                self.set(
                    **{
                        key: ", ".join(labels)
                        for key, labels in list(given._labels.items())[:_ROWS]
                    }
                )
                self._show(given)

    @property
    def case(self) -> Case:
        return self._case

    @property
    def sweep(self) -> Sweep | None:
        """The last sweep or trade-off curve."""
        return self._sweep

    @property
    def result(self) -> rescore.Result | None:
        """That of the point that is shown."""
        return self._explorer.result

    def set(self, **vary: str | Iterable[Any]) -> None:
        """Choose up to three settings and their values from code."""
        require_settings(self._case, vary)
        if len(vary) > _ROWS:
            raise InputError(f"the panel varies {_ROWS} settings at most; rescore.sweep takes more")
        with LOCK:
            with self._quietly():
                for k, key in enumerate([*vary, *[_NOTHING] * _ROWS][:_ROWS]):
                    self._keys[k].value = key
                    self._suggest(k)
                    if (values := vary.get(key)) is not None:
                        self._values[k].value = (
                            values if isinstance(values, str) else _listed(values)
                        )
            self._changed()

    def run(self) -> None:
        """As the button does. It returns at once."""
        fields = self._case._fields
        chosen = [
            (k.value, v.value)
            for k, v in zip(self._keys, self._values, strict=True)
            if k.value != _NOTHING
        ]
        vary = {key: parse_values(text, fields[key].annotation) for key, text in chosen}
        if len(vary) < len(chosen):
            self._status.say("Not solved: a setting is chosen twice.", "bad")
        else:
            self._start(lambda runner: runner.sweep(vary))

    def trade_off(self) -> None:
        self._start(lambda runner: trace(runner, _CURVE_POINTS))

    def cancel(self) -> None:
        self._stop.set()

    def wait(self) -> Sweep | None:
        """Block until the sweep has ended, and give `sweep`."""
        while self._thread and self._thread.is_alive():
            self._thread.join(_POLL_S)
        return self._sweep

    def _open(self) -> None:
        self._case = case = (
            rescore.load_case(self._cases.value) if self._cases.value else self._first
        )
        keys = [_NOTHING, *dict.fromkeys([*study_of(case)._foremost(), *sorted(settings_of(case))])]
        numbers = [
            key for key in study_of(case)._foremost() if type(case._value(key)) in (int, float)
        ]
        with self._quietly():
            self._limit.value = min(case.time_limit_s, 60)
            for k, menu in enumerate(self._keys):
                menu.options = keys
                menu.value = numbers[0] if numbers and not k else _NOTHING
                self._suggest(k)
        self._changed()

    def _suggest(self, k: int) -> None:
        key, box = self._keys[k].value, self._values[k]
        show(box, key != _NOTHING)
        field = self._case._fields.get(key)
        self._helps[k].value = (field.description or "").replace("`", "") if field else ""
        box.value = _listed(_near(self._case, key)) if field else ""
        self._changed()

    def _changed(self) -> None:
        mark(self._results, "rescore-stale", self._sweep is not None)
        self._notice.say("Stale: the plots are for other settings." * bool(self._sweep), "stale")

    def _start(self, work: Callable[[Runner], Sweep]) -> None:
        if self._thread and self._thread.is_alive():
            return
        case, solver, limit_s, asked = (
            self._case,
            self._solver.value,
            self._limit.value,
            self._asked,
        )
        self._stop.clear()

        def report(now: Count) -> None:
            self._status.say(
                f"{now.done} of {now.total} points, {now.seconds:.0f} s. {now.latest}", "busy"
            )

        def follow() -> None:
            try:
                found = work(
                    Runner(
                        limited(case, None, limit_s),
                        solver,
                        progress=report,
                        stop=self._stop,
                        extend=self._extend,
                    )
                )
                with LOCK:
                    self._show(found)
                    if self._asked != asked:
                        self._changed()
            except InputError as error:
                self._status.say(f"Not solved: {error}.", "bad")
            except KeyboardInterrupt:
                self._status.say("Cancelled before the curve's two ends were found.", "bad")
            finally:
                self._set_running(False)

        self._set_running(True)
        self._thread = threading.Thread(target=follow, daemon=True)
        self._thread.start()

    @property
    def _asked(self) -> list[Any]:
        return [
            each.value
            for each in (self._cases, self._solver, self._limit, *self._keys, *self._values)
        ]

    def _set_running(self, running: bool) -> None:
        self._cancel.disabled = not running
        for each in self._buttons:
            each.disabled = running

    def _show(self, sweep: Sweep) -> None:
        self._sweep, table = sweep, sweep.table()
        views = ["trade-off"] if "trade_off" in sweep.cube.attrs else ["lines"]
        views += ["heat map", "sensitivity"] * (len(sweep.settings) > 1) + ["table"]
        with self._quietly():
            offer(self._view, {name: name for name in views})
            offer(self._metric, {name: name for name in sweep.metrics})
            offer(self._along, {name: name for name in sweep.settings})
            offer(self._point, {name: k for k, name in enumerate(sweep._point_names())})
        show(self._results, True)
        mark(self._results, "rescore-stale", False)
        self._notice.say("")
        self._show_point()
        self._status.say(
            f"{sweep._brief()[0]}.", "good" if (table["status"] == "optimal").all() else "plain"
        )

    def _draw(self) -> None:
        if (sweep := self._sweep) is None:
            return
        view, metric, along = self._view.value, self._metric.value, self._along.value
        show(self._metric, view not in ("trade-off", "table"))
        show(self._along, view in ("lines", "heat map") and len(sweep.settings) > 1)
        figures: dict[str, Callable[[], Any]] = {
            "lines": lambda: plots.sweep_lines(sweep, metric, along),
            "heat map": lambda: plots.sweep_map(sweep, metric, along),
            "sensitivity": lambda: plots.sensitivity(sweep, metric),
            "trade-off": lambda: plots.trade_off_curve(sweep, self._point.value),
            "table": lambda: None,
        }
        self._text.value = sweep._repr_html_() if view == "table" else ""
        try:
            self._figure.show(figures[view]())
            self._figure.draw()
        except InputError as error:
            self._figure.show(None)
            self._text.value = f"Nothing to draw: {escape(str(error))}."

    def _show_point(self) -> None:
        assert self._sweep
        self._draw()
        index = self._sweep._index_of(self._point.value)
        result = self._sweep._at(index)
        show(self._explorer.widget, has_plan := bool(result and result.has_plan))
        self._why.say(
            "" if has_plan else f"No plan: {self._sweep['reason'].isel(index).item()}.", "bad"
        )
        if result and has_plan:
            self._explorer.show(result)


def _near(case: Case, key: str) -> list[Any]:
    """A first list of values, round the case's own."""
    value = case._value(key)
    if isinstance(value, bool):
        return [False, True]
    if not isinstance(value, int | float):
        return list(choices_of(case._fields[key]))
    if isinstance(value, int):
        values: list[Any] = (
            [value - 1, value, value + 1] if value < 10 else [value // 2, value, 2 * value]
        )
    else:
        values = (
            [float(f"{share * value:.3g}") for share in (0.9, 1, 1.1)] if value else [0, 0.1, 0.2]
        )
    kept = []
    for each in values:
        with suppress(InputError):
            case.replace(**{key: each})
            kept.append(each)
    return kept


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(map(label_of, values))
