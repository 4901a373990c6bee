"""A profile's file, and what it may leave unsaid."""

import re
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import field_validator

from rescore.common import InputError, PathLike
from rescore.records import setting
from rescore.tables import TableFile


class ProfileFile(TableFile):
    column: str | None = setting(
        None, "The title of the column to read, where the file has several.", label="Column"
    )
    sheet: str | None = setting(
        None, "The sheet to read, where several in the workbook hold series.", label="Sheet"
    )
    dates: Literal["day-first", "month-first"] | None = setting(
        None,
        "Whether a date such as 01/02/2024 starts with the day or with the month.",
        label="Order in dates",
    )
    clock: Literal["local", "utc"] | None = setting(
        None, "Whether times that name no offset are local or in UTC.", label="Clock"
    )
    timezone: str | None = setting(
        None, "The feeder's time zone, such as `Europe/Madrid` or `UTC-5`.", label="Time zone"
    )
    stamps: Literal["start", "end"] | None = setting(
        None,
        "Whether a row's time marks the `start` of its step, or the `end`, as in hour-ending.",
        label="What a time marks",
    )
    step_min: int | None = setting(
        None,
        "The time between rows, in a file that has no column of times.",
        "min",
        label="Time step",
        ge=1,
        le=60,
    )

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone_of(name)
        return name

    def __str__(self) -> str:
        return self.file + (f":{self.column}" if self.column else "")


Source = PathLike | ProfileFile
"""A bundled name, "FILE", "FILE:COLUMN", or a file with its options."""


def zone_of(name: str) -> tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-]?)(1[0-4]|0?\d)(?::(\d\d))?", name, re.I):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown timezone {name!r}; write Europe/Madrid or UTC-5") from None


def split_column(source: PathLike) -> tuple[Path, str]:
    """The file and the column, perhaps empty, of "FILE.csv:COLUMN"."""
    parts = re.fullmatch(r"(.+\.(?:csv|tsv|txt|xls|xlsx|xlsm|epw)):([^\\]+)", str(source), re.I)
    return Path(parts[1] if parts else source).expanduser(), parts[2] if parts else ""


def profile_file(source: Source, **options: Any) -> ProfileFile:
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(source, ProfileFile):
        return ProfileFile._parse(dict(source) | given)
    path, column = split_column(source)
    return ProfileFile._parse({"file": path, "column": column or None} | given)
