"""Home-Ortiz et al. (2022): replays must match, and Case I lands near."""

import pytest

import rescore
from rescore.papers._tables import compare, replay
from rescore.results._published import published
from rescore.solvers import solve_model


@pytest.mark.parametrize(("name", "rows"), [("ieee33-I", 12), ("ieee33-II", 6), ("zhang118-I", 7)])
def test_replays_match_to_the_last_digit(name, rows):
    table = replay(rescore.load_case(f"hosting/{name}"))
    assert len(table) == rows
    assert table["match"].all(), table


def test_a_replay_can_fail():
    assert not replay(rescore.load_case("hosting/ieee33-I").replace(load_scale=1))["match"].all()


@pytest.mark.slow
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
