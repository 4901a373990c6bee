"""A sound hardening plan, broken in any one way, fails by the rule for that way."""

import pytest
from marks import few

from rescore import Result

BAD = {"t": 1, "scenario": 1, "fault": "bad"}
YEAR = {"t": 1, "scenario": 3, "fault": "normal"}


def broken_rules(cube, case):
    return {each.rule for each in Result(cube, case).check().violations}


@pytest.mark.parametrize(
    ("rule", "variable", "place", "value"),
    few(
        [
            ("faulted_line_closed", "hardened", {"line": "s-a"}, False),
            ("inputs", "faulted", {"line": "a-b", "fault": "bad"}, False),
            ("inputs", "damaged", {"line": "s-a", "fault": "bad"}, False),
            ("tie_not_built", "tie_built", {"line": "s-d"}, False),
            ("not_on_offer", "hardened", {"line": "c-e"}, True),
            ("not_on_offer", "tie_built", {"line": "b-c"}, True),
            ("generator_limit", "dg_kw", {"bus": "e"}, 200),
            ("dg_site", "dg_kw", {"bus": "c"}, 250),
            ("reference", "dg_kw", {"bus": "c"}, 0),
            ("reference", "mobile_sent", {"bus": "e"}, 0),
            ("whole_fleet", "mobile_units", {}, 0),
            ("units_per_bus", "mobile_sent", {"bus": "e", "fault": "bad"}, 4),
            ("generator_rating", "p_supply_kw", {"source": "dg", "bus": "c", **BAD}, 201),
            ("generator_power_factor", "q_supply_kvar", {"source": "dg", "bus": "c", **BAD}, 151),
            ("generator_absorbs", "q_supply_kvar", {"source": "dg", "bus": "c", **BAD}, -1),
            ("mobile_power_factor", "q_supply_kvar", {"source": "mobile", "bus": "e", **BAD}, 16),
            ("export", "q_supply_kvar", {"source": "grid", "bus": "s", **BAD}, -1),
            ("load_served", "q_served_kvar", {"bus": "e", **BAD}, 0),
            ("load_served", "p_served_kw", {"bus": "a", **BAD}, 310),
            ("voltage_limit", "voltage_pu", {"bus": "e", **BAD}, 1.06),
            ("one_topology", "closed", {"line": "s-d", "t": 1, "fault": "mild"}, False),
        ],
        6,
    ),
)
def test_a_broken_plan_fails(hardened, rule, variable, place, value):
    assert hardened.check().ok
    cube = hardened.cube.copy(deep=True)
    cube[variable].loc[place] = value
    assert rule in broken_rules(cube, hardened.case)


@pytest.mark.parametrize(("place", "allowed"), [(BAD, True), (YEAR, False)])
def test_load_is_shed_only_in_a_storm(hardened, place, allowed):
    cube = hardened.cube.copy(deep=True)
    for name in ("p_served_kw", "q_served_kvar"):
        cube[name].loc[{"bus": "a", **place}] *= 0.5
    assert ("load_served" not in broken_rules(cube, hardened.case)) == allowed


def test_the_budget_and_given_investments_bind(hardened):
    assert broken_rules(hardened.cube, hardened.case.replace(budget=10000)) == {"budget"}
    given = hardened.case.replace(investments={"mobile_units": {"yard": 1}})
    assert broken_rules(hardened.cube, given) == {"investments"}


def test_ac_power_flow_holds_a_reference_where_the_plan_does(hardened):
    cube = hardened.cube.copy(deep=True)
    cube["voltage_pu"].loc[{"bus": "e", **BAD}] = 1.03
    report = Result(cube, hardened.case).check()
    assert report.ok
    assert report.ac["voltage_pu"].sel(bus="e", **BAD) == pytest.approx(1.03)
