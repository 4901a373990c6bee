"""Rows that every plan keeps anyway, and that let a solver prove hardening far sooner.

Relaxed, a line that is one tenth hardened carries one tenth of all the load that could lie beyond
it, which is plenty. Here each load block needs a whole path of its own to the grid or to a fixed
generator, as in the directed flow form of Steiner trees (Wong 1984). What lacks one shares the
mobile fleet. An island that has a fixed generator is taken to be rooted there.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.model import BASE_KVA, Case, State, Topology
from rescore.resources import MobileGenerators


def add_supply_paths(state: State) -> None:
    """For the mean of the points that share each arrangement."""
    for k, period in enumerate(periods := state._periods()):
        own = [point for point in state.points if point.t % len(periods) == k]
        shares = [(point, point.weight_h / sum(each.weight_h for each in own)) for point in own]
        served = {
            bus: sum(share * point.block.served[bus] for point, share in shares)
            for bus in own[0].block.served
        }
        level = sum(share * point.level("load") for point, share in shares)
        _add_paths(period, state.case, state._topologies[k], served, level)


def _add_paths(
    period: Any, case: Case, topology: Topology, served: Mapping[str, Any], load_level: float
) -> None:
    """`served` is, by bus, the mean level served while the load's is `load_level`."""
    outage, bought = topology.outage, period.model().bought
    block, rooted = outage.block, {outage.block[bus] for bus in outage.roots}
    arcs = {arc: tuple(block[bus] for bus in outage.ends(arc)) for arc in period.feeds}
    load: dict[str, float] = {}
    taken: dict[str, Any] = {}
    for bus in case.feeder.buses:
        if bus.load_kw and (name := block[bus.name]) not in rooted:
            size = case.load_scale * bus.load_kw / BASE_KVA
            load[name] = load.get(name, 0) + size * load_level
            taken[name] = taken.get(name, 0) + size * served[bus.name]
    units: dict[str, Any] = {}
    for site, count in [*((unit.bus, 1) for unit in case.generators), *bought.items()]:
        if block[site] not in rooted:
            units[block[site]] = units.get(block[site], 0) + count

    paths = period.paths = pyo.Block()
    steps = [(sink, *arc) for sink in load for arc, ends in arcs.items() if ends[0] != sink]
    paths.step = pyo.Var(steps, bounds=(0, 1))
    paths.start = pyo.Var(list(units), bounds=(0, 1))
    paths.reached = pyo.Var(list(load), bounds=(0, 1))
    paths.mobile = pyo.Var(list(load), within=pyo.NonNegativeReals)
    mobile = case._one(MobileGenerators)
    fleet = mobile._fleet_size * mobile._mobile_kw / BASE_KVA
    gained = {(sink, name): [start] for sink in load for name, start in paths.start.items()}
    for sink, reached in paths.reached.items():
        gained.setdefault((sink, sink), []).append(-reached)
    for (sink, *arc), step in paths.step.items():
        for name, sign in zip(arcs[arc[0], arc[1]], (-1, 1), strict=True):
            if name not in rooted:
                gained.setdefault((sink, name), []).append(sign * step)

    @paths.Constraint(list(units), ["leads", "is there"])
    def starts_at_a_generator(_: Any, name: str, condition: str) -> Any:
        return paths.start[name] <= (topology.master if condition == "leads" else units)[name]

    @paths.Constraint(steps)
    def follows_arcs(_: Any, sink: str, line: str, way: int) -> Any:
        return paths.step[sink, line, way] <= topology.feeds[line, way]

    @paths.Constraint(list(gained))
    def unbroken(_: Any, sink: str, name: str) -> Any:
        return sum(gained[sink, name]) >= 0

    @paths.Constraint(list(load))
    def served_if_reached(_: Any, sink: str) -> Any:
        return taken[sink] <= load[sink] * paths.reached[sink] + paths.mobile[sink]

    @paths.Constraint(list(load))
    def mobile_if_not(_: Any, sink: str) -> Any:
        unreached = topology.live[sink] - paths.reached[sink]
        return paths.mobile[sink] <= min(load[sink], fleet) * unreached

    if load:
        paths.within_the_fleet = pyo.Constraint(expr=sum(paths.mobile.values()) <= fleet)
