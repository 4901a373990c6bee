"""Settings of PV, new generators and demand response."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rescore._errors import InputError, about, require_known
from rescore._records import Table, setting
from rescore.case._base import Case, Generator


def kvar_per_kw(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


@dataclass(frozen=True)
class Battery:
    """One unit of storage. Its charges are shares of `kwh`."""

    kw: float
    kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    start_charge: float
    min_charge: float = 0.0
    max_charge: float = 1.0
    ends_as_it_starts: bool = False


class Inverters(Case):
    """What all PV shares."""

    pv_power_factor: float = setting(
        0.95, "Lowest power factor of PV, leading or lagging.", ge=0.1, le=1
    )


class PvSizing(Inverters):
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
    pv_sizing: Literal["with_faults", "normal_only"] = setting(
        "with_faults", "`normal_only` sizes PV with no fault, then lifts the cap to meet faults."
    )
    min_pv_kw: float = setting(0.0, "The least PV to install, whatever is shed for it.", "kW", ge=0)
    fixed_pv_kw: Table[NonNegativeFloat] | None = setting(
        None, "By candidate bus: install just this PV, with no cap on its curtailment.", "kW"
    )

    @model_validator(mode="after")
    def _pv_has_sites(self) -> Self:
        self._require_sites("pv_buses", self.pv_buses)
        with about("fixed_pv_kw"):
            require_known("candidate in pv_buses", self.fixed_pv_kw or (), self.pv_buses)
        if self.min_pv_kw and (self._pv_is_fixed or not self.pv_buses):
            raise InputError("min_pv_kw needs pv_buses, and PV that is sized with the faults")
        return self

    @property
    def _given_pv_kw(self) -> dict[str, float] | None:
        """`fixed_pv_kw` at every candidate."""
        if self.fixed_pv_kw is None:
            return None
        return dict.fromkeys(self.pv_buses, 0.0) | dict(self.fixed_pv_kw)

    @property
    def _pv_is_fixed(self) -> bool:
        return self.pv_sizing == "normal_only" or self.fixed_pv_kw is not None


class PvPlants(Inverters):
    """PV that is there already, and may be curtailed at will."""

    pv_kw: Table[PositiveFloat] = setting({}, "By bus: PV installed.", "kW")

    @model_validator(mode="after")
    def _plants_have_sites(self) -> Self:
        self._require_sites("pv_kw", list(self.pv_kw))
        return self


class Candidate(Generator):
    """A generator that may be bought."""

    cost: float = setting(..., "Its price.", "$", ge=0, le=1e12)
    bus: str = Field(description="Where it would be connected.")


class GeneratorSiting(Case):
    """Generators that the model may buy."""

    candidates: tuple[Candidate, ...] = setting((), "Generators that may be bought, one to a bus.")

    @model_validator(mode="after")
    def _candidates_have_free_sites(self) -> Self:
        self._require_sites("candidates", [unit.bus for unit in self.candidates])
        for unit in self.candidates:
            if any(unit.bus == existing.bus for existing in self.generators):
                raise InputError(f"candidates: bus {unit.bus} has a generator already")
        return self


class GeneratorBudget(GeneratorSiting):
    """A cap on their price."""

    budget: float | None = setting(
        None, "The most capital that is spent on generators, paid once.", "$ of capital", ge=0
    )


class DemandResponse(Case):
    """Load that moves within the day and keeps its energy."""

    demand_response: float = setting(
        0.0, "Share by which a live bus's load may rise or fall in a period: δ.", ge=0, le=1
    )
    demand_response_by_bus: Table[Annotated[float, Field(ge=0, le=1)]] = setting(
        {}, "By bus: its own share, in place of `demand_response`."
    )

    @model_validator(mode="after")
    def _responders_are_buses(self) -> Self:
        self._require_sites("demand_response_by_bus", list(self.demand_response_by_bus))
        return self

    def _flexibility(self, bus: str) -> float:
        return self.demand_response_by_bus.get(bus, self.demand_response)


class PartialShedding(Case):
    """Any share of a live bus's load may be shed after a fault, at its own power factor."""


class WindPlants(Case):
    """Wind turbines that are there already, and may be curtailed at will."""

    wind_kw: Table[PositiveFloat] = setting({}, "By bus: wind power installed.", "kW")

    @model_validator(mode="after")
    def _turbines_have_sites(self) -> Self:
        self._require_sites("wind_kw", list(self.wind_kw))
        return self


class FixedStorage(Case):
    """Storage that stays where it is, and ends the day as full as it starts."""

    storage_kw: float = setting(200.0, "Most that one unit charges or discharges.", "kW", ge=0)
    storage_kwh: float = setting(400.0, "Energy that it holds.", "kWh", ge=0)
    min_charge: float = setting(0.2, "Lowest state of charge.", ge=0, le=1)
    max_charge: float = setting(0.95, "Highest state of charge.", ge=0, le=1)
    start_charge: float = setting(0.5, "State of charge at first, and at the end.", ge=0, le=1)
    charge_efficiency: float = setting(0.9, "Energy stored per energy drawn.", ge=0.1, le=1)
    discharge_efficiency: float = setting(0.9, "Energy given per energy spent.", ge=0.1, le=1)

    @model_validator(mode="after")
    def _starts_within_its_range(self) -> Self:
        if not self.min_charge <= self.start_charge <= self.max_charge:
            raise InputError(
                f"start_charge = {self.start_charge} lies outside min_charge to max_charge, "
                f"{self.min_charge} to {self.max_charge}"
            )
        return self

    @property
    def _battery(self) -> Battery:
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        charges = self.start_charge, self.min_charge, self.max_charge
        return Battery(self.storage_kw, self.storage_kwh, *efficiencies, *charges, True)


class StoragePlants(FixedStorage):
    """A unit at each of some buses."""

    storage_buses: tuple[str, ...] = setting((), "Where there is a unit of storage.")

    @model_validator(mode="after")
    def _storage_has_sites(self) -> Self:
        self._require_sites("storage_buses", self.storage_buses)
        return self
