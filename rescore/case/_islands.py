"""Settings of a feeder that is reconfigured in normal operation, and islanded after a fault."""

from functools import cached_property
from typing import Self

from pydantic import model_validator

from rescore._errors import InputError
from rescore._records import setting
from rescore.case._resources import Candidate, GeneratorSiting
from rescore.case._switching import Switching


class FreeCandidate(Candidate):
    cost: float = setting(0.0, "This study weighs no price.", "$", ge=0, le=0)


class TwoModes(GeneratorSiting, Switching):
    """`min_voltage_pu`, `max_voltage_pu` and each generator's power factor hold after a fault."""

    candidates: tuple[FreeCandidate, ...] = setting(
        (), "Generators that may be built, one to a bus. Here they have no `cost`."
    )
    islands: int | None = setting(
        None, "Islands that generators lead after a fault. Left out: any number.", ge=0
    )
    meshed: bool = setting(False, "Let loops stay closed after a fault: (46) in place of (40).")
    min_voltage_pu: float = setting(0.9, "Lowest voltage after a fault.", "pu", ge=0.5, le=1.5)
    max_voltage_pu: float = setting(1.1, "Highest voltage after a fault.", "pu", ge=0.5, le=1.5)
    normal_min_voltage_pu: float = setting(0.95, "Lowest in normal operation.", "pu", ge=0.5)
    normal_max_voltage_pu: float = setting(1.05, "Highest in normal operation.", "pu", le=1.5)
    normal_power_factor: float = setting(
        0.9, "A generator's lowest in normal operation, if above its own.", ge=0.1, le=1
    )
    master_pu: float = setting(
        1.0, "That of a master with no line. Any other holds what is best.", "pu", gt=0
    )
    ampacity_a: float | None = setting(None, "Of each line that has none of its own.", "A", gt=0)
    max_new_generators: int | None = setting(None, "The most candidates that are built.", ge=0)
    max_loss_mwh: float | None = setting(None, "The most that a normal day loses.", "MWh", gt=0)

    @model_validator(mode="after")
    def _modes_can_be_run(self) -> Self:
        low, high = self.normal_min_voltage_pu, self.normal_max_voltage_pu
        if not self.min_voltage_pu <= low <= self.substation_pu <= high <= self.max_voltage_pu:
            raise InputError(
                f"normal_min_voltage_pu to normal_max_voltage_pu, {low} to {high}, must hold "
                f"substation_pu = {self.substation_pu} and lie within min_voltage_pu to "
                f"max_voltage_pu, {self.min_voltage_pu} to {self.max_voltage_pu}"
            )
        if self.faults and (self.islands or 0) > (most := len(self.generators) + self._new_count):
            raise InputError(f"islands = {self.islands}, but {most} generators can lead one")
        if any(fault.masters is not None for fault in self.faults):
            raise InputError("faults: any generator may hold an island here; leave out masters")
        if self.radiality == "printed":
            raise InputError("radiality: this paper's own rule has connectivity; leave it out")
        return self

    @property
    def _new_count(self) -> int:
        most = len(self.candidates)
        return most if self.max_new_generators is None else min(most, self.max_new_generators)

    @property
    def _meshed(self) -> bool:
        return self.meshed

    @property
    def _references_float(self) -> bool:
        return True

    @property
    def _exports(self) -> bool:
        return False

    @cached_property
    def _as_operated(self) -> Self:
        if self.ampacity_a is None:
            return self
        lines = [
            line.model_copy(update={"ampacity_a": line.ampacity_a or self.ampacity_a})
            for line in self.feeder.lines
        ]
        rated = self.feeder.model_dump() | {"lines": lines}
        return self._with_year(self.replace(feeder=rated, ampacity_a=None))

    @cached_property
    def _in_normal_mode(self) -> Self:
        """With the limits of normal operation as its only ones."""
        units = {
            key: [
                unit.model_copy(
                    update={"power_factor": max(unit.power_factor, self.normal_power_factor)}
                )
                for unit in getattr(self, key)
            ]
            for key in ("generators", "candidates")
        }
        low, high = self.normal_min_voltage_pu, self.normal_max_voltage_pu
        limits = {"min_voltage_pu": low, "max_voltage_pu": high, "master_pu": self.substation_pu}
        return self._with_year(self.replace(**units, **limits, meshed=False, tier1=False))
