"""Cut many samples to a few. Each function gives the centres and each sample's cluster."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import ThreadpoolController

from rescore.records import Floats, Indices


def kmeans(samples: Floats, count: int, seed: int) -> tuple[Floats, Indices]:
    from sklearn.cluster import KMeans

    # On so few samples, threads only wait for each other: seconds, on a busy machine.
    with _thread_pools().limit(limits=1):
        labels = KMeans(count, n_init=10, random_state=seed).fit_predict(samples)
    # Exact means, so that the scenarios keep the year's energy.
    return np.array([samples[labels == k].mean(axis=0) for k in range(count)]), labels


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def kmedoids(samples: Floats, count: int, seed: int) -> tuple[Floats, Indices]:
    """Centres that are samples themselves. PAM is deterministic and ignores the seed."""
    distances = cdist(samples, samples)
    medoids = library_pam(distances, count)
    if medoids is None:
        medoids = pam(distances, count)
    return samples[medoids], distances[medoids].argmin(axis=0)


def library_pam(distances: Floats, count: int) -> Indices | None:
    """The medoids by scikit-learn-extra, or None where that package does not import."""
    if count == 1:  # Its swap step needs a second-nearest medoid.
        return None
    try:
        from sklearn_extra.cluster import KMedoids
    except (ImportError, ValueError):  # ValueError: built against another NumPy.
        return None
    model = KMedoids(count, metric="precomputed", method="pam", init="build").fit(distances)
    return np.sort(model.medoid_indices_)


def pam(distances: Floats, count: int) -> Indices:
    """Partitioning around medoids (Kaufman and Rousseeuw): build greedily, then swap."""

    def best_addition(kept: list[int]) -> tuple[float, list[int]]:
        nearest = distances[kept].min(axis=0, initial=np.inf)
        costs = np.minimum(distances, nearest).sum(axis=1)
        return float(costs.min()), [*kept, int(costs.argmin())]

    cost, medoids = best_addition([])
    while len(medoids) < count:
        cost, medoids = best_addition(medoids)
    while True:
        swaps = (best_addition(medoids[:k] + medoids[k + 1 :]) for k in range(count))
        swapped_cost, swapped = min(swaps)
        if swapped_cost >= cost - 1e-12:
            return np.sort(medoids)
        cost, medoids = swapped_cost, swapped


METHODS: dict[str, Callable[[Floats, int, int], tuple[Floats, Indices]]] = {
    "kmeans": kmeans,
    "kmedoids": kmedoids,
}
