"""A fault's point of highest load, stated again by routes, for faults that are slow without."""

from dataclasses import dataclass, replace
from typing import Any, Self

import pyomo.core as pyo

from rescore.methods.general._routes import add_routes
from rescore.methods.general._structure import peak_point
from rescore.methods.general._unfolding import list_routes
from rescore.methods.general._whole import Whole
from rescore.model import Lossless, Supply, Switching, add_supplies
from rescore.solvers import Implied, Problem

_FEWEST_SWITCHES = 40  # With fewer, the faults can be solved together, which also proves the PV.
_MOST_ROUTES = 4000  # With more, the first linear program alone takes many seconds.


def may_have_routes(whole: Whole, name: str) -> bool:
    """They restate the lossless flow of one arrangement, so the model's own must be intact."""
    state, extension = whole.structure.states[name], whole.search.extension
    plain = (
        type(whole.case._one(Lossless)) is Lossless
        and type(whole.case._one(Switching)) is Switching
    )
    intact = extension is None or extension.only_adds
    return plain and intact and len(state._topologies[0].outage.switches) >= _FEWEST_SWITCHES


@dataclass(frozen=True)
class Routes:
    rows: Implied
    """They hold for every plan."""
    inactive: set[int]
    """At first every point, since the rows stand in for the one that matters most."""

    @classmethod
    def of(cls, whole: Whole, name: str, problem: Problem) -> Self | None:
        """None if they are too many, or cannot be listed. `problem` may have cuts."""
        if not may_have_routes(whole, name):
            return None
        structure, block = whole.structure, pyo.ConcreteModel()
        state = structure.states[name]
        point = replace(state._points[peak_point(state)], block=block, _supplies={})
        add_supplies(point)
        without_flow = structure.alone(problem, [name]).without(
            structure.all_points_but(lambda _: ())
        )
        block.narrowed = pyo.ConstraintList()
        supplies = [
            _narrowed(whole, without_flow, block, each) for each in point._supplies.values()
        ]
        topology, level = point._topology, point.level("load")
        routes = list_routes(state.case, topology.outage, level, supplies, _MOST_ROUTES)
        if routes is None:
            return None
        add_routes(block, state.case, topology, routes, level, supplies)
        return cls(
            Implied(structure.compiled.beside(block)), structure.all_points_but(lambda _: ())
        )


def _narrowed(whole: Whole, problem: Problem, block: Any, supply: Supply) -> Supply:
    """A source that is scheduled outside the point can give only what the first stage allows."""
    columns = [whole.structure.compiled.position(each) for each in supply.p.values()]
    if not (columns and min(columns) >= 0 and supply.kvar_per_kw.keys() == supply.p_max.keys()):
        return supply
    total = whole.structure.compiled.columns(supply.p.values()).astype(float)
    most = whole.solver.solve(problem.continuous().maximizing(total)).bound + 1e-9
    if not 0 <= most < supply.p_total:
        return supply
    block.narrowed.add(sum(supply.p.values()) <= most)
    q_max = {bus: ratio * most for bus, ratio in supply.kvar_per_kw.items()}
    p_max, q_total = dict.fromkeys(q_max, most), max(q_max.values())
    return replace(supply, p_max=p_max, q_max=q_max, p_total=most, q_total=q_total)
