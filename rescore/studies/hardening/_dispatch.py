"""Give a state's switching and trips a dispatch at every operating point.

Points that differ only in their load share one small model, which is solved in copies.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from rescore._arrays import Floats
from rescore.blocks._mobile import connected_units
from rescore.blocks._outage import Outage
from rescore.blocks._topology import Topology
from rescore.case._base import NORMAL
from rescore.network._topology import find_islands
from rescore.scenarios._set import Point
from rescore.solvers._pyomo import compile_model
from rescore.solvers._solver import Solver
from rescore.studies._reading import Values, positions
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hardening._model import add_point, occurrences

_READ = ("p", "q", "v", "served", "grid.p", "grid.q", "dg.p", "dg.q", "mobile.p", "mobile.q")
_COPIES = 24  # In one linear program. More are slower each, and leave cores idle.
# Among dispatches of one cost: the order of use, per pu. A reference comes last of its kind, so
# that it has room for the losses that the model leaves out.
_MERIT = {"dg": 1.0, "mobile": 2.0}
_REFERENCE_MERIT, _KVAR_SHARE, _OFF_VOLTAGE = 0.5, 0.1, 100.0


@dataclass(frozen=True)
class Operation:
    """One state's day, which keeps every limit."""

    cost: float
    """A year, before the weights of (1)."""
    costs_per_h: Mapping[Point, float]
    moves: Values
    values: Values


def dispatch(
    solver: Solver,
    case: HardeningCase,
    state: str,
    dg_buses: Collection[str],
    moves: Values,
    *,
    tidy: bool = False,
) -> Operation | None:
    """None if some point has no dispatch, or time runs out. `tidy` also breaks ties."""
    day, buses = case._day_in(state), list(case.feeder._bus)
    periods, sent = len(day.hours), None
    if state == NORMAL:
        closed = [[not line.normally_open] * periods for line in case.feeder.lines]
        moves = {"live": np.ones((len(buses), periods)), "carries": np.array(closed, float)}
        moves["sent"] = np.zeros((len(case.depots), len(buses)))
    else:
        routes = [(depot.name, bus) for depot in case.depots for bus in buses]
        sent = dict(zip(routes, moves["sent"].ravel().tolist(), strict=True))
    alike: dict[Any, list[Point]] = {}
    for t in range(periods):
        there = connected_units(case, sent, day._start_h(t)) if sent else {}
        key = moves["live"][:, t].tobytes(), moves["carries"][:, t].tobytes(), *there.items()
        alike.setdefault(key, []).extend(point for point in day.points if point[0] == t)

    values = {**moves, "energized": 0 * moves["live"], "master": 0 * moves["live"]}
    costs: dict[Point, float] = {}
    for points in alike.values():
        t, c = np.transpose(points)
        model = _point_model(case, moves, int(t[0]), dg_buses, sent)
        compiled = compile_model(model)
        levels = np.array([day._level("load", point) for point in points])
        copies = partial(
            _solve, solver, model, compiled, compiled.linear(model.merit)[0] if tidy else None
        )
        parts = solver.map(copies, np.array_split(levels, math.ceil(len(levels) / _COPIES)))
        if any(part is None for part in parts):
            return None
        x = np.vstack([part for part in parts if part is not None])
        costs |= zip(points, x[:, compiled.position(model.cost)].tolist(), strict=True)
        values["energized"][:, t] = np.isin(buses, list(model.lit))[:, None]
        values["master"][:, t] = np.isin(buses, list(model.off_voltage))[:, None]
        for name in _READ:
            columns = positions(case, compiled.position, name, model.find_component(name))
            table = values.setdefault(name, np.zeros((len(columns), *np.shape(day.probability))))
            table[:, t, c] = np.where(columns >= 0, x[:, columns], 0).T
    cost = sum(day._weight_h(point) * each for point, each in costs.items())
    return Operation(occurrences(case, state) * cost, costs, moves, values)


def _point_model(
    case: HardeningCase, moves: Values, t: int, dg_buses: Collection[str], sent: Any
) -> Any:
    """Each island is led by its substation or its largest generator, and is dark without one."""
    feeder = case.feeder
    lines = [line for line, on in zip(feeder.lines, moves["carries"][:, t], strict=True) if on]
    allowed = dict(zip(feeder._bus, moves["live"][:, t], strict=True))
    there = connected_units(case, sent, case.day._start_h(t)) if sent else {}
    size_kw = {bus: units * case._mobile_kw for bus, units in there.items() if units}
    for unit in (*case.generators, *(unit for unit in case.candidates if unit.bus in dg_buses)):
        size_kw[unit.bus] = size_kw.get(unit.bus, 0) + case._rated_kw(unit)
    size_kw |= dict.fromkeys(feeder.substations, np.inf)
    lit: list[str] = []
    masters = []
    for island in find_islands(feeder._bus, lines):
        leader = max(island.buses, key=lambda bus: size_kw.get(bus, 0))
        if leader in size_kw and allowed[leader]:
            lit += island.buses
            masters += [leader] * (leader not in feeder.substations)
    live = dict.fromkeys(feeder._bus, 0) | dict.fromkeys(lit, 1)
    carrying = {line.name: line for line in lines if live[line.to_bus]}
    outage = Outage.settled(case, carrying, normal=sent is None)
    topology = Topology(outage, live, dict.fromkeys(carrying, 1), {}, {}, False)

    model = pyo.ConcreteModel()
    model.lit, model.level, model.cost = pyo.Set(initialize=lit), pyo.Var(), pyo.Var()
    bought = {unit.bus: int(unit.bus in dg_buses) for unit in case.candidates}
    add_point(model, case, topology, model.level, t, bought, sent)
    model.counted = pyo.Constraint(expr=model.cost == model.cost_per_h)
    model.off_voltage = pyo.Var(masters)

    @model.Constraint(masters, [1, -1])
    def near_master_pu(_: Any, bus: str, sign: int) -> Any:
        return model.off_voltage[bus] >= sign * (model.v[bus] - case.master_pu**2)

    use = [
        (merit + _REFERENCE_MERIT * (bus in masters)) * (units.p[bus] + _KVAR_SHARE * units.q[bus])
        for name, merit in _MERIT.items()
        if (units := model.component(name)) is not None
        for bus in units.p
    ]
    model.merit = pyo.Expression(expr=sum(use) + _OFF_VOLTAGE * sum(model.off_voltage.values()))
    model.objective = pyo.Objective(expr=model.cost)
    return model


def _solve(
    solver: Solver, model: Any, compiled: Any, merit: Floats | None, levels: Floats
) -> Floats | None:
    """(level, column)."""
    count = len(levels)
    problem = compiled.problem.copies(count)
    level, cost = (np.tile(compiled.columns([each]), count) for each in (model.level, model.cost))
    problem = problem.fixing(level, np.repeat(levels, len(compiled.variables)))
    if (x := solver.solve(problem).x) is None:
        return None
    if merit is not None:
        as_cheap = problem.capping(cost, x[cost] + 1e-9 * (1 + abs(x[cost])))
        x = (
            found
            if (found := solver.solve(as_cheap.maximizing(-np.tile(merit, count))).x) is not None
            else x
        )
    return np.reshape(x, (count, -1))
