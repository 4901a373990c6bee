"""The time of each row of a table, however it is written."""

import math
import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.records import Floats
from rescore.scenarios._amounts import is_energy, is_power
from rescore.scenarios._source import ProfileFile
from rescore.tables import Column, Table, key_of, readings, settle, words_of

_OFFSET = r"(?<=\d)\s*(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)$"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[AaPp][Mm])?"
_CLOCK = rf"{_TIME}(?: ?[-–] ?{_TIME})?"
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}\b|\d{8}[:T ]\d{4}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
)
_NAMES = ("time", "date", "timestamp", "datetime", "datum", "zeit", "zeitstempel", "fecha")
_COUNTERS = "year month day hour minute weekday dayofweek hourofyear index step"
_WORDS = {
    "start": "start starts starting begin begins beginning hb from von beginn inicio début",
    "end": "end ends ending ended he to until bis ende fin",
    "hour": "hour hr he hb hourending hourend hourbeginning hora ora heure stunde",
    "period": "period interval periodo",
}
_EXCEL_DAYS, _UNIX_S = (20_000, 80_000), (1e8, 5e9)


@dataclass(frozen=True)
class Stamps:
    """`offset_h` is each time's own offset from UTC, if they name one."""

    times: pd.DatetimeIndex
    offset_h: np.ndarray | None = None
    marks: str | None = None
    """`start` or `end` of its step, if the file says."""


def read_stamps(table: Table, source: ProfileFile) -> Stamps | None:
    """None if the table has no dates. It takes all calendar columns from the table."""
    parts = {name: table.find(name) for name in _COUNTERS.split()}
    dated = [c for c in table.columns if _DATE.match(_sample(table, c))]
    clocks = [c for c in table.columns if re.fullmatch(_CLOCK, _sample(table, c))]
    table.take(*dated, *clocks)
    for kind in ("hour", "period"):
        numbering = [c for c in table.unread() if _says(c, kind) and _counts_up(table, c, kind)]
        parts[kind] = parts.get(kind) or next(iter(numbering), None)
        table.take(*numbering)
    counted = [c for c in table.unread() if _names_a_time(c)]
    table.take(*counted)
    hours = (c for c in counted if _counts_up(table, c, "hour") and _hours(table, c).max() <= 25)
    parts["hour"] = parts["hour"] or next(hours, None)
    # Of a step's start and its end, the start needs no more said of it.
    dated, clocks = (sorted(each, key=lambda c: _says(c, "end")) for each in (dated, clocks))
    if dated:
        column = next((c for c in dated if "local" in key_of(c.title)), dated[0])
        stamps = _parsed(table, column, source)
        beside = next((c for c in dated if _marks(c) in (None, _marks(column))), column)
        if column != beside and stamps.offset_h is None:
            # Local time beside UTC, as renewables.ninja has it.
            ahead = stamps.times - _parsed(table, beside, source).times
            return replace(stamps, offset_h=np.asarray(ahead / pd.Timedelta(hours=1)))
    elif numbered := [(c, s) for c in counted if (s := _from_numbers(table, c))]:
        column, stamps = numbered[0]
        stamps = replace(stamps, marks=_marks(column) or stamps.marks)
        only_days = stamps.times.is_normalized and stamps.times.has_duplicates
        if only_days and not (clocks or parts["hour"] or parts["period"]):
            return None  # The count of rows gives the step.
    elif parts["month"] and parts["day"]:
        column, stamps = parts["day"], _from_parts(table, parts)
    else:
        return None
    if (stamps.times == stamps.times.normalize()).all():
        of_day, marks = _times_of_day(table, stamps.times, clocks, parts)
        stamps = Stamps(stamps.times + of_day, stamps.offset_h, marks)
    stamps = _with_closing_midnights(stamps)
    titles = " ".join(key_of(c.title) for c in (column, *clocks[:1], parts["hour"]) if c)
    if stamps.offset_h is None and re.search("utc|gmt", titles):
        stated = re.search(r"(?i)(?:utc|gmt) ?([+-]\d\d?)(?::?(\d\d))?", column.title)
        offset_h = (
            math.copysign(abs(int(stated[1])) + int(stated[2] or 0) / 60, int(stated[1]))
            if stated
            else 0.0
        )
        return replace(stamps, offset_h=np.full(len(table), offset_h))
    return stamps


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Where 00:00 follows 23:00 under one date, it is that day's 24:00."""

    def out_of_order(times: pd.DatetimeIndex) -> int:
        steps = np.diff(times.to_numpy()).astype(np.int64)
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    midnight = stamps.times == stamps.times.normalize()
    moved = stamps.times + pd.to_timedelta(midnight.astype(int), "D")
    if out_of_order(stamps.times) - out_of_order(moved) > midnight.sum() / 2:
        return Stamps(moved, stamps.offset_h, stamps.marks or "end")
    return stamps


