"""The time of each row of a table, however it is written."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rescore._errors import InputError
from rescore._tables._numbers import readings
from rescore._tables._options import settle
from rescore._tables._table import Column, Table
from rescore._tables._units import key_of
from rescore.scenarios._source import ProfileFile

_OFFSET = r"(?<=\d)\s*(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)$"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[AaPp][Mm])?"
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}\b|\d{8}[:T ]\d{4}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
)
_NAMES = ("time", "date", "timestamp", "datetime", "datum", "zeit", "zeitstempel", "fecha")
_COUNTERS = "year month day hour minute weekday dayofweek hourofyear index step"
_EXCEL_DAYS, _UNIX_S = (20_000, 80_000), (1e8, 5e9)


@dataclass(frozen=True)
class Stamps:
    """`offset_h` is each time's own offset from UTC, if they name one."""

    times: pd.DatetimeIndex
    offset_h: np.ndarray | None = None


def read_stamps(table: Table, source: ProfileFile) -> Stamps | None:
    """None if the table has no dates. It takes all calendar columns from the table."""
    parts = {name: table.find(name) for name in _COUNTERS.split()}
    dated = [c for c in table.columns if _DATE.match(_sample(table, c))]
    clocks = [c for c in table.columns if re.fullmatch(_TIME, _sample(table, c))]
    counted = [c for c in table.unread() if key_of(c.title).removesuffix("utc") in _NAMES]
    table.take(*dated, *clocks, *counted)
    if dated:
        column = next((c for c in dated if "local" in key_of(c.title)), dated[0])
        stamps = _parsed(table, column, source)
        if len(dated) > 1 and column != dated[0] and stamps.offset_h is None:
            # Local time beside UTC, as renewables.ninja has it.
            ahead = stamps.times - _parsed(table, dated[0], source).times
            return Stamps(stamps.times, np.asarray(ahead / pd.Timedelta(hours=1)))
    elif numbered := [(c, s) for c in counted if (s := _from_numbers(table, c))]:
        column, stamps = numbered[0]
    elif parts["month"] and parts["day"]:
        column, stamps = parts["day"], _from_parts(table, parts)
    else:
        return None
    if (stamps.times == stamps.times.normalize()).all():
        stamps = Stamps(stamps.times + _times_of_day(table, clocks, parts), stamps.offset_h)
    if stamps.offset_h is None and re.search("utc|gmt", key_of(column.title)):
        return Stamps(stamps.times, np.zeros(len(table)))
    return stamps


def _sample(table: Table, column: Column) -> str:
    cell = table.cells(column)[len(table) // 2]
    return cell if isinstance(cell, str) else ""


def _parsed(table: Table, column: Column, source: ProfileFile) -> Stamps:
    given = pd.Series(table.texts(column), dtype=object)
    offsets = given.where(given.str.contains(":"), "").str.extract(_OFFSET)
    named = offsets.notna().any(axis=1)
    text = given.where(~named, given.str.replace(_OFFSET, "", regex=True))
    for row in np.flatnonzero(~named & named.any())[:1]:
        raise InputError(f"{table.place(row)}: {given[row]!r} has no offset, unlike other rows")
    text = text.str.replace(
        r"^(\d{4})(\d\d)(\d\d)[:T ](\d\d)(\d\d)$", r"\1-\2-\3 \4:\5", regex=True
    )
    midnight = text.str.contains(r"[ T]24:00")
    text = _year_first(table, text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True), source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About a zone's abbreviation, which is dropped.
        plain = text.where(text.str.match(_DATE), "").str.replace(
            r"\s+[A-Z]{1,3}T$", "", regex=True
        )
        times = pd.DatetimeIndex(pd.to_datetime(plain, format="mixed", errors="coerce"))
    for row in np.flatnonzero(times.isna())[:1]:
        raise InputError(f"{table.place(row)}: {column.title} = {given[row]!r} is not a date")
    times = times.round("min") + pd.to_timedelta(midnight.to_numpy(int), "D")
    size_h = offsets[2].astype(float).fillna(0) + offsets[3].astype(float).fillna(0) / 60
    return Stamps(times, np.where(offsets[1] == "-", -size_h, size_h) if named.any() else None)


def _year_first(table: Table, text: pd.Series, source: ProfileFile) -> pd.Series:
    parts = text.str.extract(r"^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)\b,?(.*)$")
    if not (found := parts[0].notna()).any():
        return text
    first, second = (parts[k].astype(float) for k in (0, 2))
    if (order := source.dates) is None:
        if first.max() > 12 or (second.max() <= 12 and (parts[1] == ".").any()):
            order = "day-first"
        elif second.max() > 12:
            order = "month-first"
        else:
            row = int(found.idxmax())
            raise InputError(
                f"{table.place(row)}: {text[row]!r} could start with the day or the month; "
                f"{settle('dates', 'day-first', 'month-first')}"
            )
    day, month = (parts[k] for k in ((0, 2) if order == "day-first" else (2, 0)))
    year = parts[3].str.replace(r"^(\d\d)$", r"20\1", regex=True)
    return text.where(~found, year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[4])


def _from_numbers(table: Table, column: Column) -> Stamps | None:
    """A spreadsheet's serial days, or Unix time."""
    if not readings(table.cells(column)[0]):
        return None
    (values,) = table.numbers([column])
    if _EXCEL_DAYS[0] < values.min() and values.max() < _EXCEL_DAYS[1]:
        return Stamps(pd.to_datetime(values, unit="D", origin="1899-12-30").round("min"))
    if _UNIX_S[0] < values.min() and values.max() < _UNIX_S[1]:
        return Stamps(pd.to_datetime(values, unit="s").round("min"), np.zeros(len(values)))
    return None


def _from_parts(table: Table, parts: dict[str, Column | None]) -> Stamps:
    columns = {name: column for name in ("year", "month", "day") if (column := parts[name])}
    date = pd.DataFrame(dict(zip(columns, table.numbers(list(columns.values())), strict=True)))
    if "year" not in date:
        date["year"] = 2004 if ((date["month"] == 2) & (date["day"] == 29)).any() else 2001
    times = pd.DatetimeIndex(pd.to_datetime(date.clip(0, 9999), errors="coerce"))
    for row in np.flatnonzero(times.isna())[:1]:
        raise InputError(f"{table.place(row)}: its year, month and day are not a date")
    return Stamps(times)


def _times_of_day(
    table: Table, clocks: list[Column], parts: dict[str, Column | None]
) -> pd.TimedeltaIndex:
    if clocks:
        text = pd.Series(table.texts(clocks[0]), dtype=object)
        found = text.str.extract(r"^(\d\d?):(\d\d)(?::[\d.]+)?\s*([AaPp])?[Mm]?$")
        hours, half = found[0].astype(float), found[2].fillna("").astype(str).str.lower()
        hours = hours.where(half == "", hours % 12 + 12 * (half == "p"))
        minutes = (60 * hours + found[1].astype(float)).to_numpy()
    else:
        minutes = np.zeros(len(table))
        for name, size in (("hour", 60), ("minute", 1)):
            if column := parts[name]:
                minutes += size * table.numbers([column])[0]
    for row in np.flatnonzero(~((minutes >= 0) & (minutes <= 1500)))[:1]:
        raise InputError(f"{table.place(row)} has no time of day")
    return pd.to_timedelta(minutes.round(), "min")
