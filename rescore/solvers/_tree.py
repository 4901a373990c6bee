"""Branch and bound over convex relaxations, with the true value of each leaf left to the caller."""

import heapq
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from rescore.records import Flags, Floats
from rescore.solvers._clarabel import solve_convex
from rescore.solvers._clock import Clock
from rescore.solvers._presolve import propagated
from rescore.solvers._problem import Problem

_WHOLE = 2e-3


@dataclass(order=True, frozen=True)
class _Node:
    cost: float
    """No point within it costs less."""
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    x: Floats | None = field(compare=False, default=None)
    """Its relaxation's optimum, if the solver gave one."""


class Tree:
    """Minimizes minus the gain of `problem`, which may be a relaxation of what is wanted.

    Each row of `sums` is a sum of binaries, to branch on. Once the `decisive` ones, each a single
    binary, are whole, `leaf` gives a lower bound on their true cost, and keeps any plan it finds.
    """

    def __init__(
        self,
        problem: Problem,
        sums: sparse.csr_array,
        decisive: Flags,
        leaf: Callable[[Floats], float],
        pool: Executor,
    ) -> None:
        self._sums, self._decisive, self._leaf, self._pool = sums, decisive, leaf, pool
        self._problem, self._sizes = propagated(problem), np.asarray(sums.sum(axis=1), float)
        self._gains, self._tries = np.zeros((2, 2, len(decisive)))
        self._open = (
            [] if self._problem is None else [_Node(-math.inf, 0 * self._sizes, self._sizes)]
        )
        self._closed_cost = math.inf
        self._diving: _Node | None = None
        self.nodes = 0

    @property
    def bound(self) -> float:
        """Infinite if there is no point at all."""
        nodes = [*self._open[:1], *([self._diving] if self._diving else [])]
        return min([self._closed_cost, *(node.cost for node in nodes)])

    def step(self, clock: Clock, enough: float) -> bool:
        """Split one node that could cost less than `enough`. False if none is left."""
        node, self._diving = self._diving, None
        if node is not None and node.cost >= enough:
            heapq.heappush(self._open, node)
            node = None
        if node is None:
            if not self._open or self._open[0].cost >= enough:
                return False
            node = heapq.heappop(self._open)
        children = sorted(self._split(node, clock) if self.nodes else self._solved([node], clock))
        children = [child for child in children if child.cost < math.inf]
        # Depth first until there is a plan, and then while a better one looks near.
        if children and (enough == math.inf or children[0].cost < (node.cost + enough) / 2):
            self._diving = children.pop(0)
        for child in children:
            heapq.heappush(self._open, child)
        return True

    def _split(self, node: _Node, clock: Clock) -> list[_Node]:
        x, free = node.x, node.lower < node.upper
        if not (free & self._decisive).any():
            self._closed_cost = min(self._closed_cost, max(node.cost, self._leaf(node.lower)))
            return []
        values = node.lower if x is None else (self._sums @ x).clip(node.lower, node.upper)
        below = values - np.floor(values + _WHOLE)
        if (fractional := below > _WHOLE)[self._decisive].any():
            return self._branched(node, values, np.where(fractional, below, 0), clock)
        whole = values.round()
        if x is not None and self._leaf(whole) == math.inf and fractional.any():
            return self._branched(node, values, np.where(fractional, below, 0), clock)
        # These values are known now. The node's others are parted by where they first differ.
        others = []
        for k in sorted(np.flatnonzero(free & self._decisive).tolist(), key=lambda k: -whole[k]):
            others.append(_within(node, k, 1 - whole[k], 1 - whole[k]))
            node = _within(node, k, whole[k], whole[k])
        return [*self._solved(others, clock), node]

    def _branched(self, node: _Node, values: Floats, below: Floats, clock: Clock) -> list[_Node]:
        """On the sum whose two sides have so far raised the cost the most."""
        mean = (self._gains.sum() + 1e-9) / (self._tries.sum() + 1)
        moves = np.stack([below, 1 - below])
        k = int(((self._gains + mean) / (self._tries + 1) * moves).prod(axis=0).argmax())
        parts = (node.lower[k], math.floor(values[k])), (math.ceil(values[k]), node.upper[k])
        children = self._solved([_within(node, k, *part) for part in parts], clock)
        for side, child in enumerate(children):
            if math.isfinite(child.cost - node.cost):
                self._gains[side, k] += (child.cost - node.cost) / moves[side, k]
                self._tries[side, k] += 1
        return children

    def _solved(self, nodes: list[_Node], clock: Clock) -> list[_Node]:
        def solve(node: _Node) -> _Node:
            assert self._problem is not None
            rows = (node.lower > 0) | (node.upper < self._sizes)
            problem = self._problem.between(self._sums[rows], node.lower[rows], node.upper[rows])
            found = solve_convex(problem, clock, rough=True)
            return replace(node, cost=max(node.cost, -found.bound), x=found.x)

        self.nodes += len(nodes)
        return list(self._pool.map(solve, nodes))


def _within(node: _Node, k: int, lowest: float, highest: float) -> _Node:
    lower, upper = node.lower.copy(), node.upper.copy()
    lower[k], upper[k] = lowest, highest
    return _Node(node.cost, lower, upper)
