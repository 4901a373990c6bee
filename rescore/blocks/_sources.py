"""Substations, dispatchable generators and capacitors at one operating point."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from rescore.blocks._cones import add_rating_cones
from rescore.blocks._supply import BASE_KVA, OCTAGON, Supply, add_power_factor_range, chords
from rescore.blocks._topology import Topology
from rescore.case._base import Case, Generator
from rescore.case._physics import Cones
from rescore.case._resources import GeneratorSiting, kvar_per_kw

Running = Sequence[tuple[Generator, Any]]
"""Generators, each with what is 1 while it can run."""


def add_substations(point: Any, case: Case) -> Supply:
    grid = point.grid = pyo.Block()
    buses = case.feeder.substations
    sides = OCTAGON if case._capability == "octagon" else chords(case.polygon_sides)
    rating = (1 - case.margins.substation) * case._substation_rating_kva / BASE_KVA
    grid.p = pyo.Var(buses, bounds=(None if case._exports else 0, None), doc="recovery (7)")
    grid.q = pyo.Var(
        buses, bounds=(None if case._grid_takes_kvar else 0, None), doc="hardening (35)"
    )

    @grid.Constraint(buses, range(len(sides)), doc="(5), (21); recovery (7)-(9)")
    def substation_rating(_: Any, bus: str, side: int) -> Any:
        a, b = sides[side]
        return a * grid.p[bus] + b * grid.q[bus] <= rating

    return Supply(grid.p, grid.q)


def add_generators(
    point: Any, case: Case, topology: Topology, new: Running = (), most_new: int | None = None
) -> Supply:
    units = {unit.bus: unit for unit in (*case.generators, *(unit for unit, _ in new))}
    running = {**topology.live, **{unit.bus: runs for unit, runs in new}}
    angle = {bus: math.acos(unit.power_factor) for bus, unit in units.items()}
    usable = 1 - topology.outage.margins.generator
    rating = {bus: usable * unit.kva / BASE_KVA for bus, unit in units.items()}
    q_max = {bus: rating[bus] * math.sin(angle[bus]) for bus in units}
    dg = point.dg = pyo.Block()
    dg.p = pyo.Var(list(units), within=pyo.NonNegativeReals, doc="(7), (23); recovery (10), (42)")
    dg.q = pyo.Var(list(units))

    sides: dict[str, list[tuple[float, float, float]]]
    if case._capability == "octagon":
        sides, q_max = {bus: [(a, b, 1) for a, b in OCTAGON if a >= 0] for bus in units}, rating
    elif isinstance(case, Cones):
        sides = {bus: [] for bus in units}
        add_rating_cones(dg, {bus: rating[bus] * running[bus] for bus in units}, rating)
    elif case._capability == "box":
        dg.q.setlb(0)
        sides = {bus: [(1, 0, math.cos(angle[bus])), (0, 1, math.sin(angle[bus]))] for bus in units}
    else:
        sides = {
            bus: [(a, b, 1) for a, b in chords(case.generator_chords, angle[bus])] for bus in units
        }
    if case._capability == "circle":
        for bus in units:
            sides[bus] += [(0, sign, math.sin(angle[bus])) for sign in (1, -1)]
    ratios = {}
    if case._capability == "cone":
        ratios = {bus: kvar_per_kw(unit.power_factor) for bus, unit in units.items()}
        add_power_factor_range(dg, ratios)

    @dg.Constraint(
        [(bus, side) for bus in units for side in range(len(sides[bus]))],
        doc="(6), (22); recovery (10)-(12), (42)-(44); hardening (26), (27), (45), (46)",
    )
    def generator_rating(_: Any, bus: str, side: int) -> Any:
        a, b, reach = sides[bus][side]
        return a * dg.p[bus] + b * dg.q[bus] <= reach * rating[bus] * running[bus]

    p_max = {bus: case._rated_kw(unit) / BASE_KVA for bus, unit in units.items()}
    if most_new is None:
        return Supply(dg.p, dg.q, p_max, q_max, kvar_per_kw=ratios)
    count = len(case.generators) + most_new
    p_total, q_total = (sum(sorted(most.values(), reverse=True)[:count]) for most in (p_max, q_max))
    return Supply(dg.p, dg.q, p_max, q_max, p_total, q_total)


def add_siting(model: Any, case: GeneratorSiting) -> None:
    model.bought = pyo.Var([unit.bus for unit in case.candidates], within=pyo.Binary, doc="g")
    model.generator_cost = pyo.Expression(
        expr=sum(unit.cost * model.bought[unit.bus] for unit in case.candidates)
    )


def add_new_generators(
    period: Any, case: GeneratorSiting, topology: Topology, bought: Mapping[str, Any]
) -> Running:
    period.runs = pyo.Var(list(bought), bounds=(0, 1))

    @period.Constraint(list(bought), ["bought", "live"], doc="recovery (42)-(44)")
    def runs_only_if(_: Any, bus: str, condition: str) -> Any:
        return period.runs[bus] <= (bought if condition == "bought" else topology.live)[bus]

    return [(unit, period.runs[unit.bus]) for unit in case.candidates]


def capacitor_supply(case: Case, topology: Topology) -> Supply:
    """Fixed banks give their nominal kvar wherever the bus is live."""
    banks = {b.name: b.capacitor_kvar / BASE_KVA for b in case.feeder.buses if b.capacitor_kvar}
    return Supply({}, {bus: banks[bus] * topology.live[bus] for bus in banks}, q_max=banks)
