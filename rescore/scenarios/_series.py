"""A file of load or weather as an hourly year: plain tables, and the weather services' exports."""

import logging
import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rescore.common import InputError, unknown
from rescore.scenarios._amounts import is_energy
from rescore.scenarios._daylight import require_daylight
from rescore.scenarios._epw import read_epw
from rescore.scenarios._hourly import Hourly
from rescore.scenarios._services import Export, export_of
from rescore.scenarios._solar import Site
from rescore.scenarios._source import ProfileFile
from rescore.scenarios._stamps import Stamps, read_stamps
from rescore.tables import (
    IRRADIANCE_W_M2,
    RADIATION_WH_M2,
    SPEED_M_S,
    TEMPERATURE_C,
    Column,
    NoHeader,
    Table,
    is_missing,
    key_of,
    read_grids,
    readings,
    settle,
    words_of,
)

_SUN = IRRADIANCE_W_M2 | RADIATION_WH_M2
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
        TEMPERATURE_C,
        -80,
        60,
    ),
    "wind_speed_m_s": ("windspeed ws10m wspd wind", SPEED_M_S, 0, 100),
}
_SUNSHINE = re.compile("radia|solar|global|insolation|strahlung|rayonnement")
_PART_OF_IT = re.compile("dire[ck]t|diffus|beam|normal|net|longwave|clearsky|extraterr|reflect")
_ALWAYS_SI = ("tempair", "t2m", "ws10m")
_NO_VALUE = (-9900, -9999, -999, 9999)
_SOLAR = ("ghi_w_m2", "poa_w_m2", "dni_w_m2", "dhi_w_m2", "pv_pu")
_DIMMEST_PEAK_W_M2 = 550  # Of half a year or more, anywhere that people live.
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


def read_series(source: ProfileFile) -> YearFile:
    stamps: Stamps | None
    notes: list[str] = []
    energies: list[str] = []
    if source._path.suffix.lower() == ".epw":
        values, stamps, export, lines = read_epw(source, notes)
        # Its rows' hours are defined by the format.
        plain = source.model_copy(update={"stamps": None})
        year = Hourly(plain, source.file, lambda k: f"{source.file}, line {lines[k]}")
    else:
        table = _one_table(source)
        export, stamps = export_of(table), read_stamps(table, source)
        stamps = stamps and replace(stamps, marks=stamps.marks or export.marks)
        notes += table.notes
        values = _values(table, source, export, energies, notes)
        year = Hourly(source, table.where, table.place)

    def require_possible(rows: pd.DataFrame) -> None:
        for name, (*_, least, most) in _WEATHER.items():
            beyond = (rows[name] < least) | (rows[name] > most) if name in rows else []
            for row in np.flatnonzero(beyond)[:1]:
                raise InputError(
                    f"{year.place(row)}: {name} = {rows[name].iloc[row]:g} is impossible; check "
                    "its unit"
                )

    for name in _WEATHER.keys() & set(values):
        values[name] = values[name].mask(values[name].isin(_NO_VALUE))
    site_h = export.local_h
    if site_h is None and export.longitude is not None:
        site_h = round(export.longitude / 15)
    hourly = year.of(values, stamps, export.offset_h, site_h, energies, require_possible)
    found = YearFile(hourly, [*notes, *year.notes])
    if export.latitude is not None and export.longitude is not None and len(hourly) == 8760:
        found.site = Site(export.latitude, export.longitude, year.utc_offset_h or 0)
    _require_sunlike(found, source)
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


def _values(
    table: Table, source: ProfileFile, export: Export, energies: list[str], notes: list[str]
) -> pd.DataFrame:
    """It adds to `energies` the columns that hold what each step has in all."""
    columns = [column for column in table.unread() if _is_numeric(table, column)]
    if source.column is not None:
        wanted = [c for c in table.columns if key_of(c.title) == key_of(source.column)]
        if not wanted:
            titles = (column.title for column in table.columns)
            raise InputError(f"{table.where}: {unknown('column', source.column, titles)}")
        columns = wanted
    elif (weather := _weather(table, export, energies, notes)) is not None:
        return weather
    if not columns:
        raise InputError(f"{table.where} has no column of numbers beside its calendar")
    if len({key_of(column.title) for column in columns}) < len(columns):
        raise InputError(f"{table.where} has two columns of one name")
    numbers = table.numbers(columns, gaps=True)
    given = " ".join(source.units)
    energies += [c.title.casefold() for c in columns if is_energy(f"{c.title} {given}")]
    return pd.DataFrame({c.title.casefold(): n for c, n in zip(columns, numbers, strict=True)})


