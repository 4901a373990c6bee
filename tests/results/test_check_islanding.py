"""A sound islanding plan, broken in any one way, fails by the rule for that way."""

import pytest
from marks import few

from rescore import Result

NIGHT = {"t": 0, "scenario": 0, "fault": "head"}
PEAK = {"t": 2, "scenario": 0, "fault": "normal"}


def broken_rules(cube, case):
    return {each.rule for each in Result(cube, case).check().violations}


@pytest.mark.parametrize(
    ("rule", "variable", "place", "value"),
    few(
        [
            ("current_of_flow", "current_a", {"line": "s-a", **PEAK}, 100),
            ("voltage_limit", "voltage_pu", {"bus": "e", **PEAK}, 0.94),
            ("loop", "closed", {"fault": "normal"}, True),
            ("loop", "closed", {"fault": "head"}, True),
            ("unaffected_bus_dark", "energized", {"bus": "e", "fault": "normal"}, False),
            ("generator_limit", "dg_kw", {"bus": list("bcde")}, 300),
            ("wind_site", "wind_kw", {"bus": "a"}, 5),
            ("wind_available", "p_supply_kw", {"source": "wind", "bus": "e", **NIGHT}, 91),
            ("wind_absorbs", "q_supply_kvar", {"source": "wind", "bus": "e", **NIGHT}, 1),
            ("storage_rating", "p_supply_kw", {"source": "storage", "bus": "b", **NIGHT}, 1),
            ("storage_refilled", "p_supply_kw", {"source": "storage", "bus": "c"}, 1),
        ],
        4,
    ),
)
def test_a_broken_plan_fails(islanded, rule, variable, place, value):
    cube = islanded.cube.copy(deep=True)
    cube[variable].loc[place] = value
    assert rule in broken_rules(cube, islanded.case)


def test_the_cases_limits_bind(islanded):
    case = islanded.case
    assert broken_rules(islanded.cube, case) == set()
    assert broken_rules(islanded.cube, case.replace(islands=2)) == {"island_count"}
    assert broken_rules(islanded.cube, case.replace(normal_power_factor=1)) == {
        "generator_power_factor"
    }
    assert broken_rules(islanded.cube, case.replace(ampacity_a=20)) == {"line_rating"}
