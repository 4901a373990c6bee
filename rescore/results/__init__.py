"""A result's cube, its file, its independent check, and its comparison with the paper."""

from importlib import import_module
from typing import Any

from rescore.model import Violation
from rescore.results._ac_limits import wider_margins as wider_margins
from rescore.results._ac_phases import Operations as Operations
from rescore.results._actions import actions as actions, switching as switching
from rescore.results._alternatives import Alternatives, listed as listed
from rescore.results._cautions import cautions as cautions, gap_in_words as gap_in_words
from rescore.results._check import check as check
from rescore.results._designs import sweep_in as sweep_in
from rescore.results._information import Information
from rescore.results._loading import (
    load_result as load_result,
    load_stored as load_stored,
    result_in as result_in,
    stored_files as stored_files,
)
from rescore.results._outages import outages, served_mwh as served_mwh
from rescore.results._published import Row as Row, published as published
from rescore.results._regret import Regret, add_regrets as add_regrets
from rescore.results._report import CheckReport, Deviation, untypeset as untypeset
from rescore.results._reproduction import LEDGER_COLUMNS as LEDGER_COLUMNS, Reproduction
from rescore.results._result import Result as Result
from rescore.results._scratch import Scratch as Scratch
from rescore.results._screening import Screening
from rescore.results._side_by_side import changed_settings as changed_settings, side_by_side
from rescore.results._stacking import (
    Index as Index,
    Point as Point,
    Stack as Stack,
    label_of as label_of,
)
from rescore.results._storage import (
    DAMAGED as DAMAGED,
    open_lazily as open_lazily,
    read_cube as read_cube,
    require_cube_path as require_cube_path,
    rescued as rescued,
    write_content as write_content,
    write_cube as write_cube,
)
from rescore.results._stress import Stress
from rescore.results._summary import (
    facts_of as facts_of,
    headline as headline,
    objective_in_words as objective_in_words,
    title_of as title_of,
)
from rescore.results._sweep import Sweep, number as number, with_unit as with_unit
from rescore.results._under_ac import under_ac
from rescore.results._verdict import (
    CUBE_VERSION as CUBE_VERSION,
    Verdict as Verdict,
    looks_of as looks_of,
    stamp as stamp,
)
from rescore.results._weightings import weightings
from rescore.results._year import YearReplay

__all__ = [
    "Alternatives",
    "CheckReport",
    "Deviation",
    "Information",
    "Regret",
    "Reproduction",
    "Screening",
    "Stress",
    "Sweep",
    "Violation",
    "YearReplay",
    "compare",
    "outages",
    "replay",
    "side_by_side",
    "under_ac",
    "weightings",
]


def __getattr__(name: str) -> Any:
    """These two are released here, and live with the papers."""
    if name in ("compare", "replay"):
        return getattr(import_module("rescore.papers._tables"), name)
    raise AttributeError(f"module 'rescore.results' has no attribute {name!r}")


def __dir__() -> list[str]:
    """With those two, so that `help` and completion find them."""
    return sorted({*globals(), *__all__})
