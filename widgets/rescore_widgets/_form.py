"""Controls for a case's settings, made from their declarations."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets

from rescore.common import InputError
from rescore.model import NOTES, Case
from rescore.records import title_of
from rescore.scenarios import ProfileFile
from rescore.studies import plain_setting, study_of
from rescore_widgets._controls import Control, control_for, kinds_in, labelled
from rescore_widgets._parts import mark, row
from rescore_widgets._sources import LOAD, WEATHER, Source

_NOT_SET_HERE = ("study", "name", "title", "feeder", *NOTES, "resources")


class Form:
    """`case` is the last valid one. `error` says what is wrong with the controls as they stand."""

    def __init__(self, base: Case, changed: Callable[[], None]) -> None:
        self.base, self.case, self.error = base, base, ""
        self._changed, self._fields = changed, base._fields
        self._changes: dict[str, Any] = {}
        self._unread: dict[str, str] = {}
        self._controls: dict[str, Control] = {}
        self._boxes: dict[str, Any] = {}

    @property
    def changes(self) -> dict[str, Any]:
        """What `replace` makes `case` of `base` with, as plain data."""
        keys = (key for key in self._fields if key in self._changes)
        return {key: plain_setting(self.case, key) for key in keys}

    def set(self, changes: Mapping[str, Any]) -> None:
        """From code: bad values raise, and change nothing."""
        self.case._require_settings(changes)
        case = self.base.replace(**self._changes | dict(changes))
        self._changes |= changes
        self._put(changes, case)

    def reset(self, keys: Iterable[str] | None = None) -> None:
        keys = {*self._changes, *self._unread} if keys is None else set(keys)
        self._changes = {key: each for key, each in self._changes.items() if key not in keys}
        self._put(keys, self.base)

    def grid(self, keys: Iterable[str]) -> Any:
        return row(map(self._box, keys), "rescore-grid")

    def folded(self, but: Sequence[str]) -> Any:
        """All other settings, by the part of the case that declares them, made when opened."""
        groups: dict[str, list[str]] = {}
        base, shown = self.base, {*but, *_NOT_SET_HERE}
        declared = {
            _words(kind): list(kind.model_fields) for kind in (Case, study_of(base).horizon)
        }
        for kind in base._PARTS:
            declared.setdefault(_words(kind), []).extend(kind._settings())
        declared |= {r.name: [f"{r.name}.{key}" for key in r._settings()] for r in base._added}
        for title, keys in declared.items():
            if keys := [k for k in dict.fromkeys(keys) if k in self._fields and k not in shown]:
                groups[title] = keys
                shown.update(keys)
        titles = [
            f"{title}: {' · '.join(map(self._name, keys[:3]))}{' …' * (len(keys) > 3)}"
            for title, keys in groups.items()
        ]
        folds = ipywidgets.Accordion([ipywidgets.VBox() for _ in groups], titles=titles)

        def fill(_: Any) -> None:
            if (k := folds.selected_index) is not None and not folds.children[k].children:
                folds.children[k].children = [self.grid(list(groups.values())[k])]

        folds.observe(fill, "selected_index")
        return folds

    def input(self, key: str) -> Any:
        if key not in self._controls:
            field, value = self._fields[key], plain_setting(self.case, key)
            edited = partial(self._edited, key)
            if ProfileFile in kinds_in(field.annotation):
                kind = WEATHER if field.default in WEATHER.bundled else LOAD
                self._controls[key] = source = Source(kind, value, edited)
                source.chooser.menu.description = ""
            else:
                self._controls[key] = control_for(field, value, edited)
            self._controls[key].widget.add_class(f"rescore-set-{key.replace('.', '-')}")
        return self._controls[key].widget

    def _name(self, key: str) -> str:
        return title_of(key, self._fields[key], with_unit=False)

    def _box(self, key: str) -> Any:
        self._boxes[key] = box = labelled(key, self._fields[key], self.input(key))
        mark(box, "rescore-changed", key in self._changes)
        return box

    def _put(self, keys: Iterable[str], case: Case) -> None:
        for key in self._controls.keys() & set(keys):
            self._unread.pop(key, None)
            self._controls[key].put(plain_setting(case, key))
        self._validate()

    def _edited(self, key: str) -> None:
        self._unread.pop(key, None)
        try:
            self._changes[key] = self._controls[key].read()
        except InputError as error:
            self._unread[key] = f"{key}: {error}"
        self._validate()

    def _validate(self) -> None:
        self.error = next(iter(self._unread.values()), "")
        try:
            case = self.base.replace(**self._changes)
            # A value that is back where it was keeps its provenance.
            for key in list(self._changes):
                if case._value(key) == self.base._value(key):
                    del self._changes[key]
            self.case = self.base.replace(**self._changes)
        except InputError as error:
            self.error = str(error)
        wrong = re.split(r"[ :\[]", self.error)[0]
        if wrong in self._fields:
            self.error = f"“{self._name(wrong)}” is wrong: {self.error}"
        for key, box in self._boxes.items():
            mark(box, "rescore-changed", key in self._changes)
            mark(box, "rescore-wrong", key == wrong)
        self._changed()


def _words(part: type) -> str:
    if part is Case:
        return "Load, faults and limits"
    words = re.sub("(?<=.)([A-Z])", r" \1", part.__name__.removesuffix("Case")).capitalize()
    return words.replace("Pv", "PV")
