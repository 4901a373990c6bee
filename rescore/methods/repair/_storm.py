"""One storm under one outfit: who repairs what, where the units go, and what that costs."""

import heapq
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, cast

from rescore.methods._search import Search
from rescore.methods.repair._blocks import Blocks
from rescore.methods.repair._grid import Feed, Grid, members
from rescore.methods.repair._orders import Order, best_for_one_crew, by_worth_per_hour, moved
from rescore.methods.repair._outfit import Outfit, Route, Stock
from rescore.methods.repair._restoring import (
    NO_ISLANDS,
    NO_TIES,
    SPARING,
    Arrangement,
    Feeds,
    Restorer,
)
from rescore.model import BASE_KVA, Case
from rescore.resources import RepairCrews

_HOLD = 8
"""A restraint: the switches stay as they are."""
_RESTRAINTS = NO_TIES, NO_ISLANDS, NO_TIES | NO_ISLANDS, SPARING, _HOLD
_WORTH_RESTRAINT = 1e-3  # Of a storm's cost. For less, the feeder returns to normal when it can.
_LONGEST_RUN, _MOST_SUBSETS, _TRIED_ROUTES = 4, 10, 2


class Operation(NamedTuple):
    order: Order
    trips: tuple[Route, ...] = ()
    """One for each unit."""
    restraints: tuple[int, ...] = ()
    """By period."""


class Outcome(NamedTuple):
    cost: float
    shed_kwh: float
    customer_h: float
    operation: Operation
    periods: list[Arrangement]
    """Until the feeder is whole again."""


class Simulator:
    """What all storms of a case share."""

    def __init__(self, case: Case) -> None:
        self.grid = grid = Grid(case)
        self.stock, self.restorer = Stock(grid), Restorer(grid)
        crews, prices = case._one(RepairCrews), dict(case)
        self.crews, self.hours = crews.crews, list(crews._hours.values())
        self.per_kwh, self.per_operation = prices["shedding_cost"], prices["switching_cost"]
        self.starts_h = [period.start_h + 1e-7 for period in grid.periods]
        self.totals = sum(grid.worth_kw), sum(grid.p), sum(grid.customers)
        self.fresh_feeds = cache(lambda units, t: self.feeds(units, t, {}))

    def feeds(self, units: tuple[int, ...], t: int, left: dict[int, float]) -> Feeds:
        """`left` has the energy of the units that have spent some."""
        period, feeds = self.grid.periods[t], []
        for place in units:
            if (unit := self.stock.units[place]).first_t <= t:
                energy = left.get(place, unit.energy) + unit.pv * period.sun_h
                load = min(unit.p / period.peak, energy / period.load_h) if period.peak else 1e9
                feeds.append(Feed(place, unit.bus, max(0.0, load), unit.q))
        return tuple(feeds)

    def returns(self, order: Order) -> Iterator[tuple[int, int, int]]:
        """Each line, its crew, and the first period in which it serves."""
        free = [(0.0, crew) for crew in range(self.crews)]
        for line in order if free else ():
            end_h, crew = free[0][0] + self.hours[line], free[0][1]
            heapq.heapreplace(free, (end_h, crew))
            yield line, crew, bisect_left(self.starts_h, end_h)


def simulator_of(search: Search) -> Simulator:
    if "simulator" not in search.memory:
        search.memory["simulator"] = Simulator(search.case)
    return cast(Simulator, search.memory["simulator"])


