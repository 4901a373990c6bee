"""From the times on a wall clock, which skips an hour in spring, to standard time."""

from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from rescore.records import Flags

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
# One for each of the usual rules on when the clock changes.
_ZONES = (
    "Europe/Berlin Europe/London Europe/Athens America/New_York Australia/Sydney Pacific/Auckland "
    "America/Santiago America/Mexico_City America/Sao_Paulo America/Asuncion America/Havana "
    "Asia/Jerusalem Asia/Beirut Asia/Tehran Africa/Cairo Atlantic/Azores"
)


def standard_offset_h(zone: tzinfo, year: int = 2025) -> float:
    offsets = (zone.utcoffset(datetime(year, month, 15)) for month in (1, 7))
    return float(min(each / HOUR for each in offsets if each is not None))


def in_zone(
    starts: pd.DatetimeIndex, blank: Flags, zone: tzinfo, ending: pd.TimedeltaIndex | None
) -> pd.DatetimeIndex | None:
    """None unless they are times of that zone's clock. A blank row in the skipped hour gets NaT.

    Where the file marks the ends of steps of length `ending`, it may give each end as the clock
    then reads, or as its start and a step.
    """
    for ahead in [pd.Timedelta(0)] if ending is None else [pd.Timedelta(0), ending]:
        shown = starts + ahead
        zoned = shown.tz_localize(zone, ambiguous=~shown.duplicated(), nonexistent="NaT")
        if not (zoned.isna() & ~blank).any() and not zoned.dropna().has_duplicates:
            offset_h = standard_offset_h(zone, starts[len(starts) // 2].year)
            return zoned.tz_convert(None) + offset_h * HOUR - ahead
    return None


def zone_that_skips(starts: pd.DatetimeIndex, ending: bool) -> tuple[str, pd.Timestamp] | None:
    """A zone whose clock skips just the hour that these times lack, and that hour."""
    ordered = starts.unique().sort_values()
    jumps = pd.TimedeltaIndex(np.diff(ordered))
    step = jumps.to_series().mode().min()
    for lacking in ordered[1:][jumps == step + HOUR][:500] - HOUR:
        for shown in [lacking, *[lacking + step] * ending]:
            for name in _ZONES.split() if shown.hour < 5 else ():
                ends = pd.DatetimeIndex([shown, shown + HOUR - step])
                if (
                    ends.tz_localize(ZoneInfo(name), ambiguous=[True] * 2, nonexistent="NaT")
                    .isna()
                    .all()
                ):
                    return name, shown
    return None


def by_own_changes(times: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """In any zone, if the times both skip an hour in spring and repeat one in autumn."""
    again, ordered = times.duplicated(), times.sort_values()
    jumps = pd.TimedeltaIndex(np.diff(ordered))
    step = jumps[jumps > pd.Timedelta(0)].min()
    skips = ordered[1:][(jumps == step + HOUR) & (ordered[1:].hour <= 4)]
    summer, repeats = np.zeros(len(times), bool), times[again]
    if repeats.empty:
        return None
    for _, autumn in repeats.to_series().groupby((repeats + 3 * HOUR).normalize()):
        first, last = autumn.min(), autumn.max()
        apart = abs(skips - first)
        same_day = (skips + 3 * HOUR).day_of_week == (first + 3 * HOUR).day_of_week
        springs = skips[same_day & (apart > 90 * DAY) & (apart < 270 * DAY)]
        if len(autumn) != HOUR / step or last - first != HOUR - step or springs.empty:
            return None
        began = max(springs[springs < first], default=ordered[0])
        summer |= (times >= began) & (times <= last) & ~again
    if (later := springs[springs > last]).size:
        summer |= times >= later[0]
    return times - pd.to_timedelta(summer.astype(int), "h")
