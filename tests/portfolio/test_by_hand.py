"""Each rule of the model on a chain of 100, 200 and 400 kW, in four periods of 6 h."""

import itertools
import random

import networkx as nx
import pytest
from makers import feeder, random_feeder, recovery_case, small_hardening_case, small_recovery_case
from marks import few
from portfolios import chain, days, portfolio, replay

import rescore
from rescore.resources import LimitedFuel, RepairCrews

METHODS = pytest.mark.parametrize("method", few(["extensive", "auto"]))


def solved(case, method="auto"):
    result = rescore.solve(case, method=method)
    assert result.status == "optimal"
    assert result.check().violations == ()
    replay(result)
    return result


@METHODS
@pytest.mark.parametrize(
    ("settings", "dark_kw"),
    [
        ({"switches": []}, 700),
        ({"switches": ["a-b"]}, 600),
        ({"switches": ["b-c"]}, 400),
        ({"switches": [], "isolation": False}, 400),
        ({"switches": [], "budget": 15_000}, 400),
    ],
)
def test_a_fallen_line_darkens_its_block_until_it_is_repaired(method, settings, dark_kw):
    result = solved(portfolio(chain(), [["b-c"]], poles_per_ohm=10, **settings), method)
    assert result.metrics["shed_kwh"] == pytest.approx(6 * dark_kw)
    assert result.cube["faulted"].sel(line="b-c", fault="1").values.tolist() == [1, 0, 0, 0]


@METHODS
@pytest.mark.parametrize(("crews", "dark_h"), [(0, 24), (1, 12), (2, 6)])
def test_crews_work_side_by_side(method, crews, dark_h):
    case = portfolio(chain(), [["a-b", "b-c"]], switches=["a-b"], crews=crews)
    assert solved(case, method).metrics["shed_kwh"] == pytest.approx(600 * dark_h)


def test_customers_figures():
    counts = {"customers": {"a": 80, "b": 15, "c": 5}, "critical_loads": {"c": "Clinic"}}
    metrics = solved(portfolio(chain(), [["a-b", "b-c"], []], **counts)).metrics
    assert metrics["customer_hours"] == pytest.approx((15 * 6 + 5 * 12) / 2)
    assert metrics["saidi_h"] == pytest.approx(0.75)
    assert metrics["hours_to_90_pct"] == pytest.approx(6 / 2)
    assert metrics["critical_outage_h"] == {"Clinic": pytest.approx(12 / 2)}
    assert metrics["shedding_cost"] == pytest.approx(14 * (200 * 6 + 10 * 400 * 12) / 2)


@METHODS
@pytest.mark.parametrize(("fuel_h", "dark_h"), [(None, 0), (9, 12), (5, 18)])
def test_fuel_runs_out(method, fuel_h, dark_h):
    """The generator has 560 kW, and bus c takes 2,400 kWh in a period."""
    unit = {"generators": [{"bus": "c", "kva": 700}], "fuel_h": fuel_h}
    case = portfolio(chain(), [["a-b"]], crews=0, **unit)
    assert solved(case, method).metrics["shed_kwh"] == pytest.approx(200 * 24 + 400 * dark_h)


@METHODS
@pytest.mark.parametrize(("pv_kw", "served_h"), [(0, 6), (800, 12), (1600, 18)])
def test_a_battery_lasts_longer_with_sun(method, pv_kw, served_h):
    """It starts with one period's energy, and 800 kW of PV makes as much in the two sunny ones."""
    site = {"bus": "c", "storage_kw": 400, "storage_kwh": 2400, "pv_kw": pv_kw}
    day, free = days([6] * 4, pv=[0, 0.25, 0.25, 0]), {"pv_cost": 0, "storage_kwh_cost": 0}
    case = portfolio(
        chain(), [["a-b"]], crews=0, scenarios=day, storage_sites=[site], storage_efficiency=1
    ).replace(**free, storage_kw_cost=1, budget=400)
    shed_kwh = solved(case, method).metrics["shed_kwh"]
    assert shed_kwh == pytest.approx(600 * 24 - 400 * served_h)


@METHODS
def test_a_back_feed_must_hold_at_the_peak(method):
    """The tie is good for 520 kVA, and bus c has 400 kW on average but 560 kW at the peak."""
    network = chain(ties=["s-c"], ampacity_a={"s-c": 30})
    day = {"hours": [6, 6], "probability": [[0.2, 0.8], [1, 0]]}
    day["levels"] = {"load": [[1.4, 0.9], [1, 0]], "pv": [[0, 0]] * 2}
    case = portfolio(network, [["a-b"]], scenarios=day, crews=0, existing_ties=["s-c"])
    live = solved(case, method).cube["energized"].sel(bus="c", fault="1")
    assert live.values.tolist() == [False, True]


