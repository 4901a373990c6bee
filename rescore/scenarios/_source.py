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
    column: str | None = setting(None, "The one to read, where there are several.")
    sheet: str | None = setting(None, "The one to read, where several hold series.")
    dates: Literal["day-first", "month-first"] | None = setting(None, "How 01/02/2024 is read.")
    clock: Literal["local", "utc"] | None = setting(None, "Of times that name no offset.")
    timezone: str | None = setting(None, "The feeder's, as `Europe/Madrid` or `UTC-5`.")
    stamps: Literal["start", "end"] | None = setting(
        None, "Whether a time marks the `start` of its step, or the `end`, as in hour-ending."
    )
    step_min: int | None = setting(None, "Between rows that have no time.", "min", ge=1, le=60)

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
