"""The islanding study against AC power flow, hand calculations, and its own plain form."""

import itertools
import math
import re

import makers
import networkx as nx
import pytest
from makers import feeder, islanding_case, small_islanding_case, window
from marks import few

import rescore
from rescore import InputError
from rescore.network import power_flow
from rescore.results import weightings
from rescore.scenarios import pv_module_profile
from rescore.solvers import solve_model

HEAD = [{"name": "head", "lines": ["s-a"]}]


def checked(case, **options):
    result = rescore.solve(case, **options)
    assert result.status == "optimal", result.reason
    assert result.cube.attrs["check_passed"], result.check()
    return result


@pytest.mark.slow
def test_the_plain_33_bus_feeder_opens_the_known_five_and_loses_139_55_kw():
    case = islanding_case(
        rescore.load_feeder("ieee33"), normal_min_voltage_pu=0.9, gap=1e-4, time_limit_s=300
    )
    metrics = checked(case).metrics
    assert set(metrics["open_in_normal"]) == {"7-8", "9-10", "14-15", "25-29", "32-33"}
    assert 1e3 * metrics["loss_mwh"] == pytest.approx(139.55, abs=0.005)


@pytest.mark.parametrize("seed", few(range(4)))
def test_the_least_loss_is_that_of_the_best_tree_under_ac_power_flow(seed):
    network = makers.random_islanding_case(seed).feeder
    lines = [
        line.model_copy(update={"ampacity_a": None, "has_switch": True}) for line in network.lines
    ]
    buses = [bus.model_copy(update={"capacitor_kvar": 0}) for bus in network.buses]
    network = type(network)(name="plain", base_kv=10, buses=buses, lines=lines)
    names, losses_kw = [line.name for line in lines], []
    for closed in itertools.combinations(lines, len(buses) - len(network.substations)):
        graph = nx.MultiGraph(
            [*(line.ends for line in closed), *(("", b) for b in network.substations)]
        )
        if len(graph) > len(buses) and nx.is_tree(graph):
            shut = [line.name for line in closed]
            losses_kw.append(
                power_flow(network, close_lines=shut, open_lines=set(names) - set(shut)).loss_kw
            )
    result = checked(islanding_case(network, normal_min_voltage_pu=0.9, gap=1e-4))
    assert 1e3 * result.metrics["loss_mwh"] == pytest.approx(min(losses_kw), rel=2e-4)
    assert result.check().deviations == ()


@pytest.mark.parametrize(
    ("settings", "shed_kwh"),
    [
        ({}, 1000 - 500 / math.sqrt(1.16)),  # 500 kVA at the load's power factor.
        ({"generators": [{"bus": "a", "kva": 500, "power_factor": 1}]}, 1000),  # No kvar at all.
        ({"generators": [], "pv_kw": {"a": 500}}, 1000),  # PV cannot lead.
        # With 300 kW of PV, the load served is L in (L − 300)² + (0.4 L)² = 500².
        ({"pv_kw": {"a": 300}}, 1000 - (600 + math.sqrt(600**2 + 4 * 1.16 * 400**2)) / 2.32),
    ],
)
def test_one_bus_by_hand(settings, shed_kwh):
    defaults = {
        "faults": HEAD,
        "generators": [{"bus": "a", "kva": 500}],
        "scenarios": window([1], [1], 60),
    }
    metrics = checked(
        islanding_case(feeder({"a": 1000}, ["s-a"], kvar_per_kw=0.4), **defaults | settings)
    ).metrics
    assert 1e3 * metrics["shed_mwh"] == pytest.approx(shed_kwh, abs=0.05)
    assert metrics["resilience_index_pct"] == pytest.approx(100 - shed_kwh / 10, abs=0.01)


