"""Ghasemi et al. (2021): replays, and the claims that hold."""

import pytest

import rescore
from rescore.results import compare, replay


@pytest.fixture(scope="module")
def solved():
    return {n: rescore.solve(f"hardening/ieee33-{n}") for n in ("1", "2", "3", "4", "2-raised")}


@pytest.mark.parametrize(
    ("name", "rows"), [("1", 6), ("2", 6), ("3", 6), ("4", 6), ("4-no-grid", 2)]
)
def test_the_papers_plans_replay(name, rows):
    table = replay(rescore.load_case(f"hardening/ieee33-{name}"))
    assert table["match"].tolist() == [True] * rows


def test_the_damaged_lines():
    def counts(name):
        return replay(rescore.load_case(name)).filter(like="damaged", axis=0)["ours"].tolist()

    assert counts("hardening/ieee33-2") == [3, 8, 15]
    assert counts("hardening/zhang118") == [5, 12, 32]  # The paper's last is 37.


def test_a_replay_fails_on_the_annual_factor_of_equation_3():
    table = replay(rescore.load_case("hardening/ieee33-2").replace(annual_factor=None))
    assert not table.loc["Table 5", "match"].any()


def test_each_case_is_proven_and_checked(solved):
    for result in solved.values():
        assert result.status == "optimal" and result.gap <= 1e-3
        report = result.check()
        assert report.ok
        assert max(each.size for each in report.deviations if each.unit == "pu") < 0.003


def test_the_claims(solved):
    one, two, three, four, raised = (result.metrics for result in solved.values())
    for plain, tied in [(one, two), (three, four)]:
        assert tied["hardening_cost"] < plain["hardening_cost"]
        assert tied["emergency_cost"] < plain["emergency_cost"]
    assert [each["new_generators"] for each in (one, two, four)] == [4, 4, 0]
    assert raised["investment"] < two["investment"]
    assert raised["emergency_cost"] < two["emergency_cost"]


def test_the_cubes_energy_gives_the_metrics_costs(solved):
    result = solved["2"]
    cube, case = result.cube, result.case
    hours = cube["hours"] * cube["probability"]
    shed = ((cube["p_demand_kw"] - cube["p_served_kw"]) * hours * cube["fault_probability"]).sum(
        ["t", "scenario", "fault"]
    )
    cost = sum(14 * case.priorities.get(bus, 1) * kwh for bus, kwh in shed.to_series().items())
    assert result.metrics["emergency_cost"] == pytest.approx(cost, rel=1e-5)
    kwh = (
        (cube["p_supply_kw"] * hours).sel(fault="normal").sum(["bus", "t", "scenario"]).to_series()
    )
    assert result.metrics["normal_cost"] == pytest.approx(364 * (0.11 * kwh.grid + 0.075 * kwh.dg))
    assert compare(result).loc[("Table 5", "investment"), "published"] == 205720


def test_the_stored_result_without_the_grid_is_sound():
    result = rescore.load_stored("hardening/ieee33-4-no-grid")
    assert result.status == "optimal" and result.check().ok
    assert result.cube["p_supply_kw"].sel(source="grid", fault="20%").max() == pytest.approx(0)
    assert result.metrics["new_generators"] == 4
