"""A file of load or weather as an hourly year: plain tables, and the weather services' exports."""

import io
import logging
import math
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rescore._errors import InputError, unknown
from rescore._tables import _units
from rescore._tables._grid import read_grids
from rescore._tables._numbers import is_missing, readings
from rescore._tables._options import settle
from rescore._tables._table import Column, NoHeader, Table
from rescore._tables._units import key_of
from rescore._text import read_text
from rescore.scenarios._hourly import Hourly
from rescore.scenarios._solar import Site
from rescore.scenarios._source import ProfileFile
from rescore.scenarios._stamps import Stamps, read_stamps

_SUN = _units.IRRADIANCE_W_M2
# Our name -> other names, units, and the range beyond which a value is a code or a slip.
_WEATHER = {
    "ghi_w_m2": (
        "ghi gh globalhorizontal swgdn radiationsurface irradiancesurface",
        _SUN,
        -50,
        1600,
    ),
    "dni_w_m2": ("dni gbn", _SUN, -50, 1500),
    "dhi_w_m2": ("dhi gdh", _SUN, -50, 1200),
    "poa_w_m2": ("poa poaglobal gi", _SUN, -50, 1800),
    "temp_air_c": (
        "tempair temperature airtemperature temp t2m drybulb",
        _units.TEMPERATURE_C,
        -80,
        60,
    ),
    "wind_speed_m_s": ("windspeed ws10m wspd wind", _units.SPEED_M_S, 0, 100),
}
_ALWAYS_SI = ("tempair", "t2m", "ws10m")
_NO_VALUE = (-9900, -9999, -999, 9999)
_NOON_H = (10.0, 14.5)
_LOG = logging.getLogger("rescore")


@dataclass
class YearFile:
    """Weather has our names. `pv_pu` and `wind_pu` are a service's own output per kW."""

    table: pd.DataFrame
    notes: list[str]
    site: Site | None = None

    @property
    def has_sun(self) -> bool:
        return bool({"ghi_w_m2", "poa_w_m2", "pv_pu"} & set(self.table))


@dataclass
class _Export:
    """What a service's header lines say."""

    service: str = ""
    latitude: float | None = None
    longitude: float | None = None
    offset_h: float | None = None
    """Of the file's times from UTC."""
    local_h: float | None = None
    outputs: dict[str, tuple[str, float]] = field(default_factory=dict)
    """By the key of a column: our name for it, and its rating."""


def read_series(source: ProfileFile) -> YearFile:
    stamps: Stamps | None
    if source._path.suffix.lower() == ".epw":
        values, stamps, export = _read_epw(source)
        year, notes = Hourly(source, source.file, lambda k: f"{source.file}, line {k + 9}"), []
    else:
        table = _one_table(source)
        export, stamps = _export_of(table), read_stamps(table, source)
        values, notes = _values(table, source, export), table.notes
        year = Hourly(source, table.where, table.place)
    for name, (*_, least, most) in _WEATHER.items():
        if name in values:
            values[name] = values[name].mask(values[name].isin(_NO_VALUE))
            for row in np.flatnonzero((values[name] < least) | (values[name] > most))[:1]:
                raise InputError(
                    f"{year.place(row)}: {name} = {values[name].iloc[row]:g} is impossible; check "
                    "its unit"
                )
    site_h = export.local_h
    if site_h is None and export.longitude is not None:
        site_h = round(export.longitude / 15)
    hourly = year.of(values, stamps, export.offset_h, site_h)
    found = YearFile(hourly, [*notes, *year.notes])
    if export.latitude is not None and export.longitude is not None and len(hourly) == 8760:
        found.site = Site(export.latitude, export.longitude, year.utc_offset_h or 0)
    _require_daylight(found, source)
    if export.service:
        found.notes.insert(0, f"It is read as an export of {export.service}.")
    return found


def noted(values: pd.Series, source: object, notes: list[str]) -> pd.Series:
    """With what was done to its file in `attrs`. The command line prints that too."""
    for note in notes:
        _LOG.info("%s: %s", source, note)
    values.attrs["notes"] = notes
    return values


def _one_table(source: ProfileFile) -> Table:
    grids = read_grids(source._path, source.encoding)
    if source.sheet is not None:
        if source.sheet not in (names := [grid.sheet for grid in grids]):
            raise InputError(
                f"{source.file}: {unknown('sheet', source.sheet, filter(None, names))}"
            )
        grids = [grids[names.index(source.sheet)]]
    longest = max(len(grid.rows) for grid in grids)
    tables, refusals = [], []
    for grid in grids:
        try:
            tables += [Table(grid, source)] if 10 * len(grid.rows) >= longest else []
        except NoHeader as error:
            refusals.append(error)
    if not tables:
        raise refusals[0]
    if len(tables) > 1:
        sheets = (table.sheet for table in tables[:3])
        raise InputError(f"{source.file} has several sheets of numbers; {settle('sheet', *sheets)}")
    return tables[0]


