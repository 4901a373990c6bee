"""The hardening optimum of a tiny case by enumeration. It shares no code with the model.

Every purchase, tie state and place of the one mobile unit is tried. Flows and voltages are sums
along tree paths, and SciPy solves each island at each load.
"""

import itertools
import math
from functools import cache

import networkx as nx
import numpy as np
from scipy.optimize import linprog


def subsets(items):
    items = list(items)
    return (frozenset(c) for k in range(len(items) + 1) for c in itertools.combinations(items, k))


def optimum(case):
    """For one substation "s", one mobile unit that is there at once, and no switch but ties."""
    lines = {line.name: line for line in case.feeder.lines}
    ties = {name for name in lines if lines[name].normally_open}
    units = {unit.bus: unit for unit in case.candidates}

    @cache
    def day_cost(closed, bought, mobile, storm):
        graph = nx.MultiGraph([(*lines[name].ends, name, {}) for name in closed])
        graph.add_nodes_from(bus.name for bus in case.feeder.buses)
        if not nx.is_forest(graph):
            return math.inf
        sources = [(b, units[b].kva, units[b].power_factor) for b in bought]
        sources += [(mobile, case.mobile_kva, case.mobile_power_factor)] * (mobile is not None)
        points = (case.scenarios if storm else case.normal_scenarios).to_frame()
        return sum(
            point.hours * point.probability * cost_per_h
            for part in nx.connected_components(graph)
            for point in points.itertuples()
            for cost_per_h in [
                island_cost(
                    frozenset(part),
                    frozenset(key for *_, key in graph.edges(part, keys=True)),
                    tuple(source for source in sources if source[0] in part),
                    point.load,
                    storm,
                )
            ]
        )

    @cache
    def island_cost(buses, closed, sources, level, storm):
        return island(case, buses, [lines[name] for name in closed], sources, level, storm)

    best, sites = math.inf, [bus.name for bus in case.feeder.buses if bus.name != "s"]
    at_risk = {name for fault in case.faults for name in fault.lines}
    for hardened, built, bought in itertools.product(
        subsets(at_risk), subsets(ties), subsets(units)
    ):
        price = case.pole_cost * sum(case.poles[name] for name in hardened)
        price += sum(units[bus].cost for bus in bought)
        price += sum(5000 + 10000 * case.tie_km_by_line.get(name, 1) for name in built)
        cost = case.annual_factor * (price + 1320 * case.mobile_kva * case.mobile_power_factor)
        if len(bought) > case.max_new_generators or cost > min(best, case.budget):
            continue
        sound = frozenset(lines) - ties
        cost += case.normal_weight * 364 * day_cost(sound, bought, None, False)
        for fault in case.faults:
            standing = sound - (set(fault.lines) - hardened)
            least = min(
                day_cost(standing | shut, bought, mobile, True)
                for shut in subsets(built)
                for mobile in sites
            )
            cost += fault.weight / sum(each.weight for each in case.faults) * least
        best = min(best, cost)
    return best


def island(case, buses, lines, sources, level, storm):
    """The least cost of one hour. Columns: loads' shares, sources' p and q, the root's v²."""
    loads = [case.feeder.bus(name) for name in sorted(buses)]
    basis = np.eye(len(loads) + 2 * len(sources) + 1)
    net = {
        b.name: -level * np.outer([b.load_kw, b.load_kvar], basis[k]) for k, b in enumerate(loads)
    }
    bounds = [(0 if storm else 1, 1)] * len(loads)
    made = 0 * basis[0]
    for bus, kva, factor in sources:
        net[bus] += basis[len(bounds) : len(bounds) + 2]
        made = made + basis[len(bounds)]
        bounds += [(0, kva * factor), (0, kva * math.sqrt(1 - factor**2))]
    bounds.append((1, 1) if "s" in buses else (None, None))
    graph = nx.Graph([(*line.ends, {"line": line}) for line in lines])
    graph.add_nodes_from(buses)
    paths = {
        bus: {graph.edges[edge]["line"] for edge in itertools.pairwise(path)}
        for bus, path in nx.single_source_shortest_path(
            graph, "s" if "s" in buses else min(buses)
        ).items()
    }
    surplus = sum(net.values())
    rows, limits = ([*surplus] if "s" in buses else [*surplus, *-surplus]), []
    limits += [0] * len(rows)
    for path in paths.values():
        shared = [(line, net[bus]) for bus in buses for line in path & paths[bus]]
        rise = sum(2 * (line.r_ohm * p + line.x_ohm * q) for line, (p, q) in shared)
        squared = basis[-1] + rise / (1e3 * case.feeder.base_kv**2)
        rows += [1e4 * squared, -1e4 * squared]
        limits += [1e4 * case.max_voltage_pu**2, -1e4 * case.min_voltage_pu**2]
    worth = np.array([14 * case.priorities.get(b.name, 1) * level * b.load_kw for b in loads])
    price = -worth @ basis[: len(loads)] if storm else 0.075 * made - 0.110 * surplus[0]
    found = linprog(price, np.array(rows), limits, bounds=bounds)
    return found.fun + storm * worth.sum() if found.status == 0 else math.inf
