"""A one-line diagram whose lines can be clicked.

It is a control and must answer at once, so it is SVG. Places and styles are those of the plots.
"""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import anywidget
import numpy as np
import traitlets
from bokeh.palettes import Viridis256

from rescore.labs import Situation
from rescore.model import Case, Switching
from rescore.plots import LINES, Drawing, _style as style
from rescore.records import Floats
from rescore_widgets._parts import LOCK, STATIC

_STROKES = LINES | {"in a loop": (style.RED, 3.0, "solid")}
_DASHES = {"solid": "none", "dashed": "6 5", "dotted": "2 4"}
_LEGEND_PX = 44
_BEYOND_PU = 0.02  # The colour scale passes each limit by this.


class NetworkMap(anywidget.AnyWidget):  # type: ignore[misc]
    """`picked` is called with a line's name, and whether Shift was held."""

    _esm = (STATIC / "map.js").read_text(encoding="utf-8")
    _css = (STATIC / "panel.css").read_text(encoding="utf-8")
    svg = traitlets.Unicode().tag(sync=True)

    def __init__(self, picked: Callable[[str, bool], None] | None = None) -> None:
        super().__init__()
        self._picked = picked
        self._drawn_for: Any = None
        self.on_msg(self._pick)

    def draw(self, case: Case, now: Situation) -> None:
        generators = [unit.bus for unit in case.generators]
        if self._drawn_for != (case.feeder, generators):
            self._drawn_for = case.feeder, generators
            self._drawing = Drawing(case.feeder, {"generator": generators})
        canvas, font_px = self._drawing.canvas, self._drawing.font_px
        parts = [*self._halos(now), *self._lines(case, now), *self._buses(case, now)]
        parts += [
            _generator(self._at(spot), bus in now.islands, bus)
            for (_, bus), spot in self._drawing.canvas.spots.items()
        ]
        parts += [
            _text(self._at((x, y)), name, font_px, "middle") for x, y, name in self._drawing.names
        ]
        parts += _legend(case, now, canvas.height)
        self.svg = (
            f'<svg viewBox="0 0 {canvas.width} {canvas.height + _LEGEND_PX}" fill="none" '
            f'aria-label="{escape(case.feeder.name)}">{"".join(parts)}</svg>'
        )

    def _pick(self, _: Any, content: dict[str, Any], __: Any) -> None:
        with LOCK:
            lines = self._drawing.feeder.lines
            if self._picked and content["line"] < len(lines):
                self._picked(lines[content["line"]].name, bool(content["shift"]))

    def _at(self, spot: Any) -> Floats:
        """SVG counts downward."""
        flipped: Floats = np.asarray(spot, float) * (1, -1) + (0, self._drawing.canvas.height)
        return flipped

    def _halos(self, now: Situation) -> Iterable[str]:
        feeder, canvas = self._drawing.feeder, self._drawing.canvas
        masters = [bus for bus in now.islands if bus not in feeder.substations]
        for root, buses in now.islands.items():
            colour = style.SKY
            if root in masters:
                colour = style.ISLANDS[masters.index(root) % len(style.ISLANDS)]
            paths = [canvas.line[n] for n in now.closed if feeder.line(n).from_bus in buses]
            paths.append(canvas.bus[root] + [(-1, 0), (1, 0)])
            yield (
                f'<path d="{" ".join(_path(self._at(each)) for each in paths)}" '
                f'stroke="{style.tint(colour)}" stroke-width="{11 if canvas.dense else 15}" '
                'stroke-linecap="round"/>'
            )

    def _lines(self, case: Case, now: Situation) -> Iterable[str]:
        canvas, live, marked = self._drawing.canvas, now.live, _marked_switches(case, now)
        for index, line in enumerate(case.feeder.lines):
            name = line.name
            if name in now.faulted:
                kind = "faulted"
            elif name not in now.closed:
                kind = "open tie" if line.normally_open else "switch opened"
            elif name in now.loops:
                kind = "in a loop"
            else:
                kind = "tie closed" if line.normally_open else "closed"
                kind = kind if line.normally_open or line.from_bus in live else "dead"
            path, middle = _path(self._at(canvas.line[name])), self._at(canvas.middle(name))
            yield _stroke(path, kind) + _sign(middle, kind)
            if name in marked:
                yield _square(middle[0], middle[1], 8, style.GREY, style.INK)
            label, width = escape(f"line {name}: {kind}"), 9 if canvas.dense else 14
            if self._picked:
                yield (
                    f'<path d="{path}" data-line="{index}" stroke-width="{width}" tabindex="0" '
                    f'role="button" aria-label="{label}"><title>{label}</title></path>'
                )

    def _buses(self, case: Case, now: Situation) -> Iterable[str]:
        canvas, live = self._drawing.canvas, now.live
        radius = (3.2 if canvas.dense else 4.5) + bool(now.voltage_pu)
        for bus in case.feeder.buses:
            (x, y), voltage = self._at(canvas.bus[bus.name]), now.voltage_pu.get(bus.name)
            fill, edge = (style.INK, style.INK) if bus.name in live else ("white", style.GREY)
            facts = f"bus {bus.name}: {case.load_scale * bus.load_kw:,.0f} kW"
            if voltage is not None:
                fill, facts = _colour(case, voltage), f"{facts}, {voltage:.4f} pu"
            title = f"<title>{escape(facts)}{', dark' * (bus.name not in live)}</title>"
            if bus.is_substation:
                yield _square(x, y, 13, style.BLUE, style.BLUE, title)
            else:
                yield _circle(x, y, radius, fill, edge, title)
            if bus.name in now.beyond_limits:
                yield _ring(x, y, radius)


