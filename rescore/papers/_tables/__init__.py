"""Our figures beside the paper's."""

from typing import Any

import pandas as pd

from rescore.common import InputError
from rescore.model import Case, require_plan
from rescore.papers._tables import _hardening, _hosting, _islanding, _recovery, _siting
from rescore.results import Information, Result

PAPERS = {
    "hosting": _hosting,
    "recovery": _recovery,
    "hardening": _hardening,
    "siting": _siting,
    "islanding": _islanding,
}
_COLUMNS = ["source", "quantity", "published", "ours"]


def replay(case: Case) -> pd.DataFrame:
    """Apply the paper's own plan to a case, and count what it serves or costs.

    Nothing is optimized, so each row should `match` to the paper's last digit.

    Args:
        case: One of the papers' bundled cases, from `rescore.load_case`.

    Returns:
        A table by `source` in the paper and `quantity`, with `published`, `ours` and `match`.

    Raises:
        InputError: If the paper prints no plan for this case.

    Example:
        >>> import rescore
        >>> table = rescore.results.replay(rescore.load_case("hosting/ieee33-I"))
        >>> bool(table["match"].all())
        True
    """
    rows = [list(map(_text, row)) for row in require_paper(case).replayed(case)]
    if not rows:
        raise InputError(f"the paper prints no plan for {case.name} to replay")
    frame = pd.DataFrame(rows, columns=_COLUMNS, dtype=object).sort_values("source", kind="stable")
    return frame.assign(match=frame["published"] == frame["ours"]).set_index(_COLUMNS[:2])


def compare(result: Result | Information) -> pd.DataFrame:
    """Set a result's figures beside the paper's for the case of that name.

    The two share only some inputs, so they need not agree.

    Args:
        result: A result of one of the papers' bundled cases, or what `rescore.value_of_information`
            gave for one.

    Returns:
        A table by `source` in the paper and `quantity`, with `published`, `ours` and their
        `difference`.

    Raises:
        InputError: If the result has no plan, or no paper has a case of its name.

    Example:
        >>> import rescore
        >>> result = rescore.load_stored("recovery/ieee33-II")
        >>> list(rescore.results.compare(result).columns)
        ['published', 'ours', 'difference']
    """
    if isinstance(result, Information):
        rows = list(_hardening.scenarios_compared(result))
    else:
        require_plan(result.cube)
        rows = list(require_paper(result.case).compared(result))
    digits = getattr(require_paper(result.case), "DIGITS", 2)  # As the paper prints them.
    frame = pd.DataFrame(rows, columns=_COLUMNS).set_index(_COLUMNS[:2]).astype(float).round(digits)
    frame.columns.name = result.case.feeder._warning or None
    return frame.assign(difference=(frame["ours"] - frame["published"]).round(digits))


def require_paper(case: Case) -> Any:
    if case.study not in PAPERS:
        raise InputError(f"no paper is behind the {case.study} study")
    return PAPERS[case.study]


def _text(figure: Any) -> Any:
    return ", ".join(figure) if isinstance(figure, list) else figure
