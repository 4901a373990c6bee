"""`%load_ext rescore` and `%rescore`."""

from collections.abc import Callable
from typing import Any

from IPython.core.error import UsageError
from IPython.display import display

import rescore
from rescore.common import InputError, unknown
from rescore.results import Sweep
from rescore.studies import STUDIES
from rescore_widgets import Explorer, Sandbox, ScenarioPanel, StudyPanel, SweepPanel
from rescore_widgets._parts import Panel

_TOOLS: dict[str, Callable[..., Panel]] = {
    "scenarios": ScenarioPanel,
    "sandbox": Sandbox,
    "explore": Explorer,
    "sweep": SweepPanel,
}


def register(shell: Any) -> None:
    def magic(line: str) -> None:
        """Show a panel, and name it `panel` for the next cell.

        %rescore hosting | recovery | hardening | siting | islanding | portfolio
        %rescore CASE                  a bundled name, a TOML file, or a variable
        %rescore scenarios [CASE]
        %rescore sandbox [CASE]
        %rescore sweep [CASE or SWEEP]
        %rescore explore RESULT        a variable or a saved file
        """
        try:
            panel = _panel_for(line.strip(), shell.user_ns)
        except InputError as error:
            raise UsageError(str(error)) from None
        if isinstance(shell.user_ns.get("panel", panel), Panel):
            shell.user_ns["panel"] = panel
        else:
            shell.user_ns["rescore_panel"] = panel
            print("The name `panel` is taken, so this one is `rescore_panel`.")
        display(panel)

    rescore.plots.setup()
    shell.register_magic_function(magic, "line", "rescore")


def _panel_for(line: str, variables: dict[str, Any]) -> Panel:
    def meant(text: str) -> Any:
        found = variables.get(text)
        return (
            found if isinstance(found, rescore.Case | rescore.Result | Sweep) else text.strip("\"'")
        )

    word, _, rest = line.partition(" ")
    subject = meant(rest.strip())
    if word == "explore":
        if not subject or isinstance(subject, rescore.Case | Sweep):
            raise InputError("%rescore explore needs a result: a variable's name, or a saved file")
        return Explorer(subject)
    if isinstance(sweep := subject or meant(line), Sweep):
        return SweepPanel(sweep)
    if word in _TOOLS:
        subject = subject.case if isinstance(subject, rescore.Result) else subject
        return _TOOLS[word](subject) if subject else _TOOLS[word]()
    subject = line if line in STUDIES else meant(line)
    if isinstance(subject, str) and subject not in STUDIES and not set(subject) & set("/."):
        raise unknown("panel", subject, [*STUDIES, *_TOOLS])
    return StudyPanel(subject)
