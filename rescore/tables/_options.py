"""What settles an ambiguous file. Each is a flag, an argument and a key in a case file."""

from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from rescore.common import require_known
from rescore.records import Record, setting
from rescore.tables._units import ALL_UNITS, key_of


class TableFile(Record):
    file: str = setting(..., "The file's path.", label="File")
    encoding: str | None = setting(
        None,
        "The encoding of a file that is not in Unicode, such as `cp1252`.",
        label="Text encoding",
    )
    decimal: Literal["point", "comma"] | None = setting(
        None,
        "Whether the file's numbers have a decimal `point` or a decimal `comma`.",
        label="Decimal mark",
    )
    units: tuple[str, ...] = setting(
        (),
        "The units of the columns that state none, between commas, such as `kW, ohm`.",
        label="Units",
    )

    @field_validator("file", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value

    @field_validator("units", mode="before")
    @classmethod
    def _units_are_known(cls, value: Any) -> Any:
        words = value.split(",") if isinstance(value, str) else value
        if isinstance(words, list | tuple):
            require_known("unit", (key_of(str(word)) for word in words), sorted(ALL_UNITS))
        return words

    @property
    def _path(self) -> Path:
        return Path(self.file).expanduser()


def settle(key: str, *values: str) -> str:
    """The end of a message about an ambiguity."""
    flags = " or ".join(f"--{key.replace('_', '-')} {value}" for value in values)
    return f"give {flags} (in Python or a case file: {key})"
