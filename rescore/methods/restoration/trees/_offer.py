"""Trees on offer in some periods, as columns: each one's share of its period, and its draws."""

import numpy as np
from scipy import sparse

from rescore.methods.restoration.trees._day import Day, rows
from rescore.records import Flags, Floats, Indices
from rescore.solvers import Problem

_USED = 1e-6  # The least share that counts.


class Offer:
    """`problem` is `base` with these columns, and the rows that keep the draws within the limits.

    `tree`, `t` and the column `share` are by pair on offer.
    """

    def __init__(self, day: Day, base: Problem, offered: Flags) -> None:
        self._day, self._shape, limits = day, offered.shape, day.limits
        self.tree, self.t = np.nonzero(offered)
        count, width = len(self.t), day.most - day.least
        self.share = len(base.gain) + np.arange(count)

        relevant = np.isin(limits.tree, self.tree)
        known, tree = limits.limit[relevant], limits.tree[relevant]
        room = day.room(known)
        binds = np.tensordot(limits.weights[known], width, (1, 2)) > room
        k, t, path = np.nonzero(binds & offered[tree][..., None])
        pair, weights = (
            (offered.cumsum().reshape(offered.shape) - 1)[tree[k], t],
            limits.weights[known[k]],
        )

        # A draw that no limit holds is at its most. The others have a column, above their least.
        held = np.zeros((count, *width.shape[1:]), bool)
        np.logical_or.at(held, (pair, path), weights > 0)
        held &= width[self.t] > 0
        own, free = held.cumsum().reshape(held.shape) - 1, int(held.sum())
        above = np.where(held, len(base.gain) + count + own, -1)
        size, share = len(base.gain) + count + free, self.share[:, None, None]
        inside = day.trees.buses[self.tree][:, None, limits.bus_of_draw]
        fixed = inside * np.where(held, day.least[self.t], day.most[self.t])
        flat, each = np.arange(held.size).reshape(held.shape), np.arange(len(k))
        self._draws = rows((held.size, size), (flat, share, fixed), (flat, above, 1))
        self._energy = day.energy[self.t]
        self.supplied = (
            rows((day.row.size, held.size), (day.row[self.t], flat, self._energy)) @ self._draws
        )
        """By supply row."""
        in_range = rows((free, size), (own, above, 1), (own, share, -width[self.t] * held))
        limited = rows(
            (len(k), size),
            (each[:, None], above[pair, path], weights),
            (each, self.share[pair], -room[k, t, path]),
        )
        more = np.arange(count + free, dtype=float)
        self.problem = base.widened(
            np.zeros_like(more), np.full_like(more, np.inf), more < count
        ).limiting(sparse.vstack([in_range, limited], format="csr"), np.zeros(free + len(k)))

    def linking(self, columns: Indices, members: Flags) -> sparse.csr_array:
        """By column over (bus or line, t): the shares of the trees that have it, less itself."""
        place = np.arange(columns.size).reshape(columns.shape)
        has = members[self.tree].T & (columns[:, self.t] >= 0)
        terms = (place, columns, -1), (place[:, self.t], self.share, has)
        return rows((columns.size, len(self.problem.gain)), *terms)

    def shares(self, x: Floats) -> Floats:
        """(tree, t)."""
        shares = np.zeros(self._shape)
        shares[self.tree, self.t] = np.where(x[self.share] > _USED, x[self.share], 0)
        return shares

    def worth(self, x: Floats, prices: Floats) -> Floats:
        """By pair."""
        priced = prices[self._day.row[self.t]] * self._energy * self._drawn(x)
        return np.asarray(priced.sum(axis=(1, 2)))

    def draws(self, x: Floats, each_period: bool) -> tuple[Indices, Floats, Floats]:
        """The trees in use, their draws and their sun, on each path: by period, or as a mean."""
        used = np.flatnonzero(x[self.share] > _USED)
        share = x[self.share[used]]
        _, first, group = np.unique(
            used if each_period else self.tree[used], return_index=True, return_inverse=True
        )
        mean = (group == np.arange(len(first))[:, None]) / np.bincount(group, share)[:, None]
        draws = np.tensordot(mean, self._drawn(x)[used], 1)
        sun = mean @ (share[:, None] * self._day.sun[self.t[used]])
        trees = np.repeat(self.tree[used[first]], sun.shape[1])
        return trees, draws.reshape(len(trees), draws.shape[2]), sun.ravel()

    def _drawn(self, x: Floats) -> Floats:
        return np.asarray(self._draws @ x[: len(self.problem.gain)]).reshape(self._energy.shape)
