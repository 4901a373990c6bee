"""The hardening study against hand calculations, enumeration, and its own plain form."""

import math
import random

import brute_force_hardening
import makers
import numpy as np
import pytest
from makers import hardening_case, levels, small_hardening_case
from marks import few

import rescore
from rescore import InputError
from rescore.methods.aggregation._merging import Merging
from rescore.results._check import check
from rescore.scenarios import ScenarioSet
from rescore.solvers import solve_model

DAY_OF_100_KW = 14 * 24 * 100


def one_line(**settings):
    """100 kW behind a line of 10 poles, which cost 6,000 a year."""
    storm = {"faults": [{"name": "storm", "lines": ["s-a"]}], "poles": {"s-a": 10}}
    return hardening_case(makers.feeder({"a": 100}, ["s-a"], kvar_per_kw=0.5), **storm | settings)


def checked(case, **options):
    result = rescore.solve(case, **options)
    assert result.status == "optimal"
    assert result.check().ok
    return result


@pytest.mark.parametrize(
    ("settings", "cost"),
    few(
        [
            ({}, 6000),
            ({"budget": 5999}, DAY_OF_100_KW),
            ({"emergency_weight": 0.1}, 0.1 * DAY_OF_100_KW),
            ({"emergency_weight": 0.1, "priorities": {"a": 2}}, 6000),
            ({"grid_lost": True}, DAY_OF_100_KW),
            ({"poles": {"s-a": 0}}, DAY_OF_100_KW),
            ({"investments": {}}, DAY_OF_100_KW),
            ({"annual_factor": None}, 60000 * 0.1 * 1.1**15 / (1.1**15 - 1)),
            ({"annual_factor": None, "interest_rate": 0}, 60000 / 15),
            ({"normal_weight": 1}, 6000 + 364 * 24 * 100 * 0.11),
            # 80 kW and 60 kvar: in the year it saves 35 $/MWh, and in the storm it carries 80 %.
            (
                {"normal_weight": 1, "budget": 1000}
                | {"candidates": [{"bus": "a", "kva": 100, "cost": 10000}]},
                1000 + 364 * 24 * (80 * 0.075 + 20 * 0.11) + 0.2 * DAY_OF_100_KW,
            ),
            # 96 kW but only 28 kvar, which carry 56 % of a load of 50 kvar.
            (
                {"grid_lost": True, "generators": [{"bus": "a", "kva": 100, "power_factor": 0.96}]},
                0.44 * DAY_OF_100_KW,
            ),
            # Two of the three units of 20 kW can run at one bus.
            (
                {"grid_lost": True, "depots": [{"name": "d", "max_units": 3}]}
                | {"mobile_kva": 25, "max_units_per_bus": 2},
                3 * 2640 + 0.6 * DAY_OF_100_KW,
            ),
            (
                {
                    "grid_lost": True,
                    "depots": [{"name": "d", "max_units": 3}],
                    "buy_whole_fleet": False,
                }
                | {"mobile_kva": 25, "max_units_per_bus": 2},
                2 * 2640 + 0.6 * DAY_OF_100_KW,
            ),
        ],
        4,
    ),
)
def test_one_line_by_hand(settings, cost):
    result = checked(one_line(**settings))
    assert result.objective == pytest.approx(cost)
    terms = (result.metrics[key] for key in ("investment", "emergency_cost", "normal_cost"))
    assert sum(terms) == pytest.approx(cost)


def test_an_island_is_dark_until_its_mobile_unit_is_there_and_then_names_it():
    day = levels([1], [1], [1])
    depots = [{"name": "d", "max_units": 1, "travel_h": {"a": 5}}]
    case = one_line(
        grid_lost=True, scenarios=day, normal_scenarios=day, depots=depots, mobile_kva=50
    )
    at_a = checked(case).cube.sel(bus="a", fault="storm", scenario=0)
    assert at_a["energized"].values.tolist() == at_a["reference"].values.tolist() == [0, 1, 1]
    assert at_a["p_served_kw"].values == pytest.approx([0, 40, 40])
    assert at_a["voltage_pu"].values == pytest.approx([np.nan, 1, 1], nan_ok=True)


def test_voltage_sheds_part_of_a_load_behind_a_long_tie():
    """2 × 50 ohm × P / (10 kV)² may take 0.0975 off the squared voltage, so 97.5 kW pass."""
    network = makers.feeder({"a": 200}, ["s-a"], ties=["a-s"], r_ohm={"a-s": 50})
    storm = [{"name": "storm", "lines": ["s-a"]}]
    result = checked(hardening_case(network, faults=storm, poles={"s-a": 0}))
    assert result.objective == pytest.approx(1500 + 14 * 24 * 102.5)
    assert result.metrics["shed_kwh"] == pytest.approx(24 * 102.5)
    assert result.metrics["unaided_shed_kwh"] == pytest.approx(24 * 200)
    assert "undervoltage" in {each.kind for each in result.check().deviations}


