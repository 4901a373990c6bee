import json
import random

import holoviews as hv
import makers
import numpy as np
import own_model
import portfolios
import pytest
import xarray as xr
from knapsack import cost, interrupt_at, knapsack, random_knapsack, shed_kwh
from marks import few

import rescore
from rescore import InputError, plots
from rescore.cli import main
from rescore.results import add_regrets


@pytest.mark.parametrize("seed", few(range(3), quick=0))
def test_a_sweep_gives_both_lists_and_the_table_is_the_hands(solves, seed, tmp_path):
    case = random_knapsack(seed)
    prices = [0.2, 1, 1.001, 6]
    found = rescore.regret(
        swept := rescore.sweep(case, shedding_cost=prices), out=tmp_path / "r.nc"
    )
    futures = [case.replace(shedding_cost=price) for price in prices]
    plans = {}
    for price, future in zip(prices, futures, strict=True):
        best = {x for x in case.poles if cost(future, {x}) < cost(future, set())}
        if best not in plans.values():
            plans[f"plan for shedding_cost = {price}"] = best
    costs = np.array([[cost(future, plan) for future in futures] for plan in plans.values()])
    regrets = costs - costs.min(axis=0)
    found = rescore.load_sweep(tmp_path / "r.nc")
    assert found["plan"].values.tolist() == list(plans)
    assert found["objective"].values == pytest.approx(costs, abs=0.01)
    assert found["regret"].values == pytest.approx(regrets, abs=0.01)
    assert found["shed_kwh"].values[:, 0] == pytest.approx(
        [shed_kwh(case, p) for p in plans.values()]
    )
    assert found.best == list(plans)[regrets.max(axis=1).argmin()] and not found.ties
    assert set(swept.result(found.best).metrics["hardened"]) == plans[found.best]
    assert found.result(plan=found.best, future="shedding_cost = 6").check().ok
    assert hv.render(plots.regret_by_plan(found)).xaxis[0].axis_label == "worst regret ($/year)"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sign", [1, -1])
def test_the_bounds_hold_whatever_the_true_costs(seed, sign):
    draw = np.random.default_rng(seed)
    true = draw.uniform(50, 100, (random.Random(seed).randint(1, 4), 3))
    status = draw.choice(["optimal", "feasible", "not_run"], true.shape, p=[0.5, 0.4, 0.1])
    up, down = draw.uniform(0, 20, (2, *true.shape)) * (status == "feasible")
    figures = {"objective": true + up, "bound": true - down, "gap": up + down}
    figures = {k: np.where(status == "not_run", np.nan, sign * x) for k, x in figures.items()}
    figures |= {"status": status, "check_passed": np.ones(true.shape)}
    frame = xr.Dataset({name: (("plan", "future"), each) for name, each in figures.items()})
    add_regrets(frame, sign < 0)
    regret = true - true.min(axis=0)
    assert (frame["regret_at_least"] <= regret + 1e-9).all()
    assert (regret <= frame["regret_at_most"] + 1e-9).all()
    exact = (status == "optimal").all(axis=0)
    assert frame["regret_at_most"].values[:, exact] == pytest.approx(regret[:, exact])


@pytest.fixture(scope="module")
def pair():
    """One hardens nothing, and one the line. That costs $2,000, and saves 2,400 kWh."""
    case = knapsack({"a": 100}, [2])
    return {"bare": rescore.solve(case.replace(budget=0)), "firm": rescore.solve(case)}


def test_a_difference_within_the_gaps_is_a_tie(pair, solves, monkeypatch):
    from rescore.tuning._runner import _solve_job

    def loose(*given):
        cube = _solve_job(*given)
        return cube.assign_attrs(status="feasible", bound=0.8 * cube.attrs["objective"], gap=0.2)

    assert rescore.regret(pair, [{}]).summary()["verdict"].to_dict() == {
        "firm": "best",
        "bare": "worse",
    }
    monkeypatch.setattr("rescore.tuning._runner._solve_job", loose)
    found = rescore.regret(pair, [{}])
    assert (found.best, found.ties) == ("firm", ["bare"])
    assert "2 unproven (gap up to 20 %)" in repr(found) and "Tied with it: bare" in repr(found)


