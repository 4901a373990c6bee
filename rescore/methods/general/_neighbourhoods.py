"""Improve a restoration plan by re-solving small districts of the outage, with the rest held."""

import random
from collections.abc import Iterable
from itertools import islice

import networkx as nx

from rescore.methods.general._structure import Structure
from rescore.network import graph_of
from rescore.records import Floats
from rescore.solvers import Problem, Solver, solve_lazily

_BUSES_PER_DISTRICT = (7, 10, 14)  # Two districts of this size solve in about a tenth of a second.
_NODES = 100


def improve_by_districts(
    solver: Solver,
    structure: Structure,
    name: str,
    problem: Problem,
    inactive: set[int],
    x: Floats,
    seeds: Iterable[int],
) -> Floats:
    """A point of `problem` at least as good as `x`, after one try for each seed."""
    state = structure.states[name]
    feeder, block, solver = state.case.feeder, state.block, solver.branching(_NODES)
    if state.case._plans_phases:  # Its binaries are by load block, each larger than a district.
        return x
    graph = graph_of(feeder._bus, feeder.lines)
    graph.remove_nodes_from(state._topologies[0].outage.spared)
    for draw in map(random.Random, seeds if graph and block.component("live") else ()):
        # Two districts, so that load can be dropped in one place and picked up in another.
        size, centres = draw.choice(_BUSES_PER_DISTRICT), draw.choices(list(graph), k=2)
        free = {bus for centre in centres for bus in islice(nx.bfs_tree(graph, centre), size)}
        buses = [live for bus, live in block.live.items() if bus not in free]
        lines = [y for line, y in block.carries.items() if free.isdisjoint(feeder.line(line).ends)]
        district = problem.fixing(structure.compiled.columns(buses + lines), x)
        found = solve_lazily(solver, district, inactive, gap=1e-3, start=x)
        x = x if found.x is None else found.x
    return x