@METHODS
@pytest.mark.parametrize(("price", "operations"), [(100, 2), (1e5, 0)])
def test_switching_has_a_price(method, price, operations):
    """To feed bus c by the tie saves $33,600, and takes two operations."""
    settings = {"switches": ["a-b", "b-c"], "existing_ties": ["s-c"], "switching_cost": price}
    result = solved(portfolio(chain(ties=["s-c"]), [["a-b"]], **settings), method)
    assert result.metrics["shed_kwh"] == pytest.approx(6 * (200 if operations else 600))
    assert result.metrics["switch_operations"] == operations
    assert result.metrics["switching_cost"] == price * result.metrics["switch_operations"]
    assert not result.cube["faulted"].isel(t=-1).any()


@METHODS
def test_a_fallen_tie_carries_nothing(method):
    case = portfolio(chain(ties=["s-c"]), [["a-b", "s-c"]], existing_ties=["s-c"], crews=0)
    assert solved(case, method).metrics["shed_kwh"] == pytest.approx(600 * 24)


@METHODS
@pytest.mark.parametrize(
    ("target", "capital"),
    [
        ({"target_shed_kwh": 2400}, 15_000),
        ({"target_shed_kwh": 100}, 60_000),
        ({"target_saidi_h": 6}, 0),
    ],
)
def test_the_least_spend_that_meets_a_target(method, target, capital):
    case = portfolio(chain(), [["b-c"]], switches=[], poles_per_ohm=10, budget=None, **target)
    result = solved(case, method)
    assert result.objective == result.metrics["capital_cost"] == pytest.approx(capital)


def test_a_target_beyond_the_budget_has_no_plan():
    case = portfolio(chain(), [["b-c"]], poles_per_ohm=10, budget=20_000, target_shed_kwh=0)
    assert rescore.solve(case).status == "infeasible"


@pytest.mark.parametrize("seed", few(range(12), 3))
def test_one_crew_takes_the_best_of_all_orders(seed, monkeypatch):
    monkeypatch.setattr("rescore.methods.repair._method._SMALL", 0)
    draw = random.Random(seed)
    network = random_feeder(draw, 11)
    closed = network._closed_lines()
    hours = {line.name: draw.randint(1, 4) for line in draw.sample(closed, 6)}
    levels = [draw.uniform(0.1, 0.3) for _ in range(25)]
    settings = {"scenarios": days([1] * 25, levels), "repair_h_by_line": hours, "switches": []}
    case = portfolio(network, [list(hours)], isolation=False, **settings)

    def shed_kwh(order):
        ends_h = dict(zip(order, itertools.accumulate(map(hours.get, order)), strict=True))
        graph = nx.Graph([(*line.ends, {"h": ends_h.get(line.name, 0)}) for line in closed])
        graph.add_nodes_from(network.substations)
        paths = nx.multi_source_dijkstra_path(graph, network.substations)
        waits = {
            b: max([0, *(graph.edges[e]["h"] for e in itertools.pairwise(p))])
            for b, p in paths.items()
        }
        return sum(network.bus(bus).load_kw * sum(levels[:h]) for bus, h in waits.items())

    best_kwh = min(map(shed_kwh, itertools.permutations(hours)))
    assert rescore.solve(case).metrics["shed_kwh"] == pytest.approx(best_kwh)


def test_recovery_takes_isolation_crews_and_a_price_on_switching():
    day = days([6] * 4)
    case = recovery_case(
        chain(ties=["s-c"], ohm=0.1),
        scenarios=day,
        switches=["a-b", "b-c"],
        faults=[{"name": "1", "lines": ["a-b"]}],
    )

    def shed_kwh(**changes):
        metrics = solved(case.replace(**changes)).metrics
        return round(1e3 * (metrics["demand_mwh"] - metrics["mean_served_mwh"]))

    assert shed_kwh() == 0
    assert shed_kwh(isolation=True) == 200 * 24
    assert shed_kwh(isolation=True, resources=[RepairCrews(crews=1)]) == 200 * 6
    assert shed_kwh(switching_cost=2e5) == 600 * 24
    assert solved(case.replace(switching_cost=50)).objective == pytest.approx(50)


def test_fuel_joins_another_study():
    network, unit = feeder({"a": 100}, ["s-a"]), {"bus": "a", "kva": 200}
    faults = [{"name": "1", "lines": ["s-a"]}]
    case = recovery_case(network, scenarios=days([6] * 4), generators=[unit], faults=faults)
    short = case.replace(resources=[LimitedFuel(fuel_h=6.5)])
    assert solved(case).served_pct["1"] == pytest.approx(100)
    assert solved(short).served_pct["1"] == pytest.approx(50)


@pytest.mark.parametrize("make", [small_recovery_case, small_hardening_case])
def test_isolation_never_helps_a_papers_study(make):
    plain, isolated = solved(make()), solved(make(isolation=True))
    assert isolated.objective > plain.objective


def test_crews_need_switches_that_move():
    with pytest.raises(rescore.InputError, match="repairs need switches that may move"):
        small_hardening_case(resources=[RepairCrews()])