def _says(column: Column, kind: str) -> bool:
    words = words_of(column.title)
    joined = kind in ("start", "end") and re.search(
        f"(hour|time|period|interval){kind}", key_of(column.title)
    )
    return bool(joined or set(words) & set(_WORDS[kind].split())) and "per" not in words


def _marks(column: Column) -> str | None:
    said = [kind for kind in ("start", "end") if _says(column, kind)]
    return said[0] if len(said) == 1 else None


def _names_a_time(column: Column) -> bool:
    rest = set(words_of(column.title)) - {"utc", *f"{_WORDS['start']} {_WORDS['end']}".split()}
    return key_of(column.title).removesuffix("utc") in _NAMES or (
        len(rest) == 1 and bool(_marks(column)) and rest <= {*_NAMES, *_WORDS["period"].split()}
    )


def _numbering(table: Table, column: Column) -> Floats:
    """Whole numbers, also as `HE07`, or as `2*` for the hour that comes twice. Otherwise NaN."""
    cells = pd.Series(table.cells(column), dtype=object).astype(str)
    bare = cells.str.replace(r"(?i)^HE? ?| ?[*xab]$", "", regex=True).str.replace(",", ".")
    numbers = np.asarray(pd.to_numeric(bare, errors="coerce"), float)
    return np.where(np.isfinite(numbers) & (numbers == numbers.round()), numbers, np.nan)


