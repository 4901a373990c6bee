"""Improve a restoration plan by re-solving small districts of the outage, with the rest held."""

import random
from itertools import islice

import networkx as nx

from rescore._arrays import Floats
from rescore.case._base import Case, Fault
from rescore.network._topology import graph_of
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solver
from rescore.studies._structure import Structure

_BUSES_PER_DISTRICT = (7, 10, 14)  # Two districts of this size solve in about a tenth of a second.
_SOLVE_S = 0.5


def improve_by_districts(
    solver: Solver,
    structure: Structure,
    case: Case,
    fault: Fault,
    problem: Problem,
    dormant: set[int],
    x: Floats,
    seed: int,
) -> Floats:
    """A point of `problem` at least as good as `x`. It works until the clock ends."""
    feeder, state = case.feeder, structure.model.state[fault.name]
    graph = graph_of(feeder._bus, feeder.lines)
    graph.remove_nodes_from(case._unaffected(fault))
    draw = random.Random(seed)
    while graph and not solver.clock.expired:
        # Two districts, so that load can be dropped in one place and picked up in another.
        size, centres = draw.choice(_BUSES_PER_DISTRICT), draw.choices(list(graph), k=2)
        free = {bus for centre in centres for bus in islice(nx.bfs_tree(graph, centre), size)}
        buses = [live for bus, live in state.live.items() if bus not in free]
        lines = [y for name, y in state.carries.items() if free.isdisjoint(feeder.line(name).ends)]
        district = problem.fixing(structure.compiled.columns(buses + lines), x)
        found = solve_lazily(solver.within(_SOLVE_S), district, dormant, gap=1e-3, start=x)
        x = x if found.x is None else found.x
    return x
