"""A sound plan passes. Broken in any one way, it fails by the rule for that way."""

import makers
import numpy as np
import pytest

import rescore
from rescore import Result

PEAK = {"t": 2, "scenario": 0}
NOON = {"t": 1, "scenario": 0}


@pytest.fixture(scope="module")
def plan():
    """In fault f: s feeds a; c holds b with a mobile unit's help; d and e are dark."""
    network = makers.feeder(
        {"a": 200, "b": 300, "c": 250, "d": 900, "e": 100},
        ["s-a", "a-b", "b-c", "a-d", "d-e"],
        ties=["a-s", "c-b"],
        kvar_per_kw=0.3,
        has_switch={"d-e": False},
        ampacity_a={"s-a": 150},
    )
    case = makers.six_bus_case(
        feeder=network,
        substation_kva=2500,
        tier1=True,
        faults=[{"name": "f", "lines": ["a-b", "a-d"], "masters": ["c"]}],
    )
    result = rescore.solve(case)
    assert result.restoration().loc["f", ["dark", "mobile"]].tolist() == [
        "d, e",
        "1 from yard to b (3 h)",
    ]
    return result


def test_the_sound_plan_passes(plan):
    assert plan.check().ok
    assert plan.cube.attrs["check_passed"] == 1


BREAKS = [
    ("faulted_line_closed", "closed", {"line": "a-b"}, True),
    ("loop", "closed", {"line": "c-b#2"}, True),
    ("live_joined_to_dark", "energized", {"bus": "e"}, True),
    ("one_reference", "reference", {"bus": "c"}, False),
    ("one_reference", "reference", {"bus": "b"}, True),
    ("reference", "reference", {"bus": "b"}, True),
    ("reference", "reference", {"bus": "s"}, False),
    ("reference", "reference", {"bus": "d"}, True),
    ("masters", "reference", {"bus": "c"}, False),
    ("no_switch", "closed", {"line": "d-e"}, False),
    ("tier1", "closed", {"line": "a-s#2"}, True),
    ("normal_topology", "closed", {"line": "b-c", "fault": "normal"}, False),
    ("one_topology", "closed", {"line": "b-c", "t": 1}, False),
    ("unaffected_bus_dark", "energized", {"bus": "a"}, False),
    ("dark_bus_served", "p_served_kw", {"bus": "d", **PEAK}, 10),
    ("dark_bus_served", "q_served_kvar", {"bus": "d", **PEAK}, -10),
    ("dark_bus_supplies", "p_supply_kw", {"source": "pv", "bus": "e", **NOON}, 10),
    ("load_served", "p_served_kw", {"bus": "b", **PEAK}, 299),
    ("inputs", "p_demand_kw", {"bus": "d", **PEAK}, 0),
    ("inputs", "faulted", {"line": "a-d"}, False),
    ("inputs", "probability", PEAK, 0),
    ("missing_value", "voltage_pu", {"bus": "b", **PEAK}, np.nan),
    ("missing_value", "p_supply_kw", {"source": "dg", "bus": "c", **PEAK}, np.nan),
    ("open_line_flow", "p_flow_kw", {"line": "a-b", **PEAK}, 5),
    ("power_balance", "q_flow_kvar", {"line": "s-a", **PEAK}, 0),
    ("line_rating", "p_flow_kw", {"line": "s-a", **PEAK}, 2600),
    ("voltage_limit", "voltage_pu", {"bus": "b", **PEAK}, 0.94),
    ("voltage_limit", "voltage_pu", {"bus": "b", **PEAK}, 1.06),
    ("voltage_drop", "voltage_pu", {"bus": "b", **PEAK}, 0.99),
    ("reference_voltage", "voltage_pu", {"bus": "c", **PEAK}, 1.01),
    ("substation_rating", "p_supply_kw", {"source": "grid", "bus": "s", **PEAK}, -2501),
    ("substation_rating", "p_supply_kw", {"source": "grid", "bus": "b", **PEAK}, 1),
    ("generator_rating", "p_supply_kw", {"source": "dg", "bus": "c", **PEAK}, 500),
    ("generator_absorbs", "p_supply_kw", {"source": "dg", "bus": "c", **NOON}, -5),
    ("generator_power_factor", "q_supply_kvar", {"source": "dg", "bus": "c", **PEAK}, -300),
    ("capacitor", "q_supply_kvar", {"source": "capacitor", "bus": "b", **PEAK}, 5),
    ("pv_site", "pv_kw", {"bus": "a"}, 50),
    ("pv_available", "p_supply_kw", {"source": "pv", "bus": "b", **PEAK}, 5),
    ("pv_curtailed", "p_curtailed_kw", {"bus": "b", **NOON}, 0),
    ("pv_power_factor", "q_supply_kvar", {"source": "pv", "bus": "b", **NOON}, 200),
    ("pv_schedule", "p_supply_kw", {"source": "pv", "bus": "b", **NOON}, 10),
    ("curtailment_cap", "pv_kw", {"bus": "b"}, 2000),
    ("depot_room", "mobile_units", {}, 2),
    ("mobile_stock", "mobile_units", {}, 0),
    ("mobile_route", "mobile_sent", {"bus": "a"}, 1),
    ("mobile_rating", "mobile_sent", {"bus": "b"}, 0),
    ("mobile_rating", "p_supply_kw", {"source": "mobile", "bus": "b", **PEAK}, 161),
    ("mobile_rating", "p_supply_kw", {"source": "mobile", "bus": "b", "t": 0, "scenario": 0}, 5),
    ("mobile_power_factor", "q_supply_kvar", {"source": "mobile", "bus": "b", **PEAK}, 121),
    ("ac_power_flow", "p_served_kw", {"bus": "b", **PEAK}, 1e6),
]


