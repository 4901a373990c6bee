"""A circuit in a feeder's folder: a table for each class of element, within `phases`."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rescore.common import InputError, read_bytes
from rescore.network._circuit import PROPERTIES, Circuit, Element

FOLDER = "phases"
_OWN = [key for key in Element.model_fields if key != "properties"]


def circuit_tables(circuit: Circuit) -> Iterator[tuple[str, list[list[Any]]]]:
    """Each file's name and its rows, the first of which has the titles."""
    for kind, names in PROPERTIES.items():
        own = [each for each in circuit.elements if each.kind == kind]
        rows = [each.model_dump(exclude_defaults=True) | dict(each.properties) for each in own]
        titles = [key for key in (*_OWN, *names.split()) if any(key in row for row in rows)]
        yield f"{kind}.csv", [titles, *([row.get(key, "") for key in titles] for row in rows)]


def read_elements(folder: Path) -> list[Element]:
    elements = []
    for path in filter(Path.exists, (folder / FOLDER / f"{kind}.csv" for kind in PROPERTIES)):
        text = read_bytes(path).decode("utf-8-sig", errors="replace")
        for number, row in enumerate(csv.DictReader(io.StringIO(text)), start=2):
            if None in row:
                raise InputError(f"{path}, row {number} has more cells than titles")
            given = {key: cell.removeprefix("'") for key, cell in row.items() if cell}
            fields = {key: given.pop(key) for key in _OWN if key in given}
            elements.append(Element._parse(fields | {"properties": given}, f"{path}, row {number}"))
    if not elements:
        raise InputError(f"{folder}: feeder.toml names a circuit, but {FOLDER} has no tables of it")
    return elements
