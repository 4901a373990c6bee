"""From a case to a decision: sweep or screen its settings, and compare plans."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets

import rescore
from rescore.common import InputError, PathLike, parse_values
from rescore.model import Case
from rescore.records import choices_of, title_of
from rescore.results import Alternatives, Regret, Screening, Sweep, label_of, require_cube_path
from rescore.solvers import SOLVERS
from rescore.solving import limited
from rescore.studies import study_of
from rescore.tuning import (
    Count,
    PointStore,
    Runner,
    require_settings,
    run_alternatives,
    run_regret,
    run_screen,
    run_sweep,
    settings_of,
    trace,
)
from rescore_widgets._parts import (
    LOCK,
    Notice,
    Panel,
    button,
    column,
    dropdown,
    heading,
    mark,
    row,
    show,
)
from rescore_widgets._sweep_job import SweepJob
from rescore_widgets._sweep_views import SweepViews

_ROWS, _CURVE_POINTS, _POLL_S = 12, 5, 0.1
_NOTHING = "(nothing)"


class SweepPanel(Panel):
    """A panel in which you sweep or screen a case's settings, and compare the plans.

    It keeps every point that it has finished, so a job that is started again goes on from them. It
    shows itself as a cell's last value, and its `widget` goes into a layout of your own.

    Args:
        subject: A case, its bundled name or its file; or a sweep or its file, to look through.
        extend: A function that adds to the model of every solve of the panel, as in
            `rescore.solve`. Left out: the study's own model.

    Example:
        >>> from rescore_widgets import SweepPanel
        >>> panel = SweepPanel("recovery/six-node")
        >>> panel.set(load_scale=[0.5, 1])
        >>> panel.run()  # Each point has 60 s at most.
        >>> panel.wait().table()["status"].tolist()
        ['optimal', 'optimal']
    """

    def __init__(
        self,
        subject: Case | Sweep | PathLike = "hosting/ieee33-I",
        *,
        extend: Callable[[Any], Any] | None = None,
    ) -> None:
        self._extend = extend
        self._replaceable: Path | None = None
        if not isinstance(subject, Case | Sweep):
            is_sweep = Path(subject).suffix == ".nc"
            subject = rescore.load_sweep(subject) if is_sweep else rescore.load_case(subject)
        given = subject if isinstance(subject, Sweep) else None
        self._first = self._case = subject._base_case() if isinstance(subject, Sweep) else subject
        self._store = PointStore(None, given)
        self._job: SweepJob | None = None
        self._compared: Sweep | None = None
        """The last sweep that was no table of regrets."""

        others = {name: name for name in rescore.list_cases() if name != self._first.name}
        self._cases = self._on(dropdown("case", {self._first.name: ""} | others), self._open)
        self._solver = self._on(dropdown("solver", SOLVERS), self._changed)
        self._limit = self._on(
            _box(ipywidgets.FloatText, "Time limit a point, s", 210), self._changed
        )
        self._keys, self._values, self._helps = [], [], []
        for k in range(_ROWS):
            self._keys.append(
                self._on(dropdown("vary" if not k else "and"), partial(self._suggest, k))
            )
            box = ipywidgets.Text(placeholder="1, 2, 5   or   0:1:5", continuous_update=False)
            self._values.append(self._on(box.add_class(f"rescore-values-{k}"), self._changed))
            self._helps.append(ipywidgets.Label().add_class("rescore-help"))
        self._rows = list(map(row, zip(self._keys, self._values, self._helps, strict=True)))
        self._status, self._notice, self._saved = Notice("status"), Notice(), Notice("saved")
        jobs = [
            ("Sweep", "Solve every combination of the values", self.run),
            ("Screen", "Rank the settings, each between its lowest and highest value", self.screen),
            ("Trade-off curve", "The least shedding under five bounds", self.trade_off),
            ("Choose a plan", "Operate each plan at each point, and compare regret", self.regret),
            (
                "Alternatives",
                "Find other plans within the slack of the one shown",
                self.alternatives,
            ),
        ]
        self._buttons = [self._on(button(text, about), act) for text, about, act in jobs]
        self._buttons[0].button_style, self._buttons[0].icon = "primary", "play"
        self._cancel = button(
            "Cancel", "Stop, and keep the finished points", icon="stop", disabled=True
        )
        self._cancel.on_click(lambda _: self.cancel())
        self._slack = _box(ipywidgets.FloatText, "Slack, %", 130, value=2)
        self._slack.tooltip = "How much worse than the plan shown an alternative may be"
        self._file = _box(ipywidgets.Text, "Sweep's file", 260, value="sweep.nc").add_class(
            "rescore-file"
        )
        save = self._on(
            button("Save sweep", "Write all points to this file", icon="save"), self._save
        )
        self._next = column(
            [row([*self._buttons[3:], self._slack, self._file, save]), self._saved.widget]
        )
        self._views = SweepViews()
        self.widget = column(
            [
                heading("Sweep", "Which settings matter, and which plan holds up?"),
                row([self._cases, self._solver, self._limit]),
                *self._rows,
                row([*self._buttons[:3], self._cancel, self._notice.widget]),
                self._next,
                self._status.widget,
                self._views.widget,
            ]
        )
        show(self._next, False)
        with LOCK:
            self._open()
            if given:
                self._take_up(given)

    @property
    def case(self) -> Case:
        """The case whose settings are varied."""
        return self._case

    @property
    def sweep(self) -> Sweep | None:
        """What the last job found."""
        return self._views.sweep

    @property
    def result(self) -> rescore.Result | None:
        """The result of the point that is shown, or None."""
        return self._views.result

    def set(self, **vary: str | Iterable[Any]) -> None:
        """Choose up to twelve settings and their values from code.

        Args:
            **vary: By setting, a list of values, or text as its box takes it, such as "1, 2, 5" or
                "0:1:5".

        Raises:
            InputError: If a setting is unknown, or there are more than twelve.
        """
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
        """Start the sweep, as the button does. It returns at once, as do the other jobs."""
        chosen = self._chosen()
        self._start(lambda run: run_sweep(run, _parsed(run.case, chosen)))

    def screen(self) -> None:
        """Rank the chosen settings, each between its lowest and its highest value."""
        chosen = self._chosen()
        self._start(
            lambda run: run_screen(run, {k: _ends(v) for k, v in _parsed(run.case, chosen).items()})
        )

    def trade_off(self) -> None:
        """Trace the case's trade-off curve, with five points."""
        self._start(lambda run: trace(run, _CURVE_POINTS))

    def regret(self) -> None:
        """Compare the last sweep's plans in its own cases."""
        if (sweep := self._compared) is None:
            self._status.say("Sweep first. Its points are the plans, and the futures.", "bad")
        else:
            self._start(lambda run: run_regret(run, sweep), sweep._base_case())

    def alternatives(self) -> None:
        """Find other plans within the slack of the one that is shown."""
        slack, shown = self._slack.value / 100, self.sweep
        plan = shown.result(plan=0) if isinstance(shown, Alternatives) else self.result
        if isinstance(shown, Regret):  # Its own results have nothing left to buy.
            name = shown["plan"].values[shown._index_of(self._views.point.value)["plan"]]
            plan = self._compared.result(name) if self._compared else None
        if plan is None:
            self._status.say("Sweep first, and choose a point that has a plan.", "bad")
        elif not 0 <= slack < 1:
            self._status.say("Not solved: the slack must be from 0 to below 100 %.", "bad")
        else:
            self._start(lambda run: run_alternatives(run, plan, slack), plan.case)

    def cancel(self) -> None:
        """Stop the job, and keep the points that it has finished."""
        if self._job:
            self._job.stop.set()

    def wait(self) -> Sweep | None:
        """Block until the job has ended.

        Returns:
            The panel's `sweep`, which is what the last job found, or None if none has found one.
        """
        while self._job and not self._job.done.wait(_POLL_S):
            pass
        return self.sweep

    def _open(self) -> None:
        self._case = case = (
            rescore.load_case(self._cases.value) if self._cases.value else self._first
        )
        titles = {key: title_of(key, case._fields[key]) for key in settings_of(case)}
        keys = dict.fromkeys([*study_of(case)._foremost(), *sorted(titles, key=titles.__getitem__)])
        options = [(_NOTHING, _NOTHING), *((titles[key], key) for key in keys)]
        numbers = (k for k in study_of(case)._foremost() if type(case._value(k)) in (int, float))
        first = next((key for key in numbers if len(_near(case, key)) > 1), _NOTHING)
        with self._quietly():
            self._limit.value = min(case.time_limit_s, 60)
            for k, menu in enumerate(self._keys):
                menu.options = options
                menu.value = _NOTHING if k else first
                self._suggest(k)
        self._changed()

    def _take_up(self, sweep: Sweep) -> None:
        """Set the controls as they were for it, so that it can go on."""
        vary = sweep.ranges if isinstance(sweep, Screening) else sweep._labels
        if type(sweep) is Sweep:
            self.set(**{key: ", ".join(vary[key]) for key in list(vary)[:_ROWS]})
        elif isinstance(sweep, Screening):
            self.set(**{key: vary[key] for key in list(vary)[:_ROWS]})
        self._limit.value = self._case.time_limit_s
        self._slack.value = 100 * sweep.cube.attrs.get("slack", 0.02)
        self._show(sweep)
        if self.result and (solver := self.result.cube.attrs["solver"]) in SOLVERS:
            with self._quietly():
                self._solver.value = solver

    def _suggest(self, k: int) -> None:
        key, box = self._keys[k].value, self._values[k]
        show(box, key != _NOTHING)
        field = self._case._fields.get(key)
        self._helps[k].value = f"{key}: {field.description}".replace("`", "") if field else ""
        box.value = _listed(_near(self._case, key)) if field else ""
        self._changed()

    def _changed(self) -> None:
        used = [k for k, menu in enumerate(self._keys) if menu.value not in (_NOTHING, None)]
        for k, each in enumerate(self._rows):
            show(each, k <= max(used, default=-1) + 1)
        mark(self._views.widget, "rescore-stale", self.sweep is not None)
        self._notice.say("Stale: the plots are for other settings." * bool(self.sweep), "stale")

    def _chosen(self) -> list[tuple[str, str]]:
        pairs = zip(self._keys, self._values, strict=True)
        return [(key.value, text.value) for key, text in pairs if key.value != _NOTHING]

    @property
    def _asked(self) -> list[Any]:
        return [self._cases.value, self._solver.value, self._limit.value, *self._chosen()]

    def _start(self, work: Callable[[Runner], Sweep], case: Case | None = None) -> None:
        subject, solver, limit_s = case or self._case, self._solver.value, self._limit.value
        asked = self._asked

        def run(progress: Callable[[Count], None], stop: threading.Event) -> Sweep:
            options: Any = {"progress": progress, "stop": stop, "extend": self._extend}
            return work(
                Runner(limited(subject, None, limit_s), solver, store=self._store, **options)
            )

        def end(found: Sweep | None, why: str) -> None:
            self._set_running(False)
            if found is None:
                self._status.say(why, "bad")
                return
            self._show(found)
            if self._asked != asked:
                self._changed()

        with LOCK:
            if self._job is None or self._job.done.is_set():
                self._set_running(True)
                self._job = SweepJob(run, partial(self._status.say, tone="busy"), end)

    def _set_running(self, running: bool) -> None:
        self._cancel.disabled = not running
        for each in self._buttons:
            each.disabled = running

    def _show(self, sweep: Sweep) -> None:
        self._compared = self._compared if isinstance(sweep, Regret) else sweep
        self._views.show(sweep)
        show(self._next, True)
        mark(self._views.widget, "rescore-stale", False)
        self._notice.say("")
        self._saved.say("")
        self._replaceable = None
        more = " Press the same button to go on from the finished points." * sweep._stopped
        proven = sweep._doubts.proven.all() and not sweep._stopped
        self._status.say(f"{sweep._title()}.{more}", "good" if proven else "plain")

    def _save(self) -> None:
        """A file that is there is replaced only on a second press."""
        if (sweep := self.sweep) is None:
            return
        name = self._file.value.strip().removesuffix(".nc") + ".nc"
        try:
            file = require_cube_path(name).resolve()
            if file.exists() and file != self._replaceable:
                self._saved.say(f"{name} exists. Press Save sweep again to replace it.", "stale")
            else:
                sweep.save(file)
                self._saved.say(f"Saved {name}. %rescore sweep {name} opens it again.", "good")
            self._replaceable = file
        except InputError as error:
            self._saved.say(f"Not saved: {error}.", "bad")


def _box(kind: Any, label: str, width_px: int, **options: Any) -> Any:
    look = {"style": {"description_width": "auto"}, "layout": {"width": f"{width_px}px"}}
    return kind(description=label, **look, **options)


def _parsed(case: Case, chosen: list[tuple[str, str]]) -> dict[str, list[Any]]:
    if len(dict(chosen)) < len(chosen):
        raise InputError("a setting is chosen twice")
    return {key: parse_values(text, case._fields[key].annotation) for key, text in chosen}


def _ends(values: list[Any]) -> list[Any]:
    numbers = values and all(type(each) in (int, float) for each in values)
    return [min(values), max(values)] if numbers else values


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
