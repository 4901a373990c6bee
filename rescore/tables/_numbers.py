"""Numbers with either decimal mark."""

import math
import re
import unicodedata
from functools import lru_cache

from rescore.tables._grid import Cell

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
_FORMS = {
    name: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for name, mark, group in [("point", ".", ","), ("comma", ",", ".")]
}
_DIGITS = {
    "point": str.maketrans("", "", ", '\u2019"),
    "comma": str.maketrans(",", ".", ". '\u2019"),
}


def is_missing(cell: Cell) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else cell.casefold() in _MISSING


def readings(cell: Cell) -> dict[str, float]:
    """Its finite value under each decimal mark that it can have. "1,234" has two."""
    if isinstance(cell, float):
        return dict.fromkeys(_FORMS, cell) if math.isfinite(cell) else {}
    return _readings(cell)


@lru_cache(maxsize=4096)
def _readings(cell: str) -> dict[str, float]:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    found = {
        mark: float(cell.translate(_DIGITS[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }
    return {mark: value for mark, value in found.items() if math.isfinite(value)}
