"""The day as a linear program, in which each period may be shared between trees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from rescore.methods.restoration.trees._day import Day, rows, wider
from rescore.methods.restoration.trees._offer import Offer
from rescore.records import Flags, Floats
from rescore.solvers import Problem

MOST_MARGIN = 0.25
_SHORTFALL_PRICE = 100.0  # In margin, for a pu of storage that is not there.


class Mix:
    """The trees on offer serve the live buses that `base` has fixed.

    `problem` maximizes the *margin*: the energy that every load could take beyond its own, as a
    part of what it can shift. The day can be served if that reaches zero with no `shortfall` of
    storage. The fault's columns that are `linked` follow the trees.
    """

    def __init__(self, day: Day, base: Problem, offered: Flags, linked: Sequence[str] = ()) -> None:
        self._day, self.offer = day, (offer := Offer(day, base, offered))
        size, covered = len(offer.problem.gain) + 2, day.limits.covered
        self.margin, self.shortfall = size - 2, size - 1

        members = {"carries": day.trees.lines, "master": day.trees.masters}
        links = [offer.linking(day.live[covered], day.trees.buses[:, covered])]
        links += [offer.linking(day.built.columns[name], members[name]) for name in linked]
        equal = wider(sparse.vstack(links, format="csr"), size)
        lit = base.lower[day.live][day.limits.bus_of_draw].T[:, None]
        short = rows(
            (day.row.size, size),
            (day.row, self.margin, day.energy * (day.most - day.least) / 2 * lit * day.is_load),
            (day.row, self.shortfall, -day.energy * ~day.is_load),
        )
        short += wider(day.needs, size) - wider(offer.supplied, size)
        lower, upper = np.array([-np.inf, 0]), np.array([MOST_MARGIN, np.inf])
        self.problem = (
            offer.problem.widened(lower, upper, np.zeros(2, bool))
            .between(equal, *np.zeros((2, equal.shape[0])))
            .limiting(short, np.zeros(day.row.size))
            .maximizing(np.append(np.zeros(size - 2), [1, -_SHORTFALL_PRICE]))
        )
        self._covering = len(offer.problem.group) + np.arange(links[0].shape[0])

    @property
    def serving(self) -> Problem:
        """With no margin below zero, and no shortfall."""
        lower = self.problem.lower.copy()
        lower[self.margin] = 0
        return replace(self.problem, lower=lower).capping(np.array([self.shortfall]), 0)

    def prices(self, duals: Floats) -> Floats:
        """By supply row."""
        own = duals[-self._day.row.size :]
        return np.where(own > 1e-9, own, 0)

    def rents(self, duals: Floats) -> Floats:
        """(bus, t). No tree on offer is worth more at those prices than the rents of its buses."""
        rents = np.zeros(self._day.live.shape)
        rents[self._day.limits.covered] = duals[self._covering].reshape(-1, len(rents.T))
        return rents
