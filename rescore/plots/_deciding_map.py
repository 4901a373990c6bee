"""What near-optimal plans agree on, drawn on the feeder."""

from textwrap import fill
from typing import Any

import holoviews as hv

from rescore.common import InputError
from rescore.model import feeder_of
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing, joined
from rescore.results import Alternatives

# By share and proof: label, colour, and whether a symbol is filled.
_LOOKS = {
    ("all", True): ("in all", style.GREEN, True),
    ("all", False): ("in all found, unproven", style.GREEN, False),
    ("some", True): ("in some", style.ORANGE, True),
    ("none", True): ("in none", style.GREY, True),
    ("none", False): ("in none found, unproven", style.GREY, False),
}
_MARKERS = ("hex", "triangle", "diamond", "star", "inverted_triangle", "circle")
_ON_LINES = ("switch",)  # A line may also be hardened, which is drawn along it.


def alternatives_map(found: Alternatives) -> Any:
    """Draw the purchases that are in all of some nearly equal plans, in some, or in none.

    Args:
        found: What `rescore.alternatives` returned.

    Returns:
        A one-line diagram, as a HoloViews figure. A purchase with no place on it, as a depot's, is
        named in the title.

    Example:
        >>> import rescore
        >>> offer = [{"bus": "3", "kva": 300, "cost": 1000}]
        >>> case = rescore.load_case("recovery/six-node").replace(candidates=offer)
        >>> found = rescore.alternatives(rescore.solve(case, time_limit=30), time_limit=30)
        >>> figure = rescore.plots.alternatives_map(found)
    """
    if not isinstance(found, Alternatives):
        raise InputError("these are no alternatives; rescore.alternatives finds them")
    feeder, table = feeder_of(found.cube), found.purchases()
    table["along"] = found.cube["purchase_along"].to_series()
    table["bought in"] = [f"{n} of {found.cube.sizes['plan']} plans" for n in table["plans"]]
    at_buses = table[(table["along"] == "bus") & table["place"].isin(list(feeder._bus))]
    sites = {kind: list(rows["place"]) for kind, rows in at_buses.groupby("kind", sort=False)}
    drawing = Drawing(feeder, sites)
    markers = {kind: _MARKERS[k % len(_MARKERS)] for k, kind in enumerate(sites)}
    markers |= {kind: "square" for kind in _ON_LINES if (table["kind"] == kind).any()}
    lines = table[(table["along"] == "line") & table["place"].isin(list(drawing.canvas.line))]
    along = lines[~lines["kind"].isin(_ON_LINES)]
    others = [line for line in feeder.lines if line.name not in set(along["place"])]
    layers = [
        drawing.lines(kind, [x.name for x in others if x.normally_open == is_tie], in_legend=False)
        for kind, is_tie in (("closed", False), ("open tie", True))
    ]
    spots = []
    for (share, proven), (label, colour, filled) in reversed(_LOOKS.items()):
        rows = table[(table["in"] == share) & (table["proven"] == proven)]
        if rows.empty:
            continue
        width, fill_colour = 1.6 if share == "none" else 5, colour if filled else "white"
        path = joined(
            drawing.canvas.line[n] for n in along.loc[along.index.isin(rows.index), "place"]
        )
        look = {"color": colour, "line_width": width, "line_dash": "solid" if filled else "dotted"}
        if len(path) > 1:
            layers.append(hv.Curve(path, "x", "y", label=label).opts(**look))
        for kind, group in rows[rows.index.isin([*at_buses.index, *lines.index])].groupby("kind"):
            places = [
                drawing.canvas.spots[kind, p] if kind in sites else drawing.canvas.middle(p)
                for p in group["place"]
            ]
            facts = zip(places, group.index, group["bought in"], strict=True)
            points = hv.Points(
                [(*at, *said) for at, *said in facts],
                vdims=["purchase", "plans"],
                label=f"{kind}, {label}",
            )
            spots.append(
                points.opts(
                    marker=markers.get(kind, "circle"),
                    size=14 if kind in sites else 8 if kind in markers else 3,
                    fill_color=fill_colour,
                    line_color=colour if not filled or kind not in markers else style.INK,
                    hover_tooltips=["purchase", "plans"],
                    show_legend=kind in markers,
                )
            )
    loads = drawing.buses("", feeder.bus_table()[["load_kw"]], fill_color=style.INK)
    count, slack = found.cube.sizes["plan"], found.cube.attrs["slack"]
    title = [f"What {count} plan{'s' * (count > 1)} within {100 * slack:g} % of the optimum buy"]
    rest = table.drop([*at_buses.index, *lines.index])
    said = (f"{name}: {_LOOKS[row['in'], row['proven']][0]}" for name, row in rest.iterrows())
    title += [fill(text, 95) for text in ("; ".join(said), *found._cautions()) if text]
    layers += [drawing.substations(), loads, *spots]
    figure = drawing.finish(layers, style.titled("\n".join(title), found.cube))
    return figure.opts(legend_cols=4)
