"""`auto` against `extensive`, both against brute force, and how a solve ends."""

import itertools
import math
import random
import signal

import makers
import networkx as nx
import pytest
from marks import few

import rescore
from rescore.methods._purchases import Purchases
from rescore.methods._search import Search
from rescore.methods.restoration._fault_search import FaultSearch
from rescore.methods.restoration._unaided import Unaided
from rescore.model._cube import switch_operations
from rescore.model._plan import Plan
from rescore.model._writing import plan_cube
from rescore.results._check import check
from rescore.solvers._clock import Clock
from rescore.solvers._solver import Solver


def brute_force(case):
    """The least cost where only the generators' octagons limit an island. It uses no model code."""
    load = {bus.name: (bus.load_kw, bus.load_kvar) for bus in case.feeder.buses}
    levels = [row[0] for row in case.day.levels["load"]]
    existing = {unit.bus: unit.kva for unit in case.generators}

    def live_sets(fault, masters, kva, level):
        sound = [line.ends for line in case.feeder.lines if line.name not in fault.lines]
        for closed in subsets(sound):
            graph, live = nx.MultiGraph(closed), set()
            graph.add_nodes_from(load)
            for island in nx.connected_components(graph):
                roots = island & {"s", *masters}
                p, q = (level * sum(load[bus][k] for bus in island) for k in (0, 1))
                room = sum(kva.get(bus, 0) for bus in island)
                fits = "s" in roots or (p <= room and p + q <= math.sqrt(2) * room)
                if len(roots) == 1 and fits and nx.is_tree(graph.subgraph(island)):
                    live |= island
            yield frozenset(live)

    def least_shed_kwh(fault, masters, kva):
        normal = [x.ends for x in case.feeder.lines if not x.normally_open]
        graph = nx.Graph(ends for ends in normal if "-".join(ends) not in fault.lines)
        best = {frozenset(nx.node_connected_component(graph, "s") if "s" in graph else "s"): 0.0}
        for level, hours in zip(levels, case.day.hours, strict=True):
            best = {
                live: min((kwh for lit, kwh in best.items() if lit <= live), default=math.inf)
                + level * hours * sum(load[bus][0] for bus in load.keys() - live)
                for live in set(live_sets(fault, masters, kva, level))
            }
        return min(best.values(), default=math.inf)

    def cost(bought):
        kva = existing | {unit.bus: unit.kva for unit in bought}
        shed = (min(least_shed_kwh(f, m, kva) for m in subsets(existing)) for f in case.faults)
        return sum(unit.cost for unit in bought) + case.shedding_cost * sum(shed)

    return min(map(cost, subsets(case.candidates)))


def subsets(items):
    return (c for size in range(len(items) + 1) for c in itertools.combinations(items, size))


@pytest.mark.parametrize(
    ("seed", "solver"), few([(0, "highs"), (1, "highs"), (2, "scip"), (3, "glpk")])
)
def test_auto_matches_brute_force(seed, solver):
    draw = random.Random(seed)
    loads = {bus: draw.randint(60, 200) for bus in "abcde"}
    lines = ["s-a", "a-b", "b-c", "a-d", "d-e"]
    case = makers.recovery_case(
        makers.feeder(loads, lines, ties=["c-e"], kvar_per_kw=0.5, ohm=0.01),
        scenarios={
            "hours": [4, 8, 12],
            "probability": [[1]] * 3,
            "levels": {"load": [[1], [0.8], [0.55]], "pv": [[0]] * 3},
        },
        generators=[{"bus": "c", "kva": 170}, {"bus": "d", "kva": 130}],
        candidates=[{"bus": bus, "kva": 70, "cost": draw.choice([4e3, 2e4])} for bus in "be"],
        faults=[{"name": "f", "lines": ["s-a"]}, {"name": "g", "lines": ["a-b", "a-d"]}],
        loss_segments=0,
    )
    result = rescore.solve(case, solver=solver)
    assert result.status == "optimal"
    assert result.check().ok
    assert result.objective == pytest.approx(brute_force(case))
    assert result.objective > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 8, 9, 10, 12, 14, 15, 30, 31, 33, 35])
def test_auto_agrees_with_extensive(seed):
    case = makers.random_recovery_case(seed)
    auto, whole = rescore.solve(case), rescore.solve(case, method="extensive")
    assert auto.status == whole.status
    if auto.status == "infeasible":
        assert "exceeds its rating" in auto.reason
        return
    assert auto.status == "optimal"
    assert auto.check().ok
    assert whole.check().ok
    assert auto.objective == pytest.approx(whole.objective, abs=0.01)
    assert auto.bound <= whole.objective + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["scip", "glpk"])
def test_every_solver_finds_the_same_cost(recovered, solver):
    result = rescore.solve(recovered.case, solver=solver)
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(recovered.objective)


def test_a_fault_whose_short_searches_time_out_still_gets_a_restoring_plan(monkeypatch):
    monkeypatch.setattr("rescore.methods.restoration._fault_search._PATIENCE_NODES", 0)
    case, solver = makers.small_recovery_case(), Solver("highs", Clock(60))
    nothing = (0,) * (len(case.candidates) + len(case.depots))
    for fault in case.faults:
        search = FaultSearch(case, fault)
        search.improve(solver, nothing, 0)
        assert (
            search.cost(nothing)
            < Unaided(case, len(case.candidates) + len(case.depots)).plan(solver, fault).cost
        )


