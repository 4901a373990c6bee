"""A setting's value as text: in a case file, after `--set`, and in a panel's box."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, get_args, get_origin

import tomli_w

from rescore.common._errors import InputError
from rescore.common._text import parse_toml, tidy

MOST_POINTS = 10_000
"""Of a sweep."""
_WIDTH = 100


def parse_value(text: str, annotation: Any) -> Any:
    """TOML, but a word needs no quotes, a list needs no brackets, and `none` is nothing."""
    kinds = [get_origin(kind) or kind for kind in (annotation, *get_args(annotation))]
    if text == "none" and kinds[0] is tuple:
        return []
    if text != "none" and tuple in kinds and not text.startswith("["):
        return [word.strip() for word in text.split(",") if word.strip()]
    try:
        return parse_toml(f"value = {text}", f"the value {text[:20]}…")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_values(text: str, annotation: Any) -> list[Any]:
    """Values between commas, or FROM:TO:COUNT in even steps. A list among them needs brackets."""
    if steps := re.fullmatch(r"\s*([-+.\deE]+):([-+.\deE]+):(\d+)\s*", text):
        require_grid_size(float(steps[3]))
        with suppress(ValueError):
            first, last, count = float(steps[1]), float(steps[2]), int(steps[3])
            values = [first + k * (last - first) / max(1, count - 1) for k in range(count)]
            return [int(each) if each.is_integer() else each for each in values]
    words, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            words.append("")
        else:
            words[-1] += token
    return [parse_value(word.strip(), annotation) for word in words if word.strip()]


def require_grid_size(points: float) -> None:
    if points > MOST_POINTS:
        raise InputError(f"the grid has more than the limit of {MOST_POINTS:,} points")


def brief_value(value: Any) -> str:
    """Plain data as a person would type it for `parse_value`."""
    if value is None:
        return "none"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value):
        return value if parse_value(value, str) == value else toml_value(value)
    if isinstance(value, list) and value and value != ["none"]:
        words = [each if isinstance(each, str) else toml_value(each) for each in value]
        if all(re.fullmatch(r"[\w.#-]+", word) for word in words):
            return ", ".join(words)
    return toml_value(value)


def toml_value(value: Any) -> str:
    """Plain data as TOML. A long list of tables has one to a line; a table drops its nulls."""
    if isinstance(value, Mapping):
        pairs = [
            tomli_w.dumps({key: 0}).removesuffix("0\n") + toml_value(each)
            for key, each in value.items()
            if each is not None
        ]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        items = [toml_value(each) for each in value]
        if sum(map(len, items)) > _WIDTH and isinstance(value[0], Mapping | list | tuple):
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    return tomli_w.dumps({"x": "none" if value is None else value}).removeprefix("x = ")[:-1]


def ascii_toml(text: str) -> str:
    """The same TOML, if all else is in double quotes or in comments."""
    return "".join(
        c if c.isascii() else f"\\u{ord(c):04x}" if ord(c) < 0x10000 else f"\\U{ord(c):08x}"
        for c in text
    )


def toml_line(key: str, value: Any) -> str:
    """With escapes where reading would tidy the text, as it does a no-break space."""
    text = f"{key} = {toml_value(value)}"
    return text if tidy(text) == text and "\ufffd" not in text else ascii_toml(text)
