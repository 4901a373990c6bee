"""Settings of reconfiguration."""

from typing import Literal, Self

from pydantic import model_validator

from rescore._errors import about
from rescore._records import setting
from rescore.case._base import Case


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

    @property
    def _switches_by_period(self) -> bool:
        return False

    def _switchable(self) -> set[str]:
        own = [line for line in self.feeder.lines if line.has_switch]
        if self.switches is None:
            return {line.name for line in own}
        ties = {line.name for line in own if line.normally_open}
        return ties | {self.feeder.line(name).name for name in self.switches}


class DynamicSwitching(Switching):
    """Switches may move in every period. A master stays one for the day."""

    keep_restored: bool = setting(
        True, "A bus that is restored stays live for the rest of the day."
    )

    @property
    def _switches_by_period(self) -> bool:
        return True
