"""Give a state's switching and trips a dispatch at every operating point.

Points that differ only in their load share one small model, which is solved in copies.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo

from rescore.model import (
    BY_BUS,
    NORMAL,
    Case,
    Columns,
    OperatingPoint,
    State,
    Switching,
    Topology,
    Values,
    YearlyCost,
    add_point,
    led,
)
from rescore.records import Floats
from rescore.resources import Generators, MobileGenerators
from rescore.scenarios import Point
from rescore.solvers import Solver, compile_model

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
    case: Case,
    state: str,
    bought: Mapping[str, int],
    moves: Values,
    *,
    tidy: bool = False,
) -> Operation | None:
    """None if some point has no dispatch, or time runs out. `tidy` also breaks ties."""
    day, fleet = case._day_in(state), case._one(MobileGenerators)
    periods, buses = len(day.hours), list(case.feeder._bus)
    if state == NORMAL:
        closed = [[not line.normally_open] * periods for line in case.feeder.lines]
        moves = {"live": np.ones((len(buses), periods)), "carries": np.array(closed, float)}
        moves["sent"] = np.zeros((len(fleet.depots), len(buses)))
    routes = itertools.product(fleet._labels()["depot"], buses)
    sent = dict(zip(routes, moves["sent"].ravel().tolist(), strict=True))
    alike: dict[Any, list[Point]] = {}
    for t in range(periods):
        there = fleet._connected(sent, day._start_h(t))
        key = moves["live"][:, t].tobytes(), moves["carries"][:, t].tobytes(), *there.items()
        alike.setdefault(key, []).extend(point for point in day.points if point[0] == t)
    values, costs = dict(moves), dict[Point, float]()
    for points in alike.values():
        first = points[0]
        model = _point_model(case, state, first, moves, bought, sent)
        compiled = compile_model(model)
        levels = np.array([day._level("load", point) for point in points])
        merit = compiled.linear(model.merit)[0] if tidy else None
        copies = partial(_solve, solver, model, compiled, merit)
        parts = solver.map(copies, np.array_split(levels, math.ceil(len(levels) / _COPIES)))
        if any(part is None for part in parts):
            return None
        solved, columns = (
            np.vstack([p for p in parts if p is not None]),
            Columns.of_state(compiled, model._state),
        )
        costs |= zip(points, solved[:, compiled.position(model.cost)].tolist(), strict=True)
        for point, x in zip(points, solved, strict=True):
            for name, table in columns.read(x).items():
                if table.ndim == len(BY_BUS):
                    values.setdefault(name, np.zeros_like(table))[:, *point] = table[:, *first]
    cost = sum(day._weight_h(point) * each for point, each in costs.items())
    return Operation(case._one(YearlyCost)._occurrences(state) * cost, costs, moves, values)


def _point_model(
    case: Case, name: str, point: Point, moves: Values, bought: Mapping[str, int], sent: Any
) -> Any:
    """An island with no source that can lead it is dark."""
    feeder, day, fleet = case.feeder, case._day_in(name), case._one(MobileGenerators)
    there = fleet._connected(sent, day._start_h(point[0]))
    kva = dict.fromkeys(feeder._bus, 0.0) | {bus: n * fleet.mobile_kva for bus, n in there.items()}
    for unit in case._one(Generators)._units:
        kva[unit.bus] += unit.kva * bought.get(unit.bus, 1)
    live, carries = moves["live"][:, point[0]], moves["carries"][:, point[0]]
    lit, leaders = led(feeder, live, carries, kva.values())
    masters = [bus for bus in leaders if bus not in feeder.substations]
    lines = (line for line in itertools.compress(feeder.lines, carries) if line.to_bus in lit)
    topology = Topology.settled(case, lines, lit, normal=name == NORMAL)
    model = pyo.ConcreteModel()
    model.level, model.cost, model.day = pyo.Var(), pyo.Var(), pyo.Block()
    model.day.sent, model.day._reported = sent, []
    purchased = SimpleNamespace(bought=bought)
    model._state = state = State(
        case._one(Switching)._in_state(name),
        name,
        case._fault(name),
        day,
        model.day,
        purchased,
        [topology],
    )
    state._points[point] = add_point(OperatingPoint(state, *point, model, {"load": model.level}))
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
