"""A solve's progress on one line."""

from html import escape

import ipywidgets
from IPython.display import display

from rescore.solvers import Progress


def progress_text(now: Progress) -> str:
    return str(now).strip().replace("  ", " | ")


class ProgressLine:
    """A line in a notebook that shows a solve's best plan, bound and gap as they improve.

    It appears where it is made. Pass it as the `progress` of `rescore.solve`.

    Example:
        >>> import rescore
        >>> from rescore_widgets import ProgressLine
        >>> line = ProgressLine()
        HTML(value='')
        >>> result = rescore.solve("recovery/six-node", time_limit=30, progress=line)
    """

    def __init__(self) -> None:
        self.label = ipywidgets.HTML()  # A Label would typeset a bus's name as TeX.
        display(self.label)

    def __call__(self, now: Progress) -> None:
        self.label.value = escape(progress_text(now))
