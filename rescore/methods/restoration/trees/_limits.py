"""What each tree can carry, as linear limits that are learned from its power flow as needed.

A tree's *draws* are each bus's load level, then the charging and minus the discharging at each
storage site. It may always take more than is asked, so no weight is negative. A limit holds at
every operating point and under any equipment:

    weights @ draws <= most + per_sun * sun + per_generator @ bought
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo

from rescore.methods.restoration.trees._trees import Trees
from rescore.model import Case, Lossless, OperatingPoint, Outage, State, Supply, add_reconfiguration
from rescore.records import Floats, Indices
from rescore.resources import (
    Capacitors,
    DemandResponse,
    Generators,
    MobileStorage,
    NewGenerators,
    PvPlants,
    Substations,
)
from rescore.solvers import Problem, Solver, compile_model

_BATCH = 3  # Trees in one linear program.
_BREACH, _ZERO = 1e-6, 1e-9
_LEFT_OUT = ("flow_gate", "shift_range", "storage_rating", "charge_or_discharge")


class Stuck(Exception):
    """The search cannot go on: for want of time, or because it leaves out what binds."""


class TreeLimits:
    def __init__(self, case: Case, outage: Outage, trees: Trees) -> None:
        self.trees, buses = trees, list(case.feeder._bus)
        sites = dict.fromkeys(bus for _, bus in case._one(MobileStorage)._routes)
        self.sites = np.array([buses.index(bus) for bus in sites], np.intp)
        self.plots = np.array(
            [buses.index(unit.bus) for unit in case._one(NewGenerators).candidates], np.intp
        )
        self._buses = len(buses)
        self.bus_of_draw = np.concatenate([np.arange(len(buses)), self.sites, self.sites])
        self.head = np.array([buses.index(outage.block[bus]) for bus in buses], np.intp)
        """By bus, the one that stands for its load block."""
        loads = np.flatnonzero(~np.isin(buses, case.feeder.substations))
        self.covered = loads[np.unique(trees.buses[:, loads], axis=1, return_index=True)[1]]
        """One of each set of buses that no tree parts."""
        self._compile(case, outage, list(sites))
        self.weights, self.most = np.empty((0, len(self.bus_of_draw))), np.empty(0)
        self.per_sun, self.per_generator = (
            np.empty(0),
            np.empty((0, len(case._one(NewGenerators).candidates))),
        )
        self.limit, self.tree = np.empty((2, 0), np.intp)
        """Each pair of a limit and a tree for which it holds, in the order learned."""

    def learn(
        self, solver: Solver, trees: Indices, draws: Floats, sun: Floats, bought: Floats
    ) -> bool:
        """Whether any of these trees fails under its draws and sun, and so gains a limit."""
        before, left = len(self.most), np.arange(len(trees))
        while len(left):
            batch, left, seen = left[:_BATCH], left[_BATCH:], len(self.tree)
            self._learn(solver, trees[batch], draws[batch], sun[batch], bought)
            # Those that break a new limit need no power flow.
            pair, k = np.nonzero(self.tree[seen:, None] == trees[left])
            limit, asked = self.limit[seen + pair], left[k]
            most = self.most[limit] + self.per_generator[limit] @ bought
            over = (self.weights[limit] * draws[asked]).sum(axis=1) - most
            left = np.delete(left, k[over > self.per_sun[limit] * sun[asked]])
        return len(self.most) > before

    def _learn(
        self, solver: Solver, trees: Indices, draws: Floats, sun: Floats, bought: Floats
    ) -> None:
        count, buses, sites = len(trees), self._buses, len(self.sites)
        levels, charge, less = np.hsplit(draws, [buses, buses + sites])
        asked = np.hstack([levels, charge + less, -sun[:, None], np.tile(-bought, (count, 1))])
        if (found := solver.priced(self._power_flows(trees, asked))) is None:
            raise Stuck
        one = self._problem
        points, all_duals = (each.reshape(count, -1) for each in found)
        for tree, x, duals, own in zip(trees, points, all_duals, asked, strict=True):
            if (excess := -one.gain @ x) <= _BREACH:
                continue
            prices = np.where(duals[self._asked] < -_ZERO, -duals[self._asked], 0)
            bus, site, sunny, generator = np.split(prices, buses + np.array([0, sites, sites + 1]))
            # The same duals prove it for each tree that differs only where nothing has a price.
            priced = self._state_of[abs(one.gain - duals @ one.matrix) > _ZERO]
            priced = np.unique(np.append(priced, self._state_asked[prices > 0]))
            states = self._states[:, priced[priced >= 0]]
            alike = np.flatnonzero((states == states[tree]).all(axis=1))
            self.limit = np.append(self.limit, np.full(len(alike), len(self.most)))
            self.tree = np.append(self.tree, alike)
            self.weights = np.vstack([self.weights, np.concatenate([bus, site, site])])
            self.most = np.append(self.most, prices @ own - excess + _BREACH / 10)
            self.per_sun = np.append(self.per_sun, sunny)
            self.per_generator = np.vstack([self.per_generator, generator])

    def _power_flows(self, trees: Indices, asked: Floats) -> Problem:
        """Of each tree alone, to fall short of what is asked by as little as can be."""
        one, on = self._problem, np.pad(self._states[trees], ((0, 0), (0, 1)), constant_values=True)
        row_lower = np.tile(one.row_lower, (len(trees), 1))
        row_lower[:, self._asked] = np.where(on[:, self._state_asked], asked, -np.inf)
        lower, upper = (
            np.where(on[:, self._state_of], np.where(self._is_state, 1, ends), 0).ravel()
            for ends in (one.lower, one.upper)
        )
        return replace(
            one.copies(len(trees)), row_lower=row_lower.ravel(), lower=lower, upper=upper
        )

    def _compile(self, case: Case, outage: Outage, sites: list[str]) -> None:
        model = _any_point(case, outage, sites)
        compiled, point, feeder = compile_model(model), model.point, case.feeder
        at = compiled.position
        kept = np.array(
            [
                row.parent_block() is not model.period
                and row.parent_component().local_name not in _LEFT_OUT
                for row in compiled.constraints
            ]
        )
        self._problem = compiled.problem.continuous().keeping(kept)
        rows = [row for row, keep in zip(compiled.constraints, kept, strict=True) if keep]
        row_of = {id(row): k for k, row in enumerate(rows)}
        self._asked = np.array([row_of[id(row)] for row in model.asked.values()])

        # A tree's states are its live buses, its lines and its masters. Each owns some columns.
        trees, fed = self.trees, np.isin(list(feeder._bus), feeder.substations)
        self._states = np.hstack([trees.buses | fed, trees.lines, trees.masters])
        lines = [line.name for line in feeder.lines]
        own = [
            [at(family[label]) if label in family else -1 for label in labels]
            for family, labels in [
                (model.period.live, feeder._bus),
                (model.period.carries, lines),
                (model.period.master, feeder._bus),
            ]
        ]
        state_of = np.full(len(compiled.variables) + 1, -1)
        state_of[np.concatenate(own)] = np.arange(self._states.shape[1])
        self._is_state = state_of[:-1] >= 0
        bus_state = {bus: k for k, bus in enumerate(feeder._bus)}
        line_state = {line.name: len(bus_state) + k for k, line in enumerate(feeder.lines)}
        for variable in (model.level, model.lit, model.drawn, model.runs, point.dg.p, point.pv.p):
            for bus, each in variable.items():
                state_of[at(each)] = bus_state[bus]
        for name in ("p", "q", "current", "segment"):
            for key, each in (point.component(name) or {}).items():
                state_of[at(each)] = line_state[key if isinstance(key, str) else key[0]]
        self._state_of = state_of[:-1]
        self._state_asked = np.array([*bus_state.values(), *self.sites, -1, *self.plots])


def _any_point(case: Case, outage: Outage, sites: list[str]) -> Any:
    """One operating point whose loads, sun and storage are variables, with the widest limits."""
    day, buses = case.day, list(case.feeder._bus)
    heaviest, sunniest = (max(day._level(k, p) for p in day.points) or 1 for k in ("load", "pv"))
    model = pyo.ConcreteModel()
    model.period, model.point = pyo.Block(), pyo.Block()
    topology, point = add_reconfiguration(model.period, outage), model.point
    model.level, model.drawn = pyo.Var(buses), pyo.Var(sites)
    model.lit = pyo.Var(buses, bounds=(1, 1))  # A substation's load block spans several trees.
    model.sun = pyo.Var(within=pyo.NonNegativeReals)
    model.runs = pyo.Var([unit.bus for unit in case._one(NewGenerators).candidates], bounds=(0, 1))
    model.excess = pyo.Var(within=pyo.NonNegativeReals)
    # A substation's other trees could give or take any power.
    feeds = [end for line in outage.lines.values() for end in line.ends]
    shared = [bus for bus in case.feeder.substations if feeds.count(bus) != 1]
    model.other_p, model.other_q = pyo.Var(shared), pyo.Var(shared)

    fleet = case._one(MobileStorage)
    state = State(case, "", None, day, model.point, SimpleNamespace(bought=model.runs))

    def with_live(live: Any) -> OperatingPoint:
        own = replace(state, _topologies=[replace(topology, live=live)])
        return OperatingPoint(own, 0, 0, point, {"load": heaviest, "pv": sunniest})

    storage = fleet._add_output(point, topology.live, dict.fromkeys(sites, fleet._fleet_size))
    drawn = {bus: -model.drawn[bus] for bus in sites}
    supplies = [
        Supply(model.other_p, model.other_q),
        case._one(Substations).inject(with_live(topology.live)),
        case._one(Generators).inject(with_live(topology.live)),
        case._one(Capacitors).inject(with_live(model.lit)),
        case._one(PvPlants).inject(with_live(dict.fromkeys(buses, model.sun / sunniest))),
        replace(storage, p=drawn, p_total=max(storage.p_max.values(), default=0)),
        replace(case._one(DemandResponse).inject(with_live(topology.live)), p={}, q={}),
    ]
    loaded = with_live({bus: model.level[bus] / heaviest for bus in buses})
    loaded._supplies.update({str(k): supply for k, supply in enumerate(supplies)})
    case._one(Lossless)._add(loaded)
    model.asked = pyo.ConstraintList()  # Each row's lower limit is set for a tree.
    for variable in (*model.level.values(), *model.drawn.values()):
        model.asked.add(variable + model.excess >= 0)
    for variable in (model.sun, *model.runs.values()):
        model.asked.add(-variable >= -1)
    model.objective = pyo.Objective(expr=model.excess)
    return model
