import itertools
import os

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from rescore.scenarios._clustering import library_pam, pam


def cloud(seed, size):
    points = np.random.default_rng(seed).random((size, 2))
    return cdist(points, points)


@pytest.mark.parametrize("seed", range(10))
def test_pam_against_brute_force(seed):
    distances = cloud(seed, 14)
    costs = {m: distances[list(m)].min(axis=0).sum() for m in itertools.combinations(range(14), 3)}
    found = tuple(pam(distances, 3))
    assert all(costs[found] <= cost + 1e-12 for m, cost in costs.items() if len({*m, *found}) == 4)
    assert costs[found] <= 1.15 * min(costs.values())
    assert pam(distances, 1) == [distances.sum(axis=1).argmin()]


def test_pam_gives_the_medoids_of_scikit_learn_extra():
    if library_pam(cloud(0, 10), 2) is None and not os.environ.get("RESCORE_REQUIRE_KMEDOIDS"):
        pytest.skip("scikit-learn-extra does not import here; .ci/run tests it apart")
    for seed in range(20):
        distances, count = cloud(seed, 120), 2 + seed % 4
        np.testing.assert_array_equal(pam(distances, count), library_pam(distances, count))
