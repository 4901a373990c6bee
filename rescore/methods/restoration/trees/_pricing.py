"""The best arrangement of each period at given prices.

A tree looks better than it is until its limits are known, so the leaders learn theirs.
"""

from collections.abc import Sequence

import numpy as np

from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._family import Family
from rescore.methods.restoration.trees._prices import Prices
from rescore.records import Flags, Floats, Indices
from rescore.solvers import Solver

_RUNNERS_UP, _MOST_RUNNERS_UP = 4, 32
_TIE = 1e-7


def best_trees(solver: Solver, day: Day, chain: Sequence[Family], prices: Prices) -> Flags | None:
    """(tree, t). None if some period has no arrangement that can run."""
    trees, limits, count = day.trees, day.limits, _RUNNERS_UP
    # Of equals, take the nearest to the feeder as built.
    ties = np.array([line.normally_open for line in day.built.case.feeder.lines], float)
    effort = _TIE * (trees.lines @ ties + 1.5 * trees.masters.sum(axis=1))[:, None]
    exact = np.full((len(trees), len(chain)), not prices.by_row.any())
    while True:
        worth, best = prices.worth - effort, np.zeros_like(exact)
        for t, family in enumerate(chain):
            best[family.best(worth[:, t]), t] = True
        if not np.isfinite(worth[best]).all():
            return None
        if (untested := best.any(axis=1) & ~day.tested).any():
            for family, t in {family: t for t, family in enumerate(chain)}.items():
                untested[_leading(family, worth[:, t], day.tested, _RUNNERS_UP)] = True
            day.test(solver, np.flatnonzero(untested))
            continue
        exact |= (np.bincount(limits.tree, minlength=len(trees)) < 2)[:, None]
        if not (unsure := best & ~exact).any():
            return best
        for t in np.flatnonzero(unsure.any(axis=0)).tolist():
            unsure[_leading(chain[t], worth[:, t], exact[:, t], count), t] = True
        prices.sharpen(solver, unsure)
        exact, count = exact | unsure, min(2 * count, _MOST_RUNNERS_UP)


def _leading(family: Family, worth: Floats, known: Flags, count: int) -> Indices:
    """Of the trees not known, those that are in the best arrangements."""
    most = np.where(known[family.trees], -np.inf, family.most_with(worth))
    first = np.argsort(-most)[:count]
    return np.asarray(family.trees[first[np.isfinite(most[first])]])
