import itertools
import random

import makers
import numpy as np
import pytest
from marks import few
from own_model import WaryBackup

import rescore
from rescore.model._risk import cvar

METHODS = ["auto", "extensive"]
ONE_HOUR = {"hours": [1], "probability": [[1]], "levels": {"load": [[1]], "pv": [[0]]}}
# A frequent fault sheds 100 kW at a, and a rare one 500 kW at b.
FAULTS = [
    {"name": "often", "lines": ["s-a"], "weight": 9},
    {"name": "rare", "lines": ["s-b"], "weight": 1},
]


def test_cvar_by_hand_and_as_the_least_of_its_linear_program():
    assert cvar([10, 0, 100], [0.3, 0.6, 0.1], 0.8) == pytest.approx((55, 10))
    draw = random.Random(0)
    for _ in range(200):
        losses = np.array([draw.choice([0, 5, draw.random()]) for _ in range(draw.randint(1, 6))])
        chances = np.array([draw.randint(1, 3) for _ in losses], float)
        chances, level = chances / chances.sum(), draw.choice([0, 0.5, draw.random()])
        least = min(edge + chances @ (losses - edge).clip(min=0) / (1 - level) for edge in losses)
        assert cvar(losses, chances, level)[0] == pytest.approx(least)


@pytest.mark.parametrize("method", few(METHODS))
@pytest.mark.parametrize(("weight", "site", "mean", "tail"), [(0, "a", 50, 250), (1, "b", 90, 100)])
def test_risk_moves_the_one_generator_to_the_rare_fault(method, weight, site, mean, tail):
    """The worst fifth is half `rare`, half `often`. Guarding a: 50 + 250 w. Guarding b: 90 + 90 w,
    but for the tenth of the tail that `rare` leaves, which is `often` too."""
    network = makers.feeder({"a": 100, "b": 500}, ["s-a", "s-b"], ohm=0.01)
    shared = {"faults": FAULTS, "shedding_cost": 1, "cvar_weight": weight, "cvar_level": 0.8}
    shared["candidates"] = [{"bus": bus, "kva": 700, "cost": 10} for bus in "ab"]

    case = makers.star_recovery_case({"a": 100, "b": 500}, scenarios=ONE_HOUR, budget=10, **shared)
    result = rescore.solve(case, method=method)
    assert (result.metrics["dg_buses"], result.status) == ([site], "optimal")
    assert result.metrics["cvar_kwh"] == pytest.approx(tail)
    assert result.objective == pytest.approx(10 + 2 * (mean + weight * tail))  # Two faults.

    day = {**ONE_HOUR, "levels": {"load": [[1]]}}
    shared |= {"scenarios": day, "normal_scenarios": day, "normal_weight": 0, "annual_factor": 1}
    result = rescore.solve(
        makers.hardening_case(network, max_new_generators=1, **shared), method=method
    )
    assert (result.metrics["dg_buses"], result.status) == ([site], "optimal")
    assert result.objective == pytest.approx(10 + mean + weight * tail)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("weight", "depot", "cost"), [(0, "A", 55), (1, "B", 99 + 110)])
def test_risk_moves_the_one_mobile_unit(method, weight, depot, cost):
    network = makers.feeder({"a": 110, "b": 550}, ["s-a", "s-b"], ohm=0.01)
    case = makers.case(
        network,
        scenarios=ONE_HOUR,
        faults=FAULTS,
        generators=[{"bus": bus, "kva": 1} for bus in "ab"],
        depots=[{"name": b.upper(), "max_units": 1, "travel_h": {b: 0}} for b in "ab"],
        **{"max_mobile_units": 1, "mobile_kva": 800, "connection_h": 0, "shedding_cost": 1},
        **{"cvar_weight": weight, "cvar_level": 0.8},
    )
    result = rescore.solve(case, method=method)
    assert result.cube["mobile_units"].to_series().idxmax() == depot
    assert (result.objective, result.bound) == pytest.approx((-cost, -cost))


def wary_case(study=WaryBackup, **settings):
    return study.make_case(
        feeder=makers.feeder({"a": 100, "b": 500}, ["s-a", "s-b"], ohm=0.01),
        scenarios=ONE_HOUR,
        faults=FAULTS,
        generators=[{"bus": bus, "kva": 1} for bus in "ab"],
        **{"weirs": ["a", "b"], "turbine_kw": 600, "turbine_cost": 10, "budget": 10, "gap": 0},
        **settings,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("weight", "site", "cost"), [(0, "a", 50), (1, "b", 90 + 100)])
def test_risk_moves_the_one_turbine_of_a_users_study(method, weight, site, cost):
    case = wary_case(cvar_weight=weight, cvar_level=0.8)
    result = rescore.solve(case, method=method, time_limit=60)
    assert result.cube["run_of_river_built"].to_series().idxmax() == site
    assert (result.objective, result.bound) == pytest.approx((10 + cost, 10 + cost))


def test_a_users_study_cannot_drop_the_risk_unawares():
    class Forgetful(WaryBackup):
        def objective(self, model):
            return {"investment": model.investment}

    class Partial(WaryBackup):
        def objective(self, model):
            return {"risk": self.risk_cost(model, {"often": 0})}

    class Unlisted(WaryBackup):
        resources = WaryBackup.resources[:-1]

    for case, cause in [
        (wary_case(Forgetful, cvar_weight=1), "cvar_weight has no effect"),
        (wary_case(Partial), "no cost for the fault rare"),
        (wary_case(Unlisted), "needs Risk among"),
    ]:
        with pytest.raises(rescore.InputError, match=cause):
            rescore.solve(case, time_limit=60)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "maker", [makers.random_case, makers.random_recovery_case, makers.random_hardening_case]
)
def test_with_risk_neither_methods_bound_is_beaten_by_the_other(maker, seed):
    case = maker(seed).replace(cvar_weight=2, cvar_level=0.6)
    auto, whole = (rescore.solve(case, method=method) for method in METHODS)
    assert auto.status == whole.status
    if auto.has_plan:
        assert auto.check().ok
        assert (auto.objective, auto.bound) == pytest.approx(
            (whole.objective,) * 2, rel=2e-4, abs=0.05
        )


@pytest.mark.parametrize(
    "maker", [makers.six_bus_case, makers.small_recovery_case, makers.small_hardening_case]
)
def test_with_no_weight_the_model_is_the_papers(maker):
    model = rescore.build_model(maker(cvar_level=0.5))
    assert model.component("value_at_risk") is None and model.risk_cost() == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_budget_buys_the_best_set_that_it_affords(method):
    loads_kw, prices = {"a": 100, "b": 250, "c": 320, "d": 90}, {"a": 30, "b": 50, "c": 70, "d": 20}
    for budget in (0, 55, 80, 100, 140):
        case = makers.star_recovery_case(
            loads_kw,
            scenarios=ONE_HOUR,
            faults=[{"name": bus, "lines": [f"s-{bus}"]} for bus in loads_kw],
            candidates=[{"bus": bus, "kva": 400, "cost": cost} for bus, cost in prices.items()],
            budget=budget,
        )
        least = min(
            sum(prices[bus] if bus in bought else 10 * kw for bus, kw in loads_kw.items())
            for count in range(5)
            for bought in itertools.combinations(prices, count)
            if sum(map(prices.get, bought)) <= budget
        )
        result = rescore.solve(case, method=method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(least))
    assert [
        v.rule for v in rescore.Result(result.cube, case.replace(budget=9)).check().violations
    ] == ["budget"]
