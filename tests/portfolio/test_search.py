"""The search against the whole model, and what it says of fresh storms."""

from pathlib import Path

import numpy as np
import pytest
from makers import feeder
from marks import few
from portfolios import chain, days, portfolio, random_portfolio, replay

import rescore
from rescore.resources import PRICES
from rescore.scenarios import line_fragility, load_profile, spread_damage


@pytest.fixture
def search_alone(monkeypatch):
    monkeypatch.setattr("rescore.methods.repair._method._SMALL", 0)


@pytest.mark.parametrize("seed", few(range(30), 2))
def test_auto_finds_the_whole_models_optimum(seed):
    case = random_portfolio(seed, gap=0.005)
    best = rescore.solve(case, method="extensive")
    assert best.status == "optimal"
    assert rescore.solve(case).objective == pytest.approx(best.objective, rel=0.01, abs=0.01)


@pytest.mark.parametrize("seed", few(range(30, 70), 3))
def test_the_search_and_its_bound_enclose_the_optimum(seed, search_alone):
    case = random_portfolio(seed)
    found, best = rescore.solve(case), rescore.solve(case, method="extensive")
    assert found.bound - 0.01 <= best.objective <= found.objective + 0.01
    for each in (found, best):
        terms = (each.metrics[f"{name}_cost"] for name in ("shedding", "switching", "risk"))
        assert sum(terms) == pytest.approx(each.objective, abs=0.1)
        assert each.check().violations == ()
        replay(each)


def test_the_bound_is_tight_where_only_poles_and_crews_matter(search_alone):
    case = portfolio(chain(), [["a-b"], ["b-c"]], poles_per_ohm=1, budget=6000)
    result = rescore.solve(case)
    assert result.bound == pytest.approx(result.objective) == pytest.approx(14 * 400 * 6 / 2)


def test_fresh_storms_agree_with_the_exact_mean():
    """Each load is dark for one repair if its own line falls."""

    network = feeder({"a": 100, "b": 300}, ["s-a", "s-b"])
    case = portfolio(network, [["s-a"]], crews=2, poles_per_ohm=20, fresh_storms=1500)
    chance = line_fragility(network, case.wind_mph, poles_per_ohm=20)["probability"].iloc[0]
    metrics = rescore.solve(case).metrics
    low, high = metrics["fresh_intervals"]["fresh_shed_kwh"]
    assert low < 6 * 400 * chance < high
    spread_kwh = 6 * np.hypot(100, 300) * np.sqrt(chance * (1 - chance) / 1500)
    assert (high - low) / 2 == pytest.approx(1.96 * spread_kwh, rel=0.1)
    assert metrics["shed_kwh"] == pytest.approx(600)


def test_each_line_falls_in_its_share_of_the_planned_storms():
    fragility = line_fragility(rescore.load_feeder("ieee33"), 125, poles_per_ohm=30, ties=True)
    storms = spread_damage(fragility, 20, seed=3)
    assert len(fragility) == 37
    for line, chance in fragility["probability"].items():
        share = sum(storm["weight"] for storm in storms if line in storm["lines"])
        assert abs(share - chance) < 1 / 20


@pytest.mark.parametrize(("start_h", "repair_h"), [(0, 6), (17, 2.5), (23, 20)])
def test_the_periods_keep_the_weeks_energy_and_peak(start_h, repair_h):
    case = rescore.load_case("portfolio/ieee33")
    day = case.replace(horizon_h=168, start_day=366, start_h=start_h, repair_h=repair_h).day
    hours = np.take(load_profile().to_numpy(), 365 * 24 + start_h + np.arange(168), mode="wrap")
    assert sum(day._full_load_h) == pytest.approx(hours.sum())
    assert np.max(day.levels["load"]) == hours.max()
    assert np.isclose(np.cumsum(day.hours), repair_h).any()
    assert day.hours[-2] > day.hours[3]


def test_more_money_never_gives_a_worse_plan(monkeypatch, search_alone):
    from rescore.tuning._files import PointStore
    from rescore.tuning._sweep import Runner

    case, store = portfolio(chain(), [["a-b"], ["b-c"]]), PointStore(None)
    run = Runner(case, workers=1)
    points = run.points({(0,): {"budget": 7e4}, (1,): {"budget": 3e5}}, store)
    points[1,].result.cube.attrs |= {"objective": 1e9, "status": "feasible"}
    low, high = (point.result for point in run.never_worse(points, store).values())
    assert high.objective <= low.objective and high.case.budget == 3e5 and high.check().ok


@pytest.mark.slow
def test_a_budget_curve_falls():
    curve = rescore.trade_off(random_portfolio(5, budget=3e5, switching_cost=0), 3, workers=1)
    shed_kwh = curve["shedding"].values
    assert (np.diff(shed_kwh) <= 0).all() and shed_kwh[-1] < shed_kwh[0]


def test_a_users_limit_on_purchases_keeps_the_search(search_alone):
    import pyomo.environ as pyo

    def no_poles(model):
        model.none = pyo.Constraint(expr=sum(model.hardened.values()) <= 0)

    case = portfolio(chain(), [["b-c"]], switches=[], budget=1e6, fresh_storms=10)
    result = rescore.solve(case, extend=no_poles)
    assert result.metrics["investments"]["switches"] == ["b-c"]
    assert result.metrics["shed_kwh"] == pytest.approx(2400) and result.metrics["fresh_storms"]


def test_stress_keeps_the_purchases_and_repairs_without_them_too():
    plan = rescore.solve(portfolio(chain(), [["b-c"]], switches=[], budget=15_000))
    row = rescore.stress(plan, [["b-c"]], workers=1).table().iloc[0]
    assert (row["shed_kwh"], row["unaided_kwh"]) == (6 * 400, 6 * 700)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"crews": 0}, "There is no crew, so nothing is repaired"),
        ({"scenarios": days([6])}, "too short for the repairs in 1 of 1 planned storms"),
        ({"budget": 1000}, "the budget is $1,000, and nothing costs less than $66,000"),
        ({"min_voltage_pu": 0.99}, "Even undamaged, the feeder breaks a limit"),
    ],
)
def test_a_case_with_little_to_plan_is_explained(settings, words):
    result = rescore.solve(portfolio(chain(), [["a-b", "b-c"]], **settings))
    assert words in " ".join(repr(result).split())


def test_the_manual_has_every_price():
    page = (Path(__file__).parents[2] / "docs/portfolio.md").read_text(encoding="utf-8")
    fields = type(rescore.load_case("portfolio/ieee33")).model_fields
    for key, (value, unit, source) in PRICES.items():
        assert f"| `{key}` | {value:,.0f} | {unit} | {source} |" in page
        assert fields[key].default == value


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_mix_beats_each_kind_alone_in_fresh_storms(seed):
    result = rescore.solve(rescore.load_case("portfolio/ieee33").replace(seed=seed))
    mixes = result.metrics["fresh_mixes"]
    assert len(mixes) == 9 and result.check().ok and replay(result)
    assert all(mixes[name]["beyond_plan_interval"][0] > 0 for name in mixes if name != "this plan")


def test_a_small_case_is_proven_under_a_rule_on_its_purchases():
    def no_poles(model):
        model.hardened.fix(0)

    case = portfolio(chain(), [["a-b"]], budget=1e6, poles={"a-b": 1})
    free, bound = rescore.solve(case), rescore.solve(case, extend=no_poles)
    whole = rescore.solve(case, method="extensive", extend=no_poles)
    assert free.objective == pytest.approx(0) and bound.status == "optimal"
    assert bound.objective == pytest.approx(whole.objective) and whole.objective > 0
