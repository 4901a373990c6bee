"""The two-stage model (1)-(49) of Ghasemi et al. (2021), as a list of parts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from rescore.blocks._branch_flow import add_branch_flow
from rescore.blocks._islands import add_island_sources
from rescore.blocks._mobile import add_dispatch, add_mobile_output
from rescore.blocks._paths import add_supply_paths
from rescore.blocks._risk import add_risk
from rescore.blocks._shedding import add_shedding, weighted_shed_kw
from rescore.blocks._sources import add_generators, add_substations, capacitor_supply
from rescore.blocks._supply import BASE_KVA
from rescore.blocks._topology import (
    Topology,
    add_reconfiguration,
    add_switch_operations,
    normal_topology,
)
from rescore.blocks._upgrades import (
    add_line_states,
    add_parallel_limit,
    add_upgrades,
    storm_outage,
)
from rescore.case._base import NORMAL, Fault
from rescore.studies._merging import Merging
from rescore.studies.hardening._case import HardeningCase


def build(
    case: HardeningCase,
    merged: Mapping[str, Merging] | None = None,
    *,
    paths: bool = False,
    checkpoint: Callable[[], None] = lambda: None,
) -> Any:
    """`model.state[fault].period[t]` holds switching, and `.point[t, scenario]` power flow.

    There is one period unless switching is hourly. With `merged`, there are only its states, and
    each group of a state's points is one point, under the name of its first. `paths` adds the rows
    that tighten the relaxation. `checkpoint` is called before each state.
    """
    model = pyo.ConcreteModel(case.name)
    add_upgrades(model, case)
    model.state = pyo.Block(list(merged or case._states))
    for name, state in model.state.items():
        checkpoint()
        points = merged[name] if merged else Merging.none(case._day_in(name))
        fault = next((each for each in case._faults if each.name == name), None)
        day = _add_switching(state, case, fault) if fault else [normal_topology(case)]
        state.point = pyo.Block(list(points.groups))
        for (t, c), at in state.point.items():
            sent = state.sent if fault else None
            add_point(at, case, day[t % len(day)], points.level((t, c)), t, model.bought, sent)
        if fault and paths:
            _add_paths(state, case, day, points)
        cost = sum(points.weight_h(key) * at.cost_per_h for key, at in state.point.items())
        state.cost = pyo.Expression(expr=occurrences(case, name) * cost)

    costs = {name: block.cost for name, block in model.state.items()}
    model.normal_cost = pyo.Expression(expr=costs.pop(NORMAL, 0), doc="(36)")
    model.emergency_cost = pyo.Expression(expr=sum(costs.values()), doc="(8)")
    add_risk(model, case, costs)
    model.objective = pyo.Objective(
        expr=model.investment
        + case.emergency_weight * (model.emergency_cost + model.risk_cost)
        + case.normal_weight * model.normal_cost,
        doc="(1)",
    )
    return model


def weight(case: HardeningCase, state: str) -> float:
    return case.normal_weight if state == NORMAL else case.emergency_weight


def most_weight(case: HardeningCase, state: str) -> float:
    """The most that the objective gains from a dollar of the state's cost."""
    at_risk = case.cvar_weight / (1 - case.cvar_level) * (state != NORMAL)
    return weight(case, state) * (1 + at_risk)


def occurrences(case: HardeningCase, state: str) -> float:
    """How often a state's day counts in a year, before the weights of (1)."""
    if state == NORMAL:
        return case.normal_days
    return next(case._fault_probability(fault) for fault in case._faults if fault.name == state)


def _add_switching(state: Any, case: HardeningCase, fault: Fault) -> list[Topology]:
    outage = storm_outage(case, fault)
    state.period = pyo.Block(range(len(case.day.hours) if case.hourly_switching else 1))
    day = [add_reconfiguration(period, case, outage) for period in state.period.values()]
    ever_live = {bus: sum(each.live[bus] for each in day) for bus in case.feeder._bus}
    add_dispatch(state, case, ever_live, state.model().stationed)
    add_parallel_limit(state, case)
    units = [*((unit.bus, 1) for unit in case.generators), *state.model().bought.items()]
    units += [(bus, count) for (_, bus), count in state.sent.items()]
    for period, topology in zip(state.period.values(), day, strict=True):
        add_line_states(period, case, topology, fault)
        add_island_sources(period, topology, units)
    operable = tuple(name for name in outage.switches if name in case._switchable())
    counted = replace(outage, switches=operable)
    add_switch_operations(state, [replace(each, outage=counted) for each in day])
    return day


def _add_paths(state: Any, case: HardeningCase, day: list[Topology], points: Merging) -> None:
    """For the mean of the points that share each arrangement."""
    for k, period in state.period.items():
        own = [group for group in points.groups if group[0] % len(day) == k]
        hours = sum(map(points.weight_h, own))
        share = {group: points.weight_h(group) / hours for group in own}
        served = {
            bus: sum(share[group] * state.point[group].served[bus] for group in own)
            for bus in state.point[own[0]].served
        }
        level = sum(share[group] * points.level(group) for group in own)
        add_supply_paths(period, case, day[k], served, level)


def add_point(
    at: Any,
    case: HardeningCase,
    topology: Topology,
    load_level: Any,
    t: int,
    bought: Mapping[str, Any],
    sent: Any,
) -> None:
    """One operating point, and its `cost_per_h`. `sent` is None in normal operation."""
    supplies = [
        add_substations(at, case),
        add_generators(at, case, topology, [(unit, bought[unit.bus]) for unit in case.candidates]),
        capacitor_supply(case, topology),
    ]
    if sent is None:
        per_mwh = case.grid_cost * sum(at.grid.p.values()) + case.fuel_cost * sum(at.dg.p.values())
        cost = per_mwh * BASE_KVA / 1e3
    else:
        supplies.append(add_mobile_output(at, case, sent, case.day._start_h(t)))
        supplies.append(add_shedding(at, case, topology, load_level))
        cost = case.shedding_cost * weighted_shed_kw(at, case, load_level, case.priorities)
    floating = replace(topology, master={})  # No master holds a set voltage.
    add_branch_flow(at, case, floating, load_level, supplies)
    at.cost_per_h = pyo.Expression(expr=cost)
