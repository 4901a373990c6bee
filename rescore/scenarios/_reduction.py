"""Reduce a year to one day of scenarios (Home-Ortiz et al. 2022, section 2.6)."""

import numpy as np
import pandas as pd

from rescore.common import InputError, require_known
from rescore.records import Floats, Indices
from rescore.scenarios._clustering import METHODS
from rescore.scenarios._set import ScenarioSet

SEASONS = ("spring", "summer", "autumn", "winter")
_SEASON_STARTS = (59, 151, 243, 334)  # Days before March, June, September and December.


def reduce_year(
    year: pd.DataFrame,
    *,
    periods: int = 12,
    scenarios_per_period: int = 2,
    method: str = "kmeans",
    whole_days: bool = False,
    keep_extremes: bool = False,
    seed: int = 0,
) -> ScenarioSet:
    """Cluster a year of hourly series into one day, with a few scenarios in each period.

    Args:
        year: A table with one series to a column and one hour to a row. It starts at midnight, and
            has whole days.
        periods: How many equal periods the day has. It must divide 24.
        scenarios_per_period: How many clusters to find in each period.
        method: "kmeans", whose scenarios are means, or "kmedoids", whose scenarios each occurred.
        whole_days: Whether a scenario is the same group of days in every period. Otherwise each
            period is clustered alone, as in the hosting paper.
        keep_extremes: Whether the days on which a series is highest or lowest get scenarios of
            their own, on top of the clusters.
        seed: The seed of the clustering.

    Returns:
        A `ScenarioSet` with a series for each column, and the `error` of each.

    Raises:
        InputError: If `periods` does not divide the day, or `year` has gaps or a part of a day.

    Example:
        >>> from rescore.scenarios import load_profile, reduce_year
        >>> day = reduce_year(load_profile().to_frame(), periods=4, scenarios_per_period=2)
        >>> day.hours, len(day.points)
        ((6.0, 6.0, 6.0, 6.0), 8)
    """
    require_known("reduction method", [method], METHODS)
    if not 0 <= seed < 2**32:
        raise InputError(f"seed = {seed}: it must be from 0 to {2**32 - 1}")
    hourly = by_day(year, periods)
    if not 1 <= scenarios_per_period <= len(hourly):
        raise InputError(
            f"scenarios_per_period = {scenarios_per_period}: it must be from 1 to the "
            f"{len(hourly)} days of data"
        )
    peaks = np.abs(hourly).max(axis=(0, 1, 2))
    peaks[peaks == 0] = 1
    normalized = hourly / peaks  # Step 1
    days = normalized.mean(axis=2)  # Steps 2 and 3

    spans = [days] if whole_days else np.split(days, periods, axis=1)
    groups = [_group(span, scenarios_per_period, method, keep_extremes, seed) for span in spans]
    width = max(len(centres) for centres, _ in groups)
    levels = np.zeros((periods, width, len(peaks)))
    probability = np.zeros((periods, width))
    fitted = np.zeros_like(days)
    for t in range(periods):
        centres, labels = groups[0 if whole_days else t]
        levels[t, : len(centres)] = centres[:, t if whole_days else 0]
        probability[t] = np.bincount(labels, minlength=width) / len(days)
        fitted[:, t] = levels[t, labels]
    error = np.sqrt(((normalized - fitted[:, :, None]) ** 2).mean(axis=(0, 1, 2)))

    names = [str(name) for name in year.columns]
    return ScenarioSet._parse(
        {
            "hours": [24 / periods] * periods,
            "probability": probability.tolist(),
            "levels": dict(zip(names, (levels * peaks).transpose(2, 0, 1).tolist(), strict=True)),
            "error": dict(zip(names, error.tolist(), strict=True)),
        }
    )


def seasonal_days(load: pd.Series, *, periods: int = 24) -> ScenarioSet:
    """Give the mean day of spring, summer, autumn and winter, as four scenarios.

    Spring starts on 1 March, as north of the equator.

    Args:
        load: One year of hourly load from 1 January, such as `load_profile` gives.
        periods: How many equal periods the day has. It must divide 24.

    Returns:
        A `ScenarioSet` of the series "load", with the seasons in that order and of equal weight.

    Raises:
        InputError: If `periods` does not divide the day, or the load is not of one whole year.

    Example:
        >>> from rescore.scenarios import load_profile, seasonal_days
        >>> seasonal_days(load_profile(), periods=2).probability[0]
        (0.25, 0.25, 0.25, 0.25)
    """
    days = by_day(load.to_frame(), periods).mean(axis=(2, 3))
    if not 364 <= len(days) <= 366:
        raise InputError(f"the load has {len(days)} days; four seasons need one whole year")
    season = (np.searchsorted(_SEASON_STARTS, np.arange(len(days)), "right") - 1) % 4
    levels = np.transpose([days[season == k].mean(axis=0) for k in range(4)])
    return ScenarioSet._of_days([24 / periods] * periods, [0.25] * 4, load=levels)


def by_day(year: pd.DataFrame, periods: int) -> Floats:
    """(day, period, hour, series)."""
    if periods < 1 or 24 % periods:
        raise InputError(
            f"periods = {periods} does not divide the day; use 1, 2, 3, 4, 6, 8, 12 or 24"
        )
    if year.empty or len(year) % 24:
        raise InputError(f"the series have {len(year)} hours, which is not a number of whole days")
    values: Floats = year.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(values).all():
        hour, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"series {year.columns[column]!r} has no number at hour {hour}")
    return values.reshape(-1, periods, 24 // periods, values.shape[1])


def _group(
    days: Floats, count: int, method: str, keep_extremes: bool, seed: int
) -> tuple[Floats, Indices]:
    """Step 4, on (day, period, series): the centres, highest first, and each day's centre."""
    extremes = _extreme_days(days) if keep_extremes else []
    ordinary = np.setdiff1d(np.arange(len(days)), extremes)
    samples = days.reshape(len(days), -1)
    centres, labels = samples[extremes], np.zeros(len(days), np.intp)
    labels[extremes] = np.arange(len(extremes))
    if len(ordinary):
        distinct = len(np.unique(samples[ordinary], axis=0))
        found, membership = METHODS[method](samples[ordinary], min(count, distinct), seed)
        centres = np.vstack([centres, found])
        labels[ordinary] = len(extremes) + membership
    centres = centres.reshape(-1, *days.shape[1:])
    order = np.lexsort(-centres.sum(axis=1).T[::-1])
    return centres[order], np.argsort(order)[labels]


def _extreme_days(days: Floats) -> list[int]:
    """For each series that varies, the day with its peak and the day with its least energy."""
    varies = np.ptp(days, axis=0).max(axis=0) > 0
    highest, lowest = days.max(axis=1).argmax(axis=0), days.sum(axis=1).argmin(axis=0)
    return sorted({int(day) for day in (*highest[varies], *lowest[varies])})
