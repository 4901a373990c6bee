"""A file of a feeder, of load or of weather: what came of reading it, and what it left unsaid."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args, get_origin

import ipywidgets

from rescore.common import InputError
from rescore.network import FeederFile, describe_feeder, list_feeders, load_feeder
from rescore.records import Record, title_of
from rescore.scenarios import LOAD_PROFILES, WEATHER_YEARS, ProfileFile, load_profile, pv_profile
from rescore_widgets._controls import kinds_in, labelled
from rescore_widgets._files import TABLES, Chooser
from rescore_widgets._parts import Notice, Panel, button, column, mark, row, show

FEEDER_SUFFIXES = (".dss", ".m", ".json", *TABLES)


@dataclass(frozen=True)
class Kind:
    """`describe` reads a file with its options, which `record` declares."""

    name: str
    suffixes: Sequence[str]
    bundled: Sequence[str]
    record: type[Record]
    describe: Callable[..., str]


def _about_feeder(file: str, **options: Any) -> str:
    title, *facts = describe_feeder(load_feeder(file, **options)).split("\n")
    return "\n".join([title, *(re.sub(r"^ +(\S+) +", r"\1: ", fact) for fact in facts)])


def _about_year(read: Callable[..., Any], mean: str, file: str, **options: Any) -> str:
    year = read(file, **options)
    first = f"{len(year):,} hours, with a mean of {100 * year.mean():.0f} % {mean}."
    return "\n".join([first, *year.attrs.get("notes", ())])


FEEDER = Kind("feeder", FEEDER_SUFFIXES, list_feeders(), FeederFile, _about_feeder)
LOAD = Kind(
    "load", TABLES, LOAD_PROFILES, ProfileFile, partial(_about_year, load_profile, "of the peak")
)
WEATHER = Kind(
    "weather",
    (".epw", *TABLES),
    list(WEATHER_YEARS),
    ProfileFile,
    partial(_about_year, pv_profile, "of a PV panel's rating"),
)


class Source(Panel):
    """A control for a case's entry of this kind. `changed` is called after each reading."""

    def __init__(self, kind: Kind, value: Any, changed: Callable[[], None]) -> None:
        self._kind, self._changed, self._error = kind, changed, ""
        self._fields = {k: each for k, each in kind.record.model_fields.items() if k != "file"}
        others = {"(choose a file)": ""} if not value else {}
        others |= {f"{name} (bundled)": name for name in kind.bundled}
        self.chooser = Chooser(kind.name, kind.suffixes, self.begin, others, kind is FEEDER)
        self.notes, self._questions = Notice("notes"), row([], "rescore-grid")
        self._inputs: dict[str, Any] = {}
        self._boxes: dict[str, Any] = {}
        self._more = self._on(
            button("Options", "Say more about this file"), lambda: self._ask(list(self._fields))
        )
        self.chooser.widget.children += (self._more,)
        self.widget = column([self.chooser.widget, self.notes.widget, self._questions])
        self.widget.add_class(f"rescore-source-{kind.name}")
        self.put(value)

    def read(self) -> Any:
        if self._error:
            raise InputError(self._error)
        options = self._options
        return {"file": self.chooser.value} | options if options else self.chooser.value

    def put(self, value: Any) -> None:
        """Without reading it, since a saved result needs no file."""
        options = dict(value) if isinstance(value, Mapping) else {"file": value}
        self.chooser.put(str(options.pop("file")))
        self._clear()
        self._ask(list(options))
        with self._quietly():
            for key, each in options.items():
                self._inputs[key].value = ", ".join(each) if isinstance(each, list) else str(each)

    def begin(self) -> None:
        """Read the chosen file. What was said of another does not hold for it."""
        self._clear()
        self._read()

    @property
    def _options(self) -> dict[str, str]:
        return {key: text for key, each in self._inputs.items() if (text := each.value.strip())}

    def _clear(self) -> None:
        self._inputs, self._boxes, self._error, self._questions.children = {}, {}, "", []
        self.notes.say("")
        show(self._more, self.chooser.value not in ("", *self._kind.bundled))

    def _read(self) -> None:
        file, self._error = self.chooser.value, ""
        self.notes.say(f"Reading {file}…" * bool(file), "busy")
        try:
            text = file and self._kind.describe(file, **self._options)
        except InputError as error:
            text, self._error = f"{error}.", f"the {self._kind.name}'s file is not read yet"
        text, asked = self._as_questions(text)
        self._ask(asked)
        for key, box in self._boxes.items():
            mark(box, "rescore-wrong", bool(self._error) and key in asked)
        doubt = bool(asked) if self._error else "WARNING" in text or "Check the units" in text
        self.notes.say(text, "stale" if doubt else "bad" if self._error else "good")
        self._changed()

    def _as_questions(self, text: str) -> tuple[str, list[str]]:
        """A reader's message names flags. Gives it in terms of the boxes, and their keys."""
        asked = []

        def box(found: re.Match[str]) -> str:
            if (key := found[1].replace("-", "_")) not in self._fields:
                return found[0]
            asked.append(key)
            return f"“{title_of(key, self._fields[key])}”"

        text = re.sub(r" \(in Python or a case file: \w+\)", "", text)
        text = re.sub(r"pick one, as in .*:(.*)", r"give --column \1", text)
        text = re.sub(r" or --[a-z-]+ ", " or ", text)
        text = re.sub(r"give (--[a-z-]+) (?!as )", r"fill in \1 below, such as ", text)
        text = re.sub(r"(?<![\w-])--([a-z-]+)", box, text)
        if "units" in asked and "units" in self._options:
            text += " Keep the units that are there, and add this one after a comma."
        return text, asked

    def _ask(self, keys: Sequence[str]) -> None:
        for key in (key for key in keys if key not in self._inputs):
            layout = {"width": "auto"}
            if get_origin(kind := kinds_in(self._fields[key].annotation)[0]) is Literal:
                control = ipywidgets.Dropdown(options=["", *get_args(kind)], layout=layout)
            elif kind is bool:
                control = ipywidgets.Dropdown(options=["", "True", "False"], layout=layout)
            else:
                control = ipywidgets.Text(continuous_update=False, layout=layout)
            self._inputs[key] = self._on(control.add_class(f"rescore-answer-{key}"), self._read)
            self._boxes[key] = labelled(key, self._fields[key], control)
        self._questions.children = list(self._boxes.values())
