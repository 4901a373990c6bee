"""EnergyPlus weather files, at any step, and also as a spreadsheet saves them again."""

import numpy as np
import pandas as pd

from rescore.common import InputError, read_text
from rescore.scenarios._services import Export, small_number
from rescore.scenarios._source import ProfileFile
from rescore.scenarios._stamps import Stamps
from rescore.tables import Cell, Grid, readings, text_grid

_DATE = ("year", "month", "day", "hour")
# By our name: the field, and the value that stands for none.
_FIELDS = {
    "ghi_w_m2": (13, 9999),
    "dni_w_m2": (14, 9999),
    "dhi_w_m2": (15, 9999),
    "temp_air_c": (6, 99.9),
    "wind_speed_m_s": (21, 999),
}
_SUN = list(_FIELDS)[:3]
_BRIGHTEST_W_M2, _HEADER_LINES = 1400, 8


def read_epw(
    source: ProfileFile, notes: list[str]
) -> tuple[pd.DataFrame, Stamps, Export, list[int]]:
    """Also gives the line of each row."""
    text = read_text(source._path, source.encoding)
    grid = text_grid(source.file, text.replace('"', ""))  # A comment's quotes need not pair.
    site = next((row for row in grid.rows.values() if str(row[0]).upper() == "LOCATION"), [])
    latitude, longitude, zone_h = (small_number(site, k) for k in (6, 7, 8))
    lines = [number for number, row in grid.rows.items() if _is_weather(number, row)]
    if zone_h is None or not lines:
        lack = (
            "no rows of weather" if site and zone_h is not None else "no LOCATION with a timezone"
        )
        raise InputError(f"{source.file} is not an EPW file that can be read: it has {lack}")
    values = pd.DataFrame({name: _field(grid, lines, k) for name, (k, _) in _FIELDS.items()})
    values = values.replace({name: none for name, (_, none) in _FIELDS.items()}, np.nan)
    parts = pd.DataFrame({name: _field(grid, lines, k) for k, name in enumerate(_DATE)})
    days = pd.DatetimeIndex(pd.to_datetime(parts[list(_DATE[:3])].clip(0, 9999), errors="coerce"))
    for row in np.flatnonzero(days.isna() | ~parts["hour"].between(1, 24))[:1]:
        raise InputError(f"{source.file}, line {lines[row]} has no date and hour from 1 to 24")
    # Programs disagree on the field of minutes, so a row's place within its hour gives its time.
    same_hour = parts.groupby(list(_DATE))["hour"]
    count = int(same_hour.size().mode().max())
    ends = np.ceil(np.nan_to_num(_field(grid, lines, 4)) * count / 60)
    place = ends - 1 if count > 1 and ends.min() >= 1 else same_hour.cumcount().to_numpy()
    minutes = 60 * (parts["hour"].to_numpy() - 1 + place / count)
    if count > 1:  # The format says Wh/m² in each step, but EnergyPlus reads W/m².
        summed = count * values[_SUN].max(axis=None) <= _BRIGHTEST_W_M2
        values[_SUN] *= count if summed else 1
        unit = "Wh/m² in each step, and is summed" if summed else "W/m²"
        notes.append(f"By its size, the radiation is in {unit}.")
    # PVGIS names the site's timezone, and writes UTC.
    in_utc = "Irradiance Time Offset" in text[:5000]
    export = Export("EPW", latitude, longitude, 0 if in_utc else zone_h, zone_h)
    return (
        values,
        Stamps(days + pd.to_timedelta(minutes.round(), "min"), marks="start"),
        export,
        lines,
    )


def _is_weather(line: int, row: list[Cell]) -> bool:
    """A row of the header may start with a number, but not with a year."""
    return bool(readings(row[0])) and (line > _HEADER_LINES or len(str(row[0])) == 4)


def _field(grid: Grid, lines: list[int], k: int) -> np.ndarray:
    mark = "point" if grid.separator == "," else "comma"
    found = np.full(len(lines), np.nan)
    for place, number in enumerate(lines):
        if len(row := grid.rows[number]) <= k or (row[k] and not readings(row[k])):
            raise InputError(f"{grid.where}, line {number}: field {k + 1} is not a number")
        ways = readings(row[k])
        found[place] = ways.get(mark, next(iter(ways.values()), np.nan))
    return found
