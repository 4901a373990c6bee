"""The recovery study's settings."""

from typing import ClassVar, Literal, Self

from pydantic import PositiveFloat, model_validator

from rescore._errors import InputError
from rescore._records import Table, setting
from rescore.case._mobile import MobileStorage
from rescore.case._physics import Losses, Ratings
from rescore.case._resources import DemandResponse, GeneratorBudget, PvPlants
from rescore.case._risk import RiskAversion
from rescore.case._switching import DynamicSwitching
from rescore.case._year import ClusteredYear


class RecoveryCase(
    DemandResponse,
    MobileStorage,
    GeneratorBudget,
    RiskAversion,
    PvPlants,
    Ratings,
    Losses,
    DynamicSwitching,
    ClusteredYear,
):
    """Which generators, mobile storage, demand response and switching restore the most energy?"""

    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "demand_response",
        "max_mobile_units",
        "load_scale",
        "storage_kwh",
        "shedding_cost",
        "min_voltage_pu",
    )

    study: Literal["recovery"] = setting("recovery", "The study that solves this case.")
    shedding_cost: float = setting(
        10.0, "Cost of energy not served, counted once for each fault.", "$/kWh", gt=0, le=1e6
    )
    priorities: Table[PositiveFloat] = setting({}, "By bus: multiplies `shedding_cost`.")
    gap: float = setting(0.01, "Relative gap at which a plan counts as optimal.", ge=0, le=1)

    @model_validator(mode="after")
    def _has_something_to_recover(self) -> Self:
        self._require_sites("priorities", list(self.priorities))
        if not self.faults:
            raise InputError("faults is empty, so there is nothing to recover from")
        return self

    @property
    def _states(self) -> list[str]:
        return [fault.name for fault in self.faults]
