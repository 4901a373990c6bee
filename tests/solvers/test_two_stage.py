"""The first-stage search against enumeration, and the array operations that it rests on."""

import itertools
import math
import random
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import sparse

from rescore.solvers._clock import Clock
from rescore.solvers._first_stage import FirstStage
from rescore.solvers._problem import Problem
from rescore.solvers._recourse import Recourse
from rescore.solvers._solver import Solver
from rescore.solvers._two_stage import TwoStage


@dataclass
class Offer:
    cost: float
    need: tuple


class Menu(Recourse):
    """A second stage that picks the cheapest offer that its equipment allows."""

    def __init__(self, offers):
        super().__init__()
        self.offers = offers

    def cheapest(self, equipment):
        allowed = [o for o in self.offers if all(np.less_equal(o.need, equipment))]
        return min(allowed, key=lambda offer: offer.cost, default=Offer(math.inf, equipment))

    def improve(self, solver, equipment, gap):
        offer = self.cheapest(equipment)
        self.offer(offer)
        self.tighten(equipment, offer.cost)
        return False


@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_what_enumeration_does(seed):
    draw, most = random.Random(seed), (1, 1, 1, 2, 2)
    prices = (*(draw.uniform(0, 30) for _ in range(3)), 0, 0)
    pool_size = draw.randint(1, 4)
    purchases = replace(
        program(),
        matrix=sparse.csr_array([[0.0, 0, 0, 1, 1]]),
        row_lower=np.array([-np.inf]),
        row_upper=np.array([float(pool_size)]),
        group=np.array([-1]),
        lower=np.zeros(5),
        upper=np.array(most, float),
        integer=np.ones(5, bool),
        gain=-np.array(prices),
        offset=0.0,
    )
    first = FirstStage(purchases, np.arange(5), Solver("highs", Clock(30)))

    def offer():
        return Offer(draw.uniform(0, 100), tuple(draw.randint(0, n) for n in most))

    stages = [Menu([offer() for _ in range(8)]) for _ in range(4)]
    choices = (e for e in itertools.product(*(range(n + 1) for n in most)))
    least = min(
        np.dot(prices, e) + sum(stage.cheapest(e).cost for stage in stages)
        for e in choices
        if e[3] + e[4] <= pool_size
    )
    search = TwoStage(first, stages, lambda: None)
    search.close_gap(Solver("highs", Clock(30)), 0)
    assert search.objective == pytest.approx(least)
    assert search.bound == pytest.approx(least)


def program():
    """Most 3 a + 2 b + 2 c, with a + b + c ≤ 4, a − b − c ≤ 1, and an empty row."""
    return Problem(
        matrix=sparse.csr_array([[1.0, 1, 1], [0, 0, 0], [1, -1, -1]]),
        row_lower=np.full(3, -np.inf),
        row_upper=np.array([4.0, 1, 1]),
        lower=np.zeros(3),
        upper=np.array([9.0, 1, 1]),
        integer=np.zeros(3, bool),
        gain=np.array([3.0, 2, 2]),
        offset=0.0,
        group=np.full(3, -1),
    )


@pytest.mark.parametrize("name", ["highs", "scip", "glpk"])
def test_duals_are_the_gain_per_unit_of_a_limit(name):
    priced = Solver(name, Clock(30)).priced
    x, duals = priced(program())
    assert (x[0], duals) == (pytest.approx(2.5), pytest.approx([2.5, 0, 0.5]))
    only_a = program().limiting(sparse.csr_array([[2.0, 0, 0]]), np.ones(1))
    assert priced(only_a)[1] == pytest.approx([0, 0, 0, 1.5])


def test_summing_relaxes_tying_restricts_and_pooling_changes_nothing():
    problem, solve = program(), Solver("highs", Clock(30)).solve
    pooled, pool = problem.pooled()
    assert pool.tolist() == [0, 1, 1]
    assert solve(pooled).objective == solve(problem).objective == pytest.approx(10.5)
    assert solve(problem.summing(np.array([7, -1, 7]))).objective == pytest.approx(11.5)
    assert solve(problem.tying(np.array([0, 0, 2]))).objective == pytest.approx(7)


def test_a_bound_that_a_plan_beats_is_thrown_out():
    stage = Menu([])
    stage.tighten((1,), math.inf)
    stage.offer(Offer(5, (0,)))
    stage.tighten((1,), 6)
    assert stage.bound((1,)) == 0
    stage.tighten((1,), 4)
    assert (stage.bound((0,)), stage.bound((1,)), stage.bound((2,))) == (4, 4, 0)
