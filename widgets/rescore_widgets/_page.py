"""Figures, maps and tables are custom elements, which one script in the page draws.

anywidget drops the views and the updates of a model whose script has not started after two
seconds, as on a busy laptop. So it only delivers the script, and all else is in plain widgets.
"""

import uuid
from pathlib import Path
from typing import Any, ClassVar

import anywidget
import ipywidgets
import traitlets

_STATIC = Path(__file__).with_name("static")
_SCRIPTS = ("page.js", "figure.js", "map.js", "table.js", "upload.js")


class _State(ipywidgets.Widget):  # type: ignore[misc]
    """Apart from the HTML widget, which any change would draw anew."""

    frame = traitlets.Unicode().tag(sync=True)
    content = traitlets.Any().tag(sync=True)


class Page(anywidget.AnyWidget):  # type: ignore[misc]
    """It has no view. `bokeh` holds BokehJS, which so comes from this install and no network."""

    _esm = "\n".join((_STATIC / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    _css = (_STATIC / "panel.css").read_text(encoding="utf-8")
    _only: ClassVar["Page | None"] = None
    name = traitlets.Unicode().tag(sync=True)

    def __init__(self) -> None:
        self.bokeh: Any = _State()
        super().__init__(name=self.bokeh.model_id)

    @classmethod
    def get(cls) -> "Page":
        if cls._only is None or cls._only.comm is None:  # A user may close all widgets.
            cls._only = cls()
        return cls._only


class Element(ipywidgets.HTML):  # type: ignore[misc]
    """`state.frame` is what seldom changes, and `state.content` the rest."""

    def __init__(self, tag: str, meanwhile: str) -> None:
        self.state: Any = _State()
        own, page = uuid.uuid4().hex, Page.get().name
        links = f'data-page="{page}" data-host="{own}" data-state="{self.state.model_id}"'
        super().__init__(
            f'<{tag} class="{tag}" {links}>{meanwhile}</{tag}>',
            model_id=own,
            _dom_classes=["rescore-host"],
        )
