"""A fault's point of highest load, stated again by routes, for faults that are slow without."""

from dataclasses import dataclass
from typing import Self

import pyomo.core as pyo

from rescore.blocks._pv import scheduled_pv
from rescore.blocks._routes import add_routes
from rescore.blocks._supply import BASE_KVA
from rescore.blocks._unfolding import list_routes
from rescore.solvers._implied import Implied
from rescore.studies.hosting._model import add_supplies
from rescore.studies.hosting._run import Run, telling_points

_FEWEST_SWITCHES = 40  # With fewer, the faults can be solved together, which also proves the PV.
_MOST_ROUTES = 4000  # With more, the first linear program alone takes many seconds.


@dataclass(frozen=True)
class Routes:
    rows: Implied
    """They hold for every plan within the run's ceiling on PV."""
    dormant: set[int]
    """At first every point, since the rows stand in for the one that matters most."""

    @classmethod
    def of(cls, run: Run, fault: str) -> Self | None:
        """None if the fault has few switches, too many routes, or none that can be listed."""
        case, model = run.case, run.structure.model
        state, peak = model.state[fault], telling_points(case)[0]
        if len(state.topology.outage.switches) < _FEWEST_SWITCHES:
            return None
        load_level, sun = case.day._level("load", peak), case.day._level("pv", peak)
        point = pyo.ConcreteModel()
        schedule = (state if case.curtailment_per_fault else model).pv
        pv = scheduled_pv(schedule, case, peak, sun * run.pv_ceiling_kw / BASE_KVA)
        if pv.p_max:
            point.pv_ceiling = pyo.Constraint(expr=sum(pv.p.values()) <= pv.p_total)
        supplies = add_supplies(point, case, state.topology, pv, state.sent, peak[0])
        routes = list_routes(case, state.topology.outage, load_level, supplies, _MOST_ROUTES)
        if routes is None:
            return None
        add_routes(point, case, state.topology, routes, load_level, supplies)
        return cls(Implied(run.structure.compiled.beside(point)), run.structure.all_points_but([]))
