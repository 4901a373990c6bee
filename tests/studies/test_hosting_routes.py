"""Routes may speed a proof, but must cut off no plan."""

import random

import brute_force
import makers
import networkx as nx
import numpy as np
import pytest
from marks import few

import rescore
from rescore.methods._search import Search
from rescore.methods.general import _decomposition, _routing
from rescore.methods.general._routing import Routes
from rescore.methods.general._unfolding import list_routes
from rescore.methods.general._whole import Whole
from rescore.model._build import build
from rescore.model._supply import Supply
from rescore.model.switching._switching import Switching
from rescore.solvers._clock import Clock
from rescore.solvers._solver import Solver


@pytest.fixture(autouse=True)
def _on_small_feeders_too(monkeypatch):
    monkeypatch.setattr(_routing, "_FEWEST_SWITCHES", 0)


def routes_of(case, supplies=(), most=1000):
    """Each as its buses, joined."""
    routes = list_routes(case, case._one(Switching)._outage(case.faults[0]), 1.0, supplies, most)
    if routes is None:
        return None
    names = []
    for route in routes:
        names.append((names[route.parent] if route.arc else "") + route.bus)
    return sorted(names)


def ladder(load_kw, **settings):
    lines, ties = ["s-a", "a-b", "b-c", "s-d", "d-e", "e-f"], ["a-d", "b-e", "c-f"]
    network = makers.feeder(dict.fromkeys("abcdef", load_kw), lines, ties=ties)
    return makers.case(network, **{"faults": [{"name": "f", "lines": ["s-d"]}]} | settings)


def chain(**settings):
    """The squared voltage falls by 0.02 to a, by 0.06 to b if it is live, and by 0.12 to c."""
    network = makers.feeder(dict.fromkeys("abc", 1000), ["s-a", "a-b", "b-c"])
    return makers.case(network, **{"faults": [{"name": "f", "lines": []}]} | settings)


def test_without_load_the_routes_are_the_simple_paths():
    case = ladder(0)
    graph = nx.Graph(line.ends for line in case.feeder.lines if line.name != "s-d")
    paths = ["".join(path) for path in nx.all_simple_paths(graph, "s", set("abcdef"))]
    assert routes_of(case) == sorted(["s", *paths])
    assert routes_of(case, most=len(paths)) is None


@pytest.mark.parametrize(
    ("drop", "help_mw", "last"),
    [
        (0.121, 0, "sabc"),
        (0.119, 0, "sab"),
        (0.059, 0, "sa"),
        (0.061, 1, "sabc"),
        (0.059, 1, "sab"),
    ],
)
def test_a_route_ends_where_its_own_load_breaks_the_voltage_limit(drop, help_mw, last):
    """A megawatt at c raises the squared voltage by 0.02 for each line on the way."""
    case = chain(min_voltage_pu=(1 - drop) ** 0.5)
    assert routes_of(case, [Supply({}, {}, {"c": help_mw})])[-1] == last


@pytest.mark.parametrize(("most_mw", "routes"), [(1.9, []), (2.1, ["cb"]), (3.1, ["cb", "cba"])])
def test_an_island_s_route_ends_where_it_outgrows_its_sources(most_mw, routes):
    fault = {"name": "f", "lines": ["s-a"], "masters": ["c"]}
    case = chain(generators=[{"bus": "c", "kva": 1}], faults=[fault], min_voltage_pu=0.8)
    assert routes_of(case, [Supply({}, {}, {"c": most_mw})]) == ["c", *routes, "s"]


def test_no_routes_where_their_rules_do_not_hold():
    assert routes_of(ladder(0, radiality="printed")) is None
    for field, value in [("tap_ratio", 1.02), ("x_ohm", -0.5)]:
        network = makers.feeder({"a": 10}, ["s-a"], **{field: {"s-a": value}})
        assert routes_of(makers.case(network, faults=[{"name": "f", "lines": []}])) is None


def whole_of(case):
    return Whole(Search(case, Solver("highs", Clock(60)), 0), build(case))


