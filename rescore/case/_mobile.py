"""Settings of the units that drive to a bus after a fault."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from rescore._errors import require_known, require_unique
from rescore._records import Record, Table, setting
from rescore.case._base import Case
from rescore.case._resources import Battery


class Depot(Record):
    """A staging location for mobile units."""

    name: str = Field(min_length=1, description="Its label in results.")
    max_units: int = setting(..., "Units that it can hold.", ge=0, le=1000)
    travel_h: Table[NonNegativeFloat] | None = setting(
        None,
        "Travel time on clear roads, for each bus that it can serve. Left out: 0 to every bus.",
        "h",
    )
    congestion: Table[Annotated[float, Field(ge=1)]] = setting(
        {}, "By bus: this route's own factor, in place of `congestion_factor`."
    )

    @model_validator(mode="after")
    def _congests_its_own_routes(self) -> Self:
        require_known("route in congestion", self.congestion, self.travel_h or ())
        return self


class MobileUnits(Case):
    """Units that wait at depots and drive to a bus after a fault."""

    depots: tuple[Depot, ...] = setting((), "Where mobile units can wait.")
    max_mobile_units: int | None = setting(
        None, "The fleet, over all depots. Left out: all that the depots hold.", ge=0
    )
    congestion_factor: float = setting(1.0, "Multiplies travel times.", ge=1)
    connection_h: float = setting(1.0, "Time to connect a unit once it is there.", "h", ge=0)

    @model_validator(mode="after")
    def _routes_end_at_buses(self) -> Self:
        require_unique("depot", (depot.name for depot in self.depots))
        for depot in self.depots:
            self._require_sites(f"depot {depot.name}", list(depot.travel_h or ()))
        return self

    @property
    def _fleet_size(self) -> int:
        room = sum(depot.max_units for depot in self.depots)
        return room if self.max_mobile_units is None else min(room, self.max_mobile_units)

    def _travel_h(self, depot: Depot) -> Mapping[str, float]:
        if depot.travel_h is not None:
            return depot.travel_h
        return {bus.name: 0.0 for bus in self.feeder.buses if not bus.is_substation}

    def _arrival_h(self, depot: Depot, bus: str) -> float:
        """Hours from the fault until a unit from `depot` runs at `bus`."""
        factor = depot.congestion.get(bus, self.congestion_factor)
        return factor * (depot.travel_h[bus] if depot.travel_h else 0) + self.connection_h


class MobileGenerators(MobileUnits):
    """The mobile units are generators."""

    mobile_kva: float = setting(200.0, "Rating of one mobile generator.", "kVA", gt=0)
    mobile_power_factor: float = setting(
        0.8, "Its kW per kVA, and its lowest power factor.", ge=0.1, le=1
    )

    @property
    def _mobile_kw(self) -> float:
        return self.mobile_kva * self.mobile_power_factor


class MobileStorage(MobileUnits):
    """The mobile units are batteries, which give active power alone."""

    storage_kw: float = setting(300.0, "Most that one unit charges or discharges.", "kW", gt=0)
    storage_kwh: float = setting(1000.0, "Energy that one unit holds.", "kWh", gt=0)
    arrival_charge: float = setting(1.0, "Share of that which it holds on arrival.", ge=0, le=1)
    charge_efficiency: float = setting(0.95, "Energy stored per energy drawn.", ge=0.1, le=1)
    discharge_efficiency: float = setting(0.95, "Energy given per energy spent.", ge=0.1, le=1)

    @property
    def _battery(self) -> Battery:
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        return Battery(self.storage_kw, self.storage_kwh, *efficiencies, self.arrival_charge)