def _export_of(table: Table) -> _Export:
    rows = table.preamble
    text = "\n".join(",".join(row) for row in rows)

    def number(pattern: str) -> float | None:
        found = re.search(pattern + r"""['":,\s]*(-?\d+(?:\.\d+)?)""", text)
        return float(found[1]) if found else None

    def cell(row: list[str], k: int) -> float | None:
        return next(iter(readings(row[k]).values()), None) if k < len(row) else None

    if "Renewables.ninja" in text:
        export = _Export("renewables.ninja", number("['\"]lat"), number("['\"]lon"), 0.0)
        name = "wind_pu" if "ninja Wind" in text else "pv_pu"
        export.outputs["electricity"] = name, number("['\"]capacity") or 1.0
        return export
    if "Latitude (decimal degrees)" in text:
        spot = (number(rf"{name} \(decimal degrees\)") for name in ("Latitude", "Longitude"))
        export = _Export("PVGIS", next(spot), next(spot), 0.0)
        if peak_kw := number(r"\(kWp\)"):
            export.outputs["p"] = "pv_pu", 1e3 * peak_kw
        return export
    if len(rows) == 2 and {"Latitude", "Longitude", "Time Zone"} <= set(rows[0]):
        latitude, longitude, offset_h, local_h = (
            cell(rows[1], rows[0].index(key)) if key in rows[0] else None
            for key in ("Latitude", "Longitude", "Time Zone", "Local Time Zone")
        )
        return _Export("the NSRDB", latitude, longitude, offset_h, local_h)
    if len(rows) == 1 and table.columns[0].title.startswith("Date (MM/DD"):
        offset_h, latitude, longitude = (cell(rows[0], k) for k in (3, 4, 5))
        return _Export("TMY3", latitude, longitude, offset_h, offset_h)
    return _Export()


def _values(table: Table, source: ProfileFile, export: _Export) -> pd.DataFrame:
    columns = [column for column in table.unread() if _is_numeric(table, column)]
    if source.column is not None:
        wanted = [c for c in table.columns if key_of(c.title) == key_of(source.column)]
        if not wanted:
            titles = (column.title for column in table.columns)
            raise InputError(f"{table.where}: {unknown('column', source.column, titles)}")
        columns = wanted
    elif (weather := _weather(table, export)) is not None:
        return weather
    if not columns:
        raise InputError(f"{table.where} has no column of numbers beside its calendar")
    if len({key_of(column.title) for column in columns}) < len(columns):
        raise InputError(f"{table.where} has two columns of one name")
    numbers = table.numbers(columns, gaps=True)
    return pd.DataFrame({c.title.casefold(): n for c, n in zip(columns, numbers, strict=True)})


def _is_numeric(table: Table, column: Column) -> bool:
    cells = [cell for cell in table.cells(column)[:: 1 + len(table) // 200] if not is_missing(cell)]
    return 2 * sum(bool(readings(cell)) for cell in cells) >= max(1, len(cells))


def _weather(table: Table, export: _Export) -> pd.DataFrame | None:
    found = {name: table.find(names, units) for name, (names, units, *_) in _WEATHER.items()}
    outputs = {key: column for key in export.outputs if (column := table.find(key))}
    planes = [c for key in ("gbi", "gdi", "gri") if (c := table.find(key))]
    wind = found["wind_speed_m_s"]
    others = [column for column in table.unread() if _is_numeric(table, column)]
    if not (found["ghi_w_m2"] or found["poa_w_m2"] or outputs or planes or (wind and not others)):
        return None
    columns = {name: column for name, column in found.items() if column}
    numbers = table.numbers([*columns.values(), *outputs.values(), *planes], gaps=True)
    weather = pd.DataFrame(dict(zip([*columns, *outputs], numbers, strict=False)))
    conventional = export.service or "tempair" in (key_of(c.title) for c in columns.values())
    for name, column in columns.items():
        units = _WEATHER[name][1]
        if not column.unit and (
            units is _SUN or conventional or key_of(column.title) in _ALWAYS_SI
        ):
            continue
        unit = table.unit_of(
            column, units, *(["C", "F"] if name == "temp_air_c" else ["m/s", "km/h"])
        )
        if math.isnan(factor := units[unit]):
            weather[name] = weather[name] - 273.15 if unit == "k" else (weather[name] - 32) / 1.8
        else:
            weather[name] *= factor
    if planes:
        weather["poa_w_m2"] = sum(numbers[-len(planes) :])
    for key in outputs:
        weather[export.outputs[key][0]] = weather.pop(key) / export.outputs[key][1]
    return weather


def _read_epw(source: ProfileFile) -> tuple[pd.DataFrame, Stamps, _Export]:
    from pvlib.iotools import read_epw

    text = read_text(source._path, source.encoding)
    names = {"ghi": "ghi_w_m2", "dni": "dni_w_m2", "dhi": "dhi_w_m2", "temp_air": "temp_air_c"}
    names["wind_speed"] = "wind_speed_m_s"
    try:
        data, site = read_epw(io.StringIO(text))
        values = data[list(names)].astype(float).rename(columns=names).reset_index(drop=True)
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise InputError(f"{source.file} is not an EPW file that can be read: {error}") from None
    values = values.replace({"temp_air_c": 99.9, "wind_speed_m_s": 999}, np.nan)
    # PVGIS names the site's timezone, and writes UTC.
    in_utc = "Irradiance Time Offset" in text[:5000]
    export = _Export(
        "EPW", site["latitude"], site["longitude"], 0 if in_utc else site["TZ"], site["TZ"]
    )
    return values, Stamps(data.index.tz_localize(None)), export


def _require_daylight(series: YearFile, source: ProfileFile) -> None:
    """A sun that peaks far from noon shows times in UTC that do not say so."""
    name = next((name for name in ("ghi_w_m2", "poa_w_m2") if name in series.table), None)
    if name is None or len(sun := series.table[name].to_numpy()) < 7 * 24 or not sun.any():
        return
    if sun.max() < 2:
        raise InputError(f"{source}: {name} reaches only {sun.max():g}; write kW/m2 in its header")
    turn = np.angle(sun @ np.exp(2j * np.pi * (np.arange(len(sun)) + 0.5) / 24)) / (2 * np.pi)
    if not _NOON_H[0] <= (noon_h := 24 * (turn % 1)) <= _NOON_H[1] and not source.clock:
        raise InputError(
            f"{source}: the sun peaks at {noon_h:.0f}:00, so its times seem not to be local; "
            f"{settle('clock', 'utc', 'local')}, with --timezone"
        )
