"""Live panels for rescore's studies, on ipywidgets."""

from rescore_widgets._explorer import Explorer
from rescore_widgets._progress import ProgressLine
from rescore_widgets._sandbox import Sandbox
from rescore_widgets._scenarios import ScenarioPanel
from rescore_widgets._study import StudyPanel
from rescore_widgets._sweep import SweepPanel

__all__ = ["Explorer", "ProgressLine", "Sandbox", "ScenarioPanel", "StudyPanel", "SweepPanel"]
