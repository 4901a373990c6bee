"""Answers as a notebook keeps them: plain data in the output of a cell."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

MIME_TYPE = "application/vnd.rescore.answers+json"
FORMAT_VERSION = 1
_MOST_ITEMS, _MOST_DEPTH, _MOST_LETTERS = 1000, 2, 1000


def plain(answer: Any, depth: int = 0) -> Any:
    """A number, text, or a list or table of those. It is what gets judged, in class and later."""
    if getattr(answer, "ndim", None) == 0:
        answer = answer.item()
    if answer is None or isinstance(answer, bool):
        return answer
    if isinstance(answer, str):
        return answer[:_MOST_LETTERS].encode(errors="replace").decode()
    if isinstance(answer, int) and abs(answer) < 2**53:  # A browser holds no larger one.
        return answer
    if isinstance(answer, Iterable):
        if depth == _MOST_DEPTH:
            return "..."
        if isinstance(answer, Mapping):
            pairs = islice(answer.items(), _MOST_ITEMS)
            return {plain(str(key)): plain(each, depth + 1) for key, each in pairs}
        items = [plain(each, depth + 1) for each in islice(answer, _MOST_ITEMS)]
        return sorted(items, key=str) if isinstance(answer, set | frozenset) else items
    try:
        value = float(answer)
    except OverflowError:
        return "inf"
    except (TypeError, ValueError):
        return plain(str(answer))
    if value.is_integer() and abs(value) < 2**53:  # A browser saves 24.0 as 24.
        return int(value)
    return value if math.isfinite(value) else str(value)
