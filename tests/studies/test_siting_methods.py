"""The siting study against hand calculations, and its methods against each other."""

import itertools
import math
import signal

import makers
import networkx as nx
import numpy as np
import pytest
from makers import feeder, siting_case, small_siting_case, window
from marks import few

import rescore
from rescore import InputError
from rescore.network import power_flow
from rescore.solvers import solve_model

METHODS = ["auto", "extensive", "t-hm", "s-hm", "exhaustive"]


def checked(case, method="auto", **options):
    result = rescore.solve(case, method=method, **options)
    assert result.status == ("feasible" if method.endswith("hm") else "optimal"), result.reason
    assert result.cube.attrs["check_passed"], result.check()
    return result


def one_load(**settings):
    """100 kW at the microgrid's own bus, so nothing is lost. It is linked after half an hour."""
    defaults = {"critical_loads": {"a": 2}, "scenarios": window([1, 0.5, 1, 0.5])}
    return siting_case(feeder({"a": 100}, ["s-a"]), **defaults | settings)


@pytest.mark.parametrize("method", METHODS)
def test_the_small_case_by_hand(method):
    """Weighted, c is 300 kW, d 200 and e 100. Remote moves count from period 1, the tie from 2."""
    result = checked(small_siting_case(), method)
    metrics, hours_from_1, hours_from_2 = result.metrics, 1.8, 1.4
    assert metrics["site"] == "b"
    assert metrics["resilience_kwh"] == pytest.approx(
        {"grid": 600 * hours_from_1, "cut": 400 * hours_from_1 + 200 * hours_from_2}
    )
    moves = result.switching().loc["cut"]
    assert moves["end_min"].tolist() == pytest.approx([1 / 3, 2 / 3, 40 + 2 / 3])
    assert moves.iloc[2][["action", "switch", "counts_from_min"]].tolist() == ["close", "c-d", 60]
    assert math.isnan(result.bound) == method.endswith("hm")
    assert result.cube["p_served_kw"].sel(bus="a").max() == 0  # It is not critical.


@pytest.mark.parametrize(
    ("settings", "peak_kw"),
    few(
        [
            ({}, 100),
            ({"local_load_kw": 40}, 140),
            # The load is back once the level is a half, and the microgrid's own follows it or not.
            ({"local_load_kw": 40, "scenarios": window([1, 0.5])}, 70),
            (
                {
                    "local_load_kw": 40,
                    "scenarios": window([1, 0.5]),
                    "local_load_shape": "constant",
                },
                90,
            ),
            ({"scenarios": window([1, 0.5, 1, 0.5], pv=[0, 0, 0.3, 0])}, 70),
            # Lossless storage levels the three periods and the idle one: 200 / 4.
            ({"storage_kwh": 400, "charge_efficiency": 1, "discharge_efficiency": 1}, 50),
            # 0.81 × (p + 2 (p − 50)) comes back, to meet 100 − p.
            ({"storage_kwh": 400}, 181 / 3.43),
            ({"storage_kwh": 400, "storage_kw": 20}, 80),
            # From 95 % down to 20 % of 20 kWh, at 0.9, over half an hour.
            ({"storage_kwh": 20}, 100 - 0.75 * 20 * 0.9 * 2),
        ],
        2,
    ),
)
def test_capacity_by_hand(settings, peak_kw):
    for method in ("auto", "t-hm"):
        result = checked(one_load(**settings), method)
        linked_h = {2: 0.5 * 0.5, 4: 0.5 * (0.5 + 1 + 0.5)}[result.cube.sizes["t"]]  # At full load.
        assert result.objective == pytest.approx(200 * linked_h)
        assert result.metrics["capacity_kw"] == pytest.approx(1.15 * peak_kw, rel=1e-5)


