"""Islands that any generator may lead, so many of them, and with loops or without."""

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from rescore.blocks._outage import Outage
from rescore.blocks._topology import Topology


def led_from(outage: Outage, sites: Iterable[str]) -> Outage:
    """Where it does not matter which generator leads, a load block's first bus stands for all."""
    blocks = {outage.block[bus] for bus in sites} - {outage.block[bus] for bus in outage.roots}
    return replace(outage, masters=tuple(bus for bus in outage.feeder._bus if bus in blocks))


def add_island_sources(period: Any, topology: Topology, units: Iterable[tuple[str, Any]]) -> None:
    """An island is live only with a generator. `units` counts them, by bus."""
    block, counts = topology.outage.block, list(units)

    @period.Constraint(list(topology.master), doc="islanding (57), (60), (61)")
    def led_by_a_generator(_: Any, name: str) -> Any:
        return topology.master[name] <= sum(count for bus, count in counts if block[bus] == name)


def add_loops(period: Any, topology: Topology) -> Topology:
    """Let more switches close than the trees need, each within one island: islanding (46)."""
    outage, block = topology.outage, topology.outage.block
    ends = {name: [block[bus] for bus in outage.lines[name].ends] for name in outage.switches}
    leaders = {**topology.master, **{block[bus]: 1 for bus in outage.roots}}
    number = {name: k for k, name in enumerate(leaders)}
    period.closes = pyo.Var(outage.switches, within=pyo.Binary, doc="X")
    period.island = pyo.Var(list(dict.fromkeys(block.values())), bounds=(0, len(number)), doc="a")

    @period.Constraint(outage.switches, ["tree", 0, 1], doc="islanding (29), (30), (46)")
    def closed_among_the_live(_: Any, name: str, end: Any) -> Any:
        if end == "tree":
            return period.closes[name] >= topology.carries[name]
        return period.closes[name] <= topology.live[ends[name][end]]

    @period.Constraint(list(leaders), [1, -1], doc="islanding (24), (63)")
    def island_of_its_leader(_: Any, name: str, sign: int) -> Any:
        return sign * (period.island[name] - number[name]) <= len(number) * (1 - leaders[name])

    @period.Constraint(outage.switches, [1, -1], doc="islanding (28), (31)-(33)")
    def within_one_island(_: Any, name: str, sign: int) -> Any:
        one, other = (period.island[end] for end in ends[name])
        return sign * (one - other) <= len(number) * (1 - period.closes[name])

    carries = ChainMap(dict(period.closes.items()), dict(topology.carries.items()))
    return replace(topology, carries=carries, feeds={}, radial=False)
