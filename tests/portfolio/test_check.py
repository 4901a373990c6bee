"""The check finds each rule broken in a cube that was sound."""

import pytest
from portfolios import chain, portfolio

import rescore


@pytest.fixture(scope="module")
def plan():
    site = {"bus": "c", "storage_kw": 400, "storage_kwh": 2700}
    case = portfolio(chain(), [["s-a", "a-b"]], storage_sites=[site], switches=["a-b"], fuel_h=9)
    prices = {"storage_kw_cost": 1, "storage_kwh_cost": 0, "budget": 15_400}
    result = rescore.solve(case.replace(**prices, generators=[{"bus": "c", "kva": 500}]))
    assert result.check().ok and result.metrics["capital_cost"] == 15_400
    return result


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"crews": 0}, "crews"),
        ({"repair_h": 7}, "repair_time"),
        ({"fuel_h": 1}, "fuel"),
        ({"budget": 15_000}, "budget"),
        ({"switch_sites": []}, "not_on_offer"),
        ({"storage_efficiency": 0.1}, "storage_empty"),
        ({"target_shed_kwh": 10}, "target"),
        ({"customers": {"a": 1}}, "inputs"),
    ],
)
def test_a_plan_fails_a_stricter_case(plan, changes, rule):
    report = rescore.Result(plan.cube, plan.case.replace(**changes)).check()
    assert rule in [each.rule for each in report.violations]


@pytest.mark.parametrize(
    ("name", "place", "value", "rule"),
    [
        ("repair_start_h", {"line": "s-a"}, 0, "crews"),
        ("repair_start_h", {"line": "a-b"}, 1, "repair_time"),
        ("repaired", {"line": "s-a", "t": 1}, True, "repair_time"),
        ("faulted", {"line": "s-a", "t": 1}, False, "inputs"),
        ("energized", {"bus": "b", "t": 0}, True, "isolation"),
        ("switch_built", {"line": "b-c"}, False, "no_switch"),
    ],
)
def test_a_changed_cube_fails(plan, name, place, value, rule):
    cube = plan.cube.copy(deep=True)
    cube[name].loc[place] = value
    assert rule in [each.rule for each in rescore.Result(cube, plan.case).check().violations]


def test_a_saved_plan_opens_whole(plan, tmp_path):
    plan.save(tmp_path / "plan.nc")
    opened = rescore.load_result(tmp_path / "plan.nc")
    assert opened.check().ok and repr(opened) == repr(plan)
    assert opened.switching().equals(plan.switching())
