import makers
import numpy as np
import pandas as pd
import pytest

from rescore import InputError
from rescore.scenarios import load_profile, load_scenarios, pv_profile, reduce_year


@pytest.fixture(scope="module")
def year():
    return pd.concat([load_profile(), pv_profile()], axis=1)


def test_two_kinds_of_day_by_hand():
    low, high = [0.2] * 12 + [0.4] * 12, [0.6] * 12 + [1.0] * 12
    day = reduce_year(pd.DataFrame({"load": low * 3 + high}), periods=2)
    assert day.hours == (12, 12)
    assert day.probability == ((0.25, 0.75), (0.25, 0.75))
    np.testing.assert_allclose(day.levels["load"], [[0.6, 0.2], [1.0, 0.4]])
    assert day.error["load"] == pytest.approx(0)


def test_the_error_by_hand():
    day = reduce_year(pd.DataFrame({"kw": [10, 30] * 12}), periods=1, scenarios_per_period=1)
    assert day.levels["kw"][0][0] == pytest.approx(20)
    assert day.error["kw"] == pytest.approx(10 / 30)


@pytest.mark.parametrize("method", ["kmeans", "kmedoids"])
@pytest.mark.parametrize("whole_days", [False, True])
@pytest.mark.parametrize("keep_extremes", [False, True])
def test_every_variant(year, method, whole_days, keep_extremes):
    options = {
        "method": method,
        "whole_days": whole_days,
        "keep_extremes": keep_extremes,
        "seed": 3,
    }
    day = reduce_year(year, scenarios_per_period=3, **options)
    assert day == reduce_year(year, scenarios_per_period=3, **options)
    points, real = day.to_frame(), year.to_numpy().reshape(365, 12, 2, 2).mean(axis=2)
    np.testing.assert_allclose(points["probability"].groupby("t").sum(), 1)
    if method == "kmeans":  # Means keep the energy.
        energy = points[["load", "pv"]].mul(points["probability"] * points["hours"], axis=0).sum()
        np.testing.assert_allclose(365 * energy, year.sum())
    else:  # Medoids happened.
        for (t, _), point in points.iterrows():
            assert np.isclose(real[:, t], point[["load", "pv"]].to_numpy()).all(axis=1).any()
    if whole_days:
        assert len(set(day.probability)) == 1
    kept = np.allclose(points[["load", "pv"]].max(), real.max(axis=(0, 1)))
    assert kept == keep_extremes


def test_more_scenarios_lower_the_error(year):
    errors = [reduce_year(year, scenarios_per_period=k).error["load"] for k in (1, 2, 4, 8)]
    assert errors == sorted(errors, reverse=True)


def test_a_period_that_never_varies_has_one_scenario(year):
    assert reduce_year(year[["pv"]]).probability[0] == (1, 0)


def test_a_set_reloads_exactly(year, tmp_path):
    day = reduce_year(year, keep_extremes=True)
    day.save(tmp_path / "day.json")
    assert load_scenarios(tmp_path / "day.json") == day


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 5}, "does not divide"),
        ({"scenarios_per_period": 400}, "365 days"),
        ({"method": "kmean"}, "did you mean 'kmeans'"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(year, options, message):
    with pytest.raises(InputError, match=message):
        reduce_year(year, **options)


def test_bad_years(year):
    with pytest.raises(InputError, match="whole days"):
        reduce_year(year[:100])
    with pytest.raises(InputError, match="'load' has no number at hour 7"):
        reduce_year(year.drop(7).reindex(year.index))


def test_a_day_is_scaled_and_shifted_to_its_mean_and_peak():
    case = makers.six_bus_case()  # Its mean level is 17 / 24, and its peak 1.
    assert case.replace(mean_load_level=17 / 48).day.levels["load"][2][0] == pytest.approx(0.5)
    both = case.replace(mean_load_level=0.8, peak_load_level=0.9).day.to_frame()
    assert both["load"].max() == pytest.approx(0.9)
    assert (both["load"] * both["hours"] * both["probability"]).sum() == pytest.approx(24 * 0.8)
    with pytest.raises(InputError, match="falls below zero"):
        _ = case.replace(mean_load_level=0.3, peak_load_level=1).day
