"""The panel that starts with no case."""

from pathlib import Path

from rescore.model import Case
from rescore.results import Result
from rescore_widgets._first_case import FirstCase
from rescore_widgets._parts import LOCK, Panel, column, heading, show
from rescore_widgets._saved import Opener
from rescore_widgets._study import StudyPanel


class StartPanel(Panel):
    """Makes a first case of the user's files, or opens a saved one, in `study_panel` below."""

    def __init__(self, feeder: str = "", study: str = "hosting") -> None:
        self.study_panel: StudyPanel | None = None
        self._opener = Opener(self._open, cases=True)
        with LOCK:
            self._first = FirstCase(self._open, study, feeder)
        title = heading(
            "Your feeder",
            "Choose or upload a MATPOWER, pandapower, OpenDSS, Excel or CSV feeder, and a year of "
            "load and weather if you have them. Or open what you saved.",
        )
        self.widget = column([title, self._first.widget, self._opener.widget])

    @property
    def case(self) -> Case | None:
        return self.study_panel.case if self.study_panel else None

    @property
    def result(self) -> Result | None:
        return self.study_panel.result if self.study_panel else None

    def _open(self, path: Path) -> None:
        if self.study_panel:
            self.study_panel._open_file(path)
            return
        self.study_panel = StudyPanel(path)
        show(self._opener.widget, False)  # That panel has its own.
        show(self.study_panel._bring, False)
        self.widget.children += (self.study_panel.widget,)
