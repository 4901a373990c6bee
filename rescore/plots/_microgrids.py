"""What a microgrid restores, how it is dispatched, and where it could stand."""

from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.common import InputError, require_known
from rescore.model import Case, case_entry
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing
from rescore.resources import CriticalLoads, Microgrids
from rescore.results import switching

_POWER = hv.Dimension("power_kw", label="power", unit="kW")
_PARTS = {
    "generator": ("generator", style.GREEN),
    "wind": ("wind", style.SKY),
    "pv": ("PV", style.YELLOW),
    "storage": ("discharging", style.PINK),
}


def resilience_curve(plans: style.Plans, fault: str | None = None) -> Any:
    """Draw the weighted critical load that siting plans serve through an outage.

    The area under a curve is the resilience. The curve of the method "s-hm" is its own estimate, at
    the mean load and the moment of each operation.

    Args:
        plans: A siting result with a plan or its cube, or a dictionary of several by the names to
            show.
        fault: The name of the fault to draw. Left out: the figure has a menu of all.

    Returns:
        A HoloViews figure, in kW against hours.

    Raises:
        InputError: If a result has no plan, or is of another study.

    Example:
        >>> import rescore
        >>> result = rescore.solve("siting/ieee33-common", method="t-hm", time_limit=30)
        >>> figure = rescore.plots.resilience_curve(result, fault="blackout")
    """
    cubes = style.cubes_of(plans)
    for cube in cubes.values():
        style.require_setting(cube, "resilience_curve", "max_microgrids", "siting")
    first = next(iter(cubes.values()))
    weight = pd.Series(case_entry(first, "critical_loads")).rename_axis("bus").to_xarray()
    whole_kw = (weight * first["p_demand_kw"]).sum(["bus", "scenario"]).isel(fault=0)

    def draw(fault: str) -> Any:
        curves = []
        looks = zip(cycle(style.SERIES), cycle(["solid", "dashed", "dotted"]))
        for (name, cube), (colour, dash) in zip(cubes.items(), looks, strict=False):
            require_known("fault", [fault], cube["fault"].values)
            hours, served_kw = (
                style.steps(cube),
                np.repeat(cube["resilience_kw"].sel(fault=fault).values, 2),
            )
            if cube.attrs["method"] == "s-hm":
                hours, served_kw = _stationary(cube, fault)
            curve = hv.Curve((hours, served_kw), "hour", _POWER, label=name)
            curves.append(curve.opts(color=colour, line_dash=dash, line_width=2.5))
        edges = style.steps(first)
        demand = hv.Area(
            (edges, np.repeat(whole_kw.values, 2)), "hour", _POWER, label="all critical load"
        )
        title = style.titled(f"{style.fault_name(fault)}: resilience curve", *cubes.values())
        view = (
            {"ylim": (0, 1.06 * float(whole_kw.max()))} | style.hour_axis(edges[-1]) | style.LEGEND
        )
        layers = [demand.opts(color="#E8E8E8", line_width=0), *curves]
        return hv.Overlay(layers).opts(
            **style.frame(title, ylabel="weighted load served (kW)", **view)
        )

    return style.browse(draw, fault=(fault, first["fault"].values.tolist()))


def _stationary(cube: Any, fault: str) -> tuple[Any, Any]:
    """(26)."""
    moves, level = switching(cube).reset_index(), cube["load_level"].isel(scenario=0)
    ends_min = moves[moves["fault"] == fault].groupby("counts_from_min")["end_min"].max()
    starts_min = 60 * style.steps(cube)[::2]
    periods = [int(abs(starts_min - start).argmin()) for start in ends_min.index]
    nominal_kw = (cube["resilience_kw"].sel(fault=fault) / level).fillna(0).values[periods]
    edges = np.repeat([0, *ends_min / 60, float(cube["hours"].sum())], 2)[1:-1]
    return edges, np.repeat([0, *nominal_kw * float(level.weighted(cube["hours"]).mean())], 2)