def test_the_plan_reads_by_period_and_switches_no_more_than_it_must(recovered):
    head, mid = (recovered.restoration().loc[fault] for fault in ("head", "mid"))
    assert head[["dark", "part_day", "masters"]].tolist() == ["a, d", "e (t1-2)", "c"]
    assert head["opened"] == "a-b (t0); d-e (t1)"
    assert head["closed"] == "c-e (t1)"
    assert head["mobile"] == "1 from yard to b (3 h)"
    assert mid[["opened", "closed", "masters", "mobile"]].tolist() == ["", "", "c", ""]
    assert "e (t1-2)" in repr(recovered)
    assert recovered.metrics["switch_operations"] == 3


def test_the_metrics_add_up(recovered):
    metrics, table = recovered.metrics, recovered.restoration()
    assert metrics["mean_served_mwh"] == pytest.approx(table["served_mwh"] @ [0.25, 0.75], abs=0.01)
    shed_kwh = 2 * 1e3 * (metrics["demand_mwh"] - metrics["mean_served_mwh"])
    assert recovered.objective == pytest.approx(1000 + 10 * shed_kwh)
    assert recovered.served_pct["mid"] == pytest.approx(100)
    idle_mwh = rescore.results.outages(recovered.case)["in_service_mwh"] @ [0.25, 0.75]
    assert metrics["mean_unaided_mwh"] == pytest.approx(idle_mwh)


def test_a_result_survives_its_file(recovered, tmp_path):
    recovered.save(tmp_path / "plan.nc")
    loaded = rescore.load_result(tmp_path / "plan.nc")
    assert loaded.cube.identical(recovered.cube)
    assert loaded.case == recovered.case
    assert loaded.check().ok


def test_progress_never_turns_back_and_a_start_is_taken(recovered):
    seen = []
    rescore.solve(recovered.case, start=recovered, progress=seen.append)
    planned = [now for now in seen if not math.isnan(now.objective)]
    assert planned[0].stage == "the given start"
    assert planned[0].objective == pytest.approx(recovered.objective)
    assert all(a.bound <= b.bound for a, b in itertools.pairwise(seen))
    assert seen[-1].bound <= recovered.objective + 1e-6


def test_ctrl_c_keeps_a_checked_plan_and_is_not_optimal():
    def interrupt(now):
        if now.stage == "restoring each fault" and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed = []
    result = rescore.solve(makers.small_recovery_case(), progress=interrupt)
    assert (result.status, result.check().ok) == ("feasible", True)
    assert "Ctrl-C" in result.reason


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_no_time_gives_no_plan(method):
    result = rescore.solve(makers.small_recovery_case(), method=method, time_limit=1e-6)
    assert (result.status, result.has_plan) == ("no_plan", False)


def test_an_infeasible_fault_is_named_with_its_limit():
    case = makers.small_recovery_case(substation_kva=600)
    result = rescore.solve(case)
    assert result.status == "infeasible"
    assert result.reason.startswith("fault mid")
    assert "exceeds its rating" in result.reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"faults": []}, "nothing to recover"),
        ({"candidates": [{"bus": "c", "kva": 1, "cost": 1}]}, "bus c has a generator already"),
        ({"candidates": [{"bus": "b", "kva": 1}]}, r"candidates\[0\].cost is missing"),
        ({"pv_kw": {"z": 5}}, "pv_kw: unknown bus 'z'"),
        ({"demand_response": 10}, "demand_response = 10"),
        ({"demand_response_by_bus": {"s": 0.1}}, "bus s is a substation"),
        ({"mean_load_level": 0.9, "peak_load_level": 0.8}, "is above peak_load_level"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(rescore.InputError, match=message):
        makers.small_recovery_case().replace(**changes)


@pytest.mark.parametrize("seed", range(4))
def test_the_plans_that_restore_nothing_cost_what_each_fault_cuts_off(seed):
    case = makers.small_recovery_case(priorities={})
    drawn = rescore.scenarios.draw_faults(case.feeder, 3, fewest_lines=1, most_lines=2, seed=seed)
    case = case.replace(faults=[each | {"weight": k + 1} for k, each in enumerate(drawn)])
    unaided, solver = (
        Unaided(case, len(case.candidates) + len(case.depots)),
        Solver("highs", Clock(60)),
    )
    plans = [unaided.plan(solver, fault) for fault in case.faults]
    nothing = Purchases(Search(case, solver, 0)).values(plans[0].need)
    lost_kwh = 1e3 * rescore.results.outages(case)["disconnected_mwh"]
    expected = case.shedding_cost * lost_kwh * [0.5, 1, 1.5]
    assert [plan.cost for plan in plans] == pytest.approx(expected.tolist())
    cube = plan_cube(
        case, Plan(nothing, {f.name: p.values for f, p in zip(case.faults, plans, strict=True)})
    )
    assert check(cube, case).ok and not switch_operations(cube).any()
