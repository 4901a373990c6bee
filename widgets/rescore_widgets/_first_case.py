"""From the user's own files to a first case of any study."""

import re
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

import ipywidgets

import rescore
from rescore.common import InputError
from rescore.scenarios import ProfileFile
from rescore.studies import STUDIES, question_of
from rescore_widgets._controls import kinds_in
from rescore_widgets._files import file_stem, write_new
from rescore_widgets._parts import Notice, Panel, button, column, dropdown, row, show
from rescore_widgets._sources import FEEDER, LOAD, WEATHER, Source

_DOUBT = "(?<=NOTE: ).*|Left out of this study.*"


class FirstCase(Panel):
    """`made` is given the case's file, which is written to the notebook's folder."""

    def __init__(self, made: Callable[[Path], None], study: str, feeder: str = "") -> None:
        self._made, self.notice = made, Notice("made")
        self.feeder = Source(FEEDER, "", self._changed)
        self.load = Source(LOAD, "simbench-semiurban", self._changed)
        self.weather = Source(WEATHER, WEATHER.bundled[0], self._changed)
        self.study = dropdown("study", list(STUDIES))
        self.study.value = study
        self._question = ipywidgets.HTML()
        about = "Choose resources and faults that suit the feeder, and write a case file"
        self.make = self._on(button("Make a first case", about, button_style="primary"), self._make)
        sources = [each.widget for each in (self.feeder, self.load, self.weather)]
        choice = row([self._on(self.study, self._changed), self.make, self._question])
        self.widget = column([*sources, choice, self.notice.widget])
        self.widget.add_class("rescore-card").add_class("rescore-unpictured")
        self.feeder.put(feeder)
        self.feeder.begin()

    @property
    def _takes_weather(self) -> bool:
        fields = STUDIES[self.study.value]._case_type().model_fields.values()
        return any(
            ProfileFile in kinds_in(each.annotation) and each.default in WEATHER.bundled
            for each in fields
        )

    def _changed(self) -> None:
        self._question.value = escape(question_of(STUDIES[self.study.value]))
        show(self.weather.widget, self._takes_weather)
        self.notice.say("")

    def _make(self) -> None:
        study = self.study.value
        self.notice.say("Making the case…", "busy")
        try:
            if not (feeder := self.feeder.read()):
                raise InputError("choose or upload a feeder first")
            weather = self.weather.read() if self._takes_weather else None
            text = rescore.new_case(study, feeder, load=self.load.read(), weather=weather)
            name = file_stem(Path(self.feeder.chooser.value).stem)
            self._made(path := write_new(Path(f"{name}-{study}.toml"), text.encode()))
        except InputError as error:
            self.notice.say(f"No case: {error}.", "bad")
            return
        said = (
            f"The case is in {path}, which explains each choice. Its resources, faults and prices "
            "are assumptions, for you to replace below."
        )
        doubts = list(_doubts_in(text))
        self.notice.say("\n".join([said, *doubts]), "stale" if doubts else "good")


def _doubts_in(text: str) -> Iterator[str]:
    """A case file's warnings, each with the key that it stands above."""
    for comment, key in re.findall(r"^# (.*(?:\n# .*)*)\n(\w*)", text, re.M):
        if doubt := re.search(_DOUBT, comment.replace("\n# ", " ")):
            yield "Note" + f" on {key}" * bool(key) + f": {doubt[0]}"