def test_s_hm_knows_only_the_mean_and_the_peak():
    day = window([1, 0.5, 1, 0.5], pv=[0.1, 0.2, 0.3, 0.4])
    metrics = checked(one_load(storage_kwh=400, local_load_kw=40, scenarios=day), "s-hm").metrics
    assert metrics["capacity_kw"] == pytest.approx(1.15 * (100 - 10 + 40))
    assert metrics["stationary_resilience_kwh"]["grid"] == pytest.approx(
        200 * 0.75 * (2 - 20 / 3600)
    )


@pytest.mark.parametrize("method", few(METHODS))
def test_a_far_load_needs_a_tap(method):
    """1 MW through 6 ohm would leave 0.936 pu. One tap is 0.625 %."""
    network = feeder(
        {"a": 0, "b": 1000},
        ["s-a", "a-b"],
        r_ohm={"a-b": 6},
        x_ohm={"a-b": 0},
        kind={"a-b": "regulator"},
    )
    case = siting_case(network, critical_loads={"b": 1}, sites=["a"], scenarios=window([1, 1]))
    result = checked(case, method)
    assert result.objective == pytest.approx(500)
    ratio = float(result.cube["tap_ratio"].sel(line="a-b", t=1, fault="grid"))
    assert ratio > 1.01 and (ratio - 1) / 0.00625 == pytest.approx(round((ratio - 1) / 0.00625))
    assert checked(case.replace(tap_steps=0), method).objective == 0
    if method not in ("auto", "extensive"):  # The generator also carries the AC loss.
        flow = power_flow(
            feeder({"b": 1000}, ["s-b"], r_ohm={"s-b": 6}, x_ohm={"s-b": 0}), source_pu=ratio
        )
        assert result.metrics["capacity_kw"] == pytest.approx(1.15 * (1000 + flow.loss_kw))


@pytest.mark.parametrize("method", few(METHODS))
def test_two_microgrids_are_parted_before_the_second_is_linked(method):
    """Either alone would pull the far end too low."""
    network = feeder({"a": 1000, "b": 900}, ["s-a", "a-b"], r_ohm={"a-b": 8})
    two = {"critical_loads": {"a": 1, "b": 1}, "switches": ["a-b"], "max_microgrids": 2}
    result = checked(siting_case(network, **two), method)
    assert result.metrics["sites"] == ["a", "b"]
    assert result.objective == pytest.approx(1900 * 2)
    assert result.switching()["action"].tolist() == ["open", "link", "link"]
    if not method.endswith("hm"):  # They open a switch only to break a loop.
        assert checked(
            siting_case(network, **two | {"max_microgrids": 1}), method
        ).objective == pytest.approx(1000 * 2)


@pytest.mark.slow
def test_exhaustive_search_against_every_permutation():
    """Algorithm 4 as printed, with no power flow, which does not bind here."""
    for seed in range(6):
        case = makers.random_siting_case(
            seed, max_microgrids=1, max_capacity_kw=None, max_operations=3
        )
        ranking = rescore.rank_sites(case, method="exhaustive")["resilience_kwh"]
        for site in case.sites:
            best = [max(worth(case, f, site, o) for o in orders(case, f)) for f in case.faults]
            assert ranking[site] == pytest.approx(np.dot(best, [2 / 3, 4 / 3]))


def orders(case, fault):
    moves = ["link", *case.switches, *(x.name for x in case.feeder.lines if x.normally_open)]
    moves = [move for move in moves if move not in fault.lines]
    return itertools.chain.from_iterable(itertools.permutations(moves, k) for k in range(4))


