"""Substations, dispatchable generators and capacitors at one operating point."""

import math
from typing import Any

import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply, add_power_factor_range, chords
from rescore.blocks._topology import Topology
from rescore.case._base import Case
from rescore.case._parts import kvar_per_kw


def add_substations(point: Any, case: Case) -> Supply:
    grid = point.grid = pyo.Block()
    buses, sides = case.feeder.substations, chords(case.polygon_sides)
    grid.p = pyo.Var(buses)
    grid.q = pyo.Var(buses)

    @grid.Constraint(buses, range(len(sides)), doc="(5), (21)")
    def substation_rating(_: Any, bus: str, side: int) -> Any:
        a, b = sides[side]
        return a * grid.p[bus] + b * grid.q[bus] <= case._substation_rating_kva / BASE_KVA

    return Supply(grid.p, grid.q)


def add_generators(point: Any, case: Case, topology: Topology) -> Supply:
    dg = point.dg = pyo.Block()
    rating = {unit.bus: unit.kva / BASE_KVA for unit in case.generators}
    angle = {unit.bus: math.acos(unit.power_factor) for unit in case.generators}
    arcs = {bus: chords(case.generator_chords, angle[bus]) for bus in rating}
    dg.p = pyo.Var(list(rating), within=pyo.NonNegativeReals, doc="(7), (23)")
    dg.q = pyo.Var(list(rating))
    add_power_factor_range(dg, {u.bus: kvar_per_kw(u.power_factor) for u in case.generators})

    @dg.Constraint(list(rating), range(case.generator_chords), doc="(6), (22)")
    def generator_rating(_: Any, bus: str, chord: int) -> Any:
        a, b = arcs[bus][chord]
        return a * dg.p[bus] + b * dg.q[bus] <= rating[bus] * topology.live[bus]

    return Supply(dg.p, dg.q, rating, {bus: rating[bus] * math.sin(angle[bus]) for bus in rating})


def capacitor_supply(case: Case, topology: Topology) -> Supply:
    """Fixed banks give their nominal kvar wherever the bus is live."""
    banks = {b.name: b.capacitor_kvar / BASE_KVA for b in case.feeder.buses if b.capacitor_kvar}
    return Supply({}, {bus: banks[bus] * topology.live[bus] for bus in banks}, q_max=banks)
