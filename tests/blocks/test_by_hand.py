"""One small case for each constraint, with an answer that a pencil gives."""

import math

import makers
import numpy as np
import pytest
from makers import case, feeder
from marks import few

import rescore
from rescore.model._supply import chords


@pytest.fixture(params=["auto", "extensive"])
def solve(request):
    def run(problem):
        result = rescore.solve(problem, method=request.param)
        assert result.status == "optimal"
        assert result.check().ok, result.check()
        return result

    return run


def day(load, pv, hours=None):
    """A period for each entry."""
    levels = {"load": [[each] for each in load], "pv": [[each] for each in pv]}
    return {
        "hours": hours or [24 / len(load)] * len(load),
        "probability": [[1]] * len(load),
        "levels": levels,
    }


def dark(result, fault="f"):
    return result.restoration().loc[fault, "dark"]


def test_chords_lie_inside_the_circle_and_touch_it():
    angles = np.linspace(-np.pi, np.pi, 1601)
    reach = (np.array(chords(16)) @ [np.cos(angles), np.sin(angles)]).max(axis=0)
    assert (reach.min(), reach.max()) == pytest.approx((1, 1 / math.cos(math.pi / 16)))


def test_voltage_drop_with_a_regulator_and_a_capacitor(solve):
    network = feeder({"a": 1000}, ["s-a"], kvar_per_kw=0.5, tap_ratio={"s-a": 1.02}).model_dump()
    network["buses"][1]["capacitor_kvar"] = 200
    voltage = solve(case(network)).cube["voltage_pu"].sel(bus="a").item()
    assert voltage**2 == pytest.approx(1.02**2 - 0.02 * (1.0 + 0.3))


@pytest.mark.parametrize("power_factor", [1, 0.95])
def test_voltage_rise_limits_pv(solve, power_factor):
    settings = {"pv_buses": ["a"], "max_curtailment": 0, "substation_kva": 5e4}
    result = solve(case(feeder({"a": 100}, ["s-a"]), pv_power_factor=power_factor, **settings))
    output_mw = ((1.05**2 - 1) / 0.02 + 0.1) / (1 - math.tan(math.acos(power_factor)))
    assert result.metrics["pv_kw"] == pytest.approx(1e3 * output_mw / 0.5)


def test_ratings_limit_pv(solve):
    settings = {"pv_buses": ["a"], "max_curtailment": 0, "substation_kva": 900}
    by_substation = solve(case(feeder({"a": 100}, ["s-a"]), **settings))
    assert by_substation.metrics["pv_kw"] == pytest.approx((900 + 100) / 0.5)
    by_line = solve(case(feeder({"a": 100}, ["s-a"], ampacity_a={"s-a": 20}), **settings))
    assert by_line.metrics["pv_kw"] == pytest.approx((math.sqrt(3) * 10 * 20 + 100) / 0.5)


@pytest.mark.parametrize("sun_scale", [1, 1.6])
def test_without_export_the_load_limits_pv(solve, sun_scale):
    settings = {"pv_buses": ["a"], "max_curtailment": 0, "substation_export": False}
    result = solve(case(feeder({"a": 100}, ["s-a"]), sun_scale=sun_scale, **settings))
    assert result.metrics["pv_kw"] == pytest.approx(100 / (0.5 * sun_scale))


@pytest.mark.parametrize(("weights", "noon", "morning"), [("energy", 4, 20), ("printed", 1, 1)])
def test_the_curtailment_cap(solve, weights, noon, morning):
    scenarios = day([1, 1], [1, 0.25], hours=[4, 20])
    settings = {"pv_buses": ["a"], "max_curtailment": 0.1, "substation_kva": 900}
    network = feeder({"a": 100}, ["s-a"])
    result = solve(case(network, scenarios=scenarios, curtailment_weights=weights, **settings))
    # noon × (P − 1000) = 0.1 × (noon + 0.25 morning) × P
    assert result.metrics["pv_kw"] == pytest.approx(1000 * noon / (0.9 * noon - 0.025 * morning))
    if weights == "energy":
        assert result.metrics["curtailment_pct"] == pytest.approx(10)


def island(loads, lines, kva, **settings):
    """The feeder head is lost, and the generator at bus a holds what it can."""
    network = settings.pop("network", None) or feeder(loads, ["s-a", *lines])
    fault = {"name": "f", "lines": ["s-a"], "masters": ["a"]}
    defaults = {"generators": [{"bus": "a", "kva": kva}], "faults": [fault], "substation_kva": 5000}
    return case(network, **defaults | settings)


def test_an_island_limits_pv_to_its_load_and_a_dark_bus_hosts_none(solve):
    result = solve(
        island(
            {"a": 200, "b": 500}, ["a-b"], 300, pv_buses=["a", "b"], scenarios=day([1, 1], [0, 0.5])
        )
    )
    assert dark(result) == "b"
    assert result.cube["pv_kw"].values == pytest.approx([0, 200 / 0.5 / 0.93, 0])
    assert result.objective == pytest.approx(200 / 0.5 / 0.93 - 100 * 24 * 500)
    assert result.served_pct == pytest.approx({"normal": 100, "f": 100 * 200 / 700})