class Storm:
    def __init__(self, simulator: Simulator, outfit: Outfit, down: int) -> None:
        self.simulator, self.outfit, self.down = simulator, outfit, down

    def _blocks(self, down: int) -> Blocks:
        """Without isolation, a fallen line parts its block as an open switch would."""
        cut = 0 if self.simulator.grid.isolation else down & self.simulator.grid.normal
        return self.simulator.restorer.blocks(self.outfit.switches | cut, self.outfit.ties)

    def run(self, operation: Operation, cutoff: float = math.inf) -> Outcome | None:
        """None as soon as it costs `cutoff`."""
        own, restorer, normal = self.simulator, self.simulator.restorer, self.simulator.grid.normal
        units, back, left = self.outfit.units, [0] * (len(own.starts_h) + 1), dict[int, float]()
        if operation.trips:
            units += tuple(own.stock.parked(*each) for each in Counter(operation.trips).items())
        units = tuple(sorted(units, key=lambda place: own.stock.units[place].energy < math.inf))
        for line, _, t in own.returns(operation.order):
            back[t] |= 1 << line
        down, closed, blocks = self.down, normal, self._blocks(self.down)
        periods, cost, shed, customer_h = list[Arrangement](), 0.0, 0.0, 0.0
        for t, period in enumerate(own.grid.periods):
            if back[t]:
                down ^= back[t]
                blocks = self._blocks(down)
            restraint = operation.restraints[t] if operation.restraints else 0
            feeds = own.feeds(units, t, left) if left else own.fresh_feeds(units, t)
            if restorer.intact and not (down & normal or restraint & _HOLD):
                cost += own.per_operation * (closed ^ normal).bit_count()
                break
            now = restorer.arranged(blocks, down, t, restraint & ~_HOLD, feeds)
            if t and now.live.lines != (before := periods[-1]).live.lines:
                # A back-feed that still serves all that another would is not worth the switching.
                idle = now.live.buses == before.live.buses and not before.feeds and down & normal
                must_close = back[t] & before.live.touched & normal & ~self.outfit.switches
                if (restraint & _HOLD or (idle and own.per_operation)) and not must_close:
                    now = restorer.held(before, t, feeds) or now
            live = now.live
            before_t, closed = closed, live.lines | (closed & ~live.touched) | (down & normal)
            cost += own.per_operation * ((before_t ^ closed) & ~down).bit_count()
            cost += own.per_kwh * period.load_h * (own.totals[0] - live.worth_kw)
            if cost >= cutoff:
                return None
            shed += period.load_h * (own.totals[1] - live.load)
            customer_h += period.hours * (own.totals[2] - live.customers)
            periods.append(now)
            if left or now.feeds:
                self._spend(left, now.feeds, t)
        if cost >= cutoff:
            return None
        return Outcome(max(0.0, cost), BASE_KVA * shed, customer_h, operation, periods)

    def _spend(self, left: dict[int, float], feeds: Feeds, t: int) -> None:
        units, period = self.simulator.stock.units, self.simulator.grid.periods[t]
        for place, _, load, _ in feeds:
            if units[place].energy < math.inf:
                left[place] = left.get(place, units[place].energy) - load * period.load_h
        for place, energy in left.items():
            left[place] = min(units[place].energy, energy + units[place].pv * period.sun_h)

    def _better(self, best: Outcome, by: float = 1e-9, **changes: tuple[object, ...]) -> Outcome:
        operation = best.operation._replace(**changes)  # type: ignore[arg-type]
        if operation == best.operation:
            return best
        return self.run(operation, best.cost * (1 - by)) or best

    def quick(self) -> Outcome:
        """By rules of thumb, in a handful of runs."""
        own, blocks = self.simulator, self._blocks(self.down)
        feeds = own.fresh_feeds(self.outfit.units, 0)
        live = own.restorer.arranged(blocks, self.down, 0, 0, feeds).live.buses
        orders = [
            by_worth_per_hour(blocks, own.grid.roots, self.down, own.hours, live, ties)
            for ties in dict.fromkeys([blocks.ties, 0])
        ]
        best = self.run(Operation(orders[0]))
        assert best
        best = self._better(best, order=orders[-1])
        while routes := self._likely_trips(best):
            trips = best.operation.trips
            for more in routes:
                if (best := self._better(best, trips=trips + more)).operation.trips != trips:
                    break
            else:
                break
        return best

    def room(self, trips: tuple[Route, ...], route: Route) -> int:
        at_depot = self.outfit.fleet[route.depot] - sum(t.depot == route.depot for t in trips)
        at_bus = self.simulator.stock.mobile.max_units_per_bus - sum(
            t.bus == route.bus for t in trips
        )
        return min(at_depot, at_bus)

    def _likely_trips(self, now: Outcome) -> list[tuple[Route, ...]]:
        """To the dark blocks that are worth the most for the units that they need."""
        own, trips = self.simulator, now.operation.trips
        scores: dict[int, tuple[float, tuple[Route, ...]]] = {}
        if len(trips) >= sum(self.outfit.fleet):
            return []
        back = {line: t for line, _, t in own.returns(now.operation.order)}
        blocks, periods = self._blocks(self.down), own.grid.periods
        for route in own.stock.routes:
            area = blocks.areas[block := blocks.of_bus[route.bus]]
            waits = (
                back.get(k, len(periods)) for k in members(blocks.darkened_by[block] & self.down)
            )
            first_t, room = max([route.first_t, *waits]), self.room(trips, route)
            dark = [
                periods[t]
                for t in range(first_t, len(now.periods))
                if not now.periods[t].live.buses & area.buses
            ]
            needs = [
                max(1, math.ceil(area.load * each.peak / own.stock.one_mobile.p)) for each in dark
            ]
            for count in {need for need in needs if need <= room}:
                served_h = sum(
                    each.load_h for each, n in zip(dark, needs, strict=True) if n <= count
                )
                score = served_h * area.worth_kw / count, (route,) * count
                scores[block] = max(scores.get(block, score), score)
        return [
            more for score, more in sorted(scores.values(), reverse=True)[:_TRIED_ROUTES] if score
        ]

    def polished(self, best: Outcome, stop: Callable[[], bool], thorough: bool = True) -> Outcome:
        """By local search. Unless `thorough`, it moves only the repairs, and goes round once."""
        if thorough and self.simulator.crews == 1 and 2 < self.down.bit_count() <= _MOST_SUBSETS:
            best = self._better(best, order=self._best_alone(best))
        while best.cost and not stop():
            before = best
            for to, start, end in moved(best.operation.order, _LONGEST_RUN if thorough else 2):
                order = best.operation.order
                best = self._better(
                    best, order=order[:to] + order[start:end] + order[to:start] + order[end:]
                )
                if not to and stop():
                    return best
            if not thorough:
                break
            best = self._restrained(self._rerouted(best))
            if best is before:
                break
        return self._without_idle_trips(best)

    def _best_alone(self, now: Outcome) -> Order:
        own = self.simulator
        trips = Counter(now.operation.trips).items()
        units = self.outfit.units + tuple(own.stock.parked(*each) for each in trips)

        @cache
        def lost(down: int, t: int) -> float:
            live = own.restorer.arranged(self._blocks(down), down, t, 0, own.fresh_feeds(units, t))[
                0
            ]
            return own.grid.periods[t].load_h * (own.totals[0] - live.worth_kw)

        def cost(down: int, *times_h: float) -> float:
            return sum(
                lost(down, t) for t in range(*(bisect_left(own.starts_h, h) for h in times_h))
            )

        return best_for_one_crew(self.down, own.hours, cost)

    def _rerouted(self, best: Outcome) -> Outcome:
        """The units of each trip, and those at home, to each other block."""
        if not any(self.outfit.fleet):
            return best
        blocks, soonest = self._blocks(self.down), dict[tuple[int, int], Route]()
        for route in sorted(self.simulator.stock.routes, key=lambda each: -each.first_t):
            soonest[route.depot, blocks.of_bus[route.bus]] = route
        for old in [None, *set(best.operation.trips)]:
            for route in soonest.values():
                trips = best.operation.trips
                kept = tuple(each for each in trips if each != old)
                for count in range(1, self.room(kept, route) + 1):
                    best = self._better(best, trips=kept + (route,) * count)
        return best

    def _without_idle_trips(self, best: Outcome) -> Outcome:
        for route in best.operation.trips:
            trips = list(best.operation.trips)
            trips.remove(route)
            best = self._better(best, -1e-12, trips=tuple(trips))
        return best

    def _restrained(self, best: Outcome) -> Outcome:
        """To save fuel for a later need, or switching that costs more than it gains."""
        count = len(self.simulator.starts_h)
        for restraint in (*_RESTRAINTS, 0):
            for t in range(min(count, len(best.periods) + 1)):
                for start, end in dict.fromkeys([(t, count), (0, t + 1), (t, t + 1)]):
                    old = best.operation.restraints or (0,) * count
                    new = old[:start] + (restraint,) * (end - start) + old[end:]
                    if new != old:
                        best = self._better(best, _WORTH_RESTRAINT, restraints=new)
        return best
