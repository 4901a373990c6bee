"""A one-line diagram whose lines can be clicked.

It is a control and must answer at once, so it is SVG. Places and styles are those of the plots.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from html import escape
from typing import Any

import numpy as np
from bokeh.palettes import Viridis256

from rescore.diagram import (
    BLUE,
    GREY,
    INK,
    ISLANDS,
    LINES,
    MOST_NAMED,
    RED,
    SKY,
    SYMBOLS,
    Canvas,
    tint,
)
from rescore.labs import Situation
from rescore.model import Case, Switching
from rescore.network import Feeder, Line
from rescore.records import Floats
from rescore_widgets._page import Element
from rescore_widgets._parts import LOCK
from rescore_widgets._svg import mark, path_of, stroke, text

Sites = Mapping[str, list[str]]
_STROKES = LINES | {"in a loop": (RED, 3.0, "solid")}
_SIGNS = {"faulted": ("x", RED, 10), "switch opened": ("square", "white", 7)}
_SYMBOLS = defaultdict(lambda: ("circle", GREY, 13), SYMBOLS)
_ROW_PX = 22
_BEYOND_PU = 0.02  # The colour scale passes each limit by this.
_SHADES = 32


class NetworkMap(Element):
    """`picked` is called with a line's name, and whether Shift was held."""

    def __init__(self, picked: Callable[[str, bool], None] | None = None) -> None:
        super().__init__("rescore-map", "Drawing the feeder…")
        self._picked = picked
        self._drawn_for: Any = None
        self.case: Case | None = None
        self.on_msg(self._pick)

    @property
    def svg(self) -> str:
        return str((self.state.content or {}).get("svg", ""))

    def draw(self, case: Case, now: Situation, sites: Sites | None = None) -> None:
        """`sites` has buses by symbol. By default it has the generators."""
        sites = {"generator": [unit.bus for unit in case.generators]} if sites is None else sites
        self.case, feeder, live = case, case.feeder, now.live
        kinds = [_kind_of(line, now, live) for line in feeder.lines]
        with self.state.hold_sync():
            if self._drawn_for != (feeder, sites):
                self._lay_out(feeder, sites)
            canvas, switches = self._canvas, _marked_switches(case, now)
            world = [*self._halos(now), *self._lines(kinds, switches), *self._buses(case, now)]
            for (kind, bus), spot in canvas.spots.items():
                kind = "master" if kind == "generator" and bus in now.islands else kind
                world.append(mark(self._at(spot), *_SYMBOLS[kind], about=f"{kind} at {bus}"))
            world += [
                text(self._at(at), name, canvas.font_px, "middle") for *at, name in canvas.names
            ]
            shown = {*kinds, *["closed switch"] * bool(switches), *(k for k in sites if sites[k])}
            legend, height = _legend(case, now, shown, canvas.width, canvas.height)
            paper = f'width="{canvas.width}" height="{height}" fill="white"'
            self.state.content = {
                "svg": f'<svg viewBox="0 0 {canvas.width} {height}" fill="none" '
                f'font-family="sans-serif" aria-label="{escape(feeder.name)}"><rect {paper}/>'
                f'<g class="rescore-world">{"".join(world)}</g>'
                f'<rect y="{canvas.height}" {paper}/>{legend}</svg>',
                "lines": kinds,
                "buses": [
                    f"{case.load_scale * bus.load_kw:,.1f} kW"
                    + (f", {pu:.4f} pu" if (pu := now.voltage_pu.get(bus.name)) else "")
                    + ", dark" * (bus.name not in live)
                    for bus in feeder.buses
                ],
            }

    def _lay_out(self, feeder: Feeder, sites: Sites) -> None:
        self._drawn_for, self._feeder = (feeder, sites), feeder
        self._canvas = canvas = Canvas(feeder, sites)
        points = {line.name: self._at(canvas.line[line.name]) for line in feeder.lines}
        self._paths = {name: path_of(each) for name, each in points.items()}
        self._spots = {bus: self._at(spot) for bus, spot in canvas.bus.items()}
        self._dots = {bus: f"{path_of([spot])}h0" for bus, spot in self._spots.items()}
        self.state.frame = json.dumps(
            {
                "width": canvas.width,
                "height": canvas.height,
                "zoomable": canvas.crowded,
                "picks": bool(self._picked),
                "lines": [(name, each.round(2).ravel().tolist()) for name, each in points.items()],
                "buses": [(bus, *spot.round(2).tolist()) for bus, spot in self._spots.items()],
            }
        )

    def _pick(self, _: Any, content: dict[str, Any], __: Any) -> None:
        with LOCK:
            lines = self._feeder.lines
            if self._picked and content["line"] < len(lines):
                self._picked(lines[content["line"]].name, bool(content["shift"]))

    def _at(self, spot: Any) -> Floats:
        """SVG counts downward."""
        flipped: Floats = np.asarray(spot, float) * (1, -1) + (0, self._canvas.height)
        return flipped

    def _halos(self, now: Situation) -> Iterator[str]:
        feeder = self._feeder
        masters = [bus for bus in now.islands if bus not in feeder.substations]
        closed = [line for line in feeder.lines if line.name in now.closed]
        for root, buses in now.islands.items() if now.faulted or now.voltage_pu else ():
            colour = ISLANDS[masters.index(root) % len(ISLANDS)] if root in masters else SKY
            paths = [self._paths[line.name] for line in closed if line.from_bus in buses]
            yield stroke([*paths, self._dots[root]], tint(colour), self._canvas.halo_px)

    def _lines(self, kinds: list[str], switches: frozenset[str]) -> Iterator[str]:
        crowded, by_kind = self._canvas.crowded, defaultdict(list)
        for name, kind in zip(self._paths, kinds, strict=True):
            by_kind[kind].append(name)
        for kind, (colour, width, dash) in _STROKES.items():
            thinner = 0.6 if crowded and kind in ("closed", "dead") else 1
            yield stroke(map(self._paths.__getitem__, by_kind[kind]), colour, width * thinner, dash)
        for name in sorted(switches) if len(switches) <= MOST_NAMED else ():
            yield mark(self._at(self._canvas.middle(name)), "square", GREY, 8)
        for kind, sign in _SIGNS.items():
            yield from (mark(self._at(self._canvas.middle(name)), *sign) for name in by_kind[kind])
        yield (
            '<path class="rescore-pointer" stroke="#0072b266" stroke-width="10" '
            'vector-effect="non-scaling-stroke"/>'
        )
        for index, (name, path) in enumerate(self._paths.items()):
            if self._picked and not crowded:  # For the keyboard and for screen readers.
                yield (
                    f'<path d="{path}" data-line="{index}" stroke-width="10" tabindex="0" '
                    f'role="button" aria-label="{escape(f"line {name}: {kinds[index]}")}"/>'
                )

    def _buses(self, case: Case, now: Situation) -> Iterator[str]:
        canvas, live, by_look = self._canvas, now.live, defaultdict(list)
        size = 2.5 if canvas.crowded else (6.4 if canvas.dense else 9) + 2 * bool(now.voltage_pu)
        shades = dict(zip(now.voltage_pu, _shades(case, now.voltage_pu.values()), strict=True))
        for bus, dot in self._dots.items():
            look = (shades.get(bus, INK), INK) if bus in live else ("white", GREY)
            by_look[look].append(dot)
        beyond = [self._dots[bus] for bus in sorted(now.beyond_limits)]
        if canvas.crowded:  # An outline would hide the colour.
            yield _growing(beyond, RED, size + 1.5)
            for (fill, edge), dots in by_look.items():
                yield _growing(dots, edge if fill == "white" else fill, size)
        else:
            yield stroke(beyond, RED, size + 7) + stroke(beyond, "white", size + 3)
            for (fill, edge), dots in by_look.items():
                yield stroke(dots, edge, size + 1) + stroke(dots, fill, size - 1)
        for bus in self._feeder.substations:
            yield mark(self._spots[bus], "square", BLUE, 13, BLUE)


