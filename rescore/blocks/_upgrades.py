"""What is bought before a storm, and what that lets its switches do. Equations are hardening's."""

from typing import Any

import pyomo.core as pyo

from rescore.blocks._islands import led_from
from rescore.blocks._mobile import add_fleet
from rescore.blocks._outage import Outage
from rescore.blocks._sources import add_siting
from rescore.blocks._topology import Topology
from rescore.case._base import Fault
from rescore.case._upgrades import Investments, Upgrades


def add_upgrades(model: Any, case: Upgrades) -> None:
    """The first stage (2)-(7). `model.investment` is its cost a year."""
    poles, length_km = case._pole_counts, case._tie_lengths_km
    model.hardened = pyo.Var(list(poles), within=pyo.Binary, doc="x^h")
    model.tie_built = pyo.Var(list(length_km), within=pyo.Binary, doc="x^t1 in (7)")
    add_siting(model, case)
    add_fleet(model, case)
    costs = case._annual_costs(
        sum(poles[line] * model.hardened[line] for line in poles),
        model.generator_cost,
        sum(model.stationed.values()),
        sum(model.tie_built.values()),
        sum(length_km[line] * model.tie_built[line] for line in length_km),
    )
    model.investment = pyo.Expression(expr=sum(costs.values()), doc="(2), (3)")

    if case.candidates and case.max_new_generators is not None:
        model.generator_limit = pyo.Constraint(
            expr=sum(model.bought.values()) <= case.max_new_generators, doc="(4)"
        )
    if case.depots and case.buy_whole_fleet:
        model.whole_fleet = pyo.Constraint(
            expr=sum(model.stationed.values()) == case._fleet_size, doc="(6)"
        )
    if case.budget is not None:
        scale = max(1.0, case.budget / 1e4)  # Solvers' tolerances are absolute.
        model.budget = pyo.Constraint(
            expr=model.investment / scale <= case.budget / scale, doc="not in the paper"
        )
    for variable, amount in amounts(model, case, case.investments) if case.investments else ():
        variable.bounds = amount, amount


def amounts(model: Any, case: Upgrades, plan: Investments) -> list[tuple[Any, int]]:
    """Each variable of the first stage, and its value under `plan`."""
    chosen = [
        (model.hardened, case._line_names(plan.hardened)),
        (model.tie_built, case._line_names(plan.ties)),
        (model.bought, plan.dg_buses),
    ]
    pairs = [(each, int(name in names)) for var, names in chosen for name, each in var.items()]
    return pairs + [(each, plan.mobile_units.get(d, 0)) for d, each in model.stationed.items()]


def storm_outage(case: Upgrades, fault: Fault) -> Outage:
    outage = Outage.after(case, fault, case._savable(fault))
    sites = {unit.bus for unit in (*case.generators, *case.candidates)}
    sites.update(bus for depot in case.depots if case._fleet_size for bus in case._travel_h(depot))
    return led_from(outage, sites)


def add_line_states(period: Any, case: Upgrades, topology: Topology, fault: Fault) -> None:
    """A damaged line stands only if hardened, and a tie closes only if built."""
    model, outage = period.model(), topology.outage
    damaged = [name for name in outage.switches if name in case._savable(fault)]
    switchable = case._switchable()

    @period.Constraint(damaged, doc="(9), (11), (16), (17)")
    def stands_if_hardened(_: Any, line: str) -> Any:
        return topology.carries[line] <= model.hardened[line]

    @period.Constraint([name for name in damaged if name not in switchable], [0, 1], doc="(23)")
    def closed_if_standing(_: Any, line: str, end: int) -> Any:
        live = topology.live[outage.lines[line].ends[end]]
        return topology.carries[line] >= model.hardened[line] + live - 1

    @period.Constraint([name for name in outage.switches if name in model.tie_built], doc="(10)")
    def closed_if_built(_: Any, line: str) -> Any:
        return topology.carries[line] <= model.tie_built[line]


def add_parallel_limit(state: Any, case: Upgrades) -> None:
    at_bus: dict[str, list[Any]] = {}
    for (_, bus), units in state.sent.items():
        at_bus.setdefault(bus, []).append(units)

    @state.Constraint(list(at_bus), doc="(29)")
    def units_at_one_bus(_: Any, bus: str) -> Any:
        return sum(at_bus[bus]) <= case.max_units_per_bus
