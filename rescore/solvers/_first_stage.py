"""What whole purchases cost, and which are allowed, by the model's own rows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rescore.records import Floats, Indices
from rescore.solvers._clock import Clock
from rescore.solvers._problem import Problem
from rescore.solvers._recourse import Equipment
from rescore.solvers._solver import Solver

_LIMIT_S = 30.0


@dataclass(frozen=True)
class Purchase:
    cost: float
    equipment: Equipment
    x: Floats


class FirstStage:
    """`columns` are the purchases among those of `problem`, whose gain is minus the cost."""

    def __init__(self, problem: Problem, columns: Indices, solver: Solver) -> None:
        self._problem, self._columns, self._solver = problem, columns, solver
        self._known: dict[tuple[Equipment, Equipment], Purchase | None] = {}
        self.least: Equipment = tuple(np.ceil(problem.lower[columns] - 1e-9).astype(int).tolist())
        self.most: Equipment = tuple(np.floor(problem.upper[columns] + 1e-9).astype(int).tolist())

    def cheapest(self, least: Equipment, most: Equipment | None = None) -> Purchase | None:
        """Of all equipment between these. None if no such is allowed."""
        if (key := (least, self.most if most is None else most)) not in self._known:
            self._known[key] = self._solve(*key)
        return self._known[key]

    def cost(self, least: Equipment, most: Equipment | None = None) -> float:
        return found.cost if (found := self.cheapest(least, most)) else math.inf

    def _solve(self, least: Equipment, most: Equipment) -> Purchase | None:
        problem, columns = self._problem.capping(self._columns, np.array(most)), self._columns
        x = problem.lower.copy()
        x[columns] = np.maximum(least, self.least)
        problem = replace(problem, lower=x)
        plain = len(x) == len(columns) and (problem.gain <= 0).all()
        if not (plain and problem.admits(x, 1e-9)):
            if len(x) == len(columns) and least == most and not problem.admits(x, 1e-6):
                return None
            # It takes milliseconds, so it runs even after a time-out.
            solver = Solver(self._solver.name, Clock(_LIMIT_S), one_of_many=True)
            if (found := solver.solve(problem).x) is None:
                return None
            x = problem.rounded(found)
        return Purchase(-problem.value(x), tuple(x[columns].astype(int).tolist()), x)