def _marked_switches(case: Case, now: Situation) -> frozenset[str]:
    """The closed ones, where the switching is shown and only some lines have one."""
    if not (case._has(Switching) and now.voltage_pu):
        return frozenset()
    switches = case._one(Switching)._switchable
    return now.closed & switches if len(switches) < len(case.feeder.lines) else frozenset()


def _legend(case: Case, now: Situation, top: float) -> Iterable[str]:
    x, y = 12.0, top + 8

    def entry(symbol: str, label: str) -> str:
        nonlocal x
        start, x = x, x + 36 + 5.4 * len(label)
        return symbol + _text((start + 27, y), label, 11, "start")

    kinds = ["closed", "open tie", "faulted"]
    kinds += ["tie closed", "switch opened", "in a loop"] * bool(now.voltage_pu)
    for kind in kinds:
        yield entry(_stroke(f"M{x},{y}h22", kind) + _sign((x + 11, y), kind), kind)
    yield entry(_circle(x + 14, y, 4.5, "white", style.GREY), "dark bus")
    if _marked_switches(case, now):
        yield entry(_square(x + 14, y, 8, style.GREY, style.INK), "closed switch")
    x, y = 12.0, y + 22
    yield entry(_square(x + 14, y, 13, style.BLUE, style.BLUE), "substation")
    if case.generators:
        yield entry(_generator((x + 14, y), False), "generator")
    if now.voltage_pu:
        if case.generators:
            yield entry(_generator((x + 14, y), True), "master")
        yield entry(_ring(x + 14, y, 4), "beyond its limits")
        low, high = case.min_voltage_pu - _BEYOND_PU, case.max_voltage_pu + _BEYOND_PU
        yield _text((x + 110, y), f"AC voltage  {low:.2f}", 11, "end")
        for k, voltage in enumerate(np.linspace(low, high, 12)):
            yield _square(x + 121 + 10 * k, y, 10, _colour(case, voltage), "none")
        yield _text((x + 242, y), f"{high:.2f} pu", 11, "start")


def _colour(case: Case, voltage_pu: float) -> str:
    span = case.min_voltage_pu - _BEYOND_PU, case.max_voltage_pu + _BEYOND_PU
    return str(Viridis256[int(np.interp(voltage_pu, span, (0, 255)))])


def _path(points: Floats) -> str:
    return "M" + "L".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())


def _stroke(path: str, kind: str) -> str:
    colour, width, dash = _STROKES[kind]
    return (
        f'<path d="{path}" stroke="{colour}" stroke-width="{width}" '
        f'stroke-dasharray="{_DASHES[dash]}"/>'
    )


def _sign(spot: Any, kind: str) -> str:
    x, y = spot
    if kind == "faulted":
        return (
            f'<path d="M{x - 5},{y - 5}l10,10m0,-10l-10,10" stroke="{style.RED}" stroke-width="3"/>'
        )
    return _square(x, y, 7, "white", style.INK) if kind == "switch opened" else ""


def _generator(spot: Any, is_master: bool, bus: str = "") -> str:
    title = f"<title>generator at {escape(bus)}</title>" * bool(bus)
    if not is_master:
        x, y = spot
        return _circle(x, y, 6, style.GREEN, style.INK, title) + _circle(x, y, 1, "none", style.INK)
    angles, radii = np.arange(10) * np.pi / 5, np.tile([9, 3.8], 5)
    star = spot + np.column_stack([radii * np.sin(angles), -radii * np.cos(angles)])
    return f'<path d="{_path(star)}Z" fill="{style.GREEN}" stroke="{style.INK}">{title}</path>'


def _circle(x: float, y: float, radius: float, fill: str, edge: str, title: str = "") -> str:
    place = f'cx="{x:.1f}" cy="{y:.1f}" r="{radius}"'
    return f'<circle {place} fill="{fill}" stroke="{edge}">{title}</circle>'


def _ring(x: float, y: float, radius: float) -> str:
    return f'<g stroke-width="2">{_circle(x, y, radius + 2.5, "none", style.RED)}</g>'


def _square(x: float, y: float, size: float, fill: str, edge: str, title: str = "") -> str:
    return (
        f'<rect x="{x - size / 2:.1f}" y="{y - size / 2:.1f}" width="{size}" height="{size}" '
        f'fill="{fill}" stroke="{edge}">{title}</rect>'
    )


def _text(spot: Any, text: str, size_px: int, anchor: str) -> str:
    return (
        f'<text x="{spot[0]:.1f}" y="{spot[1]:.1f}" font-size="{size_px}" fill="{style.INK}" '
        f'text-anchor="{anchor}" dominant-baseline="central">{escape(text)}</text>'
    )
