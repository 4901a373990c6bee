"""The model (1)-(80) of Behzadi, Bagheri and Rabiee (2023), as a list of parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from rescore.blocks._branch_flow import add_branch_flow, impedance_pu
from rescore.blocks._islands import add_island_sources, add_loops, led_from
from rescore.blocks._outage import Outage
from rescore.blocks._pv import add_pv_plants, add_wind_plants
from rescore.blocks._shedding import add_shedding, weighted_shed_kw
from rescore.blocks._sources import add_generators, add_siting, add_substations, capacitor_supply
from rescore.blocks._storage import add_state_of_charge, add_storage_output
from rescore.blocks._supply import BASE_KVA
from rescore.blocks._topology import Topology, add_reconfiguration
from rescore.case._base import NORMAL, Fault
from rescore.scenarios import ScenarioSet
from rescore.studies.islanding._case import IslandingCase


def build(
    case: IslandingCase,
    states: Sequence[str],
    day: ScenarioSet,
    per_mwh: tuple[float, float] = (1.0, 1.0),
    checkpoint: Callable[[], None] = lambda: None,
) -> Any:
    """`model.state[fault]` holds one arrangement for the day, and `.point[t, 0]` power flow.

    `per_mwh` weighs the loss and the shedding. `case` is as it is operated.
    """
    model, faults = pyo.ConcreteModel(case.name), {fault.name: fault for fault in case.faults}
    add_siting(model, case)
    if case.candidates:
        model.generator_limit = pyo.Constraint(
            expr=sum(model.bought.values()) <= case._new_count, doc="(55)"
        )
    model.state = pyo.Block(list(states))
    for name, state in model.state.items():
        mode = case._in_normal_mode if name == NORMAL else case
        topology = _add_switching(state, mode, faults.get(name))
        state.point = pyo.Block(day.points)
        for point, at in state.point.items():
            checkpoint()
            levels = {series: day._level(series, point) for series in ("load", "pv", "wind")}
            _add_point(at, mode, topology, levels, sheds=name != NORMAL)
        units = [dict.fromkeys(case.storage_buses, 1)] * len(day.hours)
        add_state_of_charge(state, day, case._battery, units)
        for total, rate in [("loss_mwh", "loss_kw"), ("shed_mwh", "shed_kw")]:
            kwh = sum(
                day._weight_h(point) * at.component(rate) for point, at in state.point.items()
            )
            state.add_component(total, pyo.Expression(expr=kwh / 1e3))

    held = model.state
    model.loss_mwh = pyo.Expression(
        expr=held[NORMAL].loss_mwh if NORMAL in states else 0, doc="(2)"
    )
    model.shed_mwh = pyo.Expression(
        expr=sum(
            case._fault_probability(f) * held[n].shed_mwh for n, f in faults.items() if n in states
        ),
        doc="(3)",
    )
    if case.max_loss_mwh and NORMAL in states and len(states) > 1:
        model.loss_cap = pyo.Constraint(
            expr=model.loss_mwh <= case.max_loss_mwh, doc="not in the paper"
        )
    model.objective = pyo.Objective(
        expr=per_mwh[0] * model.loss_mwh + per_mwh[1] * model.shed_mwh, doc="(1)"
    )
    return model


def outage_of(case: IslandingCase, state: str) -> Outage:
    if state == NORMAL:
        return replace(Outage.after(case._in_normal_mode, Fault(name=NORMAL, lines=())), masters=())
    fault = next(each for each in case.faults if each.name == state)
    sites = [unit.bus for unit in (*case.generators, *case.candidates)]
    return led_from(Outage.after(case, fault), sites)


def _add_switching(state: Any, case: IslandingCase, fault: Fault | None) -> Topology:
    topology = add_reconfiguration(state, case, outage_of(case, fault.name if fault else NORMAL))
    if fault:
        there = [(unit.bus, 1) for unit in case.generators]
        add_island_sources(state, topology, [*there, *state.model().bought.items()])
        if case.islands is not None:
            state.islands = pyo.Var(bounds=(case.islands, case.islands))
            state.island_count = pyo.Constraint(
                expr=sum(topology.master.values()) == state.islands, doc="(59)"
            )
    if case.meshed:
        topology = add_loops(state, topology)
    return replace(topology, master={})  # No master holds a set voltage.


def _add_point(
    at: Any, case: IslandingCase, topology: Topology, levels: Mapping[str, float], sheds: bool
) -> None:
    bought, storage = at.model().bought, dict.fromkeys(case.storage_buses, 1)
    new = [(unit, bought[unit.bus]) for unit in case.candidates]
    supplies = [
        add_substations(at, case),
        add_generators(at, case, topology, new, most_new=case._new_count),
        add_pv_plants(at, case, topology, levels["pv"]),
        add_wind_plants(at, case, topology, levels["wind"]),
        add_storage_output(at, case._battery, topology.live, storage, most_units=1),
        capacitor_supply(case, topology),
        *([add_shedding(at, case, topology, levels["load"])] if sheds else []),
    ]
    add_branch_flow(at, case, topology, levels["load"], supplies)
    lines = topology.outage.lines
    lost = sum(impedance_pu(case, line).real * at.current[name] for name, line in lines.items())
    at.loss_kw = pyo.Expression(expr=BASE_KVA * lost)
    shed_kw = weighted_shed_kw(at, case, levels["load"], case.priorities) if sheds else 0
    at.shed_kw = pyo.Expression(expr=shed_kw)
