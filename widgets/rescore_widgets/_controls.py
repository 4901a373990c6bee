"""The control that suits a setting's declaration, with its label and its help."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from types import UnionType
from typing import Annotated, Any, Protocol, Union, get_args, get_origin

import ipywidgets
from pydantic.fields import FieldInfo

from rescore.common import InputError, brief_value, parse_value, toml_value
from rescore.records import Record, bounds_of, choices_of, range_of, title_of, unit_of
from rescore_widgets._page import Element
from rescore_widgets._parts import Panel, mark

_LONG = 40  # Characters, beyond which a value gets a box of the panel's width.


class Control(Protocol):
    """Its values are plain data. It reports the user's changes, and not those of `put`."""

    widget: Any

    def read(self) -> Any: ...

    def put(self, value: Any) -> None: ...


def labelled(key: str, field: FieldInfo, control: Any) -> Any:
    limits = range_of(field).replace(" ", "\u00a0")
    about = escape((field.description or "") + f" ({limits})" * bool(limits))
    about = re.sub("`(.*?)`", r"<code>\1</code>", about)
    tip = escape(f"In a case file or in code: {key}")
    name = f'<span class="rescore-label" title="{tip}">{escape(title_of(key, field))}</span>'
    box = ipywidgets.VBox(
        [
            ipywidgets.HTML(name),
            control,
            ipywidgets.HTML(f'<div class="rescore-help">{about}</div>'),
        ]
    )
    mark(box, "rescore-wide", isinstance(control, ipywidgets.Textarea | ipywidgets.Box | Element))
    return box.add_class("rescore-setting")


def kinds_in(annotation: Any) -> list[Any]:
    """The types that a value may have."""
    if get_origin(annotation) is Annotated:
        return kinds_in(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in kinds_in(each)]
    return [annotation]


def control_for(field: FieldInfo, value: Any, edited: Callable[[], None]) -> Control:
    kind = kinds_in(field.annotation)[0]
    if get_origin(kind) is Mapping:
        return _Pairs(field, value, edited)
    listed = get_origin(kind) is tuple
    record = get_args(kind)[0] if listed else kind
    if isinstance(record, type) and issubclass(record, Record):
        fields = record.model_fields
        if all(each.description for each in fields.values()):  # Else it is no thing to type.
            return _Records(fields, listed, field.default, value, edited)
    return _Single(field, value, edited)


class _Single(Panel):
    def __init__(self, field: FieldInfo, value: Any, edited: Callable[[], None]) -> None:
        self._field, self.widget = field, self._on(_input_for(field, value), edited)
        self._typed = isinstance(self.widget, ipywidgets.Text | ipywidgets.Textarea)

    def read(self) -> Any:
        value = self.widget.value
        if self._typed:
            value = parse_value(value.strip() or "none", self._field.annotation)
        return round(value, 10) if isinstance(value, float) else value

    def put(self, value: Any) -> None:
        with self._quietly():
            self.widget.value = brief_value(value) if self._typed else value


class _Rows(Panel):
    """A table of text, with a column for each label, help text and placeholder."""

    def __init__(
        self, columns: Sequence[dict[str, Any]], single: bool, edited: Callable[[], None]
    ) -> None:
        self.widget = Element("rescore-rows", "…")
        self.widget.state.frame = json.dumps({"columns": columns, "single": single})
        self._on(self.widget.state, edited, "content")

    def _fill(self, rows: list[list[str]]) -> None:
        with self._quietly():
            self.widget.state.content = rows


class _Records(_Rows):
    """A row for each of a list of records, or one row for a single one."""

    def __init__(
        self,
        fields: Mapping[str, FieldInfo],
        listed: bool,
        default: Any,
        value: Any,
        edited: Callable[[], None],
    ) -> None:
        self._fields, self._listed, self._default = fields, listed, default
        columns = [
            {
                "label": title_of(key, field),
                "help": f"{field.description} ({key})".replace("`", ""),
                "placeholder": _hint(field),
                "wide": get_origin(kinds_in(field.annotation)[0]) in (tuple, Mapping),
            }
            for key, field in fields.items()
        ]
        super().__init__(columns, not listed, edited)
        self.put(value)

    def read(self) -> Any:
        records = [
            {
                key: _parsed(text, field)
                for (key, field), text in zip(self._fields.items(), row, strict=True)
                if text
            }
            for row in self.widget.state.content
        ]
        if self._listed:
            return records
        return records[0] if records[0] or self._default is not None else None

    def put(self, value: Any) -> None:
        records = (value or []) if self._listed else [value or {}]
        self._fill([[_cell(each.get(key)) for key in self._fields] for each in records])


class _Pairs(_Rows):
    """A row for each label of a table by bus or by line."""

    def __init__(self, field: FieldInfo, value: Any, edited: Callable[[], None]) -> None:
        self._field, by = field, re.match(r"By ([\w ]+):", field.description or "")
        self._texts = str in kinds_in(get_args(kinds_in(field.annotation)[0])[1])
        labels = (by[1].capitalize() if by else "Name"), unit_of(field) or "Value"
        columns = [{"label": each, "help": "", "placeholder": ""} for each in labels]
        super().__init__(columns, False, edited)
        self.put(value)

    def read(self) -> Any:
        table = {}
        for name, text in self.widget.state.content:
            if name in table or not (name and text):
                raise InputError(f"{name} is listed twice" if name in table else "a row has a gap")
            table[name] = text if self._texts else parse_value(text, float)
        return table if table or self._field.default is not None else None

    def put(self, value: Any) -> None:
        self._fill([[name, _cell(each)] for name, each in (value or {}).items()])


def _hint(field: FieldInfo) -> str:
    if get_origin(kinds_in(field.annotation)[0]) is Mapping:
        return "name = value, name = value"
    return "" if field.is_required() or field.default == () else _cell(field.default)


def _cell(value: Any) -> str:
    """As `_parsed` reads it. A table within a cell is "7 = 0.5, 12 = 1"."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, Mapping):
        return toml_value(value).strip("{ }") or "{}"
    return brief_value(list(value) if isinstance(value, tuple) else value)


def _parsed(text: str, field: FieldInfo) -> Any:
    kind = kinds_in(field.annotation)[0]
    if get_origin(kind) is Mapping and not text.startswith("{"):
        text = f"{{{text}}}"
    return text if kind is str else parse_value(text, field.annotation)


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
