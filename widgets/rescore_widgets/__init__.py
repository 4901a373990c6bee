"""ipywidgets for rescore's notebooks."""

from rescore_widgets._progress import ProgressLine

__all__ = ["ProgressLine"]
