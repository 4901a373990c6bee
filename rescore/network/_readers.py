"""Read a feeder from a folder of tables."""

from pathlib import Path
from typing import Any

from rescore._errors import InputError, require_readable_version, unknown
from rescore._files import PathLike, bundled, read_table, read_toml
from rescore.network._feeder import Bus, Feeder, Line

_FORMAT_VERSION = 1
# Column in the file -> field of the record.
_BUS_COLUMNS = {"bus": "name", "p_kw": "load_kw", "q_kvar": "load_kvar"} | {
    name: name for name in ("is_substation", "capacitor_kvar", "x", "y")
}
_LINE_COLUMNS = {name: name for name in Line.model_fields}
_DESCRIPTIVE_COLUMNS = ("phases", "length_km", "config", "note")


def list_feeders() -> list[str]:
    """The names of the bundled feeders."""
    return sorted(path.parent.name for path in bundled("data", "feeders").glob("*/buses.csv"))


def load_feeder(name_or_path: PathLike, *, kv: float | None = None) -> Feeder:
    """A bundled feeder, or a folder with `buses.csv`, `lines.csv` and perhaps `feeder.toml`.

    `kv` is the line-to-line voltage, for a folder that does not state it.
    """
    if name_or_path in list_feeders():
        folder = bundled("data", "feeders", str(name_or_path))
    else:
        folder = Path(name_or_path).expanduser()
    if folder.is_file():
        raise InputError(f"{folder} is a file; a feeder is a folder with buses.csv and lines.csv")
    if not folder.is_dir():
        raise unknown("feeder or folder", name_or_path, list_feeders())

    header = read_toml(folder / "feeder.toml") if (folder / "feeder.toml").exists() else {}
    require_readable_version(header.pop("format_version", 1), _FORMAT_VERSION, str(folder))
    if header.setdefault("base_kv", kv) is None:
        raise InputError(
            f"{folder} states no voltage; give --kv, or put base_kv in a feeder.toml there"
        )
    if kv not in (None, header["base_kv"]):
        raise InputError(f"{folder} states {header['base_kv']} kV, but kv = {kv} was given")

    buses = _rows(folder / "buses.csv", _BUS_COLUMNS, ("bus", "p_kw", "q_kvar", "is_substation"))
    lines = _rows(folder / "lines.csv", _LINE_COLUMNS, ("from_bus", "to_bus", "r_ohm", "x_ohm"))
    if any(row.get("kind") == "switch" for row in lines.values()):
        # A table that lists its switches as branches has no others.
        for row in lines.values():
            row.setdefault("has_switch", row.get("kind") == "switch")
    tables = {
        "buses": [Bus._parse(row, where) for where, row in buses.items()],
        "lines": [Line._parse(row, where) for where, row in lines.items()],
    }
    return Feeder._parse({"name": folder.resolve().name} | header | tables, str(folder))


def _rows(
    path: Path, fields: dict[str, str], required: tuple[str, ...]
) -> dict[str, dict[str, Any]]:
    """Each row's filled cells by field, under the place that an error should name."""
    table = read_table(path).drop(columns=list(_DESCRIPTIVE_COLUMNS), errors="ignore")
    for column in table.columns:
        if column not in fields:
            raise InputError(f"{path}: {unknown('column', column, fields)}")
    for column in required:
        if column not in table.columns:
            raise InputError(f"{path} has no column {column!r}")
    return {
        f"{path}, line {number}": {fields[column]: cell for column, cell in row.items() if cell}
        for number, row in table.to_dict("index").items()
    }