@pytest.mark.slow
def test_all_meet_the_futures_faults_and_none_is_named_on_missing_points(pair, solves, tmp_path):
    futures = {"calm": {"faults": [{"name": "breeze", "lines": []}]}, "dear": {"shedding_cost": 5}}
    options = {"out": tmp_path / "r.nc"}
    stopped = rescore.regret(pair, futures, progress=interrupt_at(1), **options)
    assert stopped.best is None and "No plan can be named" in repr(stopped)
    found = rescore.regret(pair, futures, **options)
    assert len(solves) == 4 and found.best == "firm"
    assert found["regret"].values == pytest.approx(np.array([[0, 10_000], [2000, 0]]), abs=0.01)
    for plan in pair:
        assert found.result(plan=plan, future="calm").cube["fault"].values[-1] == "breeze"


@pytest.mark.parametrize(
    ("futures", "message"),
    [
        ({"shedding_cots": [1, 2]}, "did you mean 'shedding_cost'"),
        ({"shedding_cost": 1}, "give a list"),
        ({"low": {"shedding_cost": -1}}, "future low: shedding_cost = -1"),
        ([], "no future"),
        (3, "give a list"),
        ([{"poles": {"s-a": 0}}], "firm cannot be bought in poles"),
        (["recovery/six-node"], "different studies"),
    ],
)
def test_bad_futures_fail_before_any_solve(pair, solves, futures, message):
    with pytest.raises(InputError, match=message):
        rescore.regret(pair, futures)
    assert not solves


def river():
    day, faults = makers.PEAK_ONLY, [{"name": "f", "lines": ["s-a"]}]
    own = {"weirs": ["b"], "generators": [{"bus": "a", "kva": 50}], "gap": 0}
    network = makers.feeder({"a": 10, "b": 80}, ["s-a", "a-b"])
    return own_model.RiverBackup.make_case(feeder=network, scenarios=day, faults=faults, **own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "vary"),
    [
        (makers.six_bus_case, {"max_curtailment": [0, 0.2]}),
        (makers.small_recovery_case, {"shedding_cost": [0.01, 10]}),
        (makers.small_hardening_case, {"shedding_cost": [1, 100]}),
        (makers.small_siting_case, {"load_scale": [0.5, 1]}),
        (makers.small_islanding_case, {"max_new_generators": [1, 2]}),
        (lambda: portfolios.random_portfolio(5, budget=2e5), {"crews": [1, 2]}),
        (river, {"outage_cost": [0.01, 5]}),
    ],
)
def test_in_every_study_a_plan_keeps_its_purchases_and_suits_its_own_case(solves, make, vary):
    swept = rescore.sweep(make(), vary)
    found, ((key, values),) = rescore.regret(swept), vary.items()
    names = ("pv_kw", "hardened", "switch_built", "microgrid", "run_of_river_built", "mobile_units")
    assert found["plan"].size == 2 and found.best
    for plan, value in zip(found["plan"].values, values, strict=True):
        own = swept.result(**{key: value})
        for future in found["future"].values:
            if (there := found.result(plan=plan, future=future)).has_plan:
                assert there.check().ok
                for name in (each for each in names if each in own.cube):
                    assert there.cube[name].values == pytest.approx(own.cube[name].values, rel=1e-4)
                assert there.metrics.get("dg_buses") == own.metrics.get("dg_buses")
            if future == f"{key} = {value}":
                assert there.objective == pytest.approx(own.objective, rel=2e-3)


@pytest.mark.slow
def test_the_command(pair, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name, plan in pair.items():
        plan.save(f"{name}.nc")
    words = "regret bare.nc firm.nc --vary shedding_cost=0.1,1 --workers 1 --json --plot r.html"
    assert main(words.split()) == 0
    found = json.loads(capfd.readouterr().out)
    assert (found["best"], found["plans"][0]["worst_regret"]) == ("bare", pytest.approx(400))
    assert main(["regret", "bare.nc", "firm.nc", "--out", "firm.nc"]) == 2
    assert "an input" in capfd.readouterr().err
