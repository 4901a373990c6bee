"""What every panel is made of."""

import threading
from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from importlib import import_module
from typing import Any, Literal

import ipywidgets

LOCK = threading.RLock()
"""Over all panels' state and drawing. Cells, widget events and solves each have their own thread,
and HoloViews is not safe across them."""
Tone = Literal["plain", "busy", "good", "stale", "bad"]
_POSTPONED: ContextVar[list[Callable[[], None]] | None] = ContextVar("postponed", default=None)


class Panel:
    """Shows itself as a cell's last value. `widget` goes into a layout of your own."""

    widget: Any
    _listening = True

    def _repr_mimebundle_(self, **_: Any) -> Any:
        display = import_module("rescore_widgets._display")  # It is made of these parts.
        return display.panel_bundle(self.widget, type(self).__name__)

    def _on(self, control: Any, action: Callable[[], None], trait: str = "value") -> Any:
        """Call `action` when the user changes or presses `control`."""

        def act(_: Any) -> None:
            with LOCK:
                if self._listening:
                    action()

        if isinstance(control, ipywidgets.Button):
            control.on_click(act)
        else:
            control.observe(act, trait)
        return control

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Set controls without acting on them."""
        before, self._listening = self._listening, False
        try:
            yield
        finally:
            self._listening = before


@contextmanager
def postponing() -> Iterator[list[Callable[[], None]]]:
    """Collects what `soon` is given, for the caller to do once the panel is shown."""
    steps: list[Callable[[], None]] = []
    token = _POSTPONED.set(steps)
    try:
        yield steps
    finally:
        _POSTPONED.reset(token)


def soon(step: Callable[[], None]) -> None:
    """A slow step that a panel can be shown without. It is done now, unless that is postponed."""
    if (steps := _POSTPONED.get()) is None:
        step()
    else:
        steps.append(step)


class Notice:
    """A line of plain text, with a coloured edge."""

    def __init__(self, name: str = "notice") -> None:
        self.widget, self.text = ipywidgets.HTML().add_class(f"rescore-{name}"), ""

    def say(self, text: str, tone: Tone = "plain") -> None:
        self.text = text
        line = f'<div class="rescore-say rescore-say-{tone}" role="status">{escape(text)}</div>'
        self.widget.value = line if text else ""


def button(text: str, help_text: str, **options: Any) -> Any:
    return ipywidgets.Button(
        description=text, tooltip=help_text, layout={"width": "auto"}, **options
    )


def dropdown(name: str, options: Any = ()) -> Any:
    menu = ipywidgets.Dropdown(
        description=name[:1].upper() + name[1:],
        options=options,
        layout={"width": "auto"},
        style={"description_width": "auto"},
    )
    return menu.add_class(f"rescore-{name.replace(' ', '-')}")


def offer(menu: Any, options: dict[str, Any], default: Any = None) -> None:
    """Change a menu's options, and keep its choice if that is among them. An empty one hides."""
    pairs, values = tuple(options.items()), list(options.values())
    if tuple(menu.options) != pairs:
        chosen = menu.value if menu.options and menu.value in values else default
        menu.options = pairs
        if values:
            menu.index = values.index(chosen) if chosen in values else 0
    show(menu, bool(options))


def show(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def mark(widget: Any, css_class: str, marked: bool) -> None:
    (widget.add_class if marked else widget.remove_class)(css_class)


def row(children: Iterable[Any], css_class: str = "rescore-row") -> Any:
    return ipywidgets.Box(list(children)).add_class(css_class)


def column(children: Iterable[Any]) -> Any:
    return ipywidgets.VBox(list(children)).add_class("rescore-panel")


def toggle(widget: Any) -> bool:
    """Hide it or show it, and say whether it is now shown."""
    show(widget, shown := widget.layout.display == "none")
    return bool(shown)


def link(name: str, content: bytes) -> str:
    address = f"data:application/octet-stream;base64,{b64encode(content).decode()}"
    return f'<a download="{escape(name)}" href="{address}">Download {escape(name)}</a>'


def heading(title: str, question: str) -> Any:
    return ipywidgets.HTML(f'<b class="rescore-title">{escape(title)}</b> {escape(question)}')
