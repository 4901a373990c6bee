"""Mobile units: stationed before any fault, and sent out after each.

The papers number the units and order them: (16), (28); recovery (21). Counting them in integers is
the same model without that symmetry.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pyomo.core as pyo
import xarray as xr
from pydantic import Field, NonNegativeFloat, model_validator

from rescore.common import require_known, require_unique
from rescore.model import (
    Amounts,
    Fact,
    Item,
    Reading,
    Resource,
    Rules,
    State,
    Switching,
    price_in_words,
)
from rescore.records import Floats, Record, Table, setting


class Depot(Record):
    """A staging location for mobile units."""

    name: str = Field(min_length=1, description="The depot's name in results.", title="Name")
    max_units: int = setting(
        ..., "The most mobile units that the depot can hold.", label="Most units", ge=0, le=1000
    )
    travel_h: Table[NonNegativeFloat] | None = setting(
        None,
        "By bus: the travel time from the depot on clear roads. It serves only these buses. Left "
        "out: 0 to every bus.",
        "h",
        label="Travel time by bus",
    )
    congestion: Table[Annotated[float, Field(ge=1)]] = setting(
        {},
        "By bus: a factor on the travel time to it, in place of `congestion_factor`.",
        label="Congestion by bus",
    )

    @model_validator(mode="after")
    def _congests_its_own_routes(self) -> Self:
        require_known("route in congestion", self.congestion, self.travel_h or ())
        return self


class MobileUnits(Resource):
    """Units that wait at depots and drive to a bus after a fault."""

    colour: ClassVar[str] = "#CC79A7"
    _ADDABLE: ClassVar[bool] = False
    _PURCHASES: ClassVar[Mapping[str, str]] = {"stationed": "depot"}
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {"sent": ("depot", "bus")}
    _WRITES: ClassVar[tuple[str, ...]] = ("mobile_sent", "mobile_units", "mobile_arrival_h")

    depots: tuple[Depot, ...] = setting(
        (),
        "The places where mobile units can wait, with their travel times to buses.",
        label="Depots",
    )
    max_mobile_units: int | None = setting(
        None,
        "The most mobile units over all depots. Left out: all that the depots hold.",
        label="Most mobile units",
        ge=0,
    )
    congestion_factor: float = setting(
        1.0,
        "Multiplies the mobile units' travel times; 1 is clear roads.",
        label="Road congestion",
        ge=1,
    )
    connection_h: float = setting(
        1.0,
        "Time to connect a mobile unit once it has reached its bus.",
        "h",
        label="Time to connect a unit",
        ge=0,
    )

    def verify(self) -> None:
        require_unique("depot", (depot.name for depot in self.depots))
        for depot in self.depots:
            self.case._require_sites(f"depot {depot.name}", list(depot.travel_h or ()))

    @property
    def _fleet_size(self) -> int:
        room = sum(depot.max_units for depot in self.depots)
        return room if self.max_mobile_units is None else min(room, self.max_mobile_units)

    @cached_property
    def _routes(self) -> dict[tuple[str, str], float]:
        """By depot and bus, the hours from the fault until a unit runs there."""
        anywhere = {bus.name: 0.0 for bus in self.case.feeder.buses if not bus.is_substation}
        return {
            (depot.name, bus): depot.congestion.get(bus, self.congestion_factor) * travel_h
            + self.connection_h
            for depot in self.depots
            for bus, travel_h in (anywhere if depot.travel_h is None else depot.travel_h).items()
        }

    def purchase(self, block: Any) -> Any:
        room = {depot.name: min(depot.max_units, self._fleet_size) for depot in self.depots}
        block.stationed = pyo.Var(
            list(room),
            within=pyo.NonNegativeIntegers,
            bounds=lambda _, depot: (0, room[depot]),
            doc="A whole number of units waits at each depot. "
            r"$N_d \in \{0, 1, \dots, N^\text{room}_d\}$ hosting (15), (16); hardening (5)",
        )
        if room:
            block.fleet_size = pyo.Constraint(
                expr=sum(block.stationed.values()) <= self._fleet_size,
                doc=r"The fleet has a cap. $\sum_d N_d \le N^\text{fleet}$",
            )

    def prepare(self, state: State) -> None:
        if state.fault is None:
            return
        block, routes = state.block, list(self._routes)
        live = self.case._one(Switching)._ever_live(state)
        block.sent = pyo.Var(routes, within=pyo.NonNegativeIntegers, bounds=(0, self._fleet_size))
        depots = list(dict.fromkeys(depot for depot, _ in routes))

        @block.Constraint(
            depots,
            doc="A depot sends no more units than wait there. "
            r"$\sum_i n_{d,i} \le N_d$ hosting (27), (28); recovery (20), (21); hardening (28)",
        )
        def sent_from_stock(_: Any, depot: str) -> Any:
            sent = sum(block.sent[route] for route in routes if route[0] == depot)
            return sent <= state.purchased.stationed[depot]

        @block.Constraint(
            routes,
            doc="Units go only to a bus that is live at some time. "
            r"$n_{d,i} \le N^\text{fleet} \sum_t x_{i,t}$",
        )
        def sent_to_live_bus(_: Any, depot: str, bus: str) -> Any:
            return block.sent[depot, bus] <= self._fleet_size * live[bus]

    def _units_at(self, state: State, t: int) -> Mapping[str, Any]:
        """(29)-(33); recovery (22)-(26). A unit runs from the first period that starts after it
        is connected."""
        return self._connected(state.block.sent, state.day._start_h(t)) if state.fault else {}

    def _connected(self, sent: Any, by_h: float, every: bool = False) -> dict[str, Any]:
        """By bus. With no fleet it has none of the buses, unless `every` is asked for."""
        connected: dict[str, Any] = {}
        for (depot, bus), arrival_h in self._routes.items():
            if (every or self._fleet_size) and arrival_h <= by_h + 1e-9:
                connected[bus] = connected.get(bus, 0) + sent[depot, bus]
        return connected

    def _effort(self, state: State) -> Any:
        """A trip counts for more than all the switching."""
        sent = self._block_in(state.block).sent.values() if state.fault else ()
        return len(self.case.feeder.lines) * sum(sent)

    def _cautious(self, block: Any) -> list[tuple[Any, float]]:
        """The whole fleet, dealt to the depots in turn."""
        berths = sorted((k, depot.name) for depot in self.depots for k in range(depot.max_units))
        taken = [name for _, name in berths[: self._fleet_size]]
        return [(units, taken.count(name)) for name, units in block.stationed.items()]

    def _labels(self) -> dict[str, list[str]]:
        return {"depot": [depot.name for depot in self.depots]}

    def _arrival_h(self, unreached: float) -> Floats:
        buses = self.case.feeder._bus
        hours = [self._routes.get((d.name, bus), unreached) for d in self.depots for bus in buses]
        return np.reshape(np.array(hours, float), (-1, len(buses)))

    def _write(self, read: Reading) -> dict[str, Any]:
        return {
            "mobile_sent": read("sent", f"{self._prefix}depot", "bus").round().astype(int),
            "mobile_units": read.bought("stationed").round().astype(int),
            "mobile_arrival_h": self._arrival_h(np.nan),
        }

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"stationed": cube[f"{self._prefix}mobile_units"].to_series().to_dict()}

    def check(self, rules: Rules) -> None:
        sent, stationed = rules.cube["mobile_sent"], rules.cube["mobile_units"]
        room = rules.along("depot", {depot.name: depot.max_units for depot in self.depots})
        rules.forbid("depot_room", stationed > room, "a depot holds more units than it can")
        if self.max_mobile_units is not None and stationed.sum() > self.max_mobile_units:
            rules.fail(
                "fleet_size",
                f"{int(stationed.sum())} units are stationed, of {self.max_mobile_units}",
            )
        rules.forbid("mobile_stock", (sent < 0) | (sent % 1 != 0), "units are not sent whole")
        rules.forbid(
            "mobile_stock", sent.sum("bus") > stationed, "a depot sends more than it holds"
        )
        unknown = np.isinf(xr.DataArray(self._arrival_h(np.inf), dims=("depot", "bus")))
        rules.forbid("mobile_route", (sent > 0) & unknown, "a unit takes no known route")

    def _running_units(self, rules: Rules) -> xr.DataArray:
        """(bus, fault, t): the units connected by the start of the period."""
        cube, arrival_h = rules.cube, xr.DataArray(self._arrival_h(np.inf), dims=("depot", "bus"))
        start_h = cube["hours"].cumsum() - cube["hours"]
        return (cube["mobile_sent"] * (arrival_h <= start_h + 1e-9)).sum("depot")

    @property
    def _unit_size(self) -> str:
        raise NotImplementedError

    def _price(self, units: Any) -> Any:
        return math.nan

    def _items(self, cube: xr.Dataset) -> list[Item]:
        return [
            Item(self.label.capitalize(), depot, f"{units} × {self._unit_size}", self._price(units))
            for depot, units in self._bought(cube)["stationed"].items()
            if units
        ]

    def _stationed(self, cube: xr.Dataset) -> str:
        stationed = cube["mobile_units"].to_series()
        return ", ".join(f"{units} at {depot}" for depot, units in stationed.items() if units)

    def summary(self, cube: xr.Dataset) -> str:
        return f"stations {self._stationed(cube) or 'none'}; {super().summary(cube)}"

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        price = price_in_words(self, cube) if self._capital(cube) else ""
        return [("Mobile", (self._stationed(cube) + price) or "none")] if self.depots else []

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        units = self._bought(cube)["stationed"]
        kept = [dict(d) | {"max_units": int(units[d.name])} for d in self.depots if units[d.name]]
        return {"depots": kept}

    def _sites(self) -> dict[str, list[str]]:
        """A depot stands at no bus, so it is drawn beside the one that it reaches first."""
        times = [depot.travel_h for depot in self.depots if depot.travel_h]
        return {
            "mobile connection": list({bus: 0 for each in times for bus in each}),
            "depot, by its nearest bus": list(
                {min(each, key=each.__getitem__): 0 for each in times}
            ),
        }