def microgrid_dispatch(plan: style.Plan, fault: str | None = None) -> Any:
    """Draw what supplies the microgrids' own load and the feeder, through an outage.

    A dashed line marks the generators' highest output, which is their capacity less its margin.

    Args:
        plan: A siting result with a plan, or its cube.
        fault: The name of the fault to draw. Left out: the figure has a menu of all.

    Returns:
        A HoloViews figure of stacked areas, in kW.

    Raises:
        InputError: If the result has no plan, or is of another study.

    Example:
        >>> import rescore
        >>> result = rescore.solve("siting/ieee33-common", method="t-hm", time_limit=30)
        >>> figure = rescore.plots.microgrid_dispatch(result, fault="blackout")
    """
    cube = style.cube_of(plan)
    style.require_setting(cube, "microgrid_dispatch", "max_microgrids", "siting")
    edges, parts = style.steps(cube), cube["microgrid_kw"].sum(["bus", "scenario"])
    rated_kw = float(cube["dg_kw"].sum()) / (1 + case_entry(cube, "capacity_margin"))
    top = max(rated_kw, float(parts.clip(min=0).sum("part").max()))
    view = {"ylim": (1.1 * min(0, float(parts.sel(part="storage").min())), 1.06 * top)}

    def draw(fault: str) -> Any:
        table = parts.sel(fault=fault).transpose("part", "t").values.repeat(2, axis=1)
        kw = dict(zip(parts["part"].values, table, strict=True))
        bands, level = [], 0 * edges
        for name, (label, colour) in _PARTS.items():
            bands.append((label, colour, level, level := level + kw[name].clip(0)))
        bands.append(("charging", style.GREY, 0 * edges, kw["storage"].clip(max=0)))
        layers = [
            hv.Area((edges, lower, upper), "hour", [_POWER, "upper"], label=label).opts(
                color=colour, line_width=0
            )
            for label, colour, lower, upper in bands
        ]
        for label, values, dash in [
            ("own load", -kw["load"], "dotted"),
            ("with the feeder's", sum(kw.values()) - kw["load"], "solid"),
            ("capacity less margin", rated_kw + 0 * edges, "dashed"),
        ]:
            curve = hv.Curve((edges, values), "hour", _POWER, label=label)
            layers.append(curve.opts(color=style.INK, line_dash=dash, line_width=1.5))
        title = style.titled(f"{style.fault_name(fault)}: within the microgrid", cube)
        return hv.Overlay(layers).opts(
            **style.frame(title, **view, **style.hour_axis(edges[-1]), **style.LEGEND)
        )

    return style.browse(draw, fault=(fault, cube["fault"].values.tolist()))


def site_map(case: Case, ranking: pd.DataFrame) -> Any:
    """Draw the resilience that a microgrid would give at each candidate site.

    Args:
        case: A siting case.
        ranking: What `rescore.rank_sites` returned for it.

    Returns:
        A one-line diagram, as a HoloViews figure. The sites are coloured by their kWh, and the best
        has a microgrid's symbol.

    Raises:
        InputError: If the case is of another study.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("siting/ieee37")
        >>> figure = rescore.plots.site_map(case, rescore.rank_sites(case, time_limit=30))
    """
    if not case._has(Microgrids):
        raise InputError("site_map needs a siting case")
    feeder, scores = case.feeder, ranking.dropna().round(1)
    require_known("bus", scores.index, feeder._bus)
    best = scores.index[scores["resilience_kwh"] == scores["resilience_kwh"].max()]
    sites = {
        "critical load": list(case._one(CriticalLoads).critical_loads),
        "microgrid": list(best[:1]),
    }
    drawing, tie = Drawing(feeder, sites), feeder.line_table()["normally_open"]
    colouring = {"color": "resilience_kwh", "cmap": "viridis", "colorbar": True}
    layers = [
        drawing.lines("closed", tie.index[~tie]),
        drawing.lines("open tie", tie.index[tie]),
        drawing.substations(),
        drawing.buses("", pd.DataFrame(index=list(feeder._bus)), fill_color=style.INK, size=3),
        drawing.buses("candidate", scores, clabel="resilience (kWh)", size=11, **colouring).opts(
            show_legend=False
        ),
        *(drawing.symbols(kind, buses) for kind, buses in sites.items()),
    ]
    title = f"{case.name}: resilience by site, over all faults"
    return drawing.finish(layers, style.with_caveat(title, feeder))
