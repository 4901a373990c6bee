"""The figures that the papers print, from `data/published`."""

from typing import Any

from rescore.common import bundled, read_toml, unknown

Row = tuple[str, str, Any, Any]
"""The paper's table, the quantity, its figure and ours."""


def published(case_name: str) -> dict[str, Any]:
    """The paper's tables for a bundled case."""
    tables = {
        f"{path.stem}/{name}": entry
        for path in bundled("data", "published").glob("*.toml")
        for name, entry in read_toml(path).items()
        if name != "format_version"
    }
    if case_name not in tables:
        raise unknown("published case", case_name, tables)
    own = dict(tables[case_name])
    return published(own["same_as"]) if "same_as" in own else own
