"""Hardening's bundled cases at full size, solved anew: `python -m pytest benchmarks/papers`."""

import pytest

import rescore
from rescore.papers._tables import compare


@pytest.fixture(scope="module")
def solved():
    return {n: rescore.solve(f"hardening/ieee33-{n}") for n in ("1", "2", "3", "4", "2-raised")}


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
    assert two["emergency_cost"] < one["emergency_cost"]
    assert [each["new_generators"] for each in (one, two, three, four)] == [4, 4, 3, 0]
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
    assert result.metrics["emergency_cost"] == pytest.approx(0.5 * cost, rel=1e-5)
    kwh = (
        (cube["p_supply_kw"] * hours).sel(fault="normal").sum(["bus", "t", "scenario"]).to_series()
    )
    assert result.metrics["normal_cost"] == pytest.approx(
        0.5 * 364 * (0.11 * kwh.grid + 0.075 * kwh.dg)
    )
    assert compare(result).loc[("Table 5", "investment"), "published"] == 205720
