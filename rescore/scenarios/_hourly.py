"""Rows at any step, as hours from 1 January: in local standard time, without 29 February."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

from rescore._arrays import Floats
from rescore._errors import InputError
from rescore._tables._options import settle
from rescore.scenarios._source import ProfileFile, zone_of
from rescore.scenarios._stamps import Stamps

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_YEAR_H = 8760
_STEPS_MIN = (60, 30, 20, 15, 10, 5, 1)
_SHORT_GAP_H, _LONG_GAP_H, _MOST_MISSING = 3, 7 * 24, 0.1


class Hourly:
    """`notes` says what was done. `utc_offset_h` is the result's, where it is known."""

    def __init__(self, source: ProfileFile, where: str, place: Callable[[int], str]) -> None:
        self.source, self.where, self.place = source, where, place
        self.notes: list[str] = []
        self.utc_offset_h: float | None = None
        if source.timezone:
            zone = zone_of(source.timezone)
            winters = (zone.utcoffset(datetime(2025, month, 15)) for month in (1, 7))
            self.utc_offset_h = min(each / _HOUR for each in winters if each is not None)

    def of(
        self,
        values: pd.DataFrame,
        stamps: Stamps | None,
        file_h: float | None = None,
        site_h: float | None = None,
    ) -> pd.DataFrame:
        """A header may give the offsets from UTC of the file's times, and of its site."""
        if stamps is None:
            stamps = self._counted(values)
        if stamps is None:
            return self._filled(values.reset_index(drop=True), self.place)
        offset_h = stamps.offset_h
        times, step = self._starts(_in_one_year(stamps.times, self.notes), offset_h)
        if offset_h is None and self.source.clock != "local":
            stated_h = 0 if self.source.clock == "utc" else file_h
            offset_h = None if stated_h is None else np.full(len(times), stated_h)
        times = (
            self._without_summer_time(times)
            if offset_h is None
            else self._moved(times, offset_h, site_h)
        )
        for row in np.flatnonzero(times.duplicated())[:1]:
            raise InputError(
                f"{self.place(row)}: its time comes twice; if the clock changes there, "
                f"{settle('timezone', 'Europe/Madrid')}"
            )
        if step < _HOUR:
            self.notes.append(f"Steps of {step.seconds // 60} minutes are averaged to hours.")
        hourly = values.set_axis(times).sort_index().resample("h").mean()
        hourly = self._as_year(hourly)
        labels = hourly.index
        return self._filled(
            hourly.reset_index(drop=True), lambda k: f"{self.where}, {labels[k]:%d %B %H:00}"
        )

    def _counted(self, values: pd.DataFrame) -> Stamps | None:
        """Times for rows that have none, if they make a year."""
        count, step = len(values), self.source.step_min
        if step is None:
            fitting = (s for s in _STEPS_MIN if count * s / 60 in (_YEAR_H, _YEAR_H + 24))
            step = next(fitting, 60 if count <= _YEAR_H else None)
            if step is None or (step == 30 and not _has_cycle(values, 48)):
                raise InputError(
                    f"{self.where} has {count:,} rows and no times, so its step is unknown; add a "
                    f"column of times, or {settle('step_min', '60', '30', '15')}"
                )
        if count > 24 and count * step % (24 * 60):
            raise InputError(
                f"{self.where} has {count:,} rows and no times, which is not a number of whole "
                "days; "
                "write n/a where a value is missing"
            )
        if step == 60 and count <= _YEAR_H and self.source.clock != "utc":
            return None
        self.notes.append(
            f"Its rows have no times: {step} minutes each, from 1 January, is assumed."
        )
        leap = count * step / 60 == _YEAR_H + 24
        return Stamps(pd.date_range(f"{2004 if leap else 2001}", periods=count, freq=f"{step}min"))

    def _moved(
        self, times: pd.DatetimeIndex, offset_h: Floats, site_h: float | None
    ) -> pd.DatetimeIndex:
        if self.utc_offset_h is None:
            if offset_h.any() or site_h == 0 or self.source.clock == "local":
                self.utc_offset_h = float(offset_h.min())
            elif site_h is not None:
                self.utc_offset_h = float(site_h)
                self.notes.append("The timezone goes by the site; --timezone gives another.")
            else:
                raise InputError(
                    f"{self.where} is in UTC, and the feeder's local time is unknown; "
                    f"{settle('timezone', 'Europe/Madrid', 'UTC-5')}"
                )
        if (offset_h != self.utc_offset_h).any():
            self.notes.append(f"Times are moved to local standard time, UTC{self.utc_offset_h:+g}.")
        return times + pd.to_timedelta(self.utc_offset_h - offset_h, "h")

    def _without_summer_time(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """A local clock skips an hour in spring, and repeats one in autumn."""
        if len(times) > 1 and (np.diff(times) < pd.Timedelta(0)).mean() > 0.9:  # Newest first.
            return self._without_summer_time(times[::-1])[::-1]
        again = times.duplicated()
        if self.source.timezone and self.utc_offset_h is not None:
            zoned = times.tz_localize(
                zone_of(self.source.timezone), ambiguous=~again, nonexistent="NaT"
            )
            if not zoned.hasnans:  # Otherwise it has the skipped hour, and so is in standard time.
                standard = zoned.tz_convert(None) + self.utc_offset_h * _HOUR
                if (standard != times).any():
                    self.notes.append(f"Summer time in {self.source.timezone} is undone.")
                return standard
        if not again.any():
            return times
        ordered = times.sort_values()
        jumps = pd.TimedeltaIndex(np.diff(ordered))
        step = jumps[jumps > pd.Timedelta(0)].min()
        skips = ordered[1:][(jumps == step + _HOUR) & (ordered[1:].hour <= 4)]
        summer = np.zeros(len(times), bool)
        repeats = times[again]
        for _, autumn in repeats.to_series().groupby(repeats.normalize()):
            first, last = autumn.min(), autumn.max()
            apart = abs(skips - first)
            springs = skips[
                (skips.day_of_week == first.day_of_week)
                & (apart > 90 * _DAY)
                & (apart < 270 * _DAY)
            ]
            if len(autumn) != _HOUR / step or last - first != _HOUR - step or springs.empty:
                return times  # The repeated time is then named.
            began = max(springs[springs < first], default=ordered[0])
            summer |= (times >= began) & (times <= last) & ~again
        if (later := springs[springs > last]).size:
            summer |= times >= later[0]
        self.notes.append("The clock changes twice a year: summer time is undone.")
        return times - pd.to_timedelta(summer.astype(int), "h")

    def _starts(
        self, times: pd.DatetimeIndex, offset_h: Floats | None
    ) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
        """Each row's time as the start of its step."""
        distinct = times.unique().sort_values()
        step = distinct.to_series().diff().mode().min() if len(distinct) > 1 else _HOUR
        if _HOUR % step:
            raise InputError(
                f"{self.where} has a row every {step / _HOUR:g} h; give steps of an hour, or a "
                "part of one"
            )
        first, last = times.min(), times.max()
        if first == first.normalize() + step and last == last.normalize():
            if offset_h is not None and offset_h[0] * _HOUR == step:  # As a year in UTC does.
                self.notes.append("Each time is taken as the start of its step.")
                return times, step
            self.notes.append("Each time marks the end of its step.")
            return times - step, step
        return times, step

    def _as_year(self, hourly: pd.DataFrame) -> pd.DataFrame:
        """Less than a year keeps its whole days, as they come."""
        times = hourly.index
        if len(times) < _YEAR_H - _LONG_GAP_H:
            start = -times[0].hour % 24
            days = (len(times) - start) // 24
            if days < 1:
                raise InputError(f"{self.where} has no whole day, from midnight to midnight")
            self.notes.append(
                f"It has {days} whole days, from {times[start]:%d %B}, and not a year."
            )
            return hourly.iloc[start : start + 24 * days]
        if len(times) > _YEAR_H + 48:
            hours = hourly.iloc[:, 0].groupby(times.year).count()
            whole = hours.index[hours > _YEAR_H - _LONG_GAP_H]
            hourly = hourly[times.year == whole[-1]] if len(whole) else hourly.iloc[-_YEAR_H:]
            self.notes.append(
                f"Of more than a year, that from {hourly.index[0]:%d %B %Y} is taken."
            )
        elif 2 < times[0].day_of_year < 365:
            self.notes.append(
                f"It starts on {times[0]:%d %B}; its months are put in the calendar's order."
            )
        if (leap := (hourly.index.month == 2) & (hourly.index.day == 29)).any():
            self.notes.append("29 February is left out.")
        hourly = hourly[~leap]
        common = hourly.groupby(_in_year(hourly.index, 2001)).first()
        return common.reindex(pd.date_range("2001", periods=_YEAR_H, freq="h"))

    def _filled(self, hourly: pd.DataFrame, place: Callable[[int], str]) -> pd.DataFrame:
        """A line bridges a short gap, and the same hour of the days around fills a longer one."""
        for name, series in hourly.items():
            if not (missing := series.isna()).any():
                continue
            length = missing.groupby((~missing).cumsum()).transform("sum") * missing
            by_hour = series.groupby(series.index % 24).transform(
                lambda same: same.interpolate(limit_direction="both")
            )
            filled = series.interpolate(limit_direction="both").where(
                length <= _SHORT_GAP_H, by_hour
            )
            if length.max() > _LONG_GAP_H or missing.mean() > _MOST_MISSING or filled.hasnans:
                raise InputError(
                    f"{place(int(length.idxmax()))}: {name} has no number for {length.max():,} h, "
                    "and "
                    f"lacks {missing.sum():,} h in all; at most a week at a time and a tenth in "
                    "all is filled"
                )
            hourly[name] = filled
            self.notes.append(
                f"{name} lacks {missing.sum():,} h, which are interpolated. The longest gap is "
                f"{length.max():,} h, at "
                f"{place(int(length.idxmax())).removeprefix(f'{self.where}, ')}."
            )
        return hourly


def _has_cycle(values: pd.DataFrame, rows: int) -> bool:
    """Whether the day has so many rows, and not half as many."""
    series = values.iloc[:, 0].fillna(values.iloc[:, 0].mean()).to_numpy()
    whole, half = (
        abs(series @ np.exp(2j * np.pi * np.arange(len(series)) / n)) for n in (rows, rows / 2)
    )
    return bool(whole > 0.3 * half > 1e-9)


def _in_one_year(times: pd.DatetimeIndex, notes: list[str]) -> pd.DatetimeIndex:
    """A typical year takes each month from another year."""
    jumps = abs(pd.TimedeltaIndex(np.diff(times)))
    if (jumps > 300 * _DAY).sum() < 2 or _in_year(times, 2004).duplicated().mean() > 0.01:
        return times
    notes.append("Its months come from different years, and are joined.")
    # A February that ends at 24:00 on the 28th has one row on the 29th.
    leap = (times.month == 2) & (times.day == 29)
    year = 2004 if leap.sum() > 12 else 2001
    joined = _in_year(times + pd.to_timedelta(leap.astype(int) * (year == 2001), "D"), year)
    late = (np.arange(len(times)) > len(times) / 2) & (joined.month == 1)
    early = (np.arange(len(times)) < len(times) / 2) & (joined.month == 12)
    return joined + pd.to_timedelta((late.astype(int) - early) * (365 + (year == 2004)), "D")


def _in_year(times: pd.DatetimeIndex, year: int) -> pd.DatetimeIndex:
    parts = {name: getattr(times, name) for name in ("month", "day", "hour", "minute")}
    return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts).assign(year=year)))
