"""A sun that peaks far from noon shows times that are not the feeder's own."""

import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.scenarios._source import ProfileFile
from rescore.tables import settle

_NOON_H = (10.0, 14.5)
_TURNED_NOON_H = (9.0, 15.5)  # Panels may face east or west.
_DAYTIME_H = (6.0, 18.0)
_FLAT = 0.2


def require_daylight(
    sun: pd.Series, source: ProfileFile, notes: list[str], *, only_note: bool = False
) -> None:
    """It is only noted where `clock` is given, or where a few cloudy days could explain it."""
    values = sun.clip(lower=0).to_numpy()
    swing = values @ np.exp(2j * np.pi * (np.arange(len(values)) + 0.5) / 24)
    if len(values) < 24 or abs(swing) <= _FLAT * values.sum():
        return
    noon_h = 24 * (np.angle(swing) / (2 * np.pi) % 1)
    earliest, latest = _NOON_H if sun.name in ("ghi_w_m2", "dhi_w_m2") else _TURNED_NOON_H
    if earliest <= noon_h <= latest:
        return
    peak = f"the sun peaks at {round(noon_h) % 24}:00"
    doubtful = len(values) < 7 * 24 and _DAYTIME_H[0] <= noon_h <= _DAYTIME_H[1]
    if not (source.clock or doubtful or only_note):
        raise InputError(
            f"{source}: {peak}, so its times seem not to be local; "
            f"{settle('clock', 'utc', 'local')}, with --timezone"
        )
    if (note := f"WARNING: {peak}, far from noon; check --clock and --timezone.") not in notes:
        notes.append(note)
