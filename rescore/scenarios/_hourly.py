"""Rows at any step, as hours from 1 January: in local standard time, without 29 February."""

from collections.abc import Callable, Collection
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.records import Flags, Floats
from rescore.scenarios import _amounts, _summer_time
from rescore.scenarios._source import ProfileFile, zone_of
from rescore.scenarios._stamps import Stamps
from rescore.tables import settle

_HOUR, _DAY = _summer_time.HOUR, _summer_time.DAY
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
            self.utc_offset_h = _summer_time.standard_offset_h(zone_of(source.timezone))

    def of(
        self,
        values: pd.DataFrame,
        stamps: Stamps | None,
        file_h: float | None = None,
        site_h: float | None = None,
        energies: Collection[str] = (),
        check: Callable[[pd.DataFrame], None] = lambda _: None,
    ) -> pd.DataFrame:
        """A header may give the offsets from UTC of the file's times, and of its site.

        The columns in `energies` hold what each step has in all. `check` is given the file's rows
        once those are powers.
        """
        if (stamps := stamps or self._counted(values)) is None:
            hours = pd.date_range("2001", periods=len(values), freq="h")
            values = self._as_power(values, hours, np.ones(len(values)), energies, False)
            check(values)
            return self._filled(values.reset_index(drop=True), self.place)
        times, offset_h = _in_one_year(stamps.times, self.notes), stamps.offset_h
        if offset_h is None and self.source.clock != "local":
            stated_h = 0 if self.source.clock == "utc" else file_h
            offset_h = None if stated_h is None else np.full(len(times), stated_h)
        steps, next_steps = self._steps(times)
        moved = None if offset_h is None else self._moved(times, offset_h, site_h)
        ending = self._marks_ends(times, moved, steps, stamps.marks)
        steps = steps if ending else next_steps
        times = (times if moved is None else moved) - steps * int(ending)
        if moved is None:
            blank = values.isna().all(axis=1).to_numpy()
            times = self._without_summer_time(times, blank, steps if ending else None)
        for row in np.flatnonzero(times.duplicated() & times.notna())[:1]:
            raise InputError(
                f"{self.place(row)}: its time comes twice; if the clock changes there, "
                f"{settle('timezone', 'Europe/Madrid')}"
            )
        read_at_start = not ending and self.source.stamps is None
        values = self._as_power(values, times, np.asarray(steps / _HOUR), energies, read_at_start)
        check(values)
        if steps.min() < _HOUR:
            sizes = " and ".join(str(each.seconds // 60) for each in steps.unique().sort_values())
            fate = "summed" if set(values) <= set(energies) else "averaged"
            fate += f", and for {', '.join(energies)} summed," * bool(energies and fate != "summed")
            self.notes.append(f"Steps of {sizes} minutes are {fate} to hours.")
        hourly = values.set_axis(times)[times.notna()].sort_index().resample("h").mean()
        hourly = self._as_year(hourly)
        labels = hourly.index
        return self._filled(
            hourly.reset_index(drop=True), lambda k: f"{self.where}, {labels[k]:%d %B %H:00}"
        )

    def _as_power(
        self,
        values: pd.DataFrame,
        times: pd.DatetimeIndex,
        step_h: Floats,
        energies: Collection[str],
        read_at_start: bool,
    ) -> pd.DataFrame:
        hours = np.asarray((times - times.min()) / _HOUR)
        order, values = np.argsort(hours, kind="stable"), values.copy()
        days = (np.nanmax(hours) + step_h.min()) / 24
        for name in map(str, values):
            series = values[name].iloc[order]
            if not _amounts.is_running_total(series, days):
                values[name] /= step_h if name in energies else 1
                if name in energies and _amounts.restarts_daily(series, days):
                    self.notes.append(
                        f"WARNING: {name} rises all day and then starts anew, like a meter's "
                        "running total for the day. It is taken as each step's own energy."
                    )
            elif _amounts.is_power(name):
                self.notes.append(
                    f"WARNING: {name} hardly ever falls, like a meter's running total. Its unit "
                    "says power, so it is taken as it stands; if it is a total, write kWh."
                )
            else:
                values[name] = _amounts.rises(series, hours[order], step_h[order], read_at_start)
                when = (
                    "next row's reading less its own"
                    if read_at_start
                    else "rise since the row before"
                )
                self.notes.append(
                    f"{name} rises as a meter's running total does, so each step has the {when}."
                )
        return values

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
        times = pd.date_range(f"{2004 if leap else 2001}", periods=count, freq=f"{step}min")
        ends = self.source.stamps == "end"
        return Stamps(times + pd.Timedelta(minutes=step * ends), marks="start")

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

    def _without_summer_time(
        self, times: pd.DatetimeIndex, blank: Flags, ending: pd.TimedeltaIndex | None
    ) -> pd.DatetimeIndex:
        """A local clock skips an hour in spring. The one that it repeats in autumn may be lost."""
        if len(times) > 1 and (np.diff(times) < pd.Timedelta(0)).mean() > 0.9:  # Newest first.
            ending = None if ending is None else ending[::-1]
            return self._without_summer_time(times[::-1], blank[::-1], ending)[::-1]
        if name := self.source.timezone:
            standard = _summer_time.in_zone(times, blank, zone_of(name), ending)
            if standard is not None:
                self.notes += [f"Summer time in {name} is undone."] * bool(
                    (standard != times).any()
                )
                return standard
        elif len(times) > 2 and (
            skip := _summer_time.zone_that_skips(times[~blank], ending is not None)
        ):
            standard = _summer_time.in_zone(times, blank, ZoneInfo(skip[0]), ending)
            if standard is not None:
                self.notes.append(
                    f"The clock skips {skip[1]:%d %B %H:%M}, as it does in {skip[0]}: summer time "
                    "is undone. If that is only a gap, give --timezone as an offset, such as UTC+1."
                )
                return standard
        if (standard := _summer_time.by_own_changes(times)) is None:
            return times  # It is in standard time, or else a repeated time is named.
        self.notes.append("The clock changes twice a year: summer time is undone.")
        return standard

    def _steps(self, times: pd.DatetimeIndex) -> list[pd.TimedeltaIndex]:
        """The step before each time, and that after it. A new meter may bring another step."""
        distinct = times.unique().sort_values()
        jumps = distinct.to_series().diff().iloc[1:]
        usual = jumps.mode().min() if len(jumps) else _HOUR
        if _HOUR % usual:
            raise InputError(
                f"{self.where} has a row every {usual / _HOUR:g} h; give steps of an hour, or a "
                "part of one"
            )
        # A step counts once it has lasted a day.
        run = jumps.groupby((jumps != jumps.shift()).cumsum()).transform("sum")
        lasting = jumps.where((run >= _DAY - _HOUR) & (_HOUR % jumps == pd.Timedelta(0)))
        steps = lasting.reindex(distinct).ffill().bfill().fillna(usual)
        both = steps, steps.shift(-1).ffill().fillna(usual)
        return [pd.TimedeltaIndex(each.reindex(times)) for each in both]

    def _marks_ends(
        self,
        times: pd.DatetimeIndex,
        local: pd.DatetimeIndex | None,
        steps: pd.TimedeltaIndex,
        stated: str | None,
    ) -> bool:
        """By the flag, the file's own words, or else whole days on its clock or the feeder's."""
        if marks := self.source.stamps or stated:
            self.notes += ["Each time marks the end of its step."] * (marks == "end")
            return marks == "end"
        for shown in [times] if local is None else [times, local]:
            first, last = shown.min(), shown.max()
            if (first - steps[shown.argmin()]).time() == last.time() == last.normalize().time():
                self.notes.append(
                    "The times run from one step after midnight to midnight, so each marks the end "
                    "of its step. If not, give --stamps start."
                )
                return True
            if first == first.normalize():
                if shown is local or local is None or (local == times).all():
                    return False
                break
        self.notes.append(
            "Each time is taken as the start of its step. If it marks the end, give --stamps end."
        )
        return False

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
