import math
import signal

import brute_force
import makers
import numpy as np
import pyomo.environ as pyo
import pytest
from marks import few

import rescore
from rescore.methods.general import _decomposition
from rescore.solvers import solve_model
from rescore.solvers._solver import Solution


@pytest.mark.parametrize(
    "settings",
    few([{}, {"shedding_cost": 0.02}, {"min_voltage_pu": 0.975, "max_curtailment": 0.3}]),
    ids=["shedding first", "PV first", "tight voltage"],
)
def test_against_brute_force(settings):
    case = makers.six_bus_case(**settings)
    best = brute_force.optimum(case)
    for method, solver in [
        ("extensive", "highs"),
        *(("auto", s) for s in ("highs", "scip", "glpk")),
    ]:
        result = rescore.solve(case, method=method, solver=solver)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, abs=0.01)


def objective_from_cube(result):
    cube, case = result.cube, result.case
    weight = cube["probability"] * cube["hours"] * cube["fault_probability"]
    shed = np.hypot(
        cube["p_demand_kw"] - cube["p_served_kw"], cube["q_demand_kvar"] - cube["q_served_kvar"]
    )
    by_bus = (weight * shed).sum(["t", "scenario", "fault"]).to_series()
    cost = sum(
        case.shedding_cost * case.priorities.get(bus, 1) * kvah for bus, kvah in by_bus.items()
    )
    return cube["pv_kw"].sum().item() - cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_auto_agrees_with_extensive(seed):
    case = makers.random_case(seed)
    whole = rescore.solve(case, method="extensive")
    auto = rescore.solve(case, solver=["highs", "highs", "scip", "glpk"][seed % 4])
    assert auto.status == whole.status
    if auto.status == "infeasible":
        assert "at best" in auto.reason
        return
    assert auto.status == "optimal"
    for result in (auto, whole):
        assert result.check().ok, result.check()
        assert objective_from_cube(result) == pytest.approx(whole.objective, abs=0.01, rel=1e-7)
        assert result.objective == pytest.approx(whole.objective, abs=0.01, rel=1e-7)
    assert auto.metrics["pv_kw"] == pytest.approx(whole.metrics["pv_kw"], abs=0.1)
    assert auto.metrics["mobile_units"] == whole.metrics["mobile_units"]

    # Every bound ever shown holds, also where a loose gap ends the search early.
    seen = []
    loose = rescore.solve(case.replace(pv_gap=0.2), gap=0.3, progress=seen.append)
    assert min(loose.bound, *(now.bound for now in seen)) >= whole.objective - 0.01
    if whole.metrics["pv_kw"] - whole.objective <= loose.metrics["pv_kw"] - loose.objective + 1e-6:
        assert loose.metrics["pv_bound_kw"] >= whole.metrics["pv_kw"] - 0.01


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_a_loose_gap_hides_no_pv(small, method):
    loose = rescore.solve(small.case.replace(shedding_cost=1e5), gap=0.01, method=method)
    assert loose.metrics["pv_kw"] == pytest.approx(small.metrics["pv_kw"], abs=0.01)
    assert loose.metrics["pv_gap"] == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_a_generous_curtailment_cap_leaves_no_relaxation_unbounded():
    case = makers.six_bus_case(scenarios=None, max_curtailment=0.9, periods=8, gap=1e-4)
    auto, whole = (rescore.solve(case, method=method) for method in ("auto", "extensive"))
    assert auto.objective == pytest.approx(whole.objective, rel=1e-4)


def test_the_built_model_can_be_extended(small):
    model = rescore.build_model(small.case)
    model.grant = pyo.Constraint(expr=model.pv_kw <= 100)
    outcome = solve_model(model, gap=0)
    assert outcome.objective == pytest.approx(small.objective - small.metrics["pv_kw"] + 100)