def test_shedding_counts_apparent_power_priorities_and_fault_weights(solve):
    network = feeder({"a": 0, "b": 240, "c": 200}, ["s-a", "a-b", "a-c"], kvar_per_kw=0.75)
    faults = [{"name": "f", "lines": ["s-a"]}, {"name": "none", "lines": [], "weight": 3}]
    plain = solve(island({}, [], 400, network=network, faults=faults))
    assert (dark(plain), plain.objective) == ("c", pytest.approx(-100 * 24 * 250 / 4))
    hospital = solve(plain.case.replace(priorities={"c": 2}))
    assert (dark(hospital), hospital.objective) == ("b", pytest.approx(-100 * 24 * 300 / 4))


def test_a_generators_power_factor_can_leave_it_dark(solve):
    network = feeder({"a": 100}, ["s-a"], kvar_per_kw=0.8)
    assert dark(solve(island({}, [], 1000, network=network))) == "a"


def test_one_pv_schedule_must_suit_every_fault(solve):
    """The island takes 100 kW, which one schedule then imposes on normal operation too."""
    scenarios = day([1, 1], [0.5, 0.5])
    shared = island(
        {"a": 100}, [], 200, pv_buses=["a"], scenarios=scenarios, pv_sizing="normal_only"
    )
    one, own = solve(shared), solve(shared.replace(curtailment_per_fault=True))
    output = [
        r.cube["p_supply_kw"].sel(source="pv", bus="a", t=0, scenario=0).values for r in (one, own)
    ]
    assert output[0] == pytest.approx([100, 100])
    assert output[1] == pytest.approx([5100, 100], rel=1e-6)
    assert one.metrics["pv_kw"] == pytest.approx(5100 / 0.5 / 0.93)


@pytest.mark.parametrize(
    ("travel_h", "settings", "units"),
    few(
        [
            (5, {}, 2),  # Connected at 6 h, as the load rises.
            (5.1, {}, 0),  # Just too late, so rounded up to the next period.
            (3, {"congestion_factor": 2}, 0),
            (5, {"connection_h": 1.5}, 0),
            (5, {"max_mobile_units": 1}, 0),
        ],
        3,
    ),
)
def test_mobile_units_must_arrive_in_time_and_in_number(solve, travel_h, settings, units):
    depots = [{"name": "D", "max_units": 5, "travel_h": {"b": travel_h}}]
    scenarios = day([0.3, 1, 1, 1], [0, 0, 0, 0])
    result = solve(
        island({"a": 100, "b": 400}, ["a-b"], 200, depots=depots, scenarios=scenarios, **settings)
    )
    assert result.metrics["mobile_units"] == units
    assert dark(result) == ("" if units else "b")


def test_a_mobile_unit_cannot_hold_an_island(solve):
    depots = [{"name": "D", "max_units": 5, "travel_h": {"a": 0}}]
    result = solve(
        island(
            {"a": 100},
            [],
            1,
            depots=depots,
            connection_h=0,
            generators=[],
            faults=[{"name": "f", "lines": ["s-a"]}],
        )
    )
    assert dark(result) == "a"


def test_a_line_without_a_switch_ties_its_buses_together(solve):
    network = feeder({"a": 200, "b": 500}, ["s-a", "a-b"], has_switch={"a-b": False})
    assert dark(solve(island({}, [], 300, network=network))) == "a, b"
    assert dark(solve(island({}, [], 300, network=network, switches=["b-a"]))) == "b"
    assert dark(solve(island({"a": 200, "b": 500}, ["a-b"], 300, switches=[]))) == "a, b"


def test_tier_one_forbids_a_transfer_between_healthy_feeders(solve):
    """The middle feeder can pick up x only if it first passes m2 to its neighbour."""
    network = feeder(
        {"x": 300, "m1": 100, "m2": 300, "y": 100},
        ["s-x", "s-m1", "m1-m2", "s-y"],
        ties=["x-m1", "m2-y"],
        ampacity_a={"s-m1": 25},
    )
    free = solve(case(network, faults=[{"name": "f", "lines": ["s-x"]}]))
    assert (dark(free), free.restoration().loc["f", "closed"]) == ("", "x-m1, m2-y")
    assert dark(solve(free.case.replace(tier1=True))) == "x"


def test_two_substations_are_never_joined_and_no_switch_moves_needlessly(solve):
    network = feeder(
        {"a": 100, "b": 100, "c": 100}, ["s-a", "a-b", "u-c"], ties=["b-c", "a-c"], substations="su"
    )
    result = solve(case(network, faults=[{"name": "f", "lines": ["s-a"]}]))
    assert (dark(result), result.metrics["switch_operations"]) == ("", 1)


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_the_printed_radiality_rule_admits_a_rootless_loop(method):
    network = feeder({"a": 50, "b": 50, "c": 50}, ["s-a", "a-b", "b-c"], ties=["c-a"])
    fault = {"name": "f", "lines": ["s-a"], "masters": []}
    sound = makers.case(network, generators=[{"bus": "b", "kva": 500}], faults=[fault])
    assert rescore.solve(sound, method=method).served_pct["f"] == 0
    flawed = rescore.solve(sound.replace(radiality="printed"), method=method)
    assert flawed.served_pct["f"] == 100
    assert {each.rule for each in flawed.check().violations} == {"loop", "one_reference"}
