"""Some hours or days of a year, as they follow each other."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.records import Floats
from rescore.scenarios._set import ScenarioSet


def worst_window(
    load: pd.Series,
    renewables: Mapping[str, tuple[float, pd.Series]],
    *,
    start_h: int,
    hours: int,
    step_min: int,
    share: float,
) -> ScenarioSet:
    """These hours of the day with the most load, beside those of the day on which the renewables,
    each with its kW, give the least. `share` of the days are worse."""
    middles = start_h + (np.arange(60 * hours // step_min) + 0.5) * step_min / 60

    def by_day(series: pd.Series) -> Floats:
        """An hour's mean stands at its half, and the year wraps round."""
        if not len(series) or len(series) % 24:
            raise InputError(f"{series.name} has {len(series)} hours, not a number of whole days")
        times = np.add.outer(np.arange(0, len(series), 24), middles)
        halves = np.arange(len(series)) + 0.5
        return np.asarray(np.interp(times, halves, series, period=len(series)))

    def ranked(harm: Floats) -> int:
        return int(np.argsort(-harm, kind="stable")[round(share * (len(harm) - 1))])

    loads, outputs = by_day(load), {name: by_day(each) for name, (_, each) in renewables.items()}
    calm = ranked(-np.sum([renewables[name][0] * outputs[name] for name in outputs], axis=(0, 2)))
    levels = {name: table[calm, :, None] for name, table in outputs.items()}
    levels = {"load": loads[ranked(loads.sum(axis=1)), :, None]} | levels
    return ScenarioSet._of_days([step_min / 60] * len(middles), [1], **levels)


def hours_from(load: pd.Series, pv: pd.Series, first_h: int, hours: Sequence[float]) -> ScenarioSet:
    """Periods from that hour of the year, which wraps round. Scenario 0 is each period's hour of
    most load, and scenario 1 the mean of its other hours."""
    edges = np.concatenate([[0], np.cumsum(hours)]).round(9)
    clock = np.arange(np.ceil(edges[-1]), dtype=int)
    year = np.array([np.take(each.to_numpy(), first_h + clock, mode="wrap") for each in (load, pv)])
    chance, levels = np.zeros((len(hours), 2)), np.zeros((2, len(hours), 2))
    for t, (start, end) in enumerate(pairwise(edges)):
        shares = (np.minimum(clock + 1, end) - np.maximum(clock, start)).clip(0) / (end - start)
        peak = np.where(shares > 0, year[0], -np.inf).argmax()
        levels[:, t, 0], chance[t, 0], shares[peak] = year[:, peak], shares[peak], 0
        if shares.any():
            levels[:, t, 1], chance[t, 1] = year @ shares / shares.sum(), shares.sum()
    tables = {"load": levels[0].tolist(), "pv": levels[1].tolist()}
    return ScenarioSet._parse({"hours": hours, "probability": chance.tolist(), "levels": tables})
