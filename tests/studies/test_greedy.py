"""The first plans, which no solver has seen, against the whole model."""

import math

import makers
import pytest
from marks import few
from portfolios import chain

import rescore
from rescore.labs import moment_of
from rescore.methods.restoration._method import ByFault


def first_plan(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("rescore.solvers.TwoStage.close_gap", lambda *_: None)
        patch.setattr("rescore.solvers.TwoStage.settle_equipment", lambda *_: None)
        patch.setattr(ByFault, "_simplest", lambda self: self.stages.plans)
        return rescore.solve(case)


@pytest.mark.parametrize("make", [makers.random_recovery_case, makers.tight_recovery_case])
@pytest.mark.parametrize("seed", few(range(200, 208), 1))
def test_a_first_plan_keeps_every_rule_and_beats_no_bound(make, seed, monkeypatch):
    case = make(seed)
    first, best = first_plan(case, monkeypatch), rescore.solve(case, method="extensive")
    if first.has_plan:
        metrics = first.metrics
        assert first.check().violations == ()
        assert first.objective >= best.bound - 1e-3
        costs = metrics["investment"] + metrics["shedding_cost"] + metrics["risk_cost"]
        assert first.objective == pytest.approx(costs)
    assert first.has_plan == best.has_plan


def test_storage_and_demand_response_are_in_the_first_plan(monkeypatch):
    """The generator gives 350 kW, of the 400 kW that bus c takes in the second half of the day."""
    day = {
        "hours": [12, 12],
        "probability": [[1]] * 2,
        "levels": {"load": [[0.5], [1]], "pv": [[0]] * 2},
    }
    faults, unit = [{"name": "1", "lines": ["b-c"]}], {"bus": "c", "kva": 350}
    case = makers.recovery_case(chain(), scenarios=day, faults=faults, generators=[unit])
    depot = {"name": "yard", "max_units": 2, "travel_h": {"c": 1}}
    plans = [
        first_plan(case.replace(**each), monkeypatch)
        for each in ({}, {"depots": [depot]}, {"demand_response": 0.3})
    ]
    assert [round(each.served_pct["1"]) for each in plans] == [43, 100, 100]
    assert all(each.check().ok for each in plans) and plans[1].metrics["trips"] == 1


def test_branch_exchange_finds_a_back_feed_that_greed_misses(monkeypatch):
    """With 2-3 down, only few arrangements of the sandbox's feeder keep every voltage."""
    case = moment_of(rescore.load_case("hosting/ieee33-I"))
    case = case.replace(faults=[{"name": "1", "lines": ["2-3"]}])
    assert first_plan(case, monkeypatch).served_pct["1"] == pytest.approx(100)
    monkeypatch.setattr("rescore.methods.greedy._forests.Restorer._reconfigured", lambda _: 0)
    assert first_plan(case, monkeypatch).served_pct["1"] < 100


@pytest.mark.parametrize("make", [makers.case, makers.recovery_case, makers.hardening_case])
def test_a_solve_that_stops_at_its_first_plan_has_closed_the_tie(make, time_out):
    own = {"existing_ties": ["s-c"]} if make is makers.hardening_case else {}
    case = make(chain(ties=["s-c"]), faults=[{"name": "1", "lines": ["a-b"]}], **own)
    seen, stop = [], time_out()
    result = rescore.solve(case, progress=lambda now: (seen.append(now.objective), stop(now)))
    assert next(each for each in seen if not math.isnan(each)) == pytest.approx(result.objective)
    assert result.served_pct["1"] == pytest.approx(100) and result.check().ok