def test_no_time_gives_no_plan(small):
    result = rescore.solve(small.case, time_limit=1e-6)
    assert (result.status, result.served_pct, result.metrics) == ("no_plan", {}, {})
    assert "time limit" in result.reason
    assert math.isnan(result.objective)
    assert not result.check().ok


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["restoring each fault", "bounding each fault"])
def test_ctrl_c_keeps_a_checked_plan_and_a_true_bound(case_one, stage):
    pressed = []

    def press(now):
        if now.stage == stage and not pressed:
            pressed.append(now)
            signal.raise_signal(signal.SIGINT)

    result = rescore.solve(case_one.case, progress=press)
    assert result.status == "feasible"
    assert "Ctrl-C" in result.reason
    assert result.check().ok
    assert pressed[0].objective - 0.01 <= result.objective <= case_one.bound
    assert result.bound >= case_one.objective
    assert result.metrics["pv_bound_kw"] >= case_one.metrics["pv_kw"]


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_a_start_is_the_first_plan(small, method):
    seen = []
    rescore.solve(small.case, method=method, start=small, progress=seen.append)
    first = next(now for now in seen if not math.isnan(now.objective))
    assert (first.stage, first.objective) == ("the given start", pytest.approx(small.objective))


@pytest.mark.slow
def test_a_start_that_no_longer_works_is_passed_over_and_a_foreign_one_refused(small, case_one):
    weaker = small.case.replace(generators=[{"bus": "c", "kva": 300}])
    assert rescore.solve(weaker, start=small).objective == pytest.approx(
        rescore.solve(weaker).objective
    )
    with pytest.raises(rescore.InputError, match="other buses"):
        rescore.solve(small.case, start=case_one)


@pytest.mark.slow
def test_districts_improve_a_plan_that_the_solver_had_no_time_for(case_one, monkeypatch):
    """As on large feeders: the fault's own solve ends with nothing better than its start."""
    real, districts = _decomposition._Decomposition._solve, _decomposition.improve_by_districts
    improved = []

    def stalled(self, name, solver, alone, inactive, **options):
        if (start := options.get("start")) is None or len(improved) >= 3:
            return real(self, name, solver, alone, inactive, **options)
        return Solution(start, alone.value(start))

    def spy(solver, structure, name, problem, inactive, x, seeds):
        better = districts(solver, structure, name, problem, inactive, x, seeds)
        improved.append(problem.admits(better) and problem.value(better) > problem.value(x))
        return better

    monkeypatch.setattr(_decomposition._Decomposition, "_solve", stalled)
    monkeypatch.setattr(_decomposition, "improve_by_districts", spy)
    result = rescore.solve(case_one.case)
    assert improved[:3] == [True] * 3
    assert result.objective == pytest.approx(case_one.objective, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize(
    ("line", "settings", "reason"),
    [
        # The squared voltage is 1 − 0.02 × 1 MW.
        ({}, {"min_voltage_pu": 0.995}, "bus a is 0.9899 pu, 0.0051 below min_voltage_pu"),
        ({"tap_ratio": {"s-a": 1.1}}, {}, "bus a is 1.0909 pu, 0.0409 above max_voltage_pu"),
        (
            {},
            {"substation_kva": 700},
            "substation at bus s exceeds its rating (substation_kva) by 300.0",
        ),
        ({"ampacity_a": {"s-a": 50}}, {}, "line s-a exceeds its rating (ampacity_a) by 134.0 kVA"),
        ({}, {"substation_kva": 700, "pv_sizing": "normal_only"}, "by 300.0 kVA"),
        ({}, {"load_scale": 100}, "below 0.5 pu"),
    ],
)
def test_an_infeasible_case_names_limit_place_and_amount(method, line, settings, reason):
    result = rescore.solve(
        makers.case(makers.feeder({"a": 1000}, ["s-a"], **line), **settings), method=method
    )
    assert result.status == "infeasible"
    assert result.reason.startswith("normal operation")
    assert reason in result.reason


def test_a_fault_that_cannot_be_survived_is_named():
    """Bus a stays within its limit only while the generator behind it helps."""
    network = makers.feeder({"a": 1000, "b": 0}, ["s-a", "a-b"])
    faults = [{"name": "mild", "lines": []}, {"name": "storm", "lines": ["a-b"]}]
    case = makers.case(
        network, generators=[{"bus": "b", "kva": 900}], faults=faults, min_voltage_pu=0.995
    )
    assert rescore.solve(case).reason.startswith(
        "fault storm, period 0, scenario 0: at best, the voltage at bus a is 0.9899"
    )
