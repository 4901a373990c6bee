"""A study's panel: set, solve, look, compare, repeat."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import ipywidgets

import rescore
from rescore.common import InputError, PathLike
from rescore.model import Case, name_of
from rescore.results import Result
from rescore.solvers import SOLVERS
from rescore.studies import STUDIES, first_case, question_of, study_of
from rescore_widgets._explorer import Explorer, with_plan
from rescore_widgets._faults import FaultPicker
from rescore_widgets._figure import load_plotting
from rescore_widgets._first_case import FirstCase
from rescore_widgets._form import Form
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
    soon,
    toggle,
)
from rescore_widgets._repeat import how_to_repeat
from rescore_widgets._saved import Opener
from rescore_widgets._solving import Key, Solving, key_of
from rescore_widgets._sources import FEEDER_SUFFIXES


class StudyPanel(Panel):
    """A panel in which you set a case's settings, solve it, and look at the plan.

    It shows itself as a cell's last value, and its `widget` goes into a layout of your own.

    Args:
        subject: A study's name, such as "hosting"; a case, its bundled name or its file; or a
            result or its file, to go on from.
        extend: A function that adds to the model of every solve of the panel, as in
            `rescore.solve`. Left out: the study's own model.

    Example:
        >>> from rescore_widgets import StudyPanel
        >>> panel = StudyPanel("recovery/six-node")
        >>> panel.set(load_scale=0.5, time_limit_s=30)
        >>> panel.solve()
        >>> panel.wait().status
        'optimal'
    """

    def __init__(
        self, subject: Case | Result | PathLike, *, extend: Callable[[Any], Any] | None = None
    ) -> None:
        self._extended = name_of(extend) if extend else ""
        self._result: Result | None = None
        self._result_key: Key | None = None
        self._result_origin = ""
        self._own: list[tuple[Case, Path | None]] = []
        self._cases = self._on(dropdown("case"), self._choose_case)
        self._solver = self._on(dropdown("solver", SOLVERS), self._changed)
        self._method = self._on(dropdown("method"), self._changed)
        self._opener = Opener(self._open_file, cases=True)
        self._explorer, self._notice = Explorer(), Notice()
        self._explorer._open_with(self._opener)
        self._solving = Solving(
            self.solve, self._ended, self._show_interim, extend=extend, prepare=load_plotting
        )
        self._title, self._limit, self._foremost = row([]), row([]), ipywidgets.VBox()
        self._code, self._first_case, self._tabs = column([]), column([]), ipywidgets.Tab()
        self._tabs.observe(self._fill_tab, "selected_index")
        self._bring = self._on(
            button("Your feeder…", "Make a first case from your own files"), self._show_first_case
        )
        actions = [
            self._solving.solve_button,
            self._solving.cancel_button,
            self._on(
                button("Reset", "Go back to the case's own settings"), lambda: self._form.reset()
            ),
            self._on(button("Case file and code", "Show how to repeat this run"), self._show_code),
        ]
        self.widget = column(
            [
                self._title,
                row([self._bring, self._opener.widget]),
                self._first_case,
                row([self._cases, self._solver, self._method, self._limit]),
                self._foremost,
                row([*actions, self._notice.widget]),
                self._solving.status.widget,
                self._code,
                self._tabs,
            ]
        )
        show(self._first_case, False)
        with LOCK:
            if isinstance(subject, Result):
                self._open(subject.case, subject)
            elif isinstance(subject, Case):
                self._open(subject)
            elif subject in STUDIES:
                self._open(first_case(str(subject)))
            else:
                self._open_file(Path(subject))

    @property
    def case(self) -> Case:
        """The case as the controls have it. While one holds a bad value, the last valid case."""
        return self._form.case

    @property
    def result(self) -> Result | None:
        """The last result with a plan. Its `case` is the one that it was solved for."""
        return self._result

    def set(self, **settings: Any) -> None:
        """Move controls from code.

        Args:
            **settings: The new values, by the keys that `Case.replace` takes.
        """
        with LOCK:
            self._form.set(settings)

    def solve(self) -> None:
        """Start a solve, as the button does. It returns at once; `wait` gives the result."""
        with LOCK:
            if self._form.error:
                self._solving.status.say("Not solved: a setting is wrong.", "bad")
            else:
                self._solving.start(self.case, self._solver.value, self._method.value)
                self._mark_stale()

    def cancel(self) -> None:
        """Stop the solve, and keep its best plan."""
        self._solving.cancel()

    def wait(self) -> Result | None:
        """Block until the solve has ended.

        Returns:
            The panel's `result`, which is the last one with a plan, or None if there is none.
        """
        self._solving.wait()
        return self._result

    @property
    def _key(self) -> Key:
        return key_of(self.case, self._solver.value, self._method.value)

    def _choose_case(self) -> None:
        chosen = self._cases.value
        case, file = self._own[chosen] if isinstance(chosen, int) else (None, None)
        self._open(case or rescore.load_case(chosen), file=file)

    def _open_file(self, path: Path) -> None:
        if is_feeder(path):
            raise InputError(
                f"{path} is a feeder, and no case; `%rescore {path}` makes a first one"
            )
        if path.suffix.lower() != ".nc":
            self._open(rescore.load_case(path.as_posix()), file=path)
        elif hasattr(self, "_form") and self._solving.job:
            raise InputError("a solve is running; wait for it, or press Cancel")
        else:
            result = with_plan(path)
            self._open(result.case, result, origin=f"From {path}")

    def _open(
        self, case: Case, given: Result | None = None, file: Path | None = None, origin: str = ""
    ) -> None:
        self._form, self._file, study = Form(case, self._changed), file, study_of(case)
        question = question_of(type(study))
        question += f" Extended by {self._extended}." * bool(self._extended)
        self._title.children = [heading(case.study.replace("_", " ").capitalize(), question)]
        with self._quietly():
            self._offer_cases(case, file)
            offer(self._method, {name: name for name in study._method_names()})
            if given and given.cube.attrs["solver"] in SOLVERS:
                self._solver.value = given.cube.attrs["solver"]
            if given and given.cube.attrs["method"] in study._method_names():
                self._method.value = given.cube.attrs["method"]
        limit = self._form.input("time_limit_s").add_class("rescore-limit")
        limit.description, limit.style.description_width = "Time limit, s", "auto"
        limit.layout.width, limit.tooltip = "150px", "In a case file or in code: time_limit_s"
        self._limit.children = [limit]
        self._foremost.children = [self._form.grid(study._foremost())]
        self._picker = FaultPicker(self._form)
        self._tabs.children = [self._explorer.widget, self._picker.widget, ipywidgets.VBox()]
        self._tabs.titles = ["Plan", "Faults", "All other settings"]
        last = self._result and self._result.case
        if last and (last.study, last.feeder) != (case.study, case.feeder):
            self._result = self._result_key = None  # It says nothing of this case.
        if given:
            self._take(given, origin)
        self._changed()
        if not (given or self._extended or self._key in self._solving.known):
            soon(self._take_stored)

    def _take_stored(self) -> None:
        """To check that it is of this case takes seconds, and so does a first figure."""
        with suppress(InputError):
            self._take(rescore.load_stored(self.case), "")
            self._changed()

    def _take(self, given: Result, origin: str) -> None:
        if given.has_plan and not self._solving.job:
            stored = "A stored result, not solved now" if given.cube.attrs.get("stored") else ""
            same = given.cube.attrs.get("extension", "") == self._extended
            self._result, self._result_key = given, self._key if same else None
            self._result_origin = origin or stored
            self._explorer.show(given)

    def _offer_cases(self, case: Case, file: Path | None) -> None:
        titles = {n: t for n, t in rescore.list_cases().items() if n.startswith(f"{case.study}/")}
        chosen: str | int = case.name
        if case.name not in titles or case != rescore.load_case(case.name):
            self._own += [(case, file)] * ((case, file) not in self._own)
            chosen = self._own.index((case, file))
        self._cases.options = [
            *((f"{own.name} (yours, {k + 1})", k) for k, (own, _) in enumerate(self._own)),
            *((f"{name.split('/')[1]}: {title}", name) for name, title in titles.items()),
        ]
        self._cases.value = chosen

    def _fill_tab(self, _: Any = None) -> None:
        """Only what is looked at is made, so that the panel opens sooner."""
        with LOCK:
            chosen = self._tabs.children[self._tabs.selected_index or 0]
            if chosen is self._picker.widget:
                self._picker.refresh()
            elif not chosen.children:
                shown = [*study_of(self.case)._foremost(), "time_limit_s"]
                chosen.children = [self._form.folded(but=shown)]

    def _changed(self) -> None:
        known = self._solving.known.get(self._key)
        if self._solving.job:
            pass
        elif known and known is not self._result and not self._form.error:
            self.solve()
        elif self._result:  # In place of what was said of other settings.
            self._solving.report(self._result, self._result_origin)
        else:
            self._solving.status.say("Change a setting if you like, then press Solve.")
            self._explorer._show_case(self.case)
        self._fill_tab()
        show(self._code, False)
        self._mark_stale()

    def _mark_stale(self) -> None:
        drawn = self._explorer.result
        stale = bool(self._form.error) or self._key != self._result_key
        if drawn is not None and drawn is not self._result:  # A plan of the solve that is running.
            stale = self._key[0] != key_of(drawn.case, "", "")[0]
        mark(self._explorer.widget, "rescore-stale", stale and drawn is not None)
        if self._form.error:
            self._notice.say(f"{self._form.error}.", "bad")
        elif stale and drawn is not None:
            advice = "" if self._solving.job else " Press Solve."
            self._notice.say(f"Stale: the plots are for other settings.{advice}", "stale")
        else:
            self._notice.say("")

    def _show_interim(self, best: Result) -> None:
        self._explorer.show(best)
        self._mark_stale()

    def _ended(self, key: Key, result: Result | None, error: str) -> None:
        if result and not (error and self._result):
            self._result, self._result_key, self._result_origin = result, key, ""
        if self._result is None:
            self._explorer._show_case(self.case)
        elif self._explorer.result is not self._result:
            self._explorer.show(self._result)
        if not result and key != self._key:
            status = self._solving.status
            status.say(f"For the settings that you had before: {status.text}", "stale")
        self._mark_stale()

    def _show_first_case(self) -> None:
        if toggle(self._first_case) and not self._first_case.children:
            self._first_case.children = [FirstCase(self._open_file, self.case.study).widget]

    def _show_code(self) -> None:
        if self._form.error:
            self._solving.status.say("No code: a setting is wrong.", "bad")
        elif toggle(self._code):
            run = self._solver.value, self._method.value, self._extended
            self._code.children = how_to_repeat(self._form, self._file, *run)


def is_feeder(path: Path) -> bool:
    return path.suffix.lower() in FEEDER_SUFFIXES or path.expanduser().is_dir()
