"""A feeder's file, and what it may leave unsaid."""

from typing import Any

from pydantic import field_validator

from rescore.records import setting
from rescore.tables import TableFile


class FeederFile(TableFile):
    lines: str | None = setting(
        None,
        "The path of the second file, where the buses and the lines are in two.",
        label="Second table",
    )
    kv: float | None = setting(
        None,
        "The feeder's line-to-line voltage, if its file states none.",
        "kV",
        label="Nominal voltage",
        gt=0,
    )
    base_mva: float | None = setting(
        None,
        "The base power of a table whose values are in per unit.",
        "MVA",
        label="Base power",
        gt=0,
    )
    substations: tuple[str, ...] = setting(
        (), "The buses that are substations, if the table marks none.", label="Substation buses"
    )
    phases: bool = setting(
        False,
        "Read the feeder for a study in three phases, with its secondary circuits folded into "
        "their loads.",
        label="Three phases",
    )

    @field_validator("substations", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return (
            [bus.strip() for bus in str(value).split(",")]
            if isinstance(value, str | int)
            else value
        )
