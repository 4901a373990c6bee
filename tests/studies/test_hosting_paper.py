"""Home-Ortiz et al. (2022): replays must match, and Case I lands near."""

import pytest
from marks import few

import rescore
from rescore.papers._tables import compare, replay
from rescore.results._published import published


@pytest.mark.parametrize(("name", "rows"), [("ieee33-I", 12), ("ieee33-II", 6), ("zhang118-I", 7)])
def test_replays_match_to_the_last_digit(name, rows):
    table = replay(rescore.load_case(f"hosting/{name}"))
    assert len(table) == rows
    assert table["match"].all(), table


def test_a_replay_can_fail():
    assert not replay(rescore.load_case("hosting/ieee33-I").replace(load_scale=1))["match"].all()


def test_the_printed_plan_of_case_one_is_within_two_percent_of_our_optimum(case_one):
    plan = rescore.published_plan("hosting/ieee33-I")
    assert plan.check().ok
    assert plan.restoration()["served_pct"].tolist() == [77.66, 83.31, 80.89]
    assert plan.restoration().loc["1", "dark"] == "10, 15, 23, 24, 30"
    assert 0 < 1 - case_one.metrics["shed_kwh"] / plan.metrics["shed_kwh"] < 0.02
    assert 0.98 * 1720 < plan.metrics["pv_kw"] <= 1720


@pytest.mark.slow
def test_a_printed_plan_that_the_case_does_not_admit_is_infeasible():
    case = rescore.load_case("hosting/ieee33-II")
    assert rescore.published_plan(case, "1").check().ok
    assert rescore.published_plan(case.replace(load_scale=1.5), "1").status == "infeasible"
    with pytest.raises(rescore.InputError, match="prints no plan for hosting/ieee33-III"):
        rescore.published_plan("hosting/ieee33-III")


@pytest.mark.parametrize("numeral", few(["III", "I", "V"]))
def test_the_pv_is_within_five_percent_in_all_and_by_island(numeral):
    """Case III is held out of the fit. Its island of 22 misses, by 8 %."""
    table = compare(rescore.solve(f"hosting/ieee33-{numeral}")).loc["Table 5"]
    sizes = table.filter(regex="^(island .*)?pv_mw", axis=0)
    assert len(sizes) == (1 if numeral == "V" else 4)
    off = abs(sizes["ours"] / sizes["published"] - 1)
    assert off.index[off > 0.05].tolist() == ["island 22: pv_mw"] * (numeral == "III")
    assert off.max() < 0.1


def test_on_118_buses_the_thirteen_switches_serve_table_7():
    result = rescore.load_stored("hosting/zhang118-I-thirteen")
    printed = published(result.case.name)["restoration"]["served_pct"]
    assert result.check().ok and result.restoration()["served_pct"].to_dict() == printed


def test_case_one_lands_within_a_point(case_one):
    assert case_one.status == "optimal"
    assert case_one.gap <= 1e-3
    assert case_one.check().ok
    assert [case_one.served_pct[f] for f in "123"] == pytest.approx([77.66, 83.31, 80.89], abs=1)
    assert case_one.metrics["pv_gap"] <= 0.01
    assert case_one.metrics["curtailment_pct"] <= 7 + 1e-4
    row = compare(case_one).loc["Table 3", "fault 1: served_pct"]
    assert row["difference"] == pytest.approx(case_one.served_pct["1"] - 77.66, abs=0.01)
