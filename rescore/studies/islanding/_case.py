"""The islanding study's settings."""

from typing import ClassVar, Literal, Self

from pydantic import PositiveFloat, model_validator

from rescore._errors import InputError
from rescore._records import Table, setting
from rescore.case._islands import TwoModes
from rescore.case._physics import Cones
from rescore.case._resources import PartialShedding, PvPlants, StoragePlants, WindPlants
from rescore.case._weather_day import WeatherDay


class IslandingCase(
    TwoModes, StoragePlants, WindPlants, PvPlants, PartialShedding, Cones, WeatherDay
):
    """Which radial or meshed islands, and which generator sites, balance losses and shedding?"""

    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "islands",
        "meshed",
        "max_new_generators",
        "loss_weight",
        "shedding_weight",
        "weather_day",
    )

    study: Literal["islanding"] = setting("islanding", "The study that solves this case.")
    loss_weight: float = setting(1.0, "w1 in (1).", ge=0, le=1e6)
    shedding_weight: float = setting(3.0, "w2 in (1).", ge=0, le=1e6)
    loss_optimum_mwh: float | None = setting(
        None, "Divides the loss in (1). Left out: the least that is found.", "MWh", gt=0
    )
    shedding_optimum_mwh: float | None = setting(
        None, "Divides the weighted shedding. Left out: the least that is found.", "MWh", gt=0
    )
    priorities: Table[PositiveFloat] = setting({}, "By bus: f in (3). Left out: 1.")
    pv_power_factor: float = setting(
        1.0, "Lowest power factor of PV, leading or lagging.", ge=0.1, le=1
    )
    gap: float = setting(1e-2, "Relative gap at which a plan counts as optimal.", ge=0, le=1)

    @model_validator(mode="after")
    def _has_something_to_weigh(self) -> Self:
        self._require_sites("priorities", list(self.priorities))
        if not self.loss_weight + self.shedding_weight * bool(self.faults):
            raise InputError("loss_weight is 0, and so is shedding_weight or the number of faults")
        if self.max_loss_mwh and not (self.loss_weight and self.faults):
            raise InputError("max_loss_mwh needs a fault, and a loss_weight above 0, however small")
        return self
