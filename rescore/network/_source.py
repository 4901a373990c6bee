"""A feeder's file, and what it may leave unsaid."""

from typing import Any

from pydantic import field_validator

from rescore.records import setting
from rescore.tables import TableFile


class FeederFile(TableFile):
    lines: str | None = setting(None, "The second of a pair of tables.")
    kv: float | None = setting(None, "Line-to-line voltage, if the file has none.", "kV", gt=0)
    base_mva: float | None = setting(None, "The base of a table in per unit.", "MVA", gt=0)
    substations: tuple[str, ...] = setting((), "The buses that a table does not mark as such.")
    phases: bool = setting(False, "Read it for a study in three phases, with secondaries folded.")

    @field_validator("substations", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return (
            [bus.strip() for bus in str(value).split(",")]
            if isinstance(value, str | int)
            else value
        )
