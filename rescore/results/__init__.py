"""A result's cube, its file, its independent check, and its comparison with the paper."""

from rescore.results._information import Information
from rescore.results._outages import outages
from rescore.results._papers import compare, replay
from rescore.results._report import CheckReport, Deviation, Violation
from rescore.results._side_by_side import side_by_side
from rescore.results._weightings import weightings

__all__ = [
    "CheckReport",
    "Deviation",
    "Information",
    "Violation",
    "compare",
    "outages",
    "replay",
    "side_by_side",
    "weightings",
]
