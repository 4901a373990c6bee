"""The hardening study's settings."""

from typing import ClassVar, Literal, Self

from pydantic import PositiveFloat, model_validator

from rescore._records import Table, setting
from rescore.case._resources import PartialShedding
from rescore.case._risk import RiskAversion
from rescore.case._upgrades import Upgrades


class HardeningCase(Upgrades, PartialShedding, RiskAversion):
    """Which poles, generators and ties should be bought against a hurricane?"""

    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "wind_mph",
        "pole_cost",
        "shedding_cost",
        "emergency_weight",
        "budget",
        "grid_lost",
    )

    study: Literal["hardening"] = setting("hardening", "The study that solves this case.")
    shedding_cost: float = setting(14.0, "Cost of energy not served.", "$/kWh", gt=0, le=1e6)
    priorities: Table[PositiveFloat] = setting({}, "By bus: multiplies `shedding_cost`.")
    emergency_weight: float = setting(
        1.0, "ω1 in (1). It reads as hurricanes a year.", ge=0, le=1e3
    )
    normal_weight: float = setting(
        1.0, "ω2 in (1). At 0, normal operation must still keep its limits.", ge=0, le=1e3
    )
    normal_days: float = setting(364.0, "Normal operation in a year.", "days", ge=0, le=366)
    grid_cost: float = setting(110.0, "Price of energy bought.", "$/MWh", ge=0, le=1e6)
    fuel_cost: float = setting(75.0, "Cost of a generator's energy.", "$/MWh", ge=0, le=1e6)

    @model_validator(mode="after")
    def _priorities_name_buses(self) -> Self:
        self._require_sites("priorities", list(self.priorities))
        return self
