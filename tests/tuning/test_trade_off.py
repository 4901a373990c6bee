import itertools

import holoviews as hv
import makers
import numpy as np
import pytest
from knapsack import cost, interrupt_at, knapsack

import rescore
from rescore.results import changed_settings, side_by_side

LOADS_KW = {"a": 100, "b": 250, "c": 320}
ONE_HOUR = {"hours": [1], "probability": [[1]], "levels": {"load": [[1]], "pv": [[0]]}}


def least_shed(prices, budget):
    return min(
        sum(kw for bus, kw in LOADS_KW.items() if bus not in bought)
        for count in range(4)
        for bought in itertools.combinations(prices, count)
        if sum(map(prices.get, bought)) <= budget
    )


@pytest.mark.slow
@pytest.mark.parametrize("study", ["recovery", "hardening"])
def test_investment_against_shedding_is_the_knapsacks_even_where_nothing_pays(study):
    network = makers.feeder(LOADS_KW, [f"s-{bus}" for bus in LOADS_KW], ohm=0.01)
    prices, faults = (
        {"a": 3e4, "b": 5e4, "c": 7e4},
        [{"name": "all", "lines": ["s-a", "s-b", "s-c"]}],
    )
    if study == "recovery":
        offers = [{"bus": bus, "kva": 400, "cost": cost} for bus, cost in prices.items()]
        case = makers.star_recovery_case(
            LOADS_KW, scenarios=ONE_HOUR, faults=faults, candidates=offers
        )
    else:
        day = {**ONE_HOUR, "levels": {"load": [[1]]}}
        poles = {f"s-{bus}": int(cost / 1e4) for bus, cost in prices.items()}
        case = makers.hardening_case(
            network,
            scenarios=day,
            normal_scenarios=day,
            faults=faults,
            poles=poles,
            pole_cost=1e4,
            annual_factor=1,
        )
    assert rescore.solve(case).metrics["investment"] == 0
    curve = rescore.trade_off(case, 6)
    assert curve["budget"].values == pytest.approx(np.linspace(0, 15e4, 6), rel=1e-4)
    assert curve["shedding"].values == pytest.approx(
        [least_shed(prices, b) for b in curve["budget"].values], abs=1e-3
    )
    point = curve.result(budget=curve["budget"][2])
    assert point.check().ok and point.objective == pytest.approx(
        point.metrics["investment"] + case.shedding_cost * curve["shedding"].values[2]
    )
    figure = rescore.plots.trade_off_curve(curve, 2)
    assert (
        hv.render(figure).renderers
        and figure.Scatter.I["goal"].tolist() == curve["investment"].values.tolist()
    )


@pytest.mark.slow
def test_pv_against_shedding_by_hand():
    """The master carries a or b through the night. Only a has a roof, and takes 100 kW of PV."""
    case = makers.case(
        makers.feeder({"m": 0, "a": 100, "b": 300}, ["s-m", "m-a", "m-b"], ohm=0.01),
        scenarios={
            "hours": [12, 12],
            "probability": [[1], [1]],
            "levels": {"load": [[1], [1]], "pv": [[0], [1]]},
        },
        generators=[{"bus": "m", "kva": 350}],
        faults=[{"name": "f", "lines": ["s-m"], "masters": ["m"]}],
        **{"pv_buses": ["a"], "max_curtailment": 0, "pv_power_factor": 1},
    )
    curve = rescore.trade_off(case, 3)
    assert curve["total_pv_kw"].values == pytest.approx([100, 100, 0], abs=0.01)
    assert curve["shedding"].values == pytest.approx([24 * 300, 24 * 300, 24 * 100])


@pytest.mark.slow
def test_goals_that_do_not_conflict_give_one_point():
    assert "one plan is the best in both" in repr(rescore.trade_off(makers.six_bus_case(), 3))


def conflict(**settings):
    """A generator saves most loss at a, behind the long line. Only b loses its supply."""
    network = makers.feeder({"a": 500, "b": 300}, ["s-a", "s-b"], r_ohm={"s-a": 5})
    return makers.islanding_case(
        network,
        scenarios=makers.window([1], minutes=60),
        faults=[{"name": "f", "lines": ["s-b"]}],
        candidates=[{"bus": bus, "kva": 400} for bus in "ab"],
        max_new_generators=1,
        **settings,
    )


@pytest.mark.slow
def test_loss_against_shedding():
    curve = rescore.trade_off(conflict(), 3)
    assert curve["dg_buses"].values.tolist() == ["a", "a", "b"]
    assert curve["shedding"].values == pytest.approx([300, 300, 0], abs=0.1)
    assert curve["loss_mwh"].values[-1] == pytest.approx(5 * 0.5**2 / 100, rel=0.06)
    assert (curve["status"] == "optimal").all()
    capped = conflict(max_loss_mwh=float(curve["max_loss_mwh"][1]))
    assert rescore.solve(capped, method="extensive", solver="scip").metrics["dg_buses"] == ["a"]
    assert "loss_cap" in repr(
        rescore.Result(curve.result(max_loss_mwh=curve["max_loss_mwh"][2]).cube, capped).check()
    )
    assert "least loss is about" in rescore.solve(conflict(max_loss_mwh=1e-5)).reason


def test_a_point_has_its_budget_and_the_cases_own_prices_and_the_curve_goes_on(solves, tmp_path):
    case, seen = knapsack({"a": 100, "b": 250}, [3, 5], emergency_weight=0.5), []
    rescore.trade_off(case, 3, out=tmp_path / "c.nc", progress=interrupt_at(3))
    curve = rescore.trade_off(case, 3, out=tmp_path / "c.nc", progress=seen.append)
    assert len(solves) == 4 and {each.total for each in seen} == {3} and seen[-1].done == 3
    for budget, hardened in zip(curve["budget"], [[], ["s-a"], ["s-a", "s-b"]], strict=True):
        point = curve.result(budget=budget)
        assert point.objective == pytest.approx(cost(case, hardened)) and point.check().ok
        assert set(point.case._differences(case)) <= {"buy_whole_fleet", "budget"}
        assert point.case.budget == budget
    assert "$4,200 of shedding" in " ".join(repr(curve.result(budget=0)).split())
    ends = {name: curve.result(budget=curve["budget"][k]) for name, k in (("low", 0), ("high", 2))}
    assert side_by_side(ends).loc["emergency_cost"].tolist() == [4200, 0]
    assert changed_settings(ends).loc["budget"].tolist() == ["0 $/year", "8000.16 $/year"]
    assert curve._base_case().emergency_weight == 0.5
    hover = rescore.plots.trade_off_curve(curve).Scatter.I
    assert (hover["goal_said"][1], hover["shedding_said"][1]) == ("$3,000/year", "6,000 kWh")


def test_siting_has_none():
    with pytest.raises(rescore.InputError, match="sweep max_capacity_kw"):
        rescore.trade_off(makers.small_siting_case())
