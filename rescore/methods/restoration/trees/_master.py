"""The choice of a family for each period, under the cuts so far. It relaxes the fault's problem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from rescore.methods.restoration.trees._day import Day, rows
from rescore.methods.restoration.trees._family import Family
from rescore.methods.restoration.trees._limits import Stuck
from rescore.methods.restoration.trees._mix import MOST_MARGIN
from rescore.methods.restoration.trees._prices import Prices
from rescore.model import DynamicSwitching
from rescore.records import Flags, Floats, Indices
from rescore.solvers import Problem, Solver

_SCALE = 100.0  # Of a cut, so that a solver's tolerance lets no earlier choice back in.
_ROUNDING, _NO_MARGIN = 1e-7, 0.003

Chain = tuple[Family, ...]
"""By period."""


class Master:
    """Its problem's last column is a margin that every cut must leave."""

    def __init__(
        self,
        day: Day,
        families: Sequence[Family],
        cuts: Sequence[Prices],
        most_cost: float,
        just_live: Flags | None = None,
    ) -> None:
        """Chains that cost more may be left out. The first cut has no prices, and only forbids.

        With `just_live`, over (bus, t), so are the chains that serve any other buses.
        """
        dark = ~np.array([each.live for each in families])
        shed = dark @ day.problem.gain[day.built.columns["live"]]
        # What is dark in a period was dark in those before.
        allowed = (
            shed.cumsum(axis=1) if day.built.case._one(DynamicSwitching).keep_restored else shed
        ) <= most_cost
        if just_live is not None:
            allowed &= (dark[..., None] != just_live).all(axis=1)
        self._most_cost = most_cost
        families = [family for family, ever in zip(families, allowed, strict=True) if ever.any()]
        allowed, periods = allowed[allowed.any(axis=1)], allowed.shape[1]
        most = np.array([[cut.most(family) for family in families] for cut in cuts])
        most = most.reshape(len(cuts), *allowed.shape)
        self._day, self._families = day, families
        self._family, self._t = family, t = np.nonzero(allowed & np.isfinite(most).all(axis=0))
        self._taken = taken = len(day.problem.gain) + np.arange(len(t))
        self._margin = len(day.problem.gain) + len(t)
        size = self._margin + 1

        live = np.array([each.live for each in families], bool).reshape(-1, len(day.live))
        heads, masters = np.unique(day.limits.head), day.built.columns["master"]
        one = rows((periods, size), (t, taken, 1))
        lit = self._summing(day.live[heads], live[:, heads])
        may_lead, must_lead = np.zeros((2, *live.shape), bool)
        for k, each in enumerate(families):
            leads, has = day.trees.masters[each.trees], day.trees.buses[each.trees]
            may_lead[k], must_lead[k] = leads.any(axis=0), each.live & (leads == has).all(axis=0)
        leading = [self._summing(masters, must_lead), -self._summing(masters, may_lead)]

        # What is needed of the loads follows from the family. Each period's best is taken off.
        needs = np.array([cut.need for cut in cuts[1:]]).reshape(-1, len(day.problem.gain))
        net = (most[1:] - live[:, heads] @ needs[:, day.live[heads]])[:, family, t]
        needs[:, day.live[heads]] = 0
        best = np.full((periods, len(net)), -1e3)
        np.maximum.at(best, t, net.T)
        short = best.T[:, t] - net
        short[short < _ROUNDING] = 0
        cutting = sparse.csr_array(np.hstack([needs, short, np.ones((len(net), 1))]))
        self._problem: Problem = (
            day.problem.widened(
                np.zeros(len(t) + 1), np.append(np.ones(len(t)), 0), np.arange(len(t) + 1) < len(t)
            )
            .between(one, *np.ones((2, periods)))
            .between(lit, *np.zeros((2, lit.shape[0])))
            .limiting(sparse.vstack(leading, format="csr"), np.zeros(2 * masters.size))
            .limiting(_SCALE * cutting, _SCALE * (best.sum(axis=0) + _ROUNDING))
        )

    def cheapest(self, solver: Solver, gap: float) -> tuple[float, Chain | None]:
        """A bound on the chains that are not left out, and one that comes within the gap of it."""
        found = _brisk(solver).solve(self._problem, gap=gap)
        return -found.bound, None if found.x is None else self._chain(found.x)

    def safest(self, solver: Solver) -> tuple[float, Chain] | None:
        """A margin of half the widest or more, and its chain. None: every chain costs more."""
        problem, margin = self._problem, np.arange(self._margin + 1) == self._margin
        problem = problem.requiring(problem.gain, at_least=-self._most_cost - problem.offset)
        problem = replace(problem, upper=np.where(margin, MOST_MARGIN, problem.upper))
        problem = problem.maximizing(1.0 * margin)
        found = _brisk(solver).solve(problem, gap=1, absolute_gap=_NO_MARGIN)
        if found.x is None and not found.infeasible:
            raise Stuck
        return None if found.x is None else (found.objective, self._chain(found.x))

    def _chain(self, x: Floats) -> Chain:
        taken = np.flatnonzero(x[self._taken] > 0.5)
        return tuple(self._families[k] for k in self._family[taken[self._t[taken].argsort()]])

    def _summing(self, columns: Indices, has: Flags) -> sparse.csr_array:
        """By column over (bus, t): the families taken that have the bus, less the column."""
        place = np.arange(columns.size).reshape(columns.shape)
        counted = has[self._family].T & (columns[:, self._t] >= 0)
        terms = (place, columns, -1), (place[:, self._t], self._taken, counted)
        return rows((columns.size, self._margin + 1), *terms)


def _brisk(solver: Solver) -> Solver:
    """Each family sets dozens of buses, so probing takes longer than the search."""
    return replace(solver, probing=False)
