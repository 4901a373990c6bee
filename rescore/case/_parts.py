"""Settings that come with a part of the model. The check has rules for each part."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from rescore._errors import about, require_known, require_unique
from rescore._records import Record, Table, setting
from rescore.case._base import Case


def kvar_per_kw(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


class Switching(Case):
    """How the feeder may be reconfigured after a fault."""

    switches: tuple[str, ...] | None = setting(
        None, "The normally closed lines that can be opened. Left out: as the feeder has them."
    )
    tier1: bool = setting(False, "Operate only switches that touch the area a fault cut off.")
    radiality: Literal["connected", "printed"] = setting(
        "connected", "`printed` keeps only the one-parent rule, which admits a rootless loop."
    )

    @model_validator(mode="after")
    def _switches_are_lines(self) -> Self:
        with about("switches"):
            self._switchable()
        return self

    def _switchable(self) -> set[str]:
        own = [line for line in self.feeder.lines if line.has_switch]
        if self.switches is None:
            return {line.name for line in own}
        ties = {line.name for line in own if line.normally_open}
        return ties | {self.feeder.line(name).name for name in self.switches}


class Depot(Record):
    """A staging location for mobile units."""

    name: str = Field(min_length=1, description="Its label in results.")
    max_units: int = setting(..., "Units that it can hold.", ge=0, le=1000)
    travel_h: Table[NonNegativeFloat] = setting(
        ..., "Travel time on clear roads, for each bus that it can serve.", "h"
    )
    congestion: Table[Annotated[float, Field(ge=1)]] = setting(
        {}, "By bus: this route's own factor, in place of `congestion_factor`."
    )

    @model_validator(mode="after")
    def _congests_its_own_routes(self) -> Self:
        require_known("route in congestion", self.congestion, self.travel_h)
        return self


class MobileGenerators(Case):
    """Generators that wait at depots and drive to a bus after a fault."""

    depots: tuple[Depot, ...] = setting((), "Where mobile generators can wait.")
    max_mobile_units: int | None = setting(
        None, "The fleet, over all depots. Left out: all that the depots hold.", ge=0
    )
    mobile_kva: float = setting(200.0, "Rating of one mobile generator.", "kVA", gt=0)
    mobile_power_factor: float = setting(
        0.8, "Its kW per kVA, and its lowest power factor.", ge=0.1, le=1
    )
    congestion_factor: float = setting(1.0, "Multiplies travel times.", ge=1)
    connection_h: float = setting(1.0, "Time to connect a unit once it is there.", "h", ge=0)

    @model_validator(mode="after")
    def _routes_end_at_buses(self) -> Self:
        require_unique("depot", (depot.name for depot in self.depots))
        for depot in self.depots:
            self._require_sites(f"depot {depot.name}", list(depot.travel_h))
        return self

    @property
    def _fleet_size(self) -> int:
        room = sum(depot.max_units for depot in self.depots)
        return room if self.max_mobile_units is None else min(room, self.max_mobile_units)

    @property
    def _mobile_kw(self) -> float:
        return self.mobile_kva * self.mobile_power_factor

    def _arrival_h(self, depot: Depot, bus: str) -> float:
        """Hours from the fault until a unit from `depot` runs at `bus`."""
        factor = depot.congestion.get(bus, self.congestion_factor)
        return factor * depot.travel_h[bus] + self.connection_h


class PvSizing(Case):
    """PV whose capacity the model chooses."""

    pv_buses: tuple[str, ...] = setting((), "Candidate buses for PV.")
    max_curtailment: float = setting(
        0.07, "Share of each plant's available energy that may be curtailed.", ge=0, le=0.99
    )
    curtailment_weights: Literal["energy", "printed"] = setting(
        "energy", "`printed` counts every operating point alike, whatever its probability."
    )
    curtailment_per_fault: bool = setting(
        False, "Give each fault its own PV schedule and cap, instead of one schedule for all."
    )
    pv_power_factor: float = setting(
        0.95, "Lowest power factor of PV, leading or lagging.", ge=0.1, le=1
    )
    pv_sizing: Literal["with_faults", "normal_only"] = setting(
        "with_faults", "`normal_only` sizes PV with no fault, then lifts the cap to meet faults."
    )

    @model_validator(mode="after")
    def _pv_has_sites(self) -> Self:
        self._require_sites("pv_buses", self.pv_buses)
        return self
