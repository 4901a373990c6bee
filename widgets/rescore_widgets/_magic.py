"""`%load_ext rescore` and `%rescore`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from IPython.core.error import UsageError
from IPython.display import display

import rescore
import rescore_widgets
from rescore.common import InputError, unknown
from rescore_widgets._display import is_unwatched, show_figures
from rescore_widgets._page import Page
from rescore_widgets._parts import LOCK, Panel, postponing

_TOOLS = {"scenarios": "ScenarioPanel", "sandbox": "Sandbox", "sweep": "SweepPanel"}


def register(shell: Any) -> None:
    def magic(line: str) -> None:
        """Show a panel, and name it `panel` for the next cell.

        %rescore hosting | recovery | hardening | siting | islanding | portfolio
        %rescore start                 from your own files to a first case
        %rescore [STUDY] FEEDER        the same, with this feeder's file
        %rescore CASE or RESULT        a bundled name, a file, or a variable
        %rescore scenarios [CASE]
        %rescore sandbox [CASE]
        %rescore sweep [CASE or SWEEP]
        %rescore explore [RESULT]
        """
        Page.get()  # The page starts its script while the kernel imports.
        try:
            with _no_collecting(), postponing() as steps:
                panel = _panel_for(line.strip(), shell.user_ns)
        except InputError as error:
            raise UsageError(str(error)) from None
        if isinstance(shell.user_ns.get("panel", panel), Panel):
            shell.user_ns["panel"] = panel
        else:
            shell.user_ns["rescore_panel"] = panel
            print("The name `panel` is taken, so this one is `rescore_panel`.")
        if not is_unwatched():
            display(panel)
        with _no_collecting(), LOCK:
            for step in steps:
                step()
        if is_unwatched():  # Its picture is taken as it is shown.
            display(panel)

    show_figures(shell)
    shell.register_magic_function(magic, "line", "rescore")


@contextmanager
def _no_collecting() -> Iterator[None]:
    """Imports make many objects and no garbage, and looking for it takes a fifth of their time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _panel_for(line: str, variables: dict[str, Any]) -> Panel:
    from rescore.results import Sweep
    from rescore.studies import STUDIES
    from rescore_widgets._start import StartPanel
    from rescore_widgets._study import is_feeder

    def meant(text: str) -> Any:
        found = variables.get(text)
        return (
            found if isinstance(found, rescore.Case | rescore.Result | Sweep) else text.strip("\"'")
        )

    word, _, rest = line.partition(" ")
    subject = meant(rest.strip())
    if word == "explore":
        if isinstance(subject, rescore.Case | Sweep):
            raise InputError("%rescore explore takes a result: a variable's name, or a saved file")
        return rescore_widgets.Explorer(subject or None)
    if isinstance(sweep := subject or meant(line), Sweep):
        return rescore_widgets.SweepPanel(sweep)
    if word in _TOOLS:
        subject = subject.case if isinstance(subject, rescore.Result) else subject
        panel: Panel = getattr(rescore_widgets, _TOOLS[word])(*[subject] * bool(subject))
        return panel
    if isinstance(subject, str) and (word in ("", "start") or (word in STUDIES and subject)):
        return StartPanel(subject, *[word] * (word in STUDIES))
    subject = line if line in STUDIES else meant(line)
    if isinstance(subject, str) and subject not in STUDIES:
        if is_feeder(Path(subject)):
            return StartPanel(subject)
        if not set(subject) & set("/."):
            raise unknown("panel", subject, [*STUDIES, *_TOOLS, "explore", "start"])
    return rescore_widgets.StudyPanel(subject)