def test_the_small_case_buys_one_of_everything(hardened):
    metrics = hardened.metrics
    assert (metrics["hardened"], metrics["ties"], metrics["dg_buses"]) == (["s-a"], ["s-d"], ["c"])
    table = hardened.restoration()
    assert table.loc["bad", ["down", "masters", "mobile"]].tolist() == [
        "a-b, a-d, d-e",
        "c, e",
        "1 from yard to e",
    ]
    assert table.loc["mild", ["closed", "mobile"]].tolist() == ["s-d", ""]  # No needless trip.
    assert hardened.cube["scenario_name"].values.tolist()[1:3] == ["storm load 1", "normal 0"]
    assert hardened.cube["probability"].sum("scenario").values == pytest.approx(np.ones((2, 3)))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "solver"), [(0, "highs"), (1, "scip"), (2, "glpk")])
def test_every_solver_and_method_matches_enumeration(seed, solver):
    draw, case = random.Random(seed), small_hardening_case()
    ohm = {line.name: draw.uniform(1, 6) for line in case.feeder.lines} | {"s-a": 1, "s-d": 12}
    loads = {bus: draw.choice([40, 100, 200]) for bus in "abcde"}
    names = [line.name for line in case.feeder.lines]
    case = case.replace(
        feeder=makers.feeder(loads, names[:5], ties=names[5:], kvar_per_kw=0.6, r_ohm=ohm),
        poles={name: draw.choice([5, 20, 60]) for name in case.poles},
        tie_km_by_line={},
        budget=draw.choice([2e4, 1e5]),
    )
    expected = brute_force_hardening.optimum(case)
    for method in ("auto", "extensive"):
        result = checked(case, solver=solver, method=method)
        assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_auto_agrees_with_extensive_and_its_bounds_hold(seed):
    case, seen = makers.random_hardening_case(seed), []
    whole, auto = rescore.solve(case, method="extensive"), rescore.solve(case, progress=seen.append)
    assert auto.status == whole.status
    if whole.has_plan:
        assert auto.cube.attrs["check_passed"] and whole.cube.attrs["check_passed"]
        assert auto.objective == pytest.approx(whole.objective, rel=1e-5)
        assert max(now.bound for now in seen) <= whole.objective * (1 + 1e-6)


def test_the_public_model_has_the_same_optimum(hardened):
    outcome = solve_model(rescore.build_model(hardened.case), gap=0, time_limit=60)
    assert outcome.objective == pytest.approx(hardened.objective)


@pytest.mark.slow
def test_the_papers_freedoms_cost_no_more(hardened):
    free = checked(hardened.case.replace(hourly_switching=True, load_foresight=True))
    assert free.cube["fault"].values.tolist() == ["normal", "mild/0", "bad/0", "mild/1", "bad/1"]
    assert free.cube["fault_probability"].values == pytest.approx([0, 1.4 / 3, 0.7 / 3, 0.2, 0.1])
    assert free.objective <= hardened.objective + 1e-3


@pytest.mark.slow
def test_a_start_is_tried_first(hardened):
    seen = []
    checked(hardened.case, start=hardened, progress=seen.append)
    given = [now.objective for now in seen if now.stage == "the given start"]
    assert min(given) == pytest.approx(hardened.objective)
    assert checked(hardened.case.replace(budget=3000), start=hardened).metrics["investment"] <= 3000


def test_a_time_out_is_not_optimal(hardened, time_out):
    result = rescore.solve(hardened.case, progress=time_out())
    assert result.status == "feasible" and "time limit" in result.reason
    assert result.bound <= hardened.objective < result.objective and result.check().ok


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_an_infeasible_year_is_explained(method):
    result = rescore.solve(one_line(load_scale=50), method=method)
    assert result.status == "infeasible"
    assert "normal operation" in result.reason


@pytest.mark.slow
def test_the_value_of_information_by_hand():
    """A storm in ten fells the line: 3,360 a year against 6,000 for the poles. At 0.4, 13,440."""

    def values(chance):
        calm = {"name": "calm", "lines": [], "weight": 1 - chance}
        faults = [calm, {"name": "storm", "lines": ["s-a"], "weight": chance}]
        return rescore.value_of_information(one_line(faults=faults))

    rare, often = values(0.1), values(0.4)
    assert (rare.vss, rare.evpi) == pytest.approx((0, 3360 - 600))
    assert (often.vss, often.evpi) == pytest.approx((13440 - 6000, 6000 - 2400))
    assert often.scenarios["expected_cost"].tolist() == pytest.approx([13440, 6000])
    assert often.values["at_least"].tolist() == pytest.approx(often.values["at_most"].tolist())
    assert "stochastic solution" in repr(often) and "<table" in often._repr_html_()
    with pytest.raises(InputError, match="needs a hardening case"):
        rescore.value_of_information("hosting/ieee33-I")


