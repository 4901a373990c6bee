import itertools
import math
import random

import makers
import numpy as np
import pandas as pd
import pytest

import rescore
from rescore import InputError
from rescore.scenarios import (
    draw_loads,
    forward_selection,
    line_fragility,
    pole_fragility,
    sample_damage,
    seasonal_days,
    threshold_damage,
)


@pytest.fixture
def fragility():
    network = makers.feeder(
        dict.fromkeys("abc", 1), ["s-a", "a-b", "b-c"], ties=["s-c"], r_ohm={"a-b": 0.01}
    )
    return line_fragility(network, 121, poles_per_ohm=10, poles={"c-b": 0})


def test_fragility_by_hand(fragility):
    pole = 0.0001 * math.exp(0.0421 * 121)
    assert pole_fragility(121) == pytest.approx(pole) == pytest.approx(0.016305, abs=1e-6)
    assert pole_fragility(1e6) == 1
    assert fragility["poles"].to_dict() == {"s-a": 10, "a-b": 1, "b-c": 0}
    assert fragility["probability"].tolist() == pytest.approx([1 - (1 - pole) ** 10, pole, 0])


def test_thresholds_by_hand(fragility):
    storms = threshold_damage(fragility, [0.01, 0.2, 0.1])
    assert [(s["name"], s["lines"]) for s in storms] == [
        ("20%", []),
        ("10%", ["s-a"]),
        ("1%", ["s-a", "a-b"]),
    ]
    assert [s["weight"] for s in storms] == pytest.approx([20 / 31, 10 / 31, 1 / 31])
    drawn = threshold_damage(fragility, 50, seed=1)
    assert len({s["name"] for s in drawn}) == 50
    assert drawn == threshold_damage(fragility, 50, seed=1) != threshold_damage(fragility, 50)


def test_monte_carlo_fells_each_line_as_often_as_it_should(fragility):
    storms = sample_damage(fragility, 4000, seed=3)
    assert sum(s["weight"] for s in storms) == pytest.approx(1)
    for line, chance in fragility["probability"].items():
        share = sum(s["weight"] for s in storms if line in s["lines"])
        assert abs(share - chance) <= 3 * math.sqrt(chance * (1 - chance) / 4000)


@pytest.mark.parametrize("seed", range(10))
def test_forward_selection_against_brute_force(seed):
    draw = random.Random(seed)
    samples = [[draw.random() for _ in range(3)] for _ in range(9)]
    chance = np.array([draw.random() for _ in samples])
    chance /= chance.sum()

    def distance(kept):
        nearest = (min(math.dist(sample, samples[k]) for k in kept) for sample in samples)
        return sum(p * d for p, d in zip(chance, nearest, strict=True))

    kept, shares = forward_selection(samples, 4, chance)
    for size in range(1, 5):  # Each step is the best there is, given those before it.
        best = min(distance([*kept[: size - 1], other]) for other in range(9))
        assert distance(kept[:size]) == pytest.approx(best)
    assert distance(kept) >= min(map(distance, itertools.combinations(range(9), 4))) - 1e-12
    owner = np.array([min(kept, key=lambda k: math.dist(each, samples[k])) for each in samples])
    assert shares == pytest.approx([chance[owner == k].sum() for k in kept])


def test_forward_selection_is_greedy_and_not_the_best_pair():
    kept, shares = forward_selection([0, 0, 0, 4, 10, 10, 10], 2)
    assert (kept.tolist(), shares.tolist()) == ([3, 4], pytest.approx([4 / 7, 3 / 7]))
    assert len(forward_selection([1, 1, 1], 2)[0]) == 1


def test_loads_are_drawn_around_the_forecast():
    day = draw_loads([1, 2], count=600, keep=600, seed=2)
    ratio = np.array(day.levels["load"]) / [[1], [2]]
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, 0.05), abs=0.004)
    assert abs(np.corrcoef(ratio)[0, 1]) < 0.12
    assert day.hours == (12, 12)
    assert draw_loads([1, 2], seed=2) == draw_loads([1, 2], seed=2) != draw_loads([1, 2])


def test_seasons_follow_the_calendar():
    hours = pd.date_range("2023-01-01", periods=8760, freq="h")
    day = seasonal_days(pd.Series(hours.month % 12 // 3 + hours.hour / 100), periods=24)
    assert day.levels["load"][5] == pytest.approx([1.05, 2.05, 3.05, 0.05])


def test_a_case_takes_the_product_of_damage_and_load():
    case = rescore.load_case("hardening/ieee33-2").replace(load_foresight=True)
    expected = np.outer(case.day.probability[0], [20 / 45, 15 / 45, 10 / 45]).ravel()
    assert [case._fault_probability(f) for f in case._faults] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pole_fragility(math.nan), "wind_mph = nan"),
        (lambda: forward_selection([1, 2], 3), "cannot keep 3 of 2"),
        (lambda: forward_selection([1, 2], 1, [1]), "give each of the 2 samples a probability"),
        (lambda: draw_loads([1, -1]), "0 or more"),
        (lambda: draw_loads([1], deviation=5), "it must be a share"),
        (lambda: seasonal_days(pd.Series(np.ones(48))), "four seasons need one whole year"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
