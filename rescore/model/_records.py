"""The small records that every case is made of."""

from collections.abc import Callable
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, model_serializer

from rescore.records import Record, Table, setting


class Fault(Record):
    """Lines lost together, from midnight to the end of the day."""

    name: str = Field(min_length=1, description="Its label in results.")
    lines: tuple[str, ...] = Field(description="The lines out of service.")
    masters: tuple[str, ...] | None = setting(
        None, "Buses whose generators each hold an island. Left out, the model chooses."
    )
    weight: float = setting(1.0, "Probability relative to the other faults.", gt=0)


class Generator(Record):
    """An existing dispatchable generator."""

    bus: str = Field(description="Where it is connected.")
    kva: float = setting(..., "Apparent power rating.", "kVA", gt=0)
    power_factor: float = setting(0.8, "Lowest power factor, leading or lagging.", ge=0.1, le=1)


class Margins(Record):
    """What the model keeps clear of each limit, for the errors of its linear power flow."""

    low_voltage_pu: float = setting(0.0, "Above the lowest voltage.", "pu", ge=0, le=0.5)
    spare_normal: bool = setting(
        False, "That margin asks no bus for more than the feeder gives it unaided, at the peak."
    )
    high_voltage_pu: float = setting(0.0, "Below the highest.", "pu", ge=0, le=0.5)
    ampacity: float = setting(0.0, "Share of each line's ampacity.", ge=0, le=0.9)
    generator: float = setting(
        0.0, "Share of each generator's rating, after a fault.", ge=0, le=0.9
    )
    substation: float = setting(0.0, "Share of each substation's rating.", ge=0, le=0.9)
    max_current_a: float | None = setting(
        None, "A cap on every line, since the errors grow with the square of the flow.", "A", gt=0
    )
    low_voltage_by_bus: Table[NonNegativeFloat] = setting(
        {}, "More above the lowest, by bus.", "pu"
    )
    high_voltage_by_bus: Table[NonNegativeFloat] = setting(
        {}, "More below the highest, by bus.", "pu"
    )
    ampacity_by_line: Table[NonNegativeFloat] = setting(
        {}, "A further share of its ampacity, by line."
    )

    @model_serializer(mode="wrap")
    def _without_empty_tables(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that margins for the whole feeder are stored as every release stores them."""
        return {key: value for key, value in dump(self).items() if value != {}}
