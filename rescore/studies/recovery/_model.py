"""The recovery paper's two-stage model (1)-(44), as a list of parts."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import pyomo.core as pyo

from rescore.blocks._branch_flow import add_branch_flow
from rescore.blocks._demand_response import add_energy_conservation, add_load_shift
from rescore.blocks._losses import add_filling_order
from rescore.blocks._mobile import add_dispatch, add_fleet, connected_units
from rescore.blocks._outage import Outage
from rescore.blocks._pv import add_pv_plants
from rescore.blocks._risk import add_risk
from rescore.blocks._sources import (
    add_generators,
    add_new_generators,
    add_siting,
    add_substations,
    capacitor_supply,
)
from rescore.blocks._storage import add_state_of_charge, add_storage_output
from rescore.blocks._topology import Topology, add_dynamic_reconfiguration, add_switch_operations
from rescore.case._base import Fault
from rescore.studies.recovery._case import RecoveryCase


def build(
    case: RecoveryCase,
    faults: Sequence[Fault] = (),
    ordered: Collection[str] = (),
    checkpoint: Callable[[], None] = lambda: None,
) -> Any:
    """`model.state[fault].period[t]` holds switching, and `.point[t, scenario]` power flow.

    `faults` picks some of the case's, without the risk and the budget, which join them all.
    In those named in `ordered`, binaries keep the losses on
    their curves. `checkpoint` is called before each fault, and may raise to give up.
    """
    by_name = {fault.name: fault for fault in faults or case.faults}
    model = pyo.ConcreteModel(case.name)
    add_siting(model, case)
    add_fleet(model, case)

    model.state = pyo.Block(list(by_name))
    for name, block in model.state.items():
        checkpoint()
        _add_fault(block, model, case, by_name[name])
        if name in ordered:
            for point in block.point.values():
                add_filling_order(point)

    model.shedding_cost = pyo.Expression(expr=sum(model.state[f].shedding_cost for f in by_name))
    model.investment = pyo.Expression(expr=model.generator_cost)
    add_risk(model, case, {} if faults else {f: model.state[f].shedding_cost for f in by_name})
    if case.budget is not None and case.candidates and not faults:
        model.budget = pyo.Constraint(expr=model.investment <= case.budget, doc="not in the paper")
    model.objective = pyo.Objective(
        expr=model.investment + model.shedding_cost + model.risk_cost, doc="(1)"
    )
    return model


def _add_fault(state: Any, model: Any, case: RecoveryCase, fault: Fault) -> None:
    day = case.day
    topologies = add_dynamic_reconfiguration(state, case, Outage.after(case, fault))
    add_switch_operations(state, topologies)
    lasting = topologies[-1:] if case.keep_restored else topologies
    ever_live = {bus: sum(each.live[bus] for each in lasting) for bus in case.feeder._bus}
    add_dispatch(state, case, ever_live, model.stationed)
    new = [
        add_new_generators(state.period[t], case, topology, model.bought)
        for t, topology in enumerate(topologies)
    ]

    state.point = pyo.Block(day.points)
    for (t, scenario), at in state.point.items():
        topology, load_level = topologies[t], day._level("load", (t, scenario))
        units = connected_units(case, state.sent, day._start_h(t))
        supplies = [
            add_substations(at, case),
            add_generators(at, case, topology, new[t]),
            capacitor_supply(case, topology),
            add_pv_plants(at, case, topology, day._level("pv", (t, scenario))),
            add_storage_output(at, case._battery, topology.live, units, case._fleet_size),
            add_load_shift(at, case, topology, load_level),
        ]
        add_branch_flow(at, case, topology, load_level, supplies)

    starts_h = map(case.day._start_h, range(len(case.day.hours)))
    arrived = [connected_units(case, state.sent, start_h) for start_h in starts_h]
    add_state_of_charge(state, case.day, case._battery, arrived)
    add_energy_conservation(state, case)
    state.shedding_cost = pyo.Expression(expr=_shedding_cost(case, fault, topologies))


def _shedding_cost(case: RecoveryCase, fault: Fault, topologies: Sequence[Topology]) -> Any:
    """One fault's term in (1), where faults of equal weight count once each."""
    full_load_h = case.day._full_load_h
    occurrences = len(case.faults) * case._fault_probability(fault)
    per_kwh = case.shedding_cost * occurrences * case.load_scale
    return sum(
        per_kwh
        * case.priorities.get(bus.name, 1.0)
        * bus.load_kw
        * hours
        * (1 - now.live[bus.name])
        for bus in case.feeder.buses
        for hours, now in zip(full_load_h, topologies, strict=True)
    )