def _is_numeric(table: Table, column: Column) -> bool:
    cells = [cell for cell in table.cells(column)[:: 1 + len(table) // 200] if not is_missing(cell)]
    return 2 * sum(bool(readings(cell)) for cell in cells) >= max(1, len(cells))


def _weather(
    table: Table, export: Export, energies: list[str], notes: list[str]
) -> pd.DataFrame | None:
    found = {name: table.find(names, units) for name, (names, units, *_) in _WEATHER.items()}
    outputs = {key: column for key in export.outputs if (column := table.find(key))}
    planes = [c for key in ("gbi", "gdi", "gri") if (c := table.find(key))]
    wind = found["wind_speed_m_s"]
    others = [column for column in table.unread() if _is_numeric(table, column)]
    if not (found["ghi_w_m2"] or found["poa_w_m2"] or outputs or planes):
        if len(others) == 1 and (sun := _as_sunshine(others[0])):
            found["ghi_w_m2"] = sun
            notes.append(f"Column {sun.title!r} is taken as the sun on level ground, or GHI.")
        elif others or not wind:
            return None
    columns = {name: column for name, column in found.items() if column}
    numbers = table.numbers([*columns.values(), *outputs.values(), *planes], gaps=True)
    weather = pd.DataFrame(dict(zip([*columns, *outputs], numbers, strict=False)))
    conventional = export.service or "tempair" in (key_of(c.title) for c in columns.values())
    for name, column in columns.items():
        units = _WEATHER[name][1]
        given = any(key_of(unit) in units for unit in table.options.units)
        if not (column.unit or (given and units is _SUN)) and (
            units is _SUN or conventional or key_of(column.title) in _ALWAYS_SI
        ):
            assumed = f"Column {column.title!r} states no unit, and is taken as W/m²."
            notes += [assumed] * (units is _SUN and not export.service)
            continue
        unit = table.unit_of(
            column, units, *(["C", "F"] if name == "temp_air_c" else ["m/s", "km/h"])
        )
        weather[name] = weather[name].mask(weather[name].isin(_NO_VALUE))
        energies += [name] * (unit in RADIATION_WH_M2)
        if math.isnan(factor := units[unit]):
            weather[name] = weather[name] - 273.15 if unit == "k" else (weather[name] - 32) / 1.8
        else:
            weather[name] *= factor
    if planes:
        weather["poa_w_m2"] = sum(numbers[-len(planes) :])
    for key in outputs:
        weather[export.outputs[key][0]] = weather.pop(key) / export.outputs[key][1]
    return weather


def _as_sunshine(column: Column) -> Column | None:
    """With its unit, if its title speaks of the whole of the sun's light on an area."""
    key, words = key_of(column.title), re.split(r"[\s_(\[]+", column.title)
    endings = (key_of(" ".join(words[k:])) for k in range(len(words)))
    unit = next((each for each in endings if each in _SUN), None)
    if unit and _SUNSHINE.search(key) and not _PART_OF_IT.search(key):
        return replace(column, unit=unit)
    return None


def _require_sunlike(series: YearFile, source: ProfileFile) -> None:
    for title, sun in series.table.items():
        if (name := str(title)) in _SOLAR[:2] and len(sun) >= 7 * 24 and 0 < sun.max() < 2:
            raise InputError(
                f"{source}: {name} reaches only {sun.max():g}; write kW/m2 in its header"
            )
        if name in _SOLAR[:2] and len(sun) >= 180 * 24 and 0 < sun.max() < _DIMMEST_PEAK_W_M2:
            series.notes.append(
                f"WARNING: {name} reaches only {sun.max():.0f}; if that is the energy of each "
                "step, write Wh/m2 in its header."
            )
        if name in _SOLAR:
            require_daylight(sun, source, series.notes, only_note=name in _SOLAR[2:4])
        elif (words := set(words_of(name))) & {"pv", "solar", "ghi"} and "load" not in words:
            require_daylight(sun, source, series.notes, only_note=True)