def worth(case, fault, site, order):
    remote = {*case.remote_switches, *["link"] * case.remote_link}
    ends_s, total = np.cumsum([20 if move in remote else 1800 for move in order]), 0
    for point in case.day.to_frame().itertuples():
        done = set(itertools.compress(order, ends_s <= round(3600 * point.start_h)))
        graph = nx.MultiGraph(
            line.ends
            for line in case.feeder.lines
            if line.normally_open == (line.name in done)
            and line.name not in fault.lines
            and not set(line.ends) & set(case.feeder.substations)
        )
        graph.add_node(site)
        live = nx.node_connected_component(graph, site) if "link" in done else set()
        if live and not nx.is_tree(graph.subgraph(live)):
            return 0
        loads = (
            w * case.feeder.bus(b).load_kw for b, w in case.critical_loads.items() if b in live
        )
        total += point.hours * point.load * sum(loads)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_milp_matches_exhaustive_search_and_no_heuristic_beats_it(seed):
    case = makers.random_siting_case(seed)
    solver = ("highs", "scip", "glpk")[seed % 3]
    auto, whole = checked(case, solver=solver), checked(case, "extensive")
    search = checked(case, "exhaustive")
    assert auto.objective == pytest.approx(search.objective) == pytest.approx(whole.objective)
    assert auto.metrics["capacity_kw"] == pytest.approx(whole.metrics["capacity_kw"], abs=0.01)
    assert auto.metrics["capacity_kw"] == pytest.approx(search.metrics["capacity_kw"], rel=0.02)
    for method in ("t-hm", "s-hm"):
        assert checked(case, method).objective <= search.objective + 1e-6


def test_the_public_model_puts_resilience_first(sited):
    import pyomo.environ as pyo

    model = rescore.build_model(sited.case)
    solve_model(model, gap=0, time_limit=60)
    assert pyo.value(model.resilience_kwh) == pytest.approx(sited.objective)
    assert pyo.value(model.capacity_kw) == pytest.approx(sited.metrics["capacity_kw"], abs=0.01)


@pytest.mark.parametrize("method", few(METHODS))
def test_a_start_changes_nothing_but_the_order(sited, method):
    assert checked(sited.case, method, start=sited).objective == pytest.approx(sited.objective)


@pytest.mark.parametrize("method", METHODS)
def test_a_time_out_is_not_optimal(method, time_out):
    result = rescore.solve(small_siting_case(), method=method, progress=time_out(lambda _: True))
    assert result.status in ("feasible", "no_plan")
    assert "time" in result.reason
    assert result.check().ok == result.has_plan


def test_ctrl_c_before_any_milp_keeps_the_heuristics_plan(sited):
    sent = []

    def once(_):
        if not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    stopped = rescore.solve(sited.case, progress=once)
    assert (stopped.status, stopped.check().ok) == ("feasible", True)
    assert stopped.objective == rescore.solve(sited.case, method="t-hm").objective
    assert stopped.bound >= sited.objective


def test_a_search_too_large_is_refused_with_a_way_out():
    case = rescore.load_case("siting/ieee37").replace(switches=None)
    with pytest.raises(InputError, match=r"through [\d,]{15,} states.*set max_operations"):
        rescore.solve(case, method="exhaustive")
    assert rescore.solve(case.replace(max_operations=1), method="exhaustive").status == "optimal"


def test_a_generator_too_small_for_its_own_load_is_explained():
    result = rescore.solve(one_load(local_load_kw=100, max_capacity_kw=50))
    assert result.status == "infeasible"
    assert "needs 115.0 kW for its own load" in result.reason


def test_a_saved_result_opens_whole(sited, tmp_path):
    sited.save(tmp_path / "plan.nc")
    again = rescore.load_result(tmp_path / "plan.nc")
    assert again.cube.identical(sited.cube) and again.case == sited.case and again.check().ok
    assert "close c-d (0:40:40)" in repr(again)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"critical_loads": {}}, "critical_loads is empty"),
        ({"critical_loads": {"702": 1}}, "bus 702 has no load"),
        ({"sites": ["799"]}, "sites: bus 799 is a substation"),
        ({"sites": []}, "sites is empty"),
        ({"faults": []}, "faults is empty"),
        ({"remote_switches": ["703-730"]}, "line 703-730 has no switch"),
        ({"step_min": 7}, "step_min = 7 must divide outage_h = 4"),
        ({"start_charge": 0.1}, "lies outside min_charge"),
        ({"weather": "maimi"}, "did you mean 'miami'"),
        ({"generators": [{"bus": "731", "kva": 1}]}, "only microgrids supply"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        rescore.load_case("siting/ieee37").replace(**changes)