def test_a_saved_result_opens_whole(hardened, tmp_path):
    hardened.save(tmp_path / "plan.nc")
    again = rescore.load_result(tmp_path / "plan.nc")
    assert again.cube.identical(hardened.cube)
    assert again.case == hardened.case and again.check().ok
    assert "s-a (2 poles), for $1,200 a year ($12,000 of capital)" in repr(again)


@pytest.mark.parametrize("seed", range(5))
def test_merged_points_bound_a_convex_cost_and_split_until_they_meet_it(seed):
    draw = random.Random(seed)
    day = ScenarioSet._parse(levels(*([draw.random(), draw.random()] for _ in range(12))))

    def cost(level):
        return max(0, level - 0.3, 3 * level - 1.7)

    true = {point: cost(day._level("load", point)) for point in day.points}
    merging, totals = Merging.by(day, lambda _: None), [-math.inf]
    for _ in range(8):
        merged = {group: cost(merging.level(group)) for group in merging.groups}
        totals.append(sum(merging.weight_h(group) * each for group, each in merged.items()))
        merging = merging.refined(true, merged)
    assert all(np.diff(totals) >= -1e-12)
    assert totals[1] < totals[-1] == pytest.approx(sum(true.values()))
    assert len(merging.groups) < 8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"thresholds": [20]}, r"thresholds\[0\] = 20"),
        ({"thresholds": [0.1, 0.1]}, "one is listed twice"),
        ({"thresholds": []}, "give shares above 0"),
        ({"storms": 5}, "storms has no effect where damage = 'thresholds'"),
        ({"ties": ["1-2"]}, "ties: line 1-2 is normally closed"),
        ({"poles": {"8-21": 3}}, "poles: line 8-21 is a tie"),
        ({"budget": 100}, "the 2 mobile units that buy_whole_fleet buys cost 7,920"),
        ({"investments": {"dg_buses": [3]}}, "investments: unknown candidate '3'"),
        ({"investments": {}}, "set buy_whole_fleet = false"),
        ({"load_samples": 1}, "exceeds load_samples"),
        ({"priorities": {"34": 2}}, "unknown bus '34'"),
        ({"scenarios": levels([1])}, "must have the periods of normal operation: 24"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        rescore.load_case("hardening/ieee33-2").replace(**changes)


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_normal_operation_may_have_a_voltage_limit_of_its_own(method):
    """100 kW over 60 ohms leave a squared voltage of 0.88, and 0.9025 needs 18.75 kW less."""
    case = hardening_case(
        makers.feeder({"a": 100}, ["s-a"], ohm=60),
        faults=[{"name": "calm", "lines": []}],
        min_voltage_pu=0.95,
    )
    assert rescore.solve(case, method=method).status == "infeasible"
    result = checked(case.replace(normal_min_voltage_pu=0.93), method=method)
    assert result.metrics["shed_kwh"] == pytest.approx(24 * 18.75)
    assert result.cube["voltage_pu"].sel(fault="normal").min() == pytest.approx(0.88**0.5)
    tighter = case.replace(normal_min_voltage_pu=0.94)
    assert "voltage_limit" in {each.rule for each in check(result.cube, tighter).violations}
    reason = rescore.solve(tighter, method=method).reason
    assert "0.9381 pu, 0.0019 below normal_min_voltage_pu = 0.94" in reason
    with pytest.raises(rescore.InputError, match="is above substation_pu"):
        case.replace(normal_min_voltage_pu=1.01)


def test_a_relaxations_trips_are_cut_to_the_room_at_a_bus():
    """They become a plan where time runs out."""
    from rescore.methods import Search
    from rescore.methods.aggregation._method import coarsest
    from rescore.methods.aggregation._problem import Merged

    depots = [{"name": name, "max_units": 2} for name in "xy"]
    case = makers.small_hardening_case(depots=depots, max_units_per_bus=3)
    storm = case._faults[0].name
    merged = Merged(Search(case, None, 0), {storm: coarsest(case, storm)})
    sent = merged.moves(storm, 2 + 0 * merged.problem.gain)["sent"]
    assert sent.max(axis=1).tolist() == [2, 1]


def test_a_result_or_its_metrics_pass_straight_to_investments():
    case = makers.small_hardening_case()
    best = rescore.solve(case)
    listed = {key: best.metrics[key] for key in ("hardened", "ties", "dg_buses", "mobile_units")}
    for given in (best, listed):
        again = rescore.solve(case.replace(investments=given))
        assert again.check().ok and again.objective == pytest.approx(best.objective, rel=1e-3)
    with pytest.raises(rescore.InputError, match="a recovery plan buys other things"):
        case.replace(investments=rescore.solve("recovery/six-node"))
