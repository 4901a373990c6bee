"""Home-Ortiz et al. (2022): replays must match, solves land near, claims hold."""

from functools import cache

import pytest

import rescore
from rescore.results import compare, replay
from rescore.results._papers._tables import published
from rescore.solvers import solve_model


@cache
def solved(name):
    return rescore.solve(f"hosting/ieee33-{name}")


@pytest.mark.parametrize(("name", "rows"), [("ieee33-I", 12), ("ieee33-II", 6), ("zhang118-I", 7)])
def test_replays_match_to_the_last_digit(name, rows):
    table = replay(rescore.load_case(f"hosting/{name}"))
    assert len(table) == rows
    assert table["match"].all(), table


def test_a_replay_can_fail():
    assert not replay(rescore.load_case("hosting/ieee33-I").replace(load_scale=1))["match"].all()


@pytest.mark.parametrize("name", ["ieee33-I", "ieee33-II"])
def test_the_published_plans_keep_our_constraints(name):
    case = rescore.load_case(f"hosting/{name}")
    plan, model = published(case.name)["restoration"], rescore.build_model(case)
    for fault in case.faults:
        state, dark = model.state[fault.name], plan["dark"][fault.name]
        opened = [*fault.lines, *plan["opened"][fault.name]]
        closed = case.feeder._closed_lines(opened, plan["closed"][fault.name])
        for bus, live in state.live.items():
            live.fix(int(bus not in dark))
        for line, carries in state.carries.items():
            carries.fix(int(any(each.name == line and each.to_bus not in dark for each in closed)))
        for route, sent in state.sent.items():
            sent.fix(plan["mobile"][fault.name].count(list(route)))
    assert solve_model(model, time_limit=60).status == "optimal"


def test_case_one_lands_within_a_point(case_one):
    assert case_one.status == "optimal"
    assert case_one.gap <= 1e-3
    assert case_one.check().ok
    assert [case_one.served_pct[f] for f in "123"] == pytest.approx([77.66, 83.31, 80.89], abs=1)
    assert case_one.metrics["pv_gap"] <= 0.01
    assert case_one.metrics["curtailment_pct"] <= 7 + 1e-4
    row = compare(case_one).loc["Table 3", "fault 1: served_pct"]
    assert row["difference"] == pytest.approx(case_one.served_pct["1"] - 77.66, abs=0.01)


@pytest.mark.parametrize("name", ["II", "III", "IV", "V"])
def test_the_other_cases_are_proven_and_checked(name):
    assert solved(name).status == "optimal"
    assert solved(name).check().ok


def test_mobile_generators_restore_more(case_one):
    assert solved("III").metrics["mobile_units"] == 0
    assert all(case_one.served_pct[f] > solved("III").served_pct[f] for f in "123")


def test_pv_sized_without_faults_is_several_times_larger_and_mostly_curtailed(case_one):
    assert solved("V").metrics["pv_kw"] > 3 * case_one.metrics["pv_kw"] > 0
    assert solved("V").metrics["curtailment_pct"] > 60


def test_118_buses_with_the_switches_of_table_7_serve_what_it_prints():
    case = rescore.load_case("hosting/zhang118-I-thirteen")
    table = published(case.name)["restoration"]
    assert set(case.switches) == {line for lines in table["opened"].values() for line in lines}
    result = rescore.solve(case, time_limit=200)
    assert result.check().ok
    served = result.restoration()["served_pct"].to_dict()
    assert served.pop("2") > table["served_pct"].pop("2")
    assert served == table["served_pct"]
