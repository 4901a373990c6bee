"""A report as one page that needs no other file, or as a workbook."""

import base64
import io
import math
from collections.abc import Iterable
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from rescore.common import InputError, PathLike, __version__, replacing, require_writable
from rescore.handover._contents import Section, sections
from rescore.model import require_plan
from rescore.plots import save_for_print
from rescore.results import Result, load_result

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { padding: 3px 14px 3px 0; text-align: left; vertical-align: top; }
td { max-width: 52em; overflow-wrap: break-word; }
th, td:first-child { white-space: nowrap; }
tbody tr { border-top: 1px solid #eee; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
img { max-width: 100%; }
summary { cursor: pointer; }
"""
_WIDEST, _FIGURE_PX, _ROW_PX = 100, 900, 20


def write_report(plan: Result | PathLike, path: PathLike) -> None:
    """Write a plan's hand-over document, as one web page or as a workbook.

    It has the purchases, a map, before and after, the restoration curve, the assumptions, a fresh
    run of the check, and each fault's actions.

    Args:
        plan: A result with a plan, or the path of a saved one.
        path: The file to write. It is a page if it ends in .html, and a workbook if in .xlsx.

    Raises:
        InputError: If the result has no plan, or `path` has another ending or cannot be written.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> rescore.write_report(result, "plan.html")
    """
    path = Path(path).expanduser()
    writers = {".html": _write_page, ".htm": _write_page, ".xlsx": _write_workbook}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: a report's name ends in .html or .xlsx")
    require_writable(path)
    result = plan if isinstance(plan, Result) else load_result(plan)
    require_plan(result.cube)
    contents = list(sections(result))
    with replacing(path) as scratch:
        writers[path.suffix.lower()](result.case.name, contents, scratch)


def _picture(figure: Any, suffix: str) -> bytes:
    with TemporaryDirectory() as folder:
        save_for_print([figure], path := Path(folder, f"figure.{suffix}"))
        return path.read_bytes()


def _digits(column: pd.Series) -> int:
    return int(column.dtype.kind == "f" and column.abs().max() < 1000)


def _table(table: pd.DataFrame) -> str:
    columns, heads = [], []
    for title, column in table.items():
        number = ' class="number"' * (column.dtype.kind in "if")
        form = f"{{:,.{_digits(column)}f}}" if number else "{}"
        texts = ("" if pd.isna(value) else form.format(value) for value in column)
        columns.append([f"<td{number}>{escape(text)}</td>" for text in texts])
        heads.append(f"<th{number}>{escape(str(title))}</th>")
    rows = "\n".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    head = f"<thead><tr>{''.join(heads)}</tr></thead>" * any(map(str.strip, table.columns))
    return f"<table>{head}<tbody>{rows}</tbody></table>"


def _write_page(name: str, contents: Iterable[Section], path: Path) -> None:
    parts = [f"<h1>Plan for {escape(name)}</h1>"]
    for section in contents:
        parts += [f"<h2>{section.title}</h2>", *(f"<p>{escape(w)}</p>" for w in section.words)]
        for figure in section.figures:
            data = base64.b64encode(_picture(figure, "svg")).decode()
            parts.append(f'<img alt="{section.title}" src="data:image/svg+xml;base64,{data}">')
        for table in section.tables:
            if not (key := section.folded_by):
                parts.append(_table(table))
                continue
            for k, (label, own) in enumerate(table.groupby(key, sort=False)):
                title = f"<summary>{key.capitalize()} {escape(str(label))}</summary>"
                shown = _table(own.drop(columns=key))
                parts.append(f"<details{' open' * (not k)}>{title}{shown}</details>")
    head = f'<meta charset="utf-8"><title>Plan for {escape(name)}</title><style>{_STYLE}</style>'
    body = "\n".join([*parts, f"<p><small>Made with rescore {__version__}.</small></p>"])
    page = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
    path.write_text(page, encoding="utf-8", errors="replace")


def _write_workbook(name: str, contents: Iterable[Section], path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for section in contents:
        sheet, row, widths = book.create_sheet(section.title), 1, dict[int, int]()
        for words in section.words:
            _put(sheet.cell(row, 1), words)
            row += 1
        for table in section.tables:
            row += row > 1
            for k, (title, column) in enumerate(table.items(), start=1):
                _put(sheet.cell(row, k), title).font = Font(bold=True)
                form = "#,##0.0" if _digits(column) else "#,##0"
                for down, value in enumerate(column, start=1):
                    cell = _put(sheet.cell(row + down, k), value)
                    cell.number_format = "@" if isinstance(value, str) else form
                    cell.alignment = Alignment(vertical="top", wrap_text=True)
                texts = (each if isinstance(each, str) else "" for each in (title, *column))
                widths[k] = max(widths.get(k, 8), *map(len, texts))
            row += len(table) + 1
        for k, width in widths.items():
            sheet.column_dimensions[get_column_letter(k)].width = min(_WIDEST, width + 2)
        for figure in section.figures:
            image = Image(io.BytesIO(_picture(figure, "png")))
            image.width, image.height = _FIGURE_PX, image.height * _FIGURE_PX // image.width
            sheet.add_image(image, f"A{row}")
            row += math.ceil(image.height / _ROW_PX) + 1
    book.save(path)


def _put(cell: Any, value: Any) -> Any:
    """Text stays text, even if it looks like a formula."""
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    elif not pd.isna(value):
        cell.value = value
    return cell
