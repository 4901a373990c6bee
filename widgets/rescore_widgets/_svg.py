"""The shapes of a map, as SVG. Strokes and marks keep their size as the map is zoomed."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from rescore.diagram import INK

_DASHES = {"solid": "none", "dashed": "6 5", "dotted": "2 4"}
# By Bokeh's name: the corners, their turn in degrees, and their distances as shares of the size.
_POLYGONS = {
    "square": (4, 45, [0.7]),
    "triangle": (3, 0, [0.62]),
    "inverted_triangle": (3, 180, [0.62]),
    "diamond": (4, 0, [0.5, 0.34]),
    "hex": (6, 30, [0.5]),
    "star": (10, 0, [0.5, 0.21]),
    "plus": (12, -20, [0.55, 0.55, 0.26]),
    "square_pin": (8, 45, [0.7, 0.35]),
}


def path_of(points: Any) -> str:
    return "M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in np.asarray(points).tolist())


def stroke(paths: Iterable[str], colour: str, width: float, dash: str = "solid") -> str:
    """One element for many paths, since a page is slow with thousands of elements."""
    cap = "round" if dash == "solid" else "butt"
    look = f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{_DASHES[dash]}"'
    joined = "".join(paths)
    return (
        f'<path d="{joined}" {look} stroke-linecap="{cap}" vector-effect="non-scaling-stroke"/>'
        if joined
        else ""
    )


def mark(spot: Any, marker: str, fill: str, size: float, edge: str = INK, about: str = "") -> str:
    width = 1
    if marker == "x":
        half = size / 2
        shape, edge, width = f"M{-half},{-half}l{size},{size}m0,{-size}l{-size},{size}", fill, 3
    elif polygon := _POLYGONS.get(marker.removesuffix("_dot")):
        corners, turn, shares = polygon
        angles = np.radians(turn + 360 * np.arange(corners) / corners)
        radii = size * np.resize(shares, corners)
        shape = path_of(np.column_stack([radii * np.sin(angles), -radii * np.cos(angles)])) + "Z"
    else:
        half = size / 2
        shape = f"M{-half},0a{half},{half} 0 1 0 {size},0a{half},{half} 0 1 0 {-size},0"
        width += fill == "none"
    shape += "M-1,-1h2v2h-2Z" * marker.endswith("_dot")
    return (
        f'<g transform="translate({spot[0]:.2f} {spot[1]:.2f})"><path class="rescore-mark" '
        f'd="{shape}" fill="{fill}" stroke="{edge}" stroke-width="{width}">'
        f"{f'<title>{escape(about)}</title>' if about else ''}</path></g>"
    )


def text(spot: Any, words: str, size_px: int, anchor: str) -> str:
    return (
        f'<text x="{spot[0]:.1f}" y="{spot[1]:.1f}" font-size="{size_px}" fill="{INK}" '
        f'text-anchor="{anchor}" dominant-baseline="central">{escape(words)}</text>'
    )