def test_storage_moves_what_the_generator_can_spare():
    """It takes 100 kW in the light hour, gives back 81, and ends as it starts."""
    settings = {"faults": HEAD, "generators": [{"bus": "a", "kva": 500}], "storage_buses": ["a"]}
    case = islanding_case(
        feeder({"a": 1000}, ["s-a"]), scenarios=window([0.4, 1], minutes=60), **settings
    )
    assert 1e3 * checked(case).metrics["shed_mwh"] == pytest.approx(500 - 81, abs=0.05)


@pytest.mark.slow
def test_the_weights_choose_between_two_sites():
    """At a, the generator cuts the loss most. At b, it carries what the fault cuts off."""
    network = feeder({"a": 900, "b": 200}, ["s-a", "s-b"])
    sites = [{"bus": bus, "kva": 150} for bus in "ab"]
    case = islanding_case(
        network, faults=[{"name": "b", "lines": ["s-b"]}], candidates=sites, max_new_generators=1
    )
    result = checked(case)
    at_a, at_b = (power_flow(network, injection_kw={bus: 150}).loss_kw / 1e3 for bus in "ab")
    assert result.metrics["dg_buses"] == ["b"]
    optima = result.metrics["loss_optimum_mwh"], result.metrics["shedding_optimum_mwh"]
    assert optima == pytest.approx((at_a, 0.05), rel=2e-3)
    assert result.objective == pytest.approx((at_b / at_a + 3) / 4, rel=2e-3)
    assert weightings(result)["shed_mwh"].tolist() == pytest.approx([0.05] * 4 + [0.2], abs=1e-4)
    for weights, site in [((20, 1), "a"), ((4, 0), "a"), ((0, 4), "b")]:
        changed = case.replace(loss_weight=weights[0], shedding_weight=weights[1])
        assert checked(changed).metrics["dg_buses"] == [site]
    whole = checked(case, method="extensive", solver="scip")
    assert whole.objective == pytest.approx(result.objective, rel=1e-3)
    assert checked(case, start=whole).objective == pytest.approx(result.objective)


@pytest.mark.slow
def test_the_islands_are_counted_and_a_mesh_is_no_worse(islanded):
    two, mesh = (
        checked(islanded.case.replace(**c)) for c in ({"islands": 2}, {"meshed": True, "gap": 1e-4})
    )
    for result, count in [(islanded, 1), (two, 2), (mesh, 1)]:
        assert int(result.cube["reference"].sel(fault="head", t=0).sum()) == 1 + count
    assert mesh.cube["closed"].sel(fault="head", t=0).sum() == 5 and mesh.cube.attrs["meshed"]
    assert mesh.metrics["shedding_bound_mwh"] <= islanded.metrics["weighted_shed_mwh"]
    # Without the angle condition, the model splits a loop's flows better than physics does.
    ac_kwh = float((mesh.check().ac["loss_kw"] * mesh.cube["hours"]).sel(fault="head").sum())
    assert ac_kwh > 1.001e3 * mesh.metrics["island_loss_mwh"]
    assert islanded.check().deviations == ()


def test_a_cone_that_nothing_pulls_on_is_slack_and_the_check_says_so(islanded):
    unweighed = islanded.case.replace(loss_weight=0)
    tight, loose = checked(unweighed), rescore.solve(unweighed.replace(tighten_cones=False))
    assert tight.metrics["max_cone_slack_pu"] < 1e-4 < 0.1 < loose.metrics["max_cone_slack_pu"]
    assert loose.metrics["loss_mwh"] > 5 * tight.metrics["loss_mwh"]
    assert "current_of_flow" in {each.rule for each in loose.check().violations}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 4, 5, 6, 7])
