"""Prices for what the day needs, and the cut that they give.

At any prices, what the day needs is worth no more than its periods' arrangements can draw.
"""

from collections.abc import Iterable

import numpy as np

from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._family import Family
from rescore.methods.restoration.trees._limits import Stuck
from rescore.methods.restoration.trees._offer import Offer
from rescore.records import Flags, Floats
from rescore.solvers import Solver

_ROUNDING = 1e-9


class Prices:
    def __init__(
        self, day: Day, by_row: Floats | None = None, ceiling: Floats | float = np.inf
    ) -> None:
        """By default all are zero. `ceiling` is what is already known of each tree's worth."""
        by_row = np.zeros(day.row.size) if by_row is None else by_row
        self._day, self.by_row, self._pairs_seen = day, by_row, 0
        self._worth = np.minimum(day.worth(by_row), ceiling + _ROUNDING)
        self._most: dict[Family, Floats] = {}
        self.need = by_row @ day.needs
        """Over the fault's columns."""

    @property
    def worth(self) -> Floats:
        """(tree, t): no less than the most that its draws are worth; -inf where it cannot run."""
        day, seen = self._day, self._pairs_seen
        limit, tree = day.limits.limit[seen:], day.limits.tree[seen:]
        if len(tree):
            lost = day.lost(self.by_row, np.arange(limit[0], limit[-1] + 1))[limit - limit[0]]
            np.minimum.at(self._worth, tree, day.worth(self.by_row)[tree] - lost)
            self._pairs_seen += len(tree)
        return np.asarray(self._worth)

    def sharpen(self, solver: Solver, pairs: Flags) -> None:
        """`worth` takes one limit at a time. For these (tree, t), take them all together."""
        offer = Offer(self._day, self._day.problem.keeping(self._day.problem.group < -1), pairs)
        problem = offer.problem.continuous().maximizing(self.by_row @ offer.supplied)
        x = solver.solve(problem.fixing(offer.share, np.ones(len(problem.gain)))).x
        if x is None:
            raise Stuck
        np.minimum.at(self._worth, (offer.tree, offer.t), offer.worth(x, self.by_row) + _ROUNDING)

    def most(self, family: Family) -> Floats:
        """By period, no less than the family's best arrangement is worth."""
        if family not in self._most:
            self._most[family] = family.most(self.worth)
        return self._most[family]

    def forget(self, families: Iterable[Family]) -> None:
        """So that `most` takes in the limits learned since."""
        for family in families:
            self._most.pop(family, None)
