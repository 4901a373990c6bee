"""The hosting study's settings."""

from typing import ClassVar, Literal, Self

from pydantic import PositiveFloat, model_validator

from rescore._records import Table, setting
from rescore.case._mobile import MobileGenerators
from rescore.case._resources import PvSizing
from rescore.case._risk import RiskAversion
from rescore.case._switching import Switching
from rescore.case._year import ClusteredYear


class HostingCase(PvSizing, MobileGenerators, RiskAversion, Switching, ClusteredYear):
    """How much PV can a feeder host if it must also ride through faults?"""

    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "max_curtailment",
        "max_mobile_units",
        "load_scale",
        "pv_power_factor",
        "min_voltage_pu",
        "mobile_kva",
    )

    study: Literal["hosting"] = setting("hosting", "The study that solves this case.")
    shedding_cost: float = setting(
        100.0, "PV given up to avoid shedding one expected kVAh: σ in (1).", "kW/kVAh", gt=0, le=1e6
    )
    priorities: Table[PositiveFloat] = setting({}, "By bus: multiplies `shedding_cost`.")
    pv_gap: float = setting(
        0.01, "Relative gap at which the PV figure counts as proven.", ge=0, le=1
    )

    @model_validator(mode="after")
    def _priorities_name_buses(self) -> Self:
        self._require_sites("priorities", list(self.priorities))
        return self
