"""Save a result, download its report, and open what was saved."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import ipywidgets

import rescore
from rescore.common import InputError
from rescore.results import Result
from rescore_widgets._files import Chooser, file_stem, numbered
from rescore_widgets._parts import Notice, Panel, button, column, link, row, show

_REPORTS = {"Report, HTML": ".html", "Report, Excel": ".xlsx"}


class Opener(Panel):
    """`opened` is given the chosen file. What it raises is shown."""

    def __init__(self, opened: Callable[[Path], None], cases: bool = False) -> None:
        self._opened, self.notice = opened, Notice()
        what = "a saved result or a case file" if cases else "a saved result"
        suffixes = (".nc", ".toml") if cases else (".nc",)
        self.chooser = Chooser("open", suffixes, self._open, {f"({what})": ""})
        self.widget = column([self.chooser.widget, self.notice.widget])
        self.widget.add_class("rescore-unpictured")

    def _open(self) -> None:
        if not (name := self.chooser.value):
            return
        self.chooser.put("")  # So that the same file can be chosen again.
        self.notice.say(f"Opening {name}…", "busy")
        try:
            self._opened(Path(name))
            self.notice.say("")
        except InputError as error:
            self.notice.say(f"Not opened: {error}.", "bad")


class Saver(Panel):
    """For the result that it was last given."""

    def __init__(self, saved: Callable[[], None]) -> None:
        self._saved, self._suggested = saved, ""
        self._result: Result | None = None
        self._warned_of: Path | None = None
        self._name = ipywidgets.Text(
            description="File name", style={"description_width": "auto"}, layout={"width": "280px"}
        ).add_class("rescore-file-name")
        self.notice, self._link = Notice("saved"), ipywidgets.HTML()
        about = "Write the plan's hand-over document, to download"
        actions = [
            self._on(button("Save result", "In the notebook's folder", icon="save"), self._save),
            *(self._on(button(k, about), partial(self._report, s)) for k, s in _REPORTS.items()),
        ]
        self.widget = column([row([self._name, *actions, self._link]), self.notice.widget])
        self.widget.add_class("rescore-unpictured")
        show(self.widget, False)

    def take(self, result: Result | None) -> None:
        show(self.widget, result is not None)
        if result is self._result:
            return
        self._result, self._warned_of, self._link.value = result, None, ""
        self.notice.say("")
        if result and self._name.value == self._suggested:
            names = numbered(Path(f"{file_stem(result.case.name)}.nc"))
            self._name.value = self._suggested = str(next(n for n in names if not n.exists()))

    @property
    def _path(self) -> Path:
        if not (name := self._name.value.strip()):
            raise InputError("the file has no name")
        return Path(name if name.endswith(".nc") else f"{name}.nc").expanduser()

    def _save(self) -> None:
        assert self._result
        try:
            if (path := self._path).exists() and path != self._warned_of:
                self._warned_of = path
                advice = "Change the name, or press Save result again to replace it."
                self.notice.say(f"{path} is there already. {advice}", "stale")
                return
            self._result.save(path)
        except (InputError, OSError) as error:
            self.notice.say(f"Not saved: {error}.", "bad")
            return
        self._warned_of = None
        self.notice.say(f"Saved as {path}. The menu Open lists it, also after a restart.", "good")
        self._saved()

    def _report(self, suffix: str) -> None:
        assert self._result
        self._link.value = ""
        self.notice.say("Writing the report…", "busy")
        try:
            with TemporaryDirectory() as folder:
                path = Path(folder, file_stem(self._path.stem) + suffix)
                rescore.write_report(self._result, path)
                self._link.value = link(path.name, path.read_bytes())
            self.notice.say("")
        except InputError as error:
            self.notice.say(f"No report: {error}.", "bad")
