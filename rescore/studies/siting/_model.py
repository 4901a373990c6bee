"""The MO-MILP (1)-(25) of Borghei and Ghassemi (2021), as a list of parts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from rescore.blocks._branch_flow import add_branch_flow
from rescore.blocks._microgrid import add_links, add_microgrids
from rescore.blocks._outage import Outage
from rescore.blocks._sequence import add_timed_switching
from rescore.blocks._sources import add_substations
from rescore.blocks._storage import add_state_of_charge
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import Fault
from rescore.studies.siting._case import SitingCase


def build(
    case: SitingCase,
    faults: Sequence[Fault],
    sites: Sequence[str],
    checkpoint: Callable[[], None] = lambda: None,
) -> Any:
    """`model.state[fault].period[t]` holds switching, and `.point[t, 0]` power flow.

    `case` is as it is operated, with critical loads alone.
    """
    day, most_kw = case.day, case._most_output_kw
    model = pyo.ConcreteModel(case.name)
    model.built = pyo.Var(sites, within=pyo.Binary, doc="λ")
    model.peak = pyo.Var(bounds=(0, most_kw and most_kw / BASE_KVA), doc="p in (24); (17)")
    model.microgrid_count = pyo.Constraint(
        expr=(1, sum(model.built.values()), case.max_microgrids), doc="(18)"
    )
    model.state = pyo.Block([fault.name for fault in faults])
    for fault in faults:
        state, outage = model.state[fault.name], outage_of(case, fault, sites)
        topologies = add_timed_switching(state, case, outage)
        state.linked_if_built = pyo.Constraint(
            sites,
            rule=lambda own, bus: own.period[len(day.hours) - 1].master[bus] <= model.built[bus],
            doc="(19b)",
        )
        state.point = pyo.Block(day.points)
        for (t, _), at in state.point.items():
            checkpoint()
            topology, level = topologies[t], day._level("load", (t, 0))
            add_microgrids(at, case, t, model.built, model.peak)
            supplies = [add_substations(at, case), add_links(at, case, topology.master, level)]
            add_branch_flow(at, case, topology, level, supplies)
        add_state_of_charge(state, day, case._battery, [model.built] * len(day.hours))
        state.resilience_kwh = pyo.Expression(
            expr=sum(
                hours * case._worth_kw(bus) * topology.live[bus]
                for hours, topology in zip(day._full_load_h, topologies, strict=True)
                for bus in case.critical_loads
            ),
            doc="(2)",
        )

    model.resilience_kwh = pyo.Expression(
        expr=sum(case._fault_count(f) * model.state[f.name].resilience_kwh for f in faults)
    )
    model.capacity_kw = pyo.Expression(expr=(1 + case.capacity_margin) * BASE_KVA * model.peak)
    model.objective = pyo.Objective(
        expr=model.resilience_kwh - _capacity_weight(case) * BASE_KVA * model.peak,
        sense=pyo.maximize,
        doc="(25)",
    )
    return model


def outage_of(case: SitingCase, fault: Fault, sites: Sequence[str]) -> Outage:
    return replace(Outage.after(case, fault), masters=tuple(sites))


def _capacity_weight(case: SitingCase) -> float:
    """τ_obj: all the capacity there could be is worth less than one load for one period."""
    least_h = min(filter(None, case.day._full_load_h), default=0)
    least_kwh = least_h * min(map(case._worth_kw, case.critical_loads))
    peak = max(map(max, case.day.levels["load"]))
    most_kw = case.local_load_kw + peak * case.load_scale * case.feeder.load_kw
    return 0.5 * least_kwh * min(map(case._fault_count, case._faults)) / max(1.0, most_kw)
