"""Energy in each step, and a meter's running total, as power."""

import re

import numpy as np
import pandas as pd

from rescore.records import Floats
from rescore.tables import words_of

_ENERGY = re.compile(r"[kmg]?(wh|varh|vah)|[km]j|energy|energie|energia")
_POWER = re.compile(r"[kmg]?(w|var|va)|pu")
_DAYS_BETWEEN_RESETS = 20
_LEAST_RISING = 0.2  # Of the steps. A PV meter stands still at night.


def is_energy(title: str) -> bool:
    """By its unit. In "kWh/kW" that is the first one, and "kWh/h" is a power."""
    words = words_of(title)
    units = [w for w in words if _ENERGY.fullmatch(w) or _POWER.fullmatch(w)]
    units = [w for w in units if not w.startswith("energ")] or units
    return bool(units and _ENERGY.fullmatch(units[0])) and words[-2:] != ["per", "h"]


def is_power(title: str) -> bool:
    return not is_energy(title) and any(map(_POWER.fullmatch, words_of(title)))


def is_running_total(series: pd.Series, days: float) -> bool:
    """It rises for days on end, and falls only where the meter is reset."""
    return days > 1 and _falls_at_most(series, days // _DAYS_BETWEEN_RESETS)


def restarts_daily(series: pd.Series, days: float) -> bool:
    """A load that climbs all day would look the same, so this proves nothing."""
    return days >= 1 and _falls_at_most(series, days + 1)


def _falls_at_most(series: pd.Series, count: float) -> bool:
    changes = np.diff(series.dropna().to_numpy())
    rising = (changes > 0).sum() > _LEAST_RISING * len(changes)
    return bool(rising and (changes < 0).sum() <= count)


def rises(totals: pd.Series, hours: Floats, step_h: Floats, read_at_start: bool) -> pd.Series:
    """For each hour of each step. Across a gap or a new start there is none."""
    rise = totals.diff() / pd.Series(np.diff(hours, prepend=np.nan), totals.index)
    rise = rise.where((rise >= 0) & (np.diff(hours, prepend=np.nan) <= 1.01 * step_h))
    return rise.shift(-1) if read_at_start else rise
