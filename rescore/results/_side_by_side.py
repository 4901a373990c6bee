"""Several results in one table."""

from collections.abc import Mapping

import pandas as pd

from rescore.common import brief_value
from rescore.model import NOTES
from rescore.records import unit_of
from rescore.results._result import Result

_DESCRIBING = {"name", "title", *NOTES, "feeder"}


def side_by_side(results: Mapping[str, Result]) -> pd.DataFrame:
    """Put several results into one table, to compare them.

    Args:
        results: The results, by the names that their columns get.

    Returns:
        A table with a column for each result, and rows for its status, its gap in per cent and its
        metrics. Where there is a `mean_served_mwh`, `gain_pct` is its gain over the first result's.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("recovery/six-node")
        >>> results = {
        ...     "alone": rescore.solve(case.replace(generators=[]), time_limit=30),
        ...     "generators": rescore.solve(case, time_limit=30),
        ... }
        >>> rescore.results.side_by_side(results).loc["mean_served_mwh"].to_dict()
        {'alone': 0.5, 'generators': 0.85}
    """
    columns, first_mwh = {}, None
    for name, result in results.items():
        stored = ", stored" if result.cube.attrs.get("stored") else ""
        figures = {"status": result.status + stored, "gap_pct": 100 * result.gap} | result.metrics
        for key in ("weightings", "cautions"):  # The summary has these.
            figures.pop(key, None)
        if served_mwh := result.metrics.get("mean_served_mwh"):
            first_mwh = first_mwh or served_mwh
            figures["gain_pct"] = 100 * (served_mwh / first_mwh - 1)
        columns[name] = {key: _shown(figure) for key, figure in figures.items()}
    warnings = dict.fromkeys(result.case.feeder._warning for result in results.values())
    return pd.DataFrame(columns).rename_axis(columns="; ".join(filter(None, warnings)) or None)


def changed_settings(results: Mapping[str, Result]) -> pd.DataFrame:
    """A column for each result, and a row for each setting or option in which they differ."""
    columns = {
        name: {"case": result.case.name, "feeder": result.case.feeder.name}
        | {key: result.cube.attrs[key] for key in ("solver", "method")}
        | {"extend": result.cube.attrs.get("extension", "none")}
        | {
            key: brief_value(value)
            for key, value in result.case.model_dump(mode="json", exclude=_DESCRIBING).items()
        }
        for name, result in results.items()
    }
    for name, result in results.items():  # One study's budget is capital, and another's yearly.
        if columns[name].get("budget", "none") != "none":
            columns[name]["budget"] += f" {unit_of(type(result.case).model_fields['budget'])}"
    table = pd.DataFrame(columns)
    return table[table.nunique(axis=1) > 1].map(_shortened, na_action="ignore")


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 60 else f"{text[:59]}…"


def _shown(figure: object) -> object:
    if isinstance(figure, dict):
        if all(isinstance(each, int | float) for each in figure.values()):
            return ", ".join(f"{each:.1f}" for each in figure.values())
        return _shortened("; ".join(f"{key} {_shown(x)}" for key, x in figure.items() if x))
    if isinstance(figure, list):
        return ", ".join(str(_shown(each)) for each in figure)
    return round(figure, 2 if abs(figure) > 1 else 4) if isinstance(figure, float) else figure
