"""The hosting optimum of a tiny case by enumeration. It shares no code with the model.

Every switch state and placement of one mobile unit is tried. Flows and voltages are sums along
tree paths, and SciPy solves what remains.
"""

import itertools
import math

import networkx as nx
import numpy as np
from scipy.optimize import linprog


def optimum(case):
    assert sum(depot.max_units for depot in case.depots) == 1
    normal = (
        forest(case, [line for line in case.feeder.lines if not line.normally_open], []),
        None,
    )
    choices = [
        [state for state in states(case, fault) if most_pv(case, [normal, state]) is not None]
        for fault in case.faults
    ]
    ceiling, best = most_pv(case, [normal]), -math.inf
    costed = [(shedding(case, plan), plan) for plan in itertools.product(*choices)]
    for cost, plan in sorted(costed, key=lambda pair: pair[0]):
        if ceiling - cost <= best:
            break
        if (pv_kw := most_pv(case, [normal, *plan])) is not None:
            best = max(best, pv_kw - cost)
    return best


def forest(case, closed, masters):
    """Each live bus's root and its lines from there; None if the lines are not radial."""
    graph = nx.Graph([(*line.ends, {"line": line}) for line in closed])
    roots = [*case.feeder.substations, *masters]
    graph.add_nodes_from(roots)
    parts = list(nx.connected_components(graph))
    if not nx.is_forest(graph) or any(len(part & set(roots)) != 1 for part in parts):
        return None
    return {
        bus: (root, {graph.edges[edge]["line"] for edge in itertools.pairwise(path)})
        for root in roots
        for bus, path in nx.single_source_shortest_path(graph, root).items()
    }


def states(case, fault):
    sound = [line for line in case.feeder.lines if line.name not in fault.lines]
    before = nx.Graph([line.ends for line in sound if not line.normally_open])
    before.add_node("s")
    for keep in itertools.product([False, True], repeat=len(sound)):
        for masters in ([], fault.masters):
            tree = forest(case, list(itertools.compress(sound, keep)), masters)
            if tree is None or not nx.node_connected_component(before, "s") <= tree.keys():
                continue
            if not masters and set(fault.masters) & tree.keys():
                continue
            yield from (
                (tree, bus) for bus in [None, *case.depots[0].travel_h] if not bus or bus in tree
            )


def shedding(case, plan):
    points = case.day.to_frame()
    hours = (points["hours"] * points["probability"] * points["load"]).sum()
    total = sum(fault.weight for fault in case.faults)
    return sum(
        case.shedding_cost * hours * fault.weight / total * math.hypot(bus.load_kw, bus.load_kvar)
        for fault, (tree, _) in zip(case.faults, plan, strict=True)
        for bus in case.feeder.buses
        if bus.name not in tree
    )


def most_pv(case, plan):
    size, rows, equations, names = 160, [], [], {}

    basis = np.eye(size + 1)

    def var(*name):  # A linear form; its last entry is the constant.
        return basis[names.setdefault(name, len(names))]

    one = basis[size]

    def source(name, power_factor):
        p, q = var(*name, "p"), var(*name, "q")
        ratio = math.tan(math.acos(power_factor))
        rows.extend([-p, q - ratio * p, -q - ratio * p])
        return np.array([p, q])

    def within(pq, kva, half_angle, sides):
        corners = kva * np.exp(1j * np.linspace(-half_angle, half_angle, sides + 1))
        for a, b in itertools.pairwise(corners):  # To the left of each side.
            rows.append(
                ((b - a).imag * (pq[0] - a.real * one) - (b - a).real * (pq[1] - a.imag * one))
                / kva
            )

    spare = dict.fromkeys(case.pv_buses, 0)
    for k, point in case.day.to_frame().iterrows():
        pv = {bus: source(("pv", bus, k), case.pv_power_factor) for bus in case.pv_buses}
        for bus, (p, _) in pv.items():
            available = point["pv"] * var("size", bus)
            rows.append(p - available)
            spare[bus] += (
                point["hours"] * point["probability"] * ((1 - case.max_curtailment) * available - p)
            )
        for s, (tree, mobile) in enumerate(plan):
            net = {
                b.name: -point["load"] * np.outer([b.load_kw, b.load_kvar], one)
                for b in case.feeder.buses
            }
            for bus in pv:
                net[bus] += pv[bus]
                equations += [] if bus in tree else [pv[bus][0]]
            for unit in case.generators:
                output = source(("dg", unit.bus, s, k), unit.power_factor)
                within(output, unit.kva, math.acos(unit.power_factor), case.generator_chords)
                net[unit.bus] += output
            if mobile and case.depots[0].travel_h[mobile] + case.connection_h <= point["start_h"]:
                output = source(("mobile", s, k), case.mobile_power_factor)
                rows.append(output[0] - case.mobile_kva * case.mobile_power_factor * one)
                net[mobile] += output
            for root in {root for root, _ in tree.values()}:
                surplus = sum(net[bus] for bus in tree if tree[bus][0] == root)
                if root in case.feeder.substations:
                    within(-surplus, case.substation_kva, math.pi, case.polygon_sides)
                else:
                    equations += list(surplus)
            for _, path in tree.values():
                shared = [
                    (line, net[bus]) for bus, (_, other) in tree.items() for line in path & other
                ]
                rise = sum(2 * (line.r_ohm * p + line.x_ohm * q) for line, (p, q) in shared)
                squared = one + rise / (1e3 * case.feeder.base_kv**2)
                rows += [
                    1e4 * (squared - case.max_voltage_pu**2 * one),
                    1e4 * (case.min_voltage_pu**2 * one - squared),
                ]
    below, equal = np.array([*rows, *spare.values()]), np.array([0 * one, *equations])
    gain = sum(var("size", bus) for bus in case.pv_buses)
    assert len(names) < size
    found = linprog(
        -gain[:-1], below[:, :-1], -below[:, -1], equal[:, :-1], -equal[:, -1], (None, None)
    )
    return -found.fun if found.status == 0 else None
