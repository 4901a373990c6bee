"""Validated records and typed arrays. Private."""

from rescore.records._arrays import (
    Complexes as Complexes,
    Flags as Flags,
    Floats as Floats,
    Indices as Indices,
)
from rescore.records._records import (
    Record as Record,
    Table as Table,
    bounds_of as bounds_of,
    choices_of as choices_of,
    first_fault as first_fault,
    range_of as range_of,
    setting as setting,
    title_of as title_of,
    unit_of as unit_of,
)
