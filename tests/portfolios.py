"""Small portfolio cases, and a replay of any plan's actions."""

import random

import networkx as nx
from makers import feeder, random_feeder

from rescore.studies._portfolio import Portfolio


def days(hours, load=1.0, pv=0.0):
    """One scenario. A level is one number for all periods, or one for each."""
    load, pv = ([each] * len(hours) if isinstance(each, float) else each for each in (load, pv))
    levels = {"load": [[each] for each in load], "pv": [[each] for each in pv]}
    return {"hours": hours, "probability": [[1]] * len(hours), "levels": levels}


def portfolio(network, storms, **settings):
    """Nothing is bought or costs anything to switch, unless asked. Repairs take one period."""
    faults = [{"name": str(k), "lines": lines} for k, lines in enumerate(storms, start=1)]
    defaults = {"scenarios": days([6] * 4), "budget": 0, "crews": 1, "switching_cost": 0}
    defaults |= {"fresh_storms": 0, "gap": 0, "time_limit_s": 60, "min_voltage_pu": 0.9}
    return Portfolio.make_case(feeder=network, faults=faults, **defaults | settings)


def chain(**options):
    return feeder({"a": 100, "b": 200, "c": 400}, ["s-a", "a-b", "b-c"], **options)


def random_portfolio(seed, size=8, storms=3, **settings):
    """Something of every kind is on offer, and the budget buys a few."""
    draw = random.Random(seed)
    network = random_feeder(draw, size)
    closed = [line.name for line in network._closed_lines()]
    ties = [line.name for line in network.lines if line.normally_open]
    buses = [bus.name for bus in network.buses if not bus.is_substation]
    sites = draw.sample(buses, 4)
    own = {
        "scenarios": {
            "hours": [2, 4, 6, 6],
            "probability": [[1, 0], [0.25, 0.75], [1, 0], [1, 0]],
            "levels": {
                "load": [[0.7, 0], [1, 0.8], [0.5, 0], [0.9, 0]],
                "pv": [[0.5, 0], [0.2, 0.6], [0, 0], [0.1, 0]],
            },
        },
        "switches": draw.sample(closed, draw.randint(0, 3)),
        "existing_ties": ties[: draw.randint(0, 1)],
        "isolation": draw.random() < 0.75,
        "poles_per_ohm": 16,
        "crews": draw.choice([1, 1, 2]),
        "repair_h_by_line": {draw.choice(closed): 2} if draw.random() < 0.3 else {},
        "budget": draw.choice([4e4, 1e5, 2e5, 3e5]),
        "generators": [{"bus": sites[0], "kva": 250}] if draw.random() < 0.4 else [],
        "candidates": [{"bus": sites[1], "kva": 400, "cost": 9e4}],
        "storage_sites": [{"bus": sites[2], "storage_kw": 200, "storage_kwh": 600, "pv_kw": 100}],
        "storage_kw_cost": 100,
        "storage_kwh_cost": 50,
        "pv_cost": 100,
        "depots": [{"name": "yard", "max_units": 2, "travel_h": {sites[3]: 1, sites[0]: 5}}],
        "mobile_cost": 200,
        "fuel_h": draw.choice([None, None, 5]),
        "critical_loads": {draw.choice(buses): "Clinic"},
        "switching_cost": draw.choice([0, 100, 2000]),
        "cvar_weight": draw.choice([0, 0, 1]),
        "min_voltage_pu": draw.choice([0.9, 0.95]),
    }
    fallen = [draw.sample(closed + ties, draw.randint(2, 4)) for _ in range(storms)]
    return portfolio(network, fallen, **own | settings)


def replay(result):
    """Work each fault's actions on a graph. Gives the number of states that it went through."""
    cube, network, states = result.cube, result.case.feeder, 0
    starts_min = (60 * (cube["hours"].cumsum() - cube["hours"])).values.round(6).tolist()
    for fault in (name for name in cube["fault"].values.tolist() if name != "normal"):
        plan, actions = cube.sel(fault=fault), result.switching(fault)
        assert actions["start_min"].is_monotonic_increasing
        closed = {line.name for line in network._closed_lines()}
        if "normal" in cube["fault"]:
            closed = set(cube["line"].values[cube["closed"].sel(fault="normal", t=0).values])
        leading, fallen, mended_min = set(network.substations), set(), {}
        rows = list(actions.itertuples())
        for t, now_min in enumerate(starts_min):
            until_min = [*starts_min, float("inf")][t + 1]
            for row in (each for each in rows if now_min <= round(each.start_min, 6) < until_min):
                if row.action == "isolate":
                    fallen.add(row.switch)
                elif row.action == "repair":
                    mended_min[row.switch] = row.end_min
                fallen -= {line for line, end in mended_min.items() if end <= row.start_min + 1e-6}
                if row.action in ("isolate", "open"):
                    closed.discard(row.switch)
                elif row.action == "close":
                    assert row.switch not in closed | fallen
                    closed.add(row.switch)
                elif row.action == "stop":
                    leading.discard(row.switch)
                elif row.action == "start" and "voltage" in row.detail:
                    leading.add(row.switch)
                if row.action in ("close", "start"):
                    _require_safe(result.case, closed, leading, fallen)
                    states += 1
            assert closed == set(cube["line"].values[plan["closed"].sel(t=t).values])
            assert leading == set(cube["bus"].values[plan["reference"].sel(t=t).values])
    return states


def _require_safe(case, closed, leading, fallen):
    graph = nx.MultiGraph([case.feeder.line(name).ends for name in closed])
    graph.add_nodes_from(bus.name for bus in case.feeder.buses)
    normal = nx.Graph([line.ends for line in case.feeder._closed_lines()])
    normal.add_edges_from(("", bus) for bus in case.feeder.substations)
    depth = nx.shortest_path_length(normal, "")
    lines = (case.feeder.line(name) for name in fallen if dict(case).get("isolation"))
    faulted = {max(line.ends, key=depth.get) for line in lines if not line.normally_open}
    for island in nx.connected_components(graph):
        assert nx.is_tree(graph.subgraph(island)) or dict(case).get("meshed")
        assert len(island & leading) <= 1
        assert not (island & leading and island & faulted)