@pytest.mark.parametrize(("rule", "variable", "where", "value"), BREAKS)
def test_a_broken_plan_fails(plan, rule, variable, where, value):
    cube = plan.cube.copy(deep=True)
    fault = {"fault": "f"} if "fault" in cube[variable].dims else {}
    cube[variable].loc[fault | where] = value
    report = Result(cube, plan.case).check()
    assert not report.ok
    assert rule in {each.rule for each in report.violations}, report


def test_a_violation_gives_its_place_and_size(plan):
    cube = plan.cube.copy(deep=True)
    cube["p_served_kw"].loc[{"bus": "d", "fault": "f", **PEAK}] = 12.5
    report = Result(cube, plan.case).check()
    assert "a dark bus is served by 12.5 kW (bus d, fault f, period 2, scenario 0)" in repr(report)


@pytest.mark.parametrize("variable", ["p_supply_kw", "q_supply_kvar"])
@pytest.mark.parametrize("amount", [10, -10])
@pytest.mark.parametrize("source", ["hydro", "storage"])
def test_power_from_a_source_that_the_case_lacks_fails(plan, variable, amount, source):
    cube = plan.cube.reindex(source=[*plan.cube["source"].values, source], fill_value=0)
    assert Result(cube, plan.case).check().ok
    place = {"bus": "s", "fault": "f", **PEAK}
    cube[variable].loc[place | {"source": source}] = amount
    cube[variable].loc[place | {"source": "grid"}] -= amount  # So the balance holds.
    (violation,) = Result(cube, plan.case).check().violations
    assert violation.rule == "unclaimed_supply"
    assert f"by 10.0 kVA (source {source}, bus s, fault f" in violation.message


def test_too_large_a_fleet_fails(plan):
    report = Result(plan.cube, plan.case.replace(max_mobile_units=0)).check()
    assert [each.rule for each in report.violations] == ["fleet_size"]


def test_a_part_of_a_cube_is_refused(plan):
    with pytest.raises(rescore.InputError, match="check it whole"):
        Result(plan.cube.isel(bus=[0, 1]), plan.case).check()
    with pytest.raises(rescore.InputError, match="lacks the variable reference"):
        Result(plan.cube.drop_vars("reference"), plan.case).check()


def test_ac_deviations_by_hand():
    """1 MW through 1 ohm at 10 kV: v (1 − v) = 0.01, and the source gives 1 / v."""
    network = makers.feeder(
        {"a": 0, "b": 1000},
        ["s-a", "a-b"],
        r_ohm={"s-a": 0},
        x_ohm={"s-a": 0, "a-b": 0},
        ampacity_a={"a-b": 57.8},
    )
    case = makers.case(
        network,
        generators=[{"bus": "a", "kva": 1000}],
        faults=[{"name": "f", "lines": ["s-a"], "masters": ["a"]}],
        substation_kva=1000,
        min_voltage_pu=0.98994,
    )
    report, v = rescore.solve(case).check(), (1 + 0.96**0.5) / 2
    assert report.ok
    assert {each.kind: each.size for each in report.deviations} == pytest.approx(
        {
            "voltage_error": 0.98**0.5 - v,
            "undervoltage": 0.98994 - v,
            "master_overload": 1000 / v - 1000,
            "substation_overload": 1000 / v - 1000,
            "overcurrent": 100 / 3**0.5 / v - 57.8,
        },
        rel=1e-3,
    )
