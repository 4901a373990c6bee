"""What a feeder has once some things are bought."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

from rescore.methods.repair._grid import Grid
from rescore.model import BASE_KVA, kvar_per_kw
from rescore.resources import (
    LimitedFuel,
    NewGenerators,
    PricedMobileGenerators,
    PvWithStorage,
    Ties,
)

Bought = Mapping[tuple[str, str], int]
"""By the model's variable, and its bus, line or depot."""


class Unit(NamedTuple):
    """A source at a bus. Its energies are as it can deliver them, in MWh."""

    source: str
    bus: int
    p: float
    q: float
    energy: float
    pv: float = 0.0
    first_t: int = 0


class Outfit(NamedTuple):
    switches: int
    ties: int
    units: tuple[int, ...]
    """Places in `Stock.units`."""
    fleet: tuple[int, ...]
    """By depot."""


class Route(NamedTuple):
    depot: int
    bus: int
    first_t: int


class Stock:
    """Every source that a case has or offers."""

    def __init__(self, grid: Grid) -> None:
        case, self._grid, self.units = grid.case, grid, list[Unit]()
        generators, storage = case._one(NewGenerators), case._one(PvWithStorage)
        self.mobile, usable = case._one(PricedMobileGenerators), 1 - case.margins.generator
        self._place: dict[object, int] = {}

        def engine(source: str, bus: int, kw: float, factor: float) -> Unit:
            p, fuel_h = kw / BASE_KVA, case._one(LimitedFuel).fuel_h or math.inf
            return Unit(source, bus, usable * p, usable * p * kvar_per_kw(factor), fuel_h * p)

        for each in generators._units:
            unit = engine("dg", grid.bus[each.bus], generators._rated_kw(each), each.power_factor)
            self._add(("bought", each.bus), unit)
        for site in storage.storage_sites:
            unit = engine("", grid.bus[site.bus], site.storage_kw, storage.storage_power_factor)
            share = storage.storage_efficiency / BASE_KVA
            energy, pv = share * site.storage_kwh, share * site.pv_kw
            unit = unit._replace(source=storage._source, energy=energy, pv=pv)
            self._add(("pv_storage_built", site.bus), unit)
        self.one_mobile = engine(
            self.mobile._source, -1, self.mobile._mobile_kw, self.mobile.mobile_power_factor
        )
        self.depots = [depot.name for depot in self.mobile.depots]
        starts_h = [period.start_h + 1e-9 for period in grid.periods]
        self.routes = [
            Route(self.depots.index(depot), grid.bus[bus], first_t)
            for (depot, bus), hours in self.mobile._routes.items()
            if (first_t := bisect_left(starts_h, hours)) < len(starts_h)
        ]
        self.existing_ties = grid.lines(case._one(Ties).existing_ties)

    def _add(self, key: object, unit: Unit) -> int:
        self._place[key] = len(self.units)
        self.units.append(unit)
        return self._place[key]

    def unit_of(self, item: tuple[str, str]) -> Unit | None:
        return self.units[self._place[item]] if item in self._place else None

    def parked(self, route: Route, count: int) -> int:
        """The place of so many mobile units, once they have gone that way."""
        if (key := (route, count)) not in self._place:
            one = self.one_mobile
            sizes = count * one.p, count * one.q, count * one.energy
            self._add(key, Unit(one.source, route.bus, *sizes, first_t=route.first_t))
        return self._place[key]

    def outfit(self, bought: Bought) -> tuple[Outfit, int]:
        """And the lines that cannot be down: those hardened, and the ties that are not there."""
        grid, lines = self._grid, dict.fromkeys(("hardened", "switch_built", "tie_built"), 0)
        items = [item for item, count in bought.items() if count]
        for name, label in (item for item in items if item[0] in lines):
            lines[name] |= 1 << grid.line[label]
        items += [("bought", unit.bus) for unit in grid.case.generators]
        units = tuple(sorted(self._place[item] for item in items if item in self._place))
        fleet = tuple(bought.get(("stationed", depot), 0) for depot in self.depots)
        ties = self.existing_ties | lines["tie_built"]
        outfit = Outfit(grid.switches | lines["switch_built"], ties, units, fleet)
        return outfit, lines["hardened"] | ~(grid.normal | ties)