def _counts_up(table: Table, column: Column, kind: str) -> bool:
    """If it does, it is no load that has `hour` in its title."""
    if len(table) < 2 or is_energy(column.title) or is_power(column.title):
        return False
    numbers = _numbering(table, column)
    changes = abs(np.diff(numbers // 100 if kind == "hour" and _is_hhmm(numbers) else numbers))
    return bool(np.isin(changes, (0, 1)).mean() > 0.7 and (changes == 1).any())


def _sample(table: Table, column: Column) -> str:
    cell = table.cells(column)[len(table) // 2]
    return cell if isinstance(cell, str) else ""


def _parsed(table: Table, column: Column, source: ProfileFile) -> Stamps:
    written = pd.Series(table.texts(column), dtype=object)
    given = written.str.replace(r"^(.*?:\d\d.*?) [-–] .*\d:\d\d.*$", r"\1", regex=True)
    marks = _marks(column) if given.equals(written) else "start"  # Of "FROM - TO".
    offsets = given.where(given.str.contains(":"), "").str.extract(_OFFSET)
    named = offsets.notna().any(axis=1)
    text = given.where(~named, given.str.replace(_OFFSET, "", regex=True))
    for row in np.flatnonzero(~named & named.any())[:1]:
        raise InputError(f"{table.place(row)}: {given[row]!r} has no offset, unlike other rows")
    text = text.str.replace(
        r"^(\d{4})(\d\d)(\d\d)[:T ](\d\d)(\d\d)$", r"\1-\2-\3 \4:\5", regex=True
    )
    stated = re.search(r"(?i)(dd?)[-/.]mm?[-/.]yy|mm?[-/.]dd?[-/.]yy", column.title)
    order = source.dates or (stated and ("day-first" if stated[1] else "month-first"))
    midnight = text.str.contains(r"[ T]24:00")
    text = _year_first(table, text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True), order)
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
    offset_h = np.where(offsets[1] == "-", -size_h, size_h) if named.any() else None
    return Stamps(times, offset_h, marks or ("end" if midnight.any() else None))


def _year_first(table: Table, text: pd.Series, order: str | None) -> pd.Series:
    parts = text.str.extract(r"^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)\b,?(.*)$")
    if not (found := parts[0].notna()).any():
        return text
    first, second = (parts[k].astype(float) for k in (0, 2))
    if order is None:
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
    """A date in digits alone, a spreadsheet's serial days, or Unix time."""
    if not readings(table.cells(column)[0]):
        return None
    (values,) = table.numbers([column])
    digits = pd.Series(values).map("{:.0f}".format)
    if digits.str.fullmatch(r"(19|20)\d{6}(\d\d){0,2}").all():
        days = pd.to_datetime(digits.str[:8], format="%Y%m%d", errors="coerce")
        hours, minutes = np.divmod(digits.str[8:].str.ljust(4, "0").to_numpy(int), 100)
        if days.notna().all() and hours.max() <= 24 and minutes.max() < 60:
            times = pd.DatetimeIndex(days) + pd.to_timedelta(60 * hours + minutes, "min")
            return Stamps(times, marks="end" if hours.max() == 24 else None)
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
    table: Table, days: pd.DatetimeIndex, clocks: list[Column], parts: dict[str, Column | None]
) -> tuple[pd.TimedeltaIndex, str | None]:
    """Also what they mark, if the file says."""
    marks: str | None
    if clocks:
        text = pd.Series(table.texts(clocks[0]), dtype=object)
        found = text.str.extract(r"^(\d\d?):(\d\d)(?::[\d.]+)?\s*(?:([AaPp])[Mm]?)?( ?[-–].*)?$")
        hours, half = found[0].astype(float), found[2].fillna("").astype(str).str.lower()
        hours = hours.where(half == "", hours % 12 + 12 * (half == "p"))
        minutes = (60 * hours + found[1].astype(float)).to_numpy()
        marks = "start" if found[3].notna().any() else _marks(clocks[0])
    elif hour := parts["hour"]:
        hours, marks = _hours(table, hour), _marks(hour)
        within = table.numbers([parts["minute"]])[0] if parts["minute"] else np.zeros(len(table))
        if period := parts["period"]:
            number = _numbering(table, period)
            within = 60 * (number - 1) / number.max() if number.max() <= 12 else within
        from_one = hours.min() >= 1 and (hours.max() >= 24 or marks == "end")
        if from_one and within[hours == hours.max()].any():  # The hour's number, and a part of it.
            hours, marks = hours - 1, "end" if within.max() == 60 else "start"
        elif from_one:
            marks = "end"
        minutes = 60 * hours + within
    elif period := parts["period"]:
        number, count = _numbering(table, period), int(days.value_counts().mode().max())
        minutes, marks = (number - number.min()) * 24 * 60 / count, "start"
    elif days.has_duplicates:
        titles = ", ".join(repr(column.title) for column in table.unread()[:8])
        raise InputError(
            f"{table.where} has several rows for a day, and no column that is understood as the "
            f"time of day, among {titles}; name it `hour`, or write times as 13:00"
        )
    else:
        minutes, marks = np.zeros(len(table)), None
    for row in np.flatnonzero(~((minutes >= 0) & (minutes <= 1500)))[:1]:
        raise InputError(f"{table.place(row)} has no time of day")
    at_24 = (minutes == 1440).any() and not (minutes == 0).any()
    return pd.to_timedelta(minutes.round(), "min"), marks or ("end" if at_24 else None)


def _hours(table: Table, column: Column) -> Floats:
    """Also with a fraction, or as 100 to 2400."""
    hours = _numbering(table, column)
    if np.isnan(hours).any():
        return table.numbers([column])[0]
    return hours // 100 + hours % 100 / 60 if _is_hhmm(hours) else hours


def _is_hhmm(numbers: Floats) -> bool:
    return bool(100 <= numbers.max() <= 2400 and (numbers % 100 < 60).all())
