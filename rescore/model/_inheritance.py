"""What a changed copy of a case keeps, by `replace` or by `extends`."""

from collections.abc import Mapping
from typing import Any

NOTES = ("provenance", "fitted_with")
"""The keys that say something of other keys, and nothing to the model."""


def inherited(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `base`, less those that were fitted with one that changes, and their notes."""
    notes = {name: base[name] for name in NOTES if isinstance(base.get(name), Mapping)}
    unfit = {
        key
        for key, others in notes.get("fitted_with", {}).items()
        if isinstance(others, list | tuple)
        and any(
            each in others and _differs(value, base.get(each)) for each, value in changes.items()
        )
    }
    stale = {"provenance": {*unfit, *changes}, "fitted_with": unfit}
    return {key: value for key, value in base.items() if key not in unfit} | {
        name: {key: note for key, note in table.items() if key not in stale[name]}
        for name, table in notes.items()
    }


def _differs(new: Any, old: Any) -> bool:
    """`new` is not validated yet, and may be an array."""
    return (new == old) is not True
