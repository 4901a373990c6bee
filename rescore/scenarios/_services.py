"""What the header lines of a weather service's export say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from rescore.tables import Cell, Table, readings


@dataclass
class Export:
    service: str = ""
    latitude: float | None = None
    longitude: float | None = None
    offset_h: float | None = None
    """Of the file's times from UTC."""
    local_h: float | None = None
    marks: str | None = None
    """Whether its times mark the `start` or the `end` of their steps."""
    outputs: dict[str, tuple[str, float]] = field(default_factory=dict)
    """By the key of a column: our name for it, and its rating."""


def small_number(row: Sequence[Cell], k: int) -> float | None:
    """Degrees or hours, in which "25,817" can only have a decimal comma."""
    return min(readings(row[k]).values(), key=abs, default=None) if k < len(row) else None


def export_of(table: Table) -> Export:
    rows = table.preamble
    text = "\n".join(" ".join(row) for row in rows)

    def number(pattern: str) -> float | None:
        found = re.search(pattern + r"""['":,\s]*(-?\d+(?:[.,]\d+)?)""", text)
        return float(found[1].replace(",", ".")) if found else None

    if "Renewables.ninja" in text:
        export = Export("renewables.ninja", number("['\"]lat"), number("['\"]lon"), 0.0)
        name = "wind_pu" if "ninja Wind" in text else "pv_pu"
        export.outputs["electricity"] = name, number("['\"]capacity") or 1.0
        export.marks = "start"
        return export
    if "Latitude (decimal degrees)" in text:
        spot = (number(rf"{name} \(decimal degrees\)") for name in ("Latitude", "Longitude"))
        export = Export("PVGIS", next(spot), next(spot), 0.0, marks="start")
        if peak_kw := number(r"\(kWp\)"):
            export.outputs["p"] = "pv_pu", 1e3 * peak_kw
        return export
    for names, cells in pairwise(rows):
        if {"Latitude", "Longitude", "Time Zone"} <= set(names):
            latitude, longitude, offset_h, local_h = (
                small_number(cells, names.index(key)) if key in names else None
                for key in ("Latitude", "Longitude", "Time Zone", "Local Time Zone")
            )
            return Export("the NSRDB", latitude, longitude, offset_h, local_h)
    if rows and table.columns[0].title.startswith("Date (MM/DD"):
        offset_h, latitude, longitude = (small_number(rows[-1], k) for k in (3, 4, 5))
        return Export("TMY3", latitude, longitude, offset_h, offset_h, marks="end")
    return Export()
