"""The two-stage model (1)-(43) of Home-Ortiz et al. (2022), as a list of parts."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.core as pyo

from rescore.blocks._branch_flow import add_branch_flow
from rescore.blocks._mobile import add_dispatch, add_fleet, add_mobile_output
from rescore.blocks._outage import Outage
from rescore.blocks._pv import add_pv_capacity, add_pv_schedule
from rescore.blocks._risk import add_risk
from rescore.blocks._sources import add_generators, add_substations, capacitor_supply
from rescore.blocks._supply import BASE_KVA, Supply
from rescore.blocks._topology import (
    Topology,
    add_reconfiguration,
    add_switch_operations,
    normal_topology,
)
from rescore.case._base import NORMAL, Fault
from rescore.studies.hosting._case import HostingCase


def build(
    case: HostingCase,
    fixed_pv_kw: Mapping[str, float] | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Any:
    """`model.state[fault].point[t, scenario]` holds one operating point.

    With `fixed_pv_kw`, PV has those sizes and curtailment has no cap. `checkpoint` is called
    before each state, and may raise to give up.
    """
    day, capped = case.day, fixed_pv_kw is None
    faults = {fault.name: fault for fault in case.faults}
    model = pyo.ConcreteModel(case.name)

    add_pv_capacity(model, case, fixed_pv_kw)
    add_fleet(model, case)
    per_fault = case.curtailment_per_fault
    shared_pv = {} if per_fault else add_pv_schedule(model, case, model.pv_capacity, capped)

    model.state = pyo.Block([NORMAL, *faults])
    for name, block in model.state.items():
        checkpoint()
        pv = shared_pv or add_pv_schedule(block, case, model.pv_capacity, capped)
        if name == NORMAL:
            topology = normal_topology(case)
        else:
            topology = add_reconfiguration(block, case, Outage.after(case, faults[name]))
            block.topology = topology
            add_switch_operations(block, [topology])
            add_dispatch(block, case, topology.live, model.stationed)
            block.shedding_cost = pyo.Expression(expr=_shedding_cost(case, faults[name], block))

        block.point = pyo.Block(day.points)
        for (t, scenario), at in block.point.items():
            supplies = add_supplies(at, case, topology, pv[t, scenario], block.component("sent"), t)
            add_branch_flow(at, case, topology, day._level("load", (t, scenario)), supplies)

    model.pv_kw = pyo.Expression(expr=BASE_KVA * sum(model.pv_capacity.values()))
    model.shedding_cost = pyo.Expression(expr=sum(model.state[f].shedding_cost for f in faults))
    add_risk(model, case, {name: model.state[name].shedding_cost for name in faults})
    if case.min_pv_kw:
        model.least_pv = pyo.Constraint(expr=model.pv_kw >= case.min_pv_kw, doc="not in the paper")
    schedules = [block.pv for block in model.state.values()] if per_fault else [model.pv]
    model.curtailed_kwh = pyo.Expression(
        expr=sum(schedule.curtailed_kwh for schedule in schedules) / len(schedules)
    )
    model.objective = pyo.Objective(
        expr=model.pv_kw - model.shedding_cost - model.risk_cost, sense=pyo.maximize, doc="(1)"
    )
    return model


def add_supplies(
    point: Any, case: HostingCase, topology: Topology, pv: Supply, sent: Any, t: int
) -> list[Supply]:
    """Every source at one operating point. `sent` is None in normal operation."""
    supplies = [
        add_substations(point, case),
        add_generators(point, case, topology),
        capacitor_supply(case, topology),
        pv,
    ]
    if sent is not None:
        supplies.append(add_mobile_output(point, case, sent, case.day._start_h(t)))
    return supplies


def _shedding_cost(case: HostingCase, fault: Fault, state: Any) -> Any:
    """One fault's term in (1): the apparent energy of its dark buses, by priority."""
    full_load_h = sum(case.day._full_load_h)
    per_kva = case.shedding_cost * case._fault_probability(fault) * case.load_scale * full_load_h
    return sum(
        per_kva
        * case.priorities.get(bus.name, 1.0)
        * math.hypot(bus.load_kw, bus.load_kvar)
        * (1 - state.live[bus.name])
        for bus in case.feeder.buses
    )
