"""The small records that every case is made of."""

from collections.abc import Callable
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, model_serializer

from rescore.records import Record, Table, setting


class Fault(Record):
    """Lines lost together, from midnight to the end of the day."""

    name: str = Field(min_length=1, description="The fault's name in results.", title="Name")
    lines: tuple[str, ...] = Field(
        description="The lines that the fault puts out of service.", title="Lines lost"
    )
    masters: tuple[str, ...] | None = setting(
        None,
        "Buses whose generators each hold an island's voltage. Left out: the model chooses.",
        label="Masters",
    )
    weight: float = setting(
        1.0, "The fault's probability, relative to that of the other faults.", label="Weight", gt=0
    )


class Generator(Record):
    """An existing dispatchable generator."""

    bus: str = Field(description="The bus where the generator is connected.", title="Bus")
    kva: float = setting(
        ..., "The generator's rating in apparent power.", "kVA", label="Rating", gt=0
    )
    power_factor: float = setting(
        0.8,
        "The generator's lowest power factor, leading or lagging.",
        label="Lowest power factor",
        ge=0.1,
        le=1,
    )


class Margins(Record):
    """What the model keeps clear of each limit, for the errors of its linear power flow."""

    low_voltage_pu: float = setting(
        0.0,
        "How far the model stays above the lowest voltage.",
        "pu",
        label="Low voltage",
        ge=0,
        le=0.5,
    )
    spare_normal: bool = setting(
        False,
        "If true, the margin on low voltage asks of no bus more than the feeder gives it unaided, "
        "at the peak.",
        label="Spare weak buses",
    )
    high_voltage_pu: float = setting(
        0.0,
        "How far the model stays below the highest voltage.",
        "pu",
        label="High voltage",
        ge=0,
        le=0.5,
    )
    ampacity: float = setting(
        0.0,
        "Share of each line's ampacity that the model leaves unused.",
        label="Line rating",
        ge=0,
        le=0.9,
    )
    generator: float = setting(
        0.0,
        "Share of each generator's rating that the model leaves unused after a fault.",
        label="Generator rating",
        ge=0,
        le=0.9,
    )
    substation: float = setting(
        0.0,
        "Share of each substation's rating that the model leaves unused.",
        label="Substation rating",
        ge=0,
        le=0.9,
    )
    max_current_a: float | None = setting(
        None,
        "A cap on the current of every line, since the model's errors grow with the square of the "
        "flow.",
        "A",
        label="Most current",
        gt=0,
    )
    low_voltage_by_bus: Table[NonNegativeFloat] = setting(
        {},
        "By bus: how much further the model stays above the lowest voltage there.",
        "pu",
        label="Low voltage by bus",
    )
    high_voltage_by_bus: Table[NonNegativeFloat] = setting(
        {},
        "By bus: how much further the model stays below the highest voltage there.",
        "pu",
        label="High voltage by bus",
    )
    ampacity_by_line: Table[NonNegativeFloat] = setting(
        {},
        "By line: a further share of its ampacity that the model leaves unused.",
        label="Line rating by line",
    )

    @model_serializer(mode="wrap")
    def _without_empty_tables(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that margins for the whole feeder are stored as every release stores them."""
        return {key: value for key, value in dump(self).items() if value != {}}
