"""A study's panel: set, solve, look, compare, repeat."""

from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from html import escape
from typing import Any

import ipywidgets

import rescore
from rescore.common import InputError, PathLike
from rescore.model import Case, name_of
from rescore.results import Result
from rescore.solvers import SOLVERS
from rescore.studies import (
    FILE_NAME,
    STUDIES,
    case_file,
    first_case,
    question_of,
    repeating_code,
    study_of,
    users_parts,
)
from rescore_widgets._explorer import Explorer
from rescore_widgets._faults import FaultPicker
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
    row,
    show,
)
from rescore_widgets._solving import Key, Solving, key_of


class StudyPanel(Panel):
    """A panel for a study by name, for a case or its file, or to go on from a result.

    `extend` is as in `rescore.solve`, and applies to every solve of the panel.
    """

    def __init__(
        self, subject: Case | Result | PathLike, *, extend: Callable[[Any], Any] | None = None
    ) -> None:
        self._extended = name_of(extend) if extend else ""
        given = subject if isinstance(subject, Result) else None
        if isinstance(subject, Result):
            subject = subject.case
        if not isinstance(subject, Case):
            subject = first_case(str(subject)) if subject in STUDIES else rescore.load_case(subject)
        self._first, study = subject, subject.study
        self._result: Result | None = None
        self._result_key: Key | None = None

        titles = {n: t for n, t in rescore.list_cases().items() if n.startswith(f"{study}/")}
        options = [(f"{name.split('/')[1]}: {title}", name) for name, title in titles.items()]
        bundled = subject.name in titles and subject == rescore.load_case(subject.name)
        self._cases = dropdown(
            "case", options if bundled else [(f"{subject.name} (yours)", ""), *options]
        )
        self._cases.value = subject.name if bundled else ""
        self._on(self._cases, self._choose_case)
        self._solver = self._on(dropdown("solver", SOLVERS), self._changed)
        self._method = self._on(
            dropdown("method", study_of(subject)._method_names()), self._changed
        )
        self._explorer, self._notice = Explorer(), Notice()
        self._solving = Solving(self.solve, self._ended, self._show_interim, extend=extend)
        self._limit, self._foremost, self._code = row([]), ipywidgets.VBox(), column([])
        self._tabs = ipywidgets.Tab()
        actions = [
            self._solving.solve_button,
            self._solving.cancel_button,
            self._on(
                button("Reset", "Go back to the case's own settings"), lambda: self._form.reset()
            ),
            self._on(button("Case file and code", "Show how to repeat this run"), self._show_code),
        ]
        question = question_of(type(study_of(subject)))
        self.widget = column(
            [
                heading(
                    study.replace("_", " ").capitalize(),
                    question + f" Extended by {self._extended}." * bool(extend),
                ),
                row([self._cases, self._solver, self._method, self._limit]),
                self._foremost,
                row([*actions, self._notice.widget]),
                self._solving.status.widget,
                self._code,
                self._tabs,
            ]
        )
        with LOCK:
            self._open(subject, given)

    @property
    def case(self) -> Case:
        """As the controls have it. While one holds a bad value, the last valid case."""
        return self._form.case

    @property
    def result(self) -> Result | None:
        """The last result with a plan. Its `case` is the one that it was solved for."""
        return self._result

    def set(self, **settings: Any) -> None:
        """Move controls from code."""
        with LOCK:
            self._form.set(settings)

    def solve(self) -> None:
        """As the button does. It returns at once."""
        with LOCK:
            if self._form.error:
                self._solving.status.say("Not solved: a setting is wrong.", "bad")
            else:
                self._solving.start(self.case, self._solver.value, self._method.value)

    def cancel(self) -> None:
        """Stop the solve, and keep its best plan."""
        self._solving.cancel()

    def wait(self) -> Result | None:
        """Block until the solve has ended, and give `result`."""
        self._solving.wait()
        return self._result

    @property
    def _key(self) -> Key:
        return key_of(self.case, self._solver.value, self._method.value)

    def _choose_case(self) -> None:
        self._open(rescore.load_case(self._cases.value) if self._cases.value else self._first)

    def _open(self, case: Case, given: Result | None = None) -> None:
        self._form = form = Form(case, self._changed)
        self._picker = FaultPicker(form)
        limit = form.input("time_limit_s").add_class("rescore-limit")
        limit.description, limit.style.description_width = "time limit, s", "auto"
        limit.layout.width = "150px"
        self._limit.children, self._foremost.children = (
            [limit],
            [form.grid(study_of(case)._foremost())],
        )
        folded = form.folded(but=[*study_of(case)._foremost(), "time_limit_s"])
        self._tabs.children = [self._explorer.widget, self._picker.widget, folded]
        self._tabs.titles = ["Plan", "Faults", "All other settings"]
        if given is None and self._key not in self._solving.known and not self._extended:
            with suppress(InputError):
                given = rescore.load_stored(case)
        if given and given.has_plan and not self._solving.job:
            stored = "A stored result, not solved now" if given.cube.attrs.get("stored") else ""
            self._solving.report(given, stored)
            same = given.cube.attrs.get("extension", "") == self._extended
            self._result, self._result_key = given, self._key if same else None
            self._explorer.show(given)
        elif self._result is None:
            self._explorer._show_case(case)
            self._solving.status.say("Change a setting if you like, then press Solve.")
        self._changed()

    def _changed(self) -> None:
        known = self._solving.known.get(self._key)
        if known and known is not self._result and not (self._solving.job or self._form.error):
            self.solve()
        self._picker.refresh()
        show(self._code, False)
        self._mark_stale()

    def _mark_stale(self, drawn: Result | None = None) -> None:
        drawn = drawn or self._explorer.result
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
            self._result, self._result_key = result, key
        if self._result is None:
            self._explorer._show_case(self.case)
        elif self._explorer.result is not self._result:
            self._explorer.show(self._result)
        self._mark_stale()

    def _show_code(self) -> None:
        if self._code.layout.display != "none":
            show(self._code, False)
            return
        text = case_file(self.case)
        solver, method = self._solver.value, self._method.value
        own = " --code YOURS.py" * bool(self._extended or users_parts(self.case))
        own += escape(f" --extend {self._extended}") * bool(self._extended)
        link = (
            f'<a download="{FILE_NAME}" style="text-decoration: underline" href="data:application/'
            f'toml;base64,{b64encode(text.encode()).decode()}">Download {FILE_NAME}</a>, and run '
            f"<code>rescore run {FILE_NAME} --solver {solver} --method {method}{own}</code>"
        )
        boxes = [
            ipywidgets.Textarea(each, rows=7, layout={"flex": "1 1 400px"}).add_class(
                "rescore-code"
            )
            for each in (text, repeating_code(self.case, solver, method, self._extended))
        ]
        self._code.children = [ipywidgets.HTML(link), row(boxes)]
        show(self._code, True)
