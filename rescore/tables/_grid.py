"""The cells of a CSV file, or of each sheet of a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from rescore.common import InputError, read_bytes, read_text, tidy

Cell = str | float
"""A float is a workbook's own number. Its dates and times come as ISO text."""
WORKBOOKS = (".xlsx", ".xlsm", ".xls")
MOST_ROWS, MOST_COLUMNS, _MOST_CELLS = 1_000_000, 1_000, 20_000_000
_MOST_UNZIPPED_BYTES = 300_000_000
_XLS_MARK, _ZIP_MARK = b"\xd0\xcf\x11\xe0", b"PK"
_UNSAVED_FORMULA = "a formula that was never calculated"


@dataclass(frozen=True)
class Grid:
    where: str
    rows: dict[int, list[Cell]]
    """By line number, without the blank ones."""
    separator: str = ""
    """Empty for a sheet."""
    sheet: str = ""
    exact: bool = False
    """A program wrote it, so that its text needs no tidying and no row is a remark."""


def read_grids(path: Path, encoding: str | None) -> list[Grid]:
    if path.suffix.lower() in (".ods", ".xlsb"):
        raise InputError(f"{path} is a kind of workbook that is not read; save it as .xlsx or CSV")
    content = read_bytes(path) if path.suffix.lower() in WORKBOOKS else None
    if content and content.startswith(_XLS_MARK):
        grids = _old_sheets(path, content)
    # Many programs export plain text under the name .xls.
    elif content is not None and (content.startswith(_ZIP_MARK) or path.suffix.lower() != ".xls"):
        grids = _sheets(path, content)
    elif content and content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise InputError(f"{path} is a web page or XML, not a workbook; save it as .xlsx or CSV")
    else:
        grids = [text_grid(str(path), read_text(path, encoding))]
    if not (filled := [grid for grid in grids if grid.rows]):
        raise InputError(f"{path} is empty")
    return filled


def exact_grid(path: Path, heads: tuple[str, ...]) -> Grid | None:
    """If the file starts so, is UTF-8, and still has all its text in quotes, as we write it."""
    with suppress(ValueError, csv.Error):  # Then someone has edited it.
        if (text := read_bytes(path).decode("utf-8-sig")).startswith(heads):
            reader = csv.reader(io.StringIO(text, newline=""), quoting=csv.QUOTE_NONNUMERIC)
            rows = _filled(str(path), ((reader.line_num, row) for row in reader))
            return Grid(str(path), rows, ",", exact=True)
    return None


def text_grid(where: str, text: str) -> Grid:
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{where} has more than the limit of {MOST_ROWS:,} rows")
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I):
        lines[0] = ""
    separator = stated[1] if stated else _separator(lines)
    # A comment's quotes need not pair.
    plain = ((line.replace('"', "'") if line[:2] == "# " else line) + "\n" for line in lines)
    reader = csv.reader(plain, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        rows = _filled(where, ((reader.line_num, [c.strip() for c in row]) for row in reader))
    except csv.Error as error:
        raise InputError(f"{where}, line {reader.line_num}: {error}") from None
    return Grid(where, rows, separator)


def _separator(lines: list[str]) -> str:
    """The one that parts most lines. A comma comes last, since it may be a decimal mark."""
    filled = [re.sub(r'"[^"]*"', "", line) for line in lines[:2000] if line.strip()]
    counts = Counter(mark for line in filled for mark in "\t;|," if mark in line)
    rare = max("\t;|", key=counts.__getitem__)
    if counts[rare] > counts[","] / 2:
        return rare
    # One column with decimal commas: its title has no comma, and every row is one number.
    body = [line for line in filled if not re.fullmatch(r"\s*-?[\d. ]+(,\d+)?\s*", line)]
    lone = 0 < len(body) < len(filled) and not any("," in line for line in body)
    return "\t" if lone else ","


def _filled(where: str, rows: Iterable[tuple[int, list[Any]]]) -> dict[int, list[Cell]]:
    kept, cells = {}, 0
    for number, row in rows:
        cells += len(row)
        if number > MOST_ROWS or cells > _MOST_CELLS or any(row[MOST_COLUMNS:]):
            raise InputError(
                f"{where} passes the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or "
                f"{_MOST_CELLS:,} cells"
            )
        if any(cell != "" for cell in row):
            kept[number] = row
    return kept


def _old_sheets(path: Path, content: bytes) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file can make its Rust panic, which is no Exception.
        raise InputError(f"{path} is a workbook that is damaged or locked: {error}") from None
    return [
        Grid(where, _filled(where, enumerate(([*map(_cell, row)] for row in rows), 1)), sheet=name)
        for name, rows in sheets.items()
        for where in [f"{path}, sheet {name}"]
    ]


def _sheets(path: Path, content: bytes) -> list[Grid]:
    import openpyxl

    if not content:
        return []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which are not read.
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNZIPPED_BYTES:
                limit_mb = _MOST_UNZIPPED_BYTES // 10**6
                raise InputError(f"{path} unpacks to more than the limit of {limit_mb} MB")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
            return [
                Grid(where, _filled(where, _rows(sheet, formulas[sheet.title])), sheet=sheet.title)
                for sheet in values.worksheets
                for where in [f"{path}, sheet {sheet.title}"]
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one kind for a damaged file.
        raise InputError(f"{path} is not an Excel workbook, or is damaged: {error}") from None


def _rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[Cell]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs write wrong ones.
    sources = enumerate(formulas.iter_rows(values_only=True), 1)
    for number, cells in enumerate(values.iter_rows(), 1):
        row = [_cell(cell.value) for cell in cells]
        for k, cell in enumerate(cells):
            # The formulas are read only if a cell is there and has no value.
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "column"):
                source = next(each for n, each in sources if n == number)
                for j in range(k, len(row)):
                    if source[j] and cells[j].value is None and cells[j].data_type == "n":
                        row[j] = _UNSAVED_FORMULA
                break
        yield number, row


def _cell(value: Any) -> Cell:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value)).strip()
