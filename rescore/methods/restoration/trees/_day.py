"""What a fault's day needs of its trees, and what each tree is worth at any prices.

Demand response and storage join the periods. Each tree in use draws what its limits allow, and
*supply* rows hold those draws to what the day needs: each load's energy, and the storage schedule.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rescore.methods.restoration._fault_problem import FaultProblem
from rescore.methods.restoration.trees._limits import TreeLimits
from rescore.model import BASE_KVA, Case
from rescore.records import Flags, Floats, Indices
from rescore.resources import DemandResponse, MobileStorage, NewGenerators
from rescore.scenarios import Point
from rescore.solvers import Equipment, Problem, Solver

_ROUNDING = 1e-9
_OF_THE_DAY = (
    "master_all_day",
    "restored_stay_live",
    "sent_from_stock",
    "sent_to_live_bus",
    "fleet_size",
    "storage_rating",
    "storage_capacity",
    "state_of_charge",
)


class Day:
    """Under one equipment. Arrays are over (t, path, draw)."""

    def __init__(self, built: FaultProblem, limits: TreeLimits, equipment: Equipment) -> None:
        case, day = built.case, built.case.day
        self.built, self.trees, self.limits = built, limits.trees, limits
        self.equipment, self.whole = equipment, built.equipped(equipment)
        self.problem = self.whole.keeping(built.rows.named(*_OF_THE_DAY))
        """The rows that have no power flow and no switches."""
        self.live = built.columns["live"][limits.head]
        """(bus, t): the column of the bus's load block."""
        self.bought = np.array(equipment[: len(case._one(NewGenerators).candidates)], float)
        points = np.array(_hardest_paths(case)).transpose(2, 1, 0)
        self.sun, level = (np.array(day.levels[k])[*points] for k in ("pv", "load"))

        buses = case.feeder.buses
        play = np.array(
            [case._one(DemandResponse)._flexibility(bus.name) * bool(bus.load_kw) for bus in buses]
        )
        power = _storage_pu(case, equipment, limits.sites)[:, None] * np.ones((*level.shape, 1))
        load, none = level[..., None] + 0 * play, 0 * power
        self.least = np.concatenate([load * (1 - play), none, -power], axis=2)
        self.most = np.concatenate([load * (1 + play), power, none], axis=2)
        self.is_load = np.arange(self.most.shape[2]) < len(buses)

        size_pu = np.ones(self.most.shape[2])
        size_pu[self.is_load] = [abs(case.load_scale * bus.load_kw) / BASE_KVA for bus in buses]
        self.energy = np.array(day.hours)[:, None, None] * size_pu * (self.most > self.least)
        """Of a unit of each draw that can vary."""
        self.row = np.arange(self.most.size).reshape(self.most.shape)
        """Its supply row. A load has one for the whole day."""
        self.row[..., self.is_load] = self.row[:1, :, self.is_load]
        ways = [built.columns[f"storage.{way}"][limits.sites] for way in ("charge", "discharge")]
        owners = [self.live[:, :, None] + 0 * points[0], *(way[:, *points] for way in ways)]
        self.needs = rows(
            (self.row.size, len(self.problem.gain)),
            (
                self.row,
                np.concatenate(owners).transpose(1, 2, 0),
                self.energy * np.concatenate([load, none + 1, none - 1], axis=2),
            ),
        )
        """By supply row, over the fault's columns."""
        self.tested = np.zeros(len(self.trees), bool)
        """By tree, whether it has been tried at the heaviest load."""
        self._can_run, self._pairs_seen = np.ones((len(self.trees), len(day.hours)), bool), 0

    @property
    def can_run(self) -> Flags:
        """(tree, t): as far as the limits tell, taken one at a time."""
        seen, self._pairs_seen = self._pairs_seen, len(self.limits.tree)
        limits, pair = np.unique(self.limits.limit[seen:], return_inverse=True)
        kept = self.room(limits).min(axis=2) >= -_ROUNDING
        np.logical_and.at(self._can_run, self.limits.tree[seen:], kept[pair])
        return self._can_run

    def cost(self, live: Flags) -> float:
        return -self.problem.value(np.nan_to_num(self.built.vector(live=live)))

    def serving(self, live: Flags, *more_rows: str) -> Problem:
        problem = self.whole.keeping(self.built.rows.named(*_OF_THE_DAY, *more_rows))
        return problem.fixing(self.live.ravel(), self.built.vector(live=live))

    def learn(self, solver: Solver, trees: Indices, draws: Floats, sun: Floats) -> bool:
        return self.limits.learn(solver, trees, draws, sun, self.bought)

    def test(self, solver: Solver, trees: Indices) -> None:
        load = self.most * self.is_load
        heaviest = load.reshape(-1, load.shape[2])[load.sum(axis=2).argmax()]
        sun = np.full(len(trees), self.sun.min())
        self.learn(solver, trees, np.tile(heaviest, (len(trees), 1)), sun)
        self.tested[trees] = True

    def inherit_tests(self, other: "Day") -> None:
        """Of the trees that have lost no generator."""
        lost = self.limits.plots[self.bought < other.bought]
        self.tested |= other.tested & ~self.trees.buses[:, lost].any(axis=1)

    def room(self, limits: Indices) -> Floats:
        """(limit, t, path): what is left of each at the least draws."""
        known = self.limits
        fixed = known.most[limits] + known.per_generator[limits] @ self.bought
        sunny = known.per_sun[limits, None, None] * self.sun
        taken = np.tensordot(known.weights[limits], self.least, (1, 2))
        return np.asarray(fixed[:, None, None] + sunny - taken)

    def worth(self, prices: Floats) -> Floats:
        """(tree, t): what its draws are worth under no limit. `prices` is by supply row."""
        inside = self.trees.buses[:, self.limits.bus_of_draw]
        return np.asarray(inside @ (prices[self.row] * self.energy * self.most).sum(axis=1).T)

    def lost(self, prices: Floats, limits: Indices) -> Floats:
        """(limit, t): the least that each takes from its tree's worth; infinite if it forbids."""
        price, room = prices[self.row] * self.energy, self.room(limits)
        priced = np.flatnonzero(price.any(axis=(0, 1)))
        price, width = price[..., priced], (self.most - self.least)[..., priced]
        weights = self.limits.weights[limits][:, priced]
        over = np.tensordot(weights, width, (1, 2)) - room
        tight = np.nonzero((over > 0) & (room >= -_ROUNDING))
        # The draws that are worth least for their weight give way first.
        weight = weights[tight[0]]
        ratio = price[tight[1:]] / np.where(weight > 0, weight, np.inf)
        order = ratio.argsort(axis=1)
        size, ratio = (np.take_along_axis(a, order, 1) for a in (weight * width[tight[1:]], ratio))
        given = np.clip(over[tight][:, None] - (size.cumsum(axis=1) - size), 0, size)
        lost = np.where(room < -_ROUNDING, np.inf, 0.0)
        lost[tight] = (given * ratio).sum(axis=1)
        return np.asarray(lost.sum(axis=2))


