"""Text as people save it: in any encoding, and pasted from anywhere."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Callable, ValuesView
from pathlib import Path
from typing import Any

from rescore.common._errors import InputError
from rescore.common._files import cause_of, mark_input

MOST_BYTES = 100_000_000
UNREADABLE = "\ufffd"
"""Stands for a byte of an unknown encoding. It does no harm in a title or a comment."""
_MOST_TOML_BYTES = 20_000_000
MOST_DEPTH = 32
# tomllib takes minutes over a key of some thousand parts.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*){200}""")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SPACES = dict.fromkeys(map(ord, "\u00a0\u202f\u2009\u3000"), " ") | dict.fromkeys(
    map(ord, "\u200b\ufeff\x1a")
)
_TOML_SLIPS = {
    "[\u2018\u2019\u201c\u201d\u201e]": 'use straight quotes, "like these"',
    r'"[^"]*\\': "write a Windows path with / or between 'single quotes'",
    r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[^\W\d]": 'put text in "quotes"',
}


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    mark_input(path)
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > most
            content = b"" if too_large else file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read {str(path)[:300]}: {cause_of(error)}") from None
    if too_large or len(content) > most:
        raise InputError(f"{path} is larger than the limit of {most // 10**6} MB")
    return content


def read_text(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> str:
    """With plain line ends and spaces. A byte-order mark outranks `encoding`."""
    content = read_bytes(path, most)
    name = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    if name is None and (head := content[:200]).count(0) > len(head) / 4:
        name = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(name or "utf-8", errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {name!r}; try one such as cp1252") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", re.sub(r"\r\n?", "\n", text))
    return text if text.isascii() else tidy(text)


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(_SPACES)


def parse_toml(text: str, where: str) -> Any:
    if _DEEP_KEY.search(text):
        raise _too_deep(where)
    return _shallow(tomllib.loads, text, where)


def parse_json(text: str, where: str) -> Any:
    return _shallow(json.loads, text, where)


def _shallow(parse: Callable[[str], Any], text: str, where: str) -> Any:
    """So that no later step can run out of stack on what is read."""
    try:
        level = [data := parse(text)]
    except RecursionError:
        raise _too_deep(where) from None
    for _ in range(MOST_DEPTH + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        wrapped = (each for each in inner if isinstance(each, list | ValuesView))
        level = [item for each in wrapped for item in each if isinstance(item, dict | list)]
        if not level:
            return data
    raise _too_deep(where)


def _too_deep(where: str) -> InputError:
    return InputError(f"{where} is nested too deeply: the limit is {MOST_DEPTH} levels")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, most=_MOST_TOML_BYTES)
    lines = text.split("\n")
    try:
        data: dict[str, Any] = parse_toml(text, str(path))
    except InputError:
        raise
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1].strip() if found else ""
        hint = next((f"; {h}" for slip, h in _TOML_SLIPS.items() if re.search(slip, line)), "")
        shown = f": {line[:80]}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}{shown}{hint}") from None
    if UNREADABLE in text and UNREADABLE in repr(data):
        number = next(n for n, line in enumerate(lines, 1) if UNREADABLE in line)
        raise InputError(f"{path}, line {number} is not UTF-8 text; save the file again as UTF-8")
    if not data:
        raise InputError(f"{path} is empty")
    return data
