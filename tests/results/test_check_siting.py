"""A sound siting plan, broken in any one way, fails by the rule for that way."""

import pytest
from marks import few

import rescore
from rescore import Result

LATE = {"t": 4, "scenario": 0, "fault": "cut"}
SITE = {"bus": "b", **LATE}


def broken_rules(cube, case):
    return {each.rule for each in Result(cube, case).check().violations}


@pytest.mark.parametrize(
    ("rule", "variable", "place", "change"),
    few(
        [
            ("microgrid_site", "microgrid", {"bus": "e"}, True),
            ("microgrid_count", "microgrid", {"bus": "a"}, True),
            ("reference", "microgrid", {"bus": "b"}, False),
            ("microgrid_link", "p_supply_kw", {**SITE, "t": 0, "source": "microgrid"}, 5),
            ("microgrid_balance", "microgrid_kw", {**SITE, "part": "generator"}, -5),
            ("local_load", "microgrid_kw", {**SITE, "part": "load"}, 5),
            ("microgrid_generator", "dg_kw", {"bus": "b"}, -5),
            ("microgrid_pv", "microgrid_kw", {**SITE, "part": "pv"}, 5),
            ("microgrid_wind", "microgrid_kw", {**SITE, "part": "wind"}, -5),
            ("storage_refilled", "microgrid_kw", {**SITE, "t": 5, "part": "storage"}, 5),
            ("storage_empty", "microgrid_kw", {**SITE, "part": "storage"}, 150),
            ("resilience", "resilience_kw", {"t": 0, "fault": "cut"}, 5),
            ("switching_time", "closed", {"line": "c-d", "t": 1, "fault": "cut"}, True),
            ("switching_time", "linked_s", {"bus": "b", "fault": "grid"}, 3600),
            ("operated_once", "closed", {"line": "c-d", "t": 5, "fault": "cut"}, False),
            ("one_at_a_time", "operated_s", {"line": "c-d", "fault": "cut"}, -30),
            ("loop", "closed", {"line": "c-d", "t": 5, "fault": "grid"}, True),
            ("tap", "tap_ratio", {"line": "b-c", "t": 4, "fault": "cut"}, 0.003),
            ("tap", "tap_ratio", {"line": "b-c", "t": 4, "fault": "cut"}, 0.025),
            ("voltage_drop", "tap_ratio", {"line": "b-c", "t": 4, "fault": "cut"}, 0.00625),
            ("current_of_flow", "current_a", {"line": "b-c", **LATE}, 10),
        ],
        6,
    ),
)
def test_a_broken_plan_fails(sited, rule, variable, place, change):
    cube = sited.cube.copy(deep=True)
    cube[variable].loc[place] = (
        change if type(change) is bool else cube[variable].loc[place] + change
    )
    assert rule in broken_rules(cube, sited.case)


def test_the_cases_limits_bind(sited):
    assert broken_rules(sited.cube, sited.case) == set()
    assert broken_rules(sited.cube, sited.case.replace(max_operations=2)) == {"operation_limit"}
    assert broken_rules(sited.cube, sited.case.replace(max_capacity_kw=200)) == {"capacity"}
    assert broken_rules(sited.cube, sited.case.replace(remote_link=False)) == {"one_at_a_time"}


def test_an_ac_methods_cube_is_its_power_flow(sited):
    assert "loss_error" in {each.kind for each in sited.check().deviations}
    assert rescore.solve(sited.case, method="t-hm").check().deviations == ()
