"""A result's cube, its file, its independent check, and its comparison with the paper."""

from rescore.results._information import Information
from rescore.results._outages import outages
from rescore.results._papers import compare, replay
from rescore.results._report import CheckReport, Deviation, Violation
from rescore.results._reproduction import Reproduction
from rescore.results._side_by_side import side_by_side
from rescore.results._stress import Stress
from rescore.results._sweep import Sweep
from rescore.results._under_ac import under_ac
from rescore.results._weightings import weightings
from rescore.results._year import YearReplay

__all__ = [
    "CheckReport",
    "Deviation",
    "Information",
    "Reproduction",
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
