"""A CSV file in which text stays text."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # A spreadsheet would run it as a formula.
            return "'" * bool(re.match(r"['=+@\t\r-]", value)) + value
        return int(value) if isinstance(value, bool) else value

    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel needs the mark.
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(cell, row) for row in rows)
