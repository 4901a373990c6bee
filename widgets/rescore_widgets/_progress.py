"""A solve's progress on one line."""

from html import escape

import ipywidgets
from IPython.display import display

from rescore.solvers import Progress


def progress_text(now: Progress) -> str:
    return str(now).strip().replace("  ", " | ")


class ProgressLine:
    """Pass one as `progress=` to see the best plan, bound and gap as they improve."""

    def __init__(self) -> None:
        self.label = ipywidgets.HTML()  # A Label would typeset a bus's name as TeX.
        display(self.label)

    def __call__(self, now: Progress) -> None:
        self.label.value = escape(progress_text(now))