def _growing(dots: list[str], colour: str, size: float) -> str:
    """They grow as the map is zoomed in and has room for them."""
    look = f'class="rescore-dots" style="--rescore-size: {size}px"'
    return f"<g {look}>{stroke(dots, colour, size)}</g>"


def _kind_of(line: Line, now: Situation, live: frozenset[str]) -> str:
    if line.name in now.faulted:
        return "faulted"
    if line.name not in now.closed:
        return "open tie" if line.normally_open else "switch opened"
    if line.name in now.loops:
        return "in a loop"
    return "tie closed" if line.normally_open else "closed" if line.from_bus in live else "dead"


def _marked_switches(case: Case, now: Situation) -> frozenset[str]:
    """The closed ones, where only some lines have one."""
    switches = case._one(Switching)._switchable if case._has(Switching) else frozenset()
    return now.closed & switches if len(switches) < len(case.feeder.lines) else frozenset()


def _legend(case: Case, now: Situation, shown: set[str], width: int, top: int) -> tuple[str, int]:
    """With the height at which it ends. Where one switches by hand, it stands still."""
    x, y, parts = 12.0, top + 10, []

    def entry(label: str, symbol_px: float = 27) -> tuple[float, int]:
        """Gives the middle of the symbol, or of its first 22 pixels."""
        nonlocal x, y
        length = symbol_px + 9 + 5.6 * len(label)
        x, y = (x, y) if x + length < width else (12.0, y + _ROW_PX)
        parts.append(text((x + symbol_px, y), label, 11, "start"))
        x += length
        return x - length + 11, y

    if by_hand := bool(now.voltage_pu):
        shown = shown | {"faulted", "tie closed", "switch opened", "in a loop"}
        shown |= {"master"} if case.generators else set()
    for kind in (kind for kind in _STROKES if kind in shown and kind != "dead"):
        u, v = entry(kind)
        parts.append(stroke([f"M{u - 11},{v}h22"], *_STROKES[kind]))
        parts += [mark((u, v), *_SIGNS[kind])] if kind in _SIGNS else []
    symbols = {"substation": ("square", BLUE, 13), "closed switch": ("square", GREY, 8)}
    symbols |= {kind: _SYMBOLS[kind] for kind in sorted(shown - {*_STROKES, *symbols})}
    parts += [mark(entry(k), *symbols[k]) for k in symbols if k in {*shown, "substation"}]
    if by_hand or now.faulted:
        parts.append(mark(entry("dark bus"), "circle", "white", 9, GREY))
    if by_hand:
        parts.append(mark(entry("beyond its limits"), "circle", "none", 13, RED))
        low, high = case.min_voltage_pu - _BEYOND_PU, case.max_voltage_pu + _BEYOND_PU
        u, v = entry(f"{high:.2f} pu", 225)
        parts.append(text((u + 82, v), f"AC voltage  {low:.2f}", 11, "end"))
        for k, shade in enumerate(_shades(case, np.linspace(low, high, 12))):
            parts.append(mark((u + 93 + 10 * k, v), "square", shade, 10, "none"))
    return "".join(parts), y + 14


def _shades(case: Case, voltages_pu: Iterable[float]) -> list[str]:
    span = case.min_voltage_pu - _BEYOND_PU, case.max_voltage_pu + _BEYOND_PU
    steps = np.interp(list(voltages_pu), span, (0, _SHADES - 1)).round()
    return [Viridis256[k] for k in (255 * steps / (_SHADES - 1)).astype(int).tolist()]
