"""A table among its titles, units and totals, and its columns by their usual names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from rescore.common import UNREADABLE, InputError
from rescore.records import Floats
from rescore.tables._grid import Cell, Grid
from rescore.tables._numbers import is_missing, readings
from rescore.tables._options import TableFile, settle
from rescore.tables._units import ALL_UNITS, Units, key_of

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|somme|suma|totale|totaal)\b.{0,12}", re.I)
_STAMP = re.compile(r"\d[-/.:]\d|\d{4}")
_MOST_TITLE_ROWS = 200


@dataclass(frozen=True)
class Column:
    title: str
    position: int
    unit: str = ""


class Table:
    """`is_header` knows the header by its keys. Without it, that is the row above the numbers."""

    def __init__(
        self, grid: Grid, options: TableFile, is_header: Callable[[list[str]], bool] | None = None
    ) -> None:
        self.where, self.options, self.sheet = grid.where, options, grid.sheet
        self.exact, self._separator = grid.exact, grid.separator
        numbers, rows = list(grid.rows), list(grid.rows.values())
        head = self._header_at(rows, is_header)
        self.preamble = [[text_of(cell) for cell in row] for row in rows[:head]]
        titles, start = [text_of(cell) for cell in rows[head]], head + 1
        if start < len(rows) and not grid.exact and _are_units(rows[start]):
            units, start = [*map(text_of, rows[start]), *[""] * len(titles)], start + 1
            titles = [
                f"{title} {unit}" if _is_unit(unit) and not _has_unit(title, unit) else title
                for title, unit in zip(titles, units, strict=False)
            ]
        self.columns = [Column(title, k) for k, title in enumerate(titles) if title]
        self._titles, self._keys = titles, list(map(key_of, titles))
        self._taken: set[int] = set()
        self._rows = dict(zip(numbers[start:], rows[start:], strict=True))
        self._comments, self._footer = ([], []) if grid.exact else self._remarks()
        self._aside = {n: self._rows.pop(n) for n in (*self._comments, *self._footer)}
        self.take_back(lambda _: False)

    @property
    def notes(self) -> list[str]:
        footer = [number for number in self._footer if number in self._aside]
        return [
            f"Totals or remarks are left out: {self.where}, from line {n}." for n in footer[-1:]
        ]

    def take_back(self, is_data: Callable[[dict[str, str]], bool]) -> None:
        """Of the rows that looked like totals or remarks. `is_data` is given one's texts by key."""
        for number, row in list(self._aside.items()):
            if is_data(self._by_key(row)):
                self._rows[number] = self._aside.pop(number)
        self._rows = dict(sorted(self._rows.items()))
        self.lines = list(self._rows)
        self._require_even_rows()

    def records(self, aside_too: bool = False) -> list[dict[str, str]]:
        """Each row's texts, by the keys of their columns."""
        return list(map(self._by_key, (self._rows | (self._aside if aside_too else {})).values()))

    def _by_key(self, row: list[Cell]) -> dict[str, str]:
        return dict(
            zip(self._keys, (" ".join(text_of(cell).split()) for cell in row), strict=False)
        )

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.where}, {'row' if self.sheet else 'line'} {self.lines[row]}"

    def find(self, names: str, units: Units | None = None) -> Column | None:
        """The column with the first of these keys, perhaps followed by a unit. `_` is no name."""
        for name in names.split():
            spellings = {name.strip("_") + unit: unit for unit in (*(units or ()), "")}
            found = [
                replace(column, unit=spellings[key])
                for column in self.unread()
                if (key := key_of(column.title)) in spellings and (name != "_" or len(key) > 1)
            ]
            if len(found) > 1:
                one, other = (column.title for column in found[:2])
                raise InputError(f"{self.where} has both {one!r} and {other!r}; keep one")
            if found:
                self.take(found[0])
                return found[0]
        return None

    def take(self, *columns: Column) -> None:
        self._taken.update(column.position for column in columns)

    def require(self, wanted: str, column: Column | None) -> Column:
        if column is None:
            titles = ", ".join(each.title for each in self.columns[:20])
            raise InputError(f"{self.where} has no column {wanted!r}, only: {titles}")
        return column

    def unread(self) -> list[Column]:
        return [column for column in self.columns if column.position not in self._taken]

    def forbid_misspelt(self, titles: Sequence[str]) -> None:
        """An unknown column is passed over, unless it looks like one of these that is missing."""
        for column in self.unread():
            for near in get_close_matches(column.title.casefold(), titles, n=1, cutoff=0.85):
                raise InputError(
                    f"{self.where}: unknown column {column.title!r}; did you mean {near!r}?"
                )

    def unit_of(self, column: Column, units: Units, *examples: str) -> str:
        given = sorted(map(key_of, self.options.units), key=lambda unit: unit == "pu")
        if unit := column.unit or next((each for each in given if each in units), ""):
            return unit
        raise InputError(
            f"{self.where}: column {column.title!r} states no unit; write it in the header, "
            f"or {settle('units', *examples)}"
        )

    def cells(self, column: Column) -> list[Cell]:
        at = column.position
        return [row[at] if at < len(row) else "" for row in self._rows.values()]

    def texts(self, column: Column) -> list[str]:
        texts = list(map(text_of, self.cells(column)))
        texts = texts if self.exact else [" ".join(text.split()) for text in texts]
        for row, text in enumerate(() if self.exact else texts):
            if re.search(r"[\x00-\x1f\x7f]", text):
                raise InputError(f"{self.place(row)}: {column.title} = {text!r} has a control code")
            if UNREADABLE in text:
                raise InputError(
                    f"{self.place(row)}: {column.title} = {text!r} is not UTF-8 text; "
                    f"{settle('encoding', 'cp1252')}, or whichever the file is in"
                )
        # A spreadsheet's guard against formulas.
        return [text[1:] if re.match(r"'['=+@\t\r-]", text) else text for text in texts]

    def numbers(self, columns: Sequence[Column], gaps: bool = False) -> list[Floats]:
        """An empty cell is NaN, and with `gaps` so is "n/a". They share one decimal mark."""
        cells = [self.cells(column) for column in columns]
        values = [[readings(cell) for cell in each] for each in cells]
        marks = [{next(iter(one)) for one in each if len(one) == 1} for each in values]
        arrays = []
        for column, texts, found, own in zip(columns, cells, values, marks, strict=True):
            shown = own or set().union(*marks)
            mark = str(self.options.decimal or (min(shown) if len(shown) == 1 else ""))
            array = np.full(len(found), np.nan)
            for row, (cell, ways) in enumerate(zip(texts, found, strict=True)):
                if len(set(ways.values())) == 1:
                    array[row] = next(iter(ways.values()))
                elif ways:
                    array[row] = ways[mark or self._usual_mark(column, row, str(cell), shown)]
                elif not (is_missing(cell) if gaps else cell == ""):
                    raise InputError(
                        f"{self.place(row)}: {column.title} = {cell!r} is not a number"
                    )
            arrays.append(array)
        return arrays

    def _usual_mark(self, column: Column, row: int, cell: str, shown: set[str]) -> str:
        if not shown and "." in cell and self._separator != ";":
            return "point"
        raise InputError(
            f"{self.place(row)}: {column.title} = {cell!r} could have a decimal mark or a "
            f"thousands mark; {settle('decimal', 'point', 'comma')}"
        )

    def _header_at(
        self, rows: list[list[Cell]], is_header: Callable[[list[str]], bool] | None
    ) -> int:
        top = rows[:_MOST_TITLE_ROWS]
        if is_header:
            for k, row in enumerate(top):
                if is_header([key_of(text_of(cell)) for cell in row]):
                    return k
            raise NoHeader(f"{self.where} has no row of column names that are known")
        typical = max(rows[len(rows) // 2 :][:20], key=lambda row: sum(map(_is_value, row)))
        valued = [k for k, cell in enumerate(typical) if _is_value(cell)]

        width = len(valued) - (len(valued) > 2)

        def is_data(row: list[Cell]) -> bool:
            hits = [k < len(row) and (_is_value(row[k]) or is_missing(row[k])) for k in valued]
            return any(map(_is_value, row)) and hits[0] and 2 * sum(hits) > len(hits)

        def is_all_names(row: list[Cell]) -> bool:
            return not any(map(_is_value, row)) and sum(not is_missing(c) for c in row) >= width

        # Lines on the site may have numbers just where the data has, the more so once padded.
        names_at = next((k for k, row in enumerate(top) if is_all_names(row)), 0)
        if (
            width < 2
            or 2 * names_at > len(rows)
            or any(_is_full(r, typical) for r in top[:names_at])
        ):
            names_at = 0
        first = next((k for k in range(names_at, len(top)) if valued and is_data(top[k])), None)
        if first is None:
            raise NoHeader(f"{self.where} has no rows of numbers")
        for k in reversed(range(first)):
            names = [cell for cell in rows[k] if cell != ""]
            units_below_names = k and _are_units(rows[k]) and len(names) <= _count(rows[k - 1])
            if len(names) >= width and not units_below_names and not all(map(is_missing, names)):
                # A first row of data with one bad cell is no header.
                spoilt = k and any(map(_is_value, names)) and _count(rows[k - 1]) == len(names)
                return k - bool(spoilt and not any(map(_is_value, rows[k - 1])))
        raise InputError(f"{self.where} starts with numbers; its first row must name its columns")

    def _remarks(self) -> tuple[list[int], list[int]]:
        """The lines that look like comments; and from the last up, those like totals or remarks."""
        comments = [n for n, row in self._rows.items() if text_of(row[0]).startswith("# ")]
        footer = []
        for number in sorted(self._rows.keys() - comments, reverse=True):
            row = self._rows[number]
            first = text_of(next(cell for cell in row if cell != ""))
            remark = " " in first and not _is_value(first) and 2 * _count(row) <= len(self.columns)
            if not (_TOTAL.fullmatch(first) or remark):
                break
            footer.append(number)
        has_others = len(footer) + len(comments) < len(self._rows)  # Or there is nothing to total.
        return comments, footer if has_others else []

    def _require_even_rows(self) -> None:
        if not self._rows:
            raise InputError(f"{self.where} has no rows of data")
        width, lengths = len(self._titles), {len(row) for row in self._rows.values()}
        for number, row in self._rows.items() if self._separator else ():
            padding = len(lengths) == 1 and not any([*row[width:], *self._titles[len(row) :]])
            if len(row) != width and not padding:
                raise InputError(
                    f"{self.where}, line {number}: {len(row)} values under {width} column names"
                )


class NoHeader(InputError):
    """The sheet or file holds no table of the kind that is sought."""


def text_of(cell: Cell) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell


def _count(row: list[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _is_full(row: list[Cell], typical: list[Cell]) -> bool:
    """Whether it has a number wherever the typical row has one, and a time wherever that has."""
    pairs = zip([*row, *[""] * len(typical)], typical, strict=False)
    return all(
        _is_value(own) and bool(readings(own)) == bool(readings(other))
        for own, other in pairs
        if _is_value(other)
    )


def _is_value(cell: Cell) -> bool:
    """A number, a date or a time."""
    if readings(cell):
        return True
    text = text_of(cell)
    if re.fullmatch(r"[+-]?inf(inity)?|#[A-Z/0]+[!?]", text, re.I):
        return True  # What is left of one.
    return bool(_STAMP.search(text)) and 2 * sum(map(str.isdigit, text)) >= len(text) - 4


def _is_unit(text: str) -> bool:
    return key_of(text) in ALL_UNITS


def _has_unit(title: str, unit: str) -> bool:
    key = key_of(unit)
    return (
        key_of(title).endswith(key) if len(key) > 1 else key_of(re.split(r"[ _]", title)[-1]) == key
    )


def _are_units(row: list[Cell]) -> bool:
    texts = [text for text in map(text_of, row) if text]
    blanks = all(
        text in "-–" or _is_unit(text) or text[0] + text[-1] in ("()", "[]") for text in texts
    )
    return not any(map(_is_value, texts)) and (
        blanks or any(_is_unit(t) and len(t) > 1 for t in texts)
    )
