"""A solve's progress on one line."""

import ipywidgets
from IPython.display import display

from rescore.solvers import Progress


class ProgressLine:
    """Pass one as `progress=` to see the best plan, bound and gap as they improve."""

    def __init__(self) -> None:
        self.label = ipywidgets.Label(style={"font_family": "monospace"})
        display(self.label)

    def __call__(self, now: Progress) -> None:
        self.label.value = str(now).strip().replace("  ", " | ")
