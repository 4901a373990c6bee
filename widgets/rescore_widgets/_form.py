"""Controls for a case's settings, made from their declarations."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any, get_args, get_origin

import ipywidgets
from pydantic.fields import FieldInfo

from rescore.common import InputError, brief_value, parse_value
from rescore.model import NOTES, Case
from rescore.records import bounds_of, choices_of, range_of, unit_of
from rescore.studies import plain_setting, study_of
from rescore_widgets._parts import Panel, mark, row

_NOT_SET_HERE = ("study", "name", "title", "feeder", *NOTES, "resources")
_LONG = 40  # Characters, beyond which a value gets a box of the panel's width.


class Form(Panel):
    """`case` is the last valid one. `error` says what is wrong with the controls as they stand."""

    def __init__(self, base: Case, changed: Callable[[], None]) -> None:
        self.base, self.case, self.error = base, base, ""
        self._changed, self._fields = changed, base._fields
        self._changes: dict[str, Any] = {}
        self._inputs: dict[str, Any] = {}
        self._boxes: dict[str, Any] = {}

    def set(self, changes: Mapping[str, Any]) -> None:
        """From code: bad values raise, and change nothing."""
        self.case._require_settings(changes)
        case = self.base.replace(**self._changes | dict(changes))
        self._changes |= changes
        with self._quietly():
            for key in self._inputs.keys() & changes.keys():
                _put(self._inputs[key], plain_setting(case, key))
        self._validate()

    def reset(self, keys: Iterable[str] | None = None) -> None:
        with self._quietly():
            for key in self._changes.keys() & set(self._changes if keys is None else keys):
                del self._changes[key]
                if key in self._inputs:
                    _put(self._inputs[key], plain_setting(self.base, key))
        self._validate()

    def grid(self, keys: Iterable[str]) -> Any:
        return row(map(self._control, keys), "rescore-grid")

    def folded(self, but: Sequence[str]) -> Any:
        """All other settings, by the part of the case that declares them, made when opened."""
        groups: dict[str, list[str]] = {}
        base, shown = self.base, {*but, *_NOT_SET_HERE}
        declared = {
            _words(kind): list(kind.model_fields) for kind in (Case, study_of(base).horizon)
        }
        declared |= {_words(kind): list(kind._settings()) for kind in base._PARTS}
        declared |= {r.name: [f"{r.name}.{key}" for key in r._settings()] for r in base._added}
        for title, keys in declared.items():
            if keys := [key for key in keys if key in self._fields and key not in shown]:
                groups[title] = keys
                shown.update(keys)
        titles = [
            f"{title}: {', '.join(keys[:4])}{', …' * (len(keys) > 4)}"
            for title, keys in groups.items()
        ]
        folds = ipywidgets.Accordion([ipywidgets.VBox() for _ in groups], titles=titles)

        def fill(_: Any) -> None:
            if (k := folds.selected_index) is not None and not folds.children[k].children:
                folds.children[k].children = [self.grid(list(groups.values())[k])]

        folds.observe(fill, "selected_index")
        return folds

    def input(self, key: str) -> Any:
        if key not in self._inputs:
            control = _input_for(self._fields[key], plain_setting(self.case, key))
            control.add_class("rescore-input").add_class(f"rescore-set-{key.replace('.', '-')}")
            self._inputs[key] = self._on(control, partial(self._edited, key))
        return self._inputs[key]

    def _control(self, key: str) -> Any:
        field, control = self._fields[key], self.input(key)
        unit, limits = unit_of(field), range_of(field)
        name = ipywidgets.HTML(f'<span class="rescore-key">{escape(key)}</span>')
        about = escape((field.description or "") + f" ({limits})" * bool(limits))
        about = re.sub("`(.*?)`", r"<code>\1</code>", about)
        parts = [name, control, *([ipywidgets.HTML(escape(unit))] if unit else [])]
        box = ipywidgets.VBox(
            [row(parts), ipywidgets.HTML(f'<div class="rescore-help">{about}</div>')]
        )
        mark(box, "rescore-wide", isinstance(control, ipywidgets.Textarea))
        mark(box, "rescore-changed", key in self._changes)
        self._boxes[key] = box
        return box.add_class("rescore-setting")

    def _edited(self, key: str) -> None:
        value = self._inputs[key].value
        if isinstance(self._inputs[key], ipywidgets.Text | ipywidgets.Textarea):
            annotation = self._fields[key].annotation
            value = parse_value(
                value.strip() or ("{}" if _is_table(annotation) else "none"), annotation
            )
        self._changes[key] = round(value, 10) if isinstance(value, float) else value
        self._validate()

    def _validate(self) -> None:
        try:
            case = self.base.replace(**self._changes)
            # A value that is back where it was keeps its provenance.
            for key in list(self._changes):
                if case._value(key) == self.base._value(key):
                    del self._changes[key]
            self.case, self.error = self.base.replace(**self._changes), ""
        except InputError as error:
            self.error = str(error)
        for key, box in self._boxes.items():
            mark(box, "rescore-changed", key in self._changes)
        self._changed()


def _input_for(field: FieldInfo, value: Any) -> Any:
    layout = {"width": "auto"}
    if field.annotation is bool:
        return ipywidgets.Checkbox(value, indent=False, layout=layout)
    if choices := choices_of(field):
        return ipywidgets.Dropdown(options=choices, value=value, layout=layout)
    options: dict[str, Any] = {"continuous_update": False, "layout": layout}
    bounds = bounds_of(field)
    if field.annotation in (int, float) and {"ge", "le"} <= bounds.keys():
        low, high = bounds["ge"], bounds["le"]
        # A slider is no use for a value that is lost at one end of a wide range.
        if high - low <= max(20 * value, 50 if field.annotation is int else 1 - bool(value)):
            if field.annotation is int:
                return ipywidgets.IntSlider(value, min=low, max=high, **options)
            digits = max(0, 2 - round(math.log10(high - low)))
            shown = max(digits, len(brief_value(value).partition(".")[2]))
            options |= {"step": 10**-digits, "readout_format": f".{shown}f"}
            return ipywidgets.FloatSlider(value, min=low, max=high, **options)
    if len(text := brief_value(value)) > _LONG:
        rows = sum(1 + len(line) // 90 for line in text.splitlines())
        return ipywidgets.Textarea(text, rows=min(8, rows), **options)
    return ipywidgets.Text(text, **options)


def _put(control: Any, value: Any) -> None:
    typed = isinstance(control, ipywidgets.Text | ipywidgets.Textarea)
    control.value = brief_value(value) if typed else value


def _is_table(annotation: Any) -> bool:
    return Mapping in [get_origin(kind) for kind in (annotation, *get_args(annotation))]


def _words(part: type) -> str:
    if part is Case:
        return "Load, faults and limits"
    words = re.sub("(?<=.)([A-Z])", r" \1", part.__name__.removesuffix("Case")).capitalize()
    return words.replace("Pv", "PV")
