"""Live panels for rescore's studies, on ipywidgets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rescore_widgets._explorer import Explorer
    from rescore_widgets._progress import ProgressLine
    from rescore_widgets._sandbox import Sandbox
    from rescore_widgets._scenarios import ScenarioPanel
    from rescore_widgets._study import StudyPanel
    from rescore_widgets._sweep import SweepPanel

__all__ = ["Explorer", "ProgressLine", "Sandbox", "ScenarioPanel", "StudyPanel", "SweepPanel"]

# Imported on first use, so that no panel waits for what only another needs.
_HOMES = {
    "Explorer": "_explorer",
    "ProgressLine": "_progress",
    "Sandbox": "_sandbox",
    "ScenarioPanel": "_scenarios",
    "StudyPanel": "_study",
    "SweepPanel": "_sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rescore_widgets' has no attribute {name!r}")
    return getattr(import_module(f"rescore_widgets.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
