"""Which rows and columns of a compiled model belong to which state and operating point."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from rescore.model import State, compile_states
from rescore.records import Flags, Floats, Indices
from rescore.scenarios import Point
from rescore.solvers import Problem


class Structure:
    """A model's `problem`, with a group of rows for each state and for each point within it."""

    def __init__(self, model: Any) -> None:
        self.model = model
        with PauseGC():
            self.compiled = compile_states(model)
        self.states: dict[str, State] = {name: each._state for name, each in model.state.items()}
        self.places: list[tuple[str, Point | None]] = []
        """The state and the point of each group."""
        group_of: dict[int, int] = {}
        for name, state in model.state.items():
            # Points come after their state, so that they overwrite it.
            for point, block in [(None, state), *state.point.items()]:
                inside = map(id, block.block_data_objects())
                group_of.update(dict.fromkeys(inside, len(self.places)))
                self.places.append((name, point))

        def groups(blocks: Iterable[Any]) -> Any:
            return np.array([group_of.get(id(each), -1) for each in blocks], int)

        self.problem = replace(self.compiled.problem, group=groups(self.compiled.blocks))
        self._column_group = groups(each.parent_block() for each in self.compiled.variables)
        self.first_stage: Flags = self._column_group < 0

    def alone(self, problem: Problem, states: Collection[str]) -> Problem:
        """The relaxation that leaves out every other state's rows."""
        return problem.without(self._groups(set(self.states) - set(states)))

    def independent(self, problem: Problem) -> bool:
        """Whether nothing is left to buy, and no row has free columns of a state not its own."""
        names, free, matrix = list(self.states), problem.lower < problem.upper, problem.matrix
        state = np.array([*(names.index(name) for name, _ in self.places), -1])
        of_row = np.repeat(state[problem.group], np.diff(matrix.indptr))
        foreign = (of_row != state[self._column_group][matrix.indices]) & free[matrix.indices]
        return not (foreign.any() or (free & self.first_stage).any())

    def columns(self, states: Collection[str]) -> Flags:
        return np.isin(self._column_group, self._groups(states))

    def row(self, expression: Any) -> Floats:
        return self.compiled.linear(expression)[0]

    def decisions(self, states: Iterable[str], *names: str) -> Flags:
        """The columns of the variables with these names, in each arrangement of these states."""
        periods = (period for state in states for period in self.states[state]._periods())
        families = (period.component(name) or {} for period in periods for name in names)
        return self.compiled.columns(each for family in families for each in family.values())

    def switching(self, states: Iterable[str]) -> Flags:
        return self.decisions(states, "live", "carries", "closes", "feeds", "master")

    def away_from_outage(self, name: str) -> Flags:
        """The columns of the lines between buses that the fault leaves supplied."""
        state = self.states[name]
        live = state.case._unaffected(state.fault) if state.fault else set()
        return self.compiled.columns(
            each.carries[line]
            for each in state._topologies
            for line in each.outage.switches
            if live.issuperset(each.outage.lines[line].ends)
        )

    def steady(self, state: str) -> Indices:
        """By column: the one that it copies, if every period is arranged as the first."""
        leader, first = np.arange(len(self.problem.gain) + 1), None
        for period in self.states[state]._periods():
            own = list(map(self.compiled.position, period.component_data_objects(pyo.Var)))
            first = own if first is None else first
            if len(own) == len(first) and -1 not in own + first:
                leader[own] = first
        return leader[:-1]

    def all_points_but(self, active: Callable[[State], Collection[Point]]) -> set[int]:
        """The groups of every other operating point. With cones, none can be left out."""
        kept = {name: active(state) for name, state in self.states.items()}
        others = (g for g, (name, at) in enumerate(self.places) if at and at not in kept[name])
        return set() if len(self.problem.cones) else set(others)

    @cached_property
    def merge(self) -> Callable[[Problem, set[int], int], Problem] | None:
        """None where only their limits tie the operating points to the rest of the model."""
        problem, points = self.problem, [g for g, (_, at) in enumerate(self.places) if at]
        own = np.isin(self._column_group, points)
        tying = problem.matrix[~np.isin(problem.group, points)]
        by_period = any(len(state._topologies) > 1 for state in self.states.values())
        tied = by_period or problem.gain[own].any() or own[tying.indices].any()
        return self._merged if tied else None

    def _merged(self, problem: Problem, inactive: set[int], bands: int) -> Problem:
        """A relaxation: the like rows of points with like loads are added up, by their hours."""
        count = len(problem.group)
        labels, weights = np.arange(count), np.ones(count)
        rows = np.argsort(problem.group, kind="stable")
        starts = np.searchsorted(problem.group[rows], np.arange(len(self.places) + 1))
        for k, (name, state) in enumerate(self.states.items()):
            points = {
                g: state._points[at]
                for g, (own, at) in enumerate(self.places)
                if at and own == name and g in inactive
            }
            order = sorted(points, key=lambda g: points[g].level("load"))
            for band, groups in enumerate(np.array_split(np.array(order, int), bands)):
                mean_h = np.mean([points[g].weight_h for g in groups] or [1])
                for group in groups:
                    own = rows[starts[group] : starts[group + 1]]
                    labels[own] = (
                        count + self._roles[group] * len(self.places) * bands + k * bands + band
                    )
                    weights[own] = points[group].weight_h / mean_h
        return problem.summing(labels, weights)

    @cached_property
    def _roles(self) -> dict[int, Indices]:
        """By group, a number for each row that is the same at every operating point."""
        numbers: dict[object, int] = {}
        roles = defaultdict(list)
        for group, row in zip(self.problem.group.tolist(), self.compiled.constraints, strict=True):
            if group >= 0 and self.places[group][1]:
                roles[group].append(numbers.setdefault(role_of(row), len(numbers)))
        return {group: np.array(own) for group, own in roles.items()}

    def _groups(self, states: Collection[str]) -> list[int]:
        return [group for group, (state, _) in enumerate(self.places) if state in states]


def role_of(row: Any) -> tuple[Any, ...]:
    """Rows that differ only in their operating point have one role."""
    role, block = [row.parent_component().local_name, row.index()], row.parent_block()
    while block is not None and (name := block.parent_component().local_name) != "point":
        role += [name, block.index()]
        block = block.parent_block()
    return tuple(role)


def peak_point(state: State) -> Point:
    """The highest load, which limits restoration, and of those the least sun."""
    day, sunny = state.day, "pv" in state.day.levels
    return max(
        day.points, key=lambda k: (day._level("load", k), -day._level("pv", k) if sunny else 0)
    )
