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
    """Algorithm 2: `count` days, cut to `keep` by forward selection.

    Each period's `forecast` level is multiplied by its own draw of N(1, `deviation`). Without
    `hours`, the periods share 24 hours evenly. A seed gives the same days on every machine.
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
    """The rows of `samples` to keep, in the order chosen, and their probabilities.

    As in Heitsch and Römisch (2003), each step adds the row that brings the samples nearest, in
    expectation, to those kept. A row left out gives its probability to the nearest one kept. Fewer
    than `keep` come back if they already equal every sample.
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
