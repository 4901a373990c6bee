"""Demand response and mobile storage, for a tree that cannot do without them.

A point's room is taken to be linear in both. Load moves into the hours that have room, and storage
covers what is still missing, without ever charging.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rescore.methods.greedy._dispatch import Dispatcher
from rescore.model import BASE_KVA
from rescore.records import Floats
from rescore.resources import DemandResponse, MobileStorage

_MOST_STORED = 0.5  # Of a tree's load.
_SAFETY, _ALIKE = 1.02, 0.1


@dataclass(frozen=True)
class _Response:
    """Each is over (t, scenario)."""

    room: Floats
    per_shift: Floats
    """The room that all of demand response makes."""
    spare: Floats
    """The share of it by which the load can rise."""
    per_mw: Floats
    most_mw: float
    site: int


class Shifter:
    """`fleet` has the units at each depot."""

    def __init__(self, dispatcher: Dispatcher, fleet: Sequence[int]) -> None:
        case, day = dispatcher.case, dispatcher.day
        self._dispatcher, self._storage = dispatcher, case._one(MobileStorage)
        shares = [
            case._one(DemandResponse)._flexibility(b.name) * bool(b.load_kw)
            for b in case.feeder.buses
        ]
        self._movable = dispatcher.loads * np.array(shares)[:, None]
        self._hours = np.array(day.hours)[:, None]
        self._weights = self._hours * np.array(day.levels["load"])
        self.units, starts_h = sum(fleet), [day._start_h(t) + 1e-9 for t in range(len(day.hours))]
        self._arrivals: dict[int, list[tuple[int, int]]] = {}
        """By bus, for each unit in turn: its first period there, and its depot."""
        for depot, (own, count) in enumerate(zip(self._storage.depots, fleet, strict=True)):
            for bus, k in dispatcher.bus.items():
                if (hours := self._storage._routes.get((own.name, bus))) is not None and count:
                    arrival = int(np.searchsorted(starts_h, hours)), depot
                    self._arrivals[k] = sorted([*self._arrivals.get(k, ()), *[arrival] * count])
        self.helps = bool(np.all(day.probability)) and bool(self._arrivals or any(shares))
        self._response, self.units_needed = cache(self._responding), cache(self._units_needed)

    def _relief(self, shift: Any, site: int, stored_mw: Any) -> Any:
        relief = self._movable * np.ravel(shift)
        relief[site] += np.ravel(stored_mw)
        return relief

    def _responding(self, lines: int, root: int) -> _Response | None:
        own = self._dispatcher
        tree = own.tree(lines, root)
        sites = [bus for bus in tree.buses.tolist() if bus in self._arrivals]
        fleet_mw = self.units * self._storage.storage_kw / BASE_KVA * bool(sites)
        most_mw = min(fleet_mw, _MOST_STORED * own.loads[tree.buses].real.sum(axis=0).min())

        def room(shift: float, site: int, stored_mw: float) -> Floats:
            return own.room(tree, self._relief(shift, site, stored_mw)).reshape(own.shape)

        if sites and root not in own.grids:  # In an island, any site will do as a rule.
            sites = [min(sites, key=self._arrivals.__getitem__)]
        # Of the sites that help about as much as any, the one that the units reach first.
        last = own.points[0] == own.periods - 1
        rooms = {
            bus: own.room(tree, self._relief(1, bus, most_mw), last).min()
            for bus in sites or [root]
        }
        if (best := max(rooms.values())) < 0:
            return None
        good = (bus for bus in rooms if rooms[bus] >= best - _ALIKE * most_mw)
        site = min(good, key=lambda bus: self._arrivals.get(bus, []))
        plain = room(0, site, 0)
        per_shift, lost = (
            (sign * (room(sign, site, 0) - plain) for sign in (1, -1))
            if self._movable.any()
            else (0 * plain,) * 2
        )
        per_mw = (room(0, site, most_mw) - plain) / most_mw if most_mw else 0 * plain
        spare = np.clip(plain / np.maximum(_SAFETY * lost, 1e-9), 0, 1)
        return _Response(plain, per_shift.clip(1e-9), spare, per_mw.clip(1e-9), most_mw, site)

    def _schedule(self, response: _Response, first: int) -> tuple[Floats, Floats]:
        """The share of demand response, and the storage's MW, from that period on."""
        own = (np.arange(len(self._hours)) >= first)[:, None]
        missing, spare = _SAFETY * (-response.room).clip(0) * own, response.spare * own
        wanted = (missing / response.per_shift).clip(max=1) * (response.per_shift > 1e-9)
        owed, repaid = ((self._weights * each).sum(axis=0) + 1e-15 for each in (wanted, spare))
        moved = np.minimum(owed, repaid)
        down = wanted * moved / owed
        stored_mw = (missing - down * response.per_shift) / response.per_mw
        return down - spare * moved / repaid, np.where(stored_mw > 1e-9, stored_mw, 0)

    def _charge(self, arrivals: Sequence[tuple[int, int]], stored_mw: Floats) -> Floats | None:
        """The MWh left at the end of each period. None if these units cannot give that."""
        unit = self._storage
        there = sum(
            (np.arange(len(self._hours)) >= first for first, _ in arrivals), 0 * self._hours[:, 0]
        )
        brought = there[:, None] * unit.arrival_charge * unit.storage_kwh / BASE_KVA
        left = brought - (self._hours * stored_mw).cumsum(axis=0) / unit.discharge_efficiency
        enough = (left >= 0).all() and (
            stored_mw <= there[:, None] * unit.storage_kw / BASE_KVA
        ).all()
        return left if enough else None

    def _units_needed(self, lines: int, root: int, first: int) -> int | None:
        """For the tree to be live from that period on. None if all are too few."""
        if self._dispatcher.first_period(lines, root) <= first:
            return 0
        if (response := self._response(lines, root)) is None:
            return None
        stored_mw, arrivals = (
            self._schedule(response, first)[1],
            self._arrivals.get(response.site, []),
        )
        if stored_mw.max() > response.most_mw or self._charge(arrivals, stored_mw) is None:
            return None
        return next(
            n for n in range(len(arrivals) + 1) if self._charge(arrivals[:n], stored_mw) is not None
        )

    def write(self, values: dict[str, Any], lines: int, root: int, first: int) -> bool:
        """As the dispatcher's, with the units that `values` has not sent yet."""
        own, periods = self._dispatcher, range(first, len(self._hours))
        if own.first_period(lines, root) <= first or not (response := self._response(lines, root)):
            return own.write(values, lines, root, periods)
        (shift, stored_mw), site = self._schedule(response, first), response.site
        free = list(self._arrivals.get(site, ()))
        for depot, gone in enumerate(values["sent"].sum(axis=1)):
            for arrival in [each for each in free if each[1] == depot][: int(gone)]:
                free.remove(arrival)
        charges = ((free[:n], self._charge(free[:n], stored_mw)) for n in range(len(free) + 1))
        sent, left = next((each for each in charges if each[1] is not None), ([], None))
        if left is None or not own.write(
            values, lines, root, periods, self._relief(shift, site, stored_mw)
        ):
            return False
        for _, depot in sent:
            values["sent"][depot, site] += 1
        values["storage.p"][site] += stored_mw
        values["stored"][site] += left
        buses = own.tree(lines, root).buses
        moved = self._movable[buses].reshape(-1, *own.shape) * shift
        values["shift.p"][buses], values["shift.q"][buses] = moved.real, moved.imag
        values["shift.down"][buses], values["shift.up"][buses] = (
            moved.real.clip(0),
            (-moved.real).clip(0),
        )
        return True