def rows(shape: tuple[int, int], *terms: tuple[Any, Any, Any]) -> sparse.csr_array:
    """Each term has rows, columns and values that broadcast. Column -1 is left out."""
    flat = [[each.ravel() for each in np.broadcast_arrays(*term)] for term in terms]
    row, column, value = (np.concatenate(each) for each in zip(*flat, strict=True))
    used = (column >= 0) & (value != 0)
    return sparse.csr_array((value[used], (row[used], column[used])), shape, dtype=float)


def wider(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    return sparse.csr_array(
        (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns)
    )


def _storage_pu(case: Case, equipment: Equipment, sites: Indices) -> Floats:
    """(t, site): the power of all the units that could be there by then."""
    fleet = case._one(MobileStorage)
    stock = dict(
        zip(fleet._labels()["depot"], equipment[len(equipment) - len(fleet.depots) :], strict=True)
    )
    sent = {route: stock[route[0]] for route in fleet._routes}
    there = [fleet._connected(sent, case.day._start_h(t)) for t in range(len(case.day.hours))]
    units = [[now.get(case.feeder.buses[site].name, 0) for site in sites] for now in there]
    return np.asarray(
        np.minimum(units, case._one(MobileStorage)._fleet_size)
        * case._one(MobileStorage).storage_kw
        / BASE_KVA
    )


def _hardest_paths(case: Case) -> list[list[Point]]:
    """Without each scenario that has no more load and no less sun than another, all day."""
    day = case.day
    paths = {
        tuple(x for p in path for x in (day._level("load", p), -day._level("pv", p))): path
        for path in day._paths
    }
    return [
        path
        for own, path in paths.items()
        if not any(other != own and np.greater_equal(other, own).all() for other in paths)
    ]
