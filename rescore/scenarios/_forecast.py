"""Errors of a load forecast, and their reduction (Ghasemi et al. 2021, section 2.4)."""

import random
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from rescore.common import InputError
from rescore.records import Floats, Indices
from rescore.scenarios._set import ScenarioSet

MOST_SAMPLES = 5000  # The distances between so many take 200 MB.


def draw_loads(
    forecast: ArrayLike,
    *,
    count: int = 1000,
    keep: int = 2,
    deviation: float = 0.05,
    hours: ArrayLike | None = None,
    seed: int = 0,
) -> ScenarioSet:
    """Draw days of load round a forecast, and keep the few that best stand for them.

    This is Algorithm 2 of Ghasemi et al. (2021). Each period's level is multiplied by its own
    normal draw with a mean of 1, and `forward_selection` cuts the days down.

    Args:
        forecast: The load level of each period, as a factor on the nominal load.
        count: How many days to draw, 5,000 at most.
        keep: How many of them to keep.
        deviation: The standard deviation of the forecast's error, as a share; 0.05 is 5 %.
        hours: The length of each period, in hours. Left out: the periods share 24 hours evenly.
        seed: The seed of the draws. It gives the same days on every machine.

    Returns:
        A `ScenarioSet` of the series "load", with one scenario for each day that is kept.

    Example:
        >>> from rescore.scenarios import draw_loads
        >>> day = draw_loads([0.6, 1.0, 0.8], count=100, keep=2)
        >>> day.hours, len(day.points)
        ((8.0, 8.0, 8.0), 6)
    """
    levels = np.asarray(forecast, float)
    if levels.ndim != 1 or not levels.size or not (np.isfinite(levels) & (levels >= 0)).all():
        raise InputError("the forecast must be one load level, 0 or more, for each period")
    if not 1 <= count <= MOST_SAMPLES:
        raise InputError(f"count = {count}: it must be from 1 to {MOST_SAMPLES:,}")
    if not 0 <= deviation <= 1:
        raise InputError(f"deviation = {deviation}: it must be a share, from 0 to 1")
    chance, normal = random.Random(seed).random, NormalDist()
    errors = np.array([[normal.inv_cdf(chance()) for _ in levels] for _ in range(count)])
    days = (levels * (1 + deviation * errors)).clip(0)
    kept, probability = forward_selection(days, keep)
    lengths = np.full(len(levels), 24 / len(levels)) if hours is None else np.asarray(hours)
    return ScenarioSet._of_days(lengths.tolist(), probability, load=days[kept].T)


def forward_selection(
    samples: ArrayLike, keep: int, probability: ArrayLike | None = None
) -> tuple[Indices, Floats]:
    """Choose the few samples that best stand for many.

    As in Heitsch and Römisch (2003), each step adds the row that brings the samples nearest, in
    expectation, to those kept. A row left out gives its probability to the nearest one kept.

    Args:
        samples: An array with one sample in each row, and 5,000 rows at most.
        keep: How many to keep. Fewer come back if they already equal every sample.
        probability: Each sample's weight. Left out: all are equally likely.

    Returns:
        Two arrays. The first has the numbers of the rows to keep, in the order chosen, and the
        second has their probabilities.

    Example:
        >>> from rescore.scenarios import forward_selection
        >>> rows, chances = forward_selection([[1.0], [1.1], [1.2], [1.3], [5.0]], keep=2)
        >>> rows.tolist(), chances.round(2).tolist()
        ([2, 4], [0.8, 0.2])
    """
    rows = np.asarray(samples, float)
    if not rows.ndim or not rows.size or not np.isfinite(rows).all():
        raise InputError("the samples must be rows of numbers")
    if not 1 <= keep <= len(rows) <= MOST_SAMPLES:
        raise InputError(
            f"cannot keep {keep} of {len(rows):,} samples; keep from 1 to all of {MOST_SAMPLES:,} "
            "at most"
        )
    weight = np.ones(len(rows)) if probability is None else np.asarray(probability, float)
    if weight.shape != (len(rows),) or not ((weight >= 0).all() and 0 < weight.sum() < np.inf):
        raise InputError(f"give each of the {len(rows):,} samples a probability, 0 or more")
    rows, weight = rows.reshape(len(rows), -1), weight / weight.sum()
    distances, nearest = cdist(rows, rows), np.full(len(rows), np.inf)
    kept: list[int] = []
    while len(kept) < keep and nearest[weight > 0].any():
        kept.append(int((np.minimum(distances, nearest) @ weight).argmin()))
        nearest = np.minimum(nearest, distances[kept[-1]])
    shares = np.bincount(distances[kept].argmin(axis=0), weight, len(kept))
    return np.array(kept), shares.astype(float)