def test_routes_alone_keep_the_voltage_limit():
    """With a and d live the squared voltage falls by 0.06. With e too it would fall by 0.12."""
    faults = [{"name": "f", "lines": ["s-d", "a-b"]}]
    case = ladder(1000, min_voltage_pu=0.93**0.5, substation_kva=9000, faults=faults)
    whole = whole_of(case)
    live, routes = (
        whole.structure.decisions(["f"], "live").astype(float),
        Routes.of(whole, "f", whole.problem),
    )
    free = whole.structure.alone(whole.problem, ["f"]).without(routes.inactive).maximizing(live)
    assert whole.solver.solve(free).objective == pytest.approx(7)
    routed = routes.rows.solve(whole.solver, free, start=None, watch=lambda _: None)
    assert routed.objective == pytest.approx(3)


def stressed_case(seed):
    """No taps, and limits that bind."""
    case, draw = makers.random_case(seed), random.Random(seed)
    lines = tuple(
        line.model_copy(update={"tap_ratio": 1.0, "ampacity_a": draw.choice([None, None, 25, 50])})
        for line in case.feeder.lines
    )
    return case.replace(
        feeder=case.feeder.model_copy(update={"lines": lines}),
        min_voltage_pu=draw.choice([0.9, 0.95, 0.97, 0.98]),
        pv_sizing="with_faults",
    )


@pytest.mark.parametrize("seed", few(range(20), 2))
def test_routes_cut_off_no_plan(seed):
    """Random prices on buses and arcs reach plans that no shedding cost would."""
    whole, draw = whole_of(stressed_case(seed)), np.random.default_rng(seed)
    capped = whole.problem.requiring(whole.structure.row(whole.structure.model.pv_kw), at_most=400)
    for fault in (each.name for each in whole.case.faults):
        routes = Routes.of(whole, fault, capped)
        for _ in range(2):
            priced = whole.structure.decisions([fault], "live", "feeds", "master", "sent")
            alone = whole.structure.alone(capped, [fault])
            alone = alone.maximizing(priced * draw.uniform(-0.5, 1, len(priced)))
            plain = whole.solver.solve(alone)
            routed = routes.rows.solve(whole.solver, alone, start=None, watch=lambda _: None)
            assert routed.bound == pytest.approx(plain.bound, abs=1e-4)


@pytest.fixture
def by_routes(monkeypatch):
    """As on large feeders: no fault is settled in the first round. Gives the faults unfolded."""
    restore, of, unfolded = _decomposition._Decomposition._restore, Routes.of, []

    def slow(self, faults, nodes):
        return restore(self, faults, nodes) if self.round else faults

    def spy(*given):
        unfolded.append(routes := of(*given))
        return routes

    monkeypatch.setattr(_decomposition._Decomposition, "_restore", slow)
    monkeypatch.setattr(Routes, "of", spy)
    return unfolded


@pytest.mark.parametrize("solver", few(["highs", "scip", "glpk"]))
def test_by_routes_against_brute_force(by_routes, solver):
    case = makers.six_bus_case(min_voltage_pu=0.975, max_curtailment=0.3)
    result = rescore.solve(case, solver=solver)
    assert len(by_routes) == 2 and all(by_routes)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(brute_force.optimum(case), abs=0.01)


def test_by_routes_with_no_pv_and_no_fleet(by_routes):
    case = makers.six_bus_case(pv_buses=[], depots=[], scenarios=makers.PEAK_ONLY)
    whole = rescore.solve(case, method="extensive")
    assert rescore.solve(case).objective == pytest.approx(whole.objective, abs=0.01)
    assert len(by_routes) == 2 and all(by_routes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20, 32))
def test_by_routes_no_bound_is_beaten(by_routes, seed):
    case, seen = stressed_case(seed), []
    whole = rescore.solve(case, method="extensive")
    auto = rescore.solve(case, gap=0.01, progress=seen.append)
    assert auto.status == whole.status
    if whole.has_plan:
        assert by_routes and all(by_routes) and auto.check().ok
        assert min(auto.bound, *(now.bound for now in seen)) >= whole.objective - 0.01
        assert auto.metrics["pv_bound_kw"] >= auto.metrics["pv_kw"]
