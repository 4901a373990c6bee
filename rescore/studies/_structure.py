"""Which rows and columns of a compiled model belong to which state and operating point.

It rests on one convention: `model.state[fault]` holds a fault's decisions, and
`model.state[fault].point[t, scenario]` one operating point. All else is the first stage.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from rescore._arrays import Flags
from rescore.scenarios._set import Point
from rescore.solvers._problem import Problem
from rescore.solvers._pyomo import Compiled, compile_model

_MOST_ROWS_AT_ONCE = 200_000  # Pyomo holds about 700 bytes for each while it compiles.


def compile_states(model: Any) -> Compiled:
    """A large model point by point, which saves memory and lets the time limit stop it."""
    points = [block for state in model.state.values() for block in state.point.values()]
    rows = sum(map(len, model.component_objects(pyo.Constraint)))
    return compile_model(model, points if rows > _MOST_ROWS_AT_ONCE else ())


class Structure:
    """A model's `problem`, with a group of rows for each state and for each point within it."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.compiled = compile_states(model)
        self.places: list[tuple[str, Point | None]] = []
        """The state and the point of each group."""
        group_of: dict[int, int] = {}
        for name, state in model.state.items():
            # Points come after their state, so that they overwrite it.
            for point, block in [(None, state), *state.point.items()]:
                inside = map(id, block.block_data_objects())
                group_of.update(dict.fromkeys(inside, len(self.places)))
                self.places.append((name, point))

        def groups(components: list[Any]) -> Any:
            return np.array([group_of.get(id(each.parent_block()), -1) for each in components])

        self.problem = replace(self.compiled.problem, group=groups(self.compiled.constraints))
        self._column_group = groups(self.compiled.variables)

    def alone(self, problem: Problem, states: Collection[str]) -> Problem:
        """The relaxation that leaves out every other state."""
        return problem.without(self._groups(set(self.model.state) - set(states)))

    def columns(self, states: Collection[str]) -> Flags:
        return np.isin(self._column_group, self._groups(states))

    def decisions(self, states: Iterable[str], *names: str) -> Flags:
        """The columns of the variables with these names, in these states."""
        blocks = [self.model.state[state] for state in states]
        return self.compiled.columns(
            variable
            for block in blocks
            for name in names
            for variable in block.component(name).values()
        )

    def all_points_but(self, awake: Collection[Point]) -> set[int]:
        """The groups of every other operating point, in every state."""
        return {g for g, (_, point) in enumerate(self.places) if point and point not in awake}

    def _groups(self, states: Collection[str]) -> list[int]:
        return [group for group, (state, _) in enumerate(self.places) if state in states]