def test_auto_agrees_with_true_cones_on_scip(seed):
    case = makers.random_islanding_case(seed)
    auto, whole = rescore.solve(case), rescore.solve(case, method="extensive", solver="scip")
    assert auto.has_plan == whole.has_plan
    if auto.has_plan:
        assert auto.status == "optimal" and auto.cube.attrs["check_passed"]
        assert auto.objective == pytest.approx(whole.objective, rel=2e-3)
        assert auto.bound <= whole.objective * (1 + 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_the_outer_approximation_bounds_within_its_error(solver):
    given = {"loss_optimum_mwh": 0.1, "shedding_optimum_mwh": 0.5}
    case = small_islanding_case(scenarios=window([1], [0.5], 60), gap=0.02, **given)
    exact, outside = checked(case, gap=1e-4), checked(case, method="extensive", solver=solver)
    assert 0.98 * exact.objective < outside.bound <= exact.objective <= outside.objective * 1.0002
    assert (outside.cube.attrs["solver"], exact.cube.attrs["solver"]) == (solver, "clarabel")


@pytest.mark.slow
def test_the_public_model_has_the_same_optimum():
    case = small_islanding_case(scenarios=window([1], [0.5], 60))
    outcome = solve_model(rescore.build_model(case), solver="scip", time_limit=60)
    assert outcome.objective == pytest.approx(checked(case).objective, rel=3e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"load_scale": 4}, "normal operation: no arrangement .* the peak leaves 0.8"),
        ({"islands": 2, "switches": []}, "fault head: no siting and arrangement has islands = 2"),
    ],
)
def test_an_infeasible_case_is_explained(changes, cause):
    result = rescore.solve(small_islanding_case(**changes))
    assert result.status == "infeasible"
    assert re.search(cause, result.reason)


def test_a_time_out_is_not_optimal(islanded, time_out):
    result = rescore.solve(islanded.case, progress=time_out())
    assert result.status == "feasible" and "time limit" in result.reason
    assert result.check().ok


def test_the_pv_module_by_hand(tmp_path):
    """At 800 W/m² and 20 °C the cell is at its nominal 43 °C."""
    (tmp_path / "w.csv").write_text("ghi_w_m2,temp_air_c\n800,20\n0,10\n")
    watts = (36.96 - 0.1278 * 43) * 0.8 * (8.38 + 0.00545 * 18) * 28.66 * 7.76 / (36.96 * 8.38)
    assert pv_module_profile(tmp_path / "w.csv").tolist() == pytest.approx(
        [watts / (28.66 * 7.76), 0]
    )


def test_a_saved_result_opens_whole(islanded, tmp_path):
    islanded.save(tmp_path / "plan.nc")
    again = rescore.load_result(tmp_path / "plan.nc")
    assert again.cube.identical(islanded.cube) and again.case == islanded.case and again.check().ok
    assert "resilience index" in repr(again)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"islands": 4}, "islands = 4, but 3 generators can lead one"),
        ({"loss_weight": 0, "faults": []}, "loss_weight is 0"),
        ({"normal_min_voltage_pu": 0.85}, "must hold substation_pu = 1.0 and lie within"),
        ({"wind_kw": {"99": 1}}, "wind_kw: unknown bus '99'"),
        ({"storage_buses": ["1"]}, "bus 1 is a substation"),
        ({"pv_module": {"open_circuit": 30}}, "did you mean 'open_circuit_v'"),
        ({"scenarios": window([1])}, "has no effect where `scenarios` is given"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        rescore.load_case("islanding/ieee33-radial-1").replace(**changes)


@pytest.mark.slow
def test_the_general_method_proves_no_bound_that_the_conic_plan_beats():
    case = rescore.load_case("islanding/ieee33-common")
    day = {name: [table[-1]] for name, table in case.day.levels.items()}
    case = case.replace(
        scenarios={"hours": [24], "probability": [[1]], "levels": day},
        loss_optimum_mwh=0.9,
        shedding_optimum_mwh=27.7,
    )
    conic, general = (rescore.solve(case, method=m, time_limit=60) for m in ("auto", "general"))
    assert general.bound <= conic.objective + 1e-6
    assert general.objective == pytest.approx(conic.objective, rel=2 * case.gap)
