"""The worst few hours of a year, for an outage that is shorter than a day."""

from collections.abc import Mapping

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
