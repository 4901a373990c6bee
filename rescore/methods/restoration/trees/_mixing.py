"""Whether a chain of families can serve its buses, if a period may be shared between trees.

This is column generation: the linear program gives prices, and the prices give better trees.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._family import Family
from rescore.methods.restoration.trees._limits import Stuck
from rescore.methods.restoration.trees._mix import Mix
from rescore.methods.restoration.trees._prices import Prices
from rescore.methods.restoration.trees._pricing import best_trees
from rescore.records import Flags, Floats
from rescore.solvers import Solver

_CLEAR = 1e-5  # A margin so far below zero is no rounding error.
_DEEP = 0.2  # A cut will do once better trees could make up only this share of the lack.
_STEADY = 0.9  # New limits that leave this share of the margin change little.
_MEAN_ROUNDS, _MOST_ROUNDS = 2, 4  # Of such limits.


@dataclass(frozen=True)
class Mixed:
    margin: float
    most_margin: float
    """That better trees could give. The prices' cut holds the chain to it."""
    shares: Floats
    """(tree, t)."""
    prices: Prices
    """If it does not serve, their cut rules the chain out."""

    @property
    def pool(self) -> Flags:
        """The trees in use."""
        return np.asarray(self.shares.any(axis=1))

    @property
    def serves(self) -> bool:
        return self.margin >= -_CLEAR

    def only_narrowly(self, wanted: float) -> bool:
        """Whether the chain may serve, but surely not with this margin."""
        return -_CLEAR <= self.most_margin < wanted - _CLEAR


def mixing(
    solver: Solver, day: Day, chain: Sequence[Family], prices: Prices, pool: Flags, wanted: float
) -> Mixed | None:
    """From these prices and this pool of trees. None if a family turns out unable to run.

    It ends early if the `wanted` margin, of zero or more, is out of reach.
    """
    live = np.array([family.live for family in chain]).T
    inside = np.zeros((len(day.trees), len(chain)), bool)
    for t, family in enumerate(chain):
        inside[family.trees, t] = True
    base, steady, before = day.serving(live), 0, np.inf
    best, offered, peak = best_trees(solver, day, chain, prices), pool, -np.inf
    while best is not None:
        if (best & ~day.can_run).any():  # By a limit just learned.
            best = best_trees(solver, day, chain, prices)
            continue
        offer = (offered | best.any(axis=1))[:, None] & inside & day.can_run
        mix = Mix(day, base, offer)
        x, margin, duals = _solved(solver, mix)
        rents = mix.rents(duals)
        prices = Prices(day, mix.prices(duals), np.where(offer, day.trees.buses @ rents, np.inf))
        if (best := best_trees(solver, day, chain, prices)) is None:
            break
        to_gain, is_new = prices.worth[best].sum() - rents[live].sum(), (best & ~offer).any()
        mixed = Mixed(margin, margin + to_gain, mix.offer.shares(x), prices)
        offered, lack = np.asarray(offer.any(axis=1)), wanted - margin
        if mixed.most_margin < wanted - _CLEAR and (to_gain < _DEEP * lack or not is_new):
            return mixed
        if is_new and margin > peak + 10 * _CLEAR:  # Only then, or trees could come and go forever.
            peak, offered = margin, mixed.pool
        if not is_new or (mixed.serves and to_gain < max(margin, _CLEAR / 10)):
            steady, before = steady + 1 if margin > _STEADY * before else 0, margin
            if steady < _MEAN_ROUNDS and day.learn(solver, *mix.offer.draws(x, each_period=False)):
                continue
            if steady < _MOST_ROUNDS and day.learn(solver, *mix.offer.draws(x, each_period=True)):
                continue
            return mixed
    return None


def _solved(solver: Solver, mix: Mix) -> tuple[Floats, float, Floats]:
    """The optimum, its margin, and the duals. A margin does not make up for missing storage."""
    problem = mix.problem.continuous()
    found = solver.priced(problem)
    if found and found[0][mix.shortfall] > 1e-7 and problem.value(found[0]) >= 0:
        found = solver.priced(problem.capping(np.array([mix.margin]), 0))
    if found is None:
        raise Stuck
    return found[0], problem.value(found[0]), found[1]
