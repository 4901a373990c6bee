"""Voltages along the feeder, and supply over the day."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from rescore.common import require_known
from rescore.model import NORMAL, case_entry
from rescore.network import PowerFlow
from rescore.plots import _style as style
from rescore.plots._phases import flow_layers, judged_layers
from rescore.results import Result

_VOLTAGE = hv.Dimension("voltage_pu", label="voltage", unit="pu")
_SINKS = {"grid": ("export", style.SKY), "storage": ("charging", style.GREY)}
_HOUR = hv.Dimension("hour", label="hour of the day")
_POWER = hv.Dimension("power_kw", label="expected power", unit="kW")


def feeder_voltages(flows: PowerFlow | Mapping[str, PowerFlow]) -> Any:
    """Draw each bus's voltage under one AC power flow, or under several.

    Args:
        flows: What `rescore.network.power_flow` returned, or a dictionary of several on one feeder,
            by the names to show.

    Returns:
        A HoloViews figure, in pu. A flow in three phases shows each phase.

    Example:
        >>> import rescore
        >>> feeder = rescore.load_feeder("ieee33")
        >>> flows = {
        ...     "peak": rescore.network.power_flow(feeder),
        ...     "night": rescore.network.power_flow(feeder, load_level=0.4),
        ... }
        >>> figure = rescore.plots.feeder_voltages(flows)
    """
    named = {"AC power flow": flows} if isinstance(flows, PowerFlow) else flows
    layers = []
    for k, (name, flow) in enumerate(named.items()):
        if "voltage_a_pu" in flow.buses:
            layers += flow_layers(flow.buses, _VOLTAGE, f"{name}, " if len(named) > 1 else "")
        else:
            colour = style.SERIES[k % len(style.SERIES)]
            layers.append(_by_bus(flow.buses["voltage_pu"], name).opts(color=colour, size=6))
    buses = next(iter(named.values())).buses.index
    return hv.Overlay(layers).opts(
        **style.frame("Voltage by bus", **_bus_axis(buses), **style.LEGEND)
    )


def voltage_profile(plan: style.Plan, fault: str | None = None, t: int | None = None) -> Any:
    """Draw each bus's range of voltage under a plan, against the limits.

    Args:
        plan: A result with a plan, or its cube. A result adds the voltages of AC power flow to the
            model's.
        fault: The name of the fault to draw, or "normal" in a study with normal operation. Left
            out: the figure has a menu of all.
        t: The period to draw, from 0. Left out: the range over the whole day.

    Returns:
        A HoloViews figure, in pu.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.voltage_profile(result, fault="2-3")
    """
    cube = style.cube_of(plan)
    ac = plan.check().ac if isinstance(plan, Result) else None
    widest = case_entry(cube, "min_voltage_pu"), case_entry(cube, "max_voltage_pu")
    normal = tuple(
        case_entry(cube, f"normal_{end}_voltage_pu") or limit
        for end, limit in zip(("min", "max"), widest, strict=True)
    )
    periods = cube["t"].values.tolist()
    if t is not None:
        require_known("t", [str(t)], map(str, periods))
        periods = [int(t)]
    buses, everywhere = cube.indexes["bus"], [-1, cube.sizes["bus"]]

    # A plot that hid a broken limit would mislead.
    found = np.nan if ac is None else ac.get("phase_voltage_pu", ac["voltage_pu"]).values
    lowest, highest = (end(np.append(found, widest)) for end in (np.nanmin, np.nanmax))

    def extremes(voltages: Any, fault: str) -> tuple[pd.Series, pd.Series]:
        within = voltages.sel(fault=fault, t=periods)
        table = within.stack(point=[dim for dim in within.dims if dim != "bus"]).to_pandas()
        return table.min(axis=1), table.max(axis=1)

    def draw(fault: str) -> Any:
        least, most = extremes(cube.get("phase_voltage_pu", cube["voltage_pu"]), fault)
        place, (low, high) = (
            np.arange(len(buses)),
            normal if fault == NORMAL else widest,
        )
        limits = [*everywhere, np.nan, *everywhere], [low, low, np.nan, high, high]
        layers = [
            hv.Curve(limits, "place", _VOLTAGE, label="limits").opts(
                color=style.RED, line_dash="dashed", line_width=1
            ),
            hv.Segments(
                (place, least - 2e-4, place, most + 2e-4),
                ["place", _VOLTAGE, "to_place", "to_voltage"],
                label="model's range",
            ).opts(color=style.SKY, line_width=min(9, 400 / len(buses)), show_legend=True),
        ]
        if ac is not None and "phase_voltage_pu" in ac:
            judged = ac["phase_voltage_pu"].sel(fault=fault, t=periods)
            layers += judged_layers(judged, _VOLTAGE, "OpenDSS")
        elif ac is not None:
            both = pd.concat(extremes(ac["voltage_pu"], fault))
            dots = _by_bus(both, "AC extremes", np.tile(place, 2))
            layers.append(dots.opts(color=style.INK, size=4 if len(buses) < 60 else 3))
        dark = least.isna().to_numpy()
        floor = _by_bus(pd.Series(low - 0.008, buses[dark]), "dark", place[dark])
        layers.append(floor.opts(marker="x", color=style.GREY, size=6, hover_tooltips=["bus"]))
        when = "over the day" if t is None else f"at {style.period_name(cube, int(t))}"
        title = style.titled(f"{style.fault_name(fault)}: voltage {when}", cube)
        view = {"ylim": (lowest - 0.014, highest + 0.008)} | _bus_axis(buses) | style.LEGEND
        return hv.Overlay(layers).opts(**style.frame(title, **view))

    return style.browse(draw, fault=(fault, cube["fault"].values.tolist()))


def dispatch(plan: style.Plan, fault: str | None = None) -> Any:
    """Draw a plan's expected supply by source over the day, against the demand.

    Args:
        plan: A result with a plan, or its cube.
        fault: The name of the fault to draw, or "normal" in a study with normal operation. Left
            out: the figure has a menu of all.

    Returns:
        A HoloViews figure of stacked areas, in kW. Export and charging are negative.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.dispatch(result, fault="2-3")
    """
    cube = style.cube_of(plan)
    edges = style.steps(cube)

    def expected(power: Any) -> Any:
        return (power * cube["probability"]).sum(["bus", "scenario"])

    supply, demand = expected(cube["p_supply_kw"].clip(min=0)), expected(cube["p_demand_kw"])
    curtailed = expected(cube["p_curtailed_kw"]) if "p_curtailed_kw" in cube else 0 * demand
    taken = expected(cube["p_supply_kw"].clip(max=0))
    sources = style.sources_of(cube)
    used = [source for source in sources if supply.sel(source=source).max() > 0.5]
    sinks = [source for source in sources if taken.sel(source=source).min() < -0.5]
    top = float(np.maximum(supply.sum("source") + curtailed, demand).max())
    view = {"ylim": (1.1 * float(taken.sum("source").min()), 1.06 * top)} | style.hour_axis(
        edges[-1]
    )

    def draw(fault: str) -> Any:
        def steps(power: Any) -> Any:
            return np.repeat(power.sel(fault=fault).transpose("t").values, 2)

        def band(label: str, lower: Any, upper: Any, **look: Any) -> Any:
            area = hv.Area((edges, lower, upper), _HOUR, [_POWER, "upper"], label=label)
            return area.opts(line_width=0, **look)

        layers, level = [], np.zeros_like(edges)
        for source in used:
            lower, level = level, level + steps(supply.sel(source=source))
            label, colour = sources[source]
            layers.append(band(label, lower, level, color=colour))
        if curtailed.max() > 0.5:
            upper = level + steps(curtailed)
            layers.append(band("PV curtailed", level, upper, color=style.ORANGE, alpha=0.45))
        level = 0 * level
        for source in sinks:
            lower, level = level, level + steps(taken.sel(source=source))
            label, colour = sources[source]
            label, colour = _SINKS.get(source, (f"into {label}", style.tint(colour)))
            layers.append(band(label, lower, level, color=colour))
        if any(str(name).endswith("p_shifted_kw") for name in cube):
            served = steps(expected(cube["p_served_kw"]))
            curve = hv.Curve((edges, served), _HOUR, _POWER, label="load served")
            layers.append(curve.opts(color=style.INK, line_width=1.5))
        layers.append(
            hv.Curve((edges, steps(demand)), _HOUR, _POWER, label="demand").opts(
                color=style.INK, line_dash="dashed", line_width=1.5
            )
        )
        title = style.titled(f"{style.fault_name(fault)}: supply and demand", cube)
        return hv.Overlay(layers).opts(**style.frame(title, **view, **style.LEGEND))

    return style.browse(draw, fault=(fault, cube["fault"].values.tolist()))


def _by_bus(voltage: pd.Series, label: str, place: Any = None) -> Any:
    place = np.arange(len(voltage)) if place is None else place
    columns = place, voltage.to_numpy(), voltage.index.to_numpy(object)
    dots = hv.Scatter(columns, "place", [_VOLTAGE, "bus"], label=label)
    return dots.opts(hover_tooltips=["bus", "voltage_pu"])


def _bus_axis(buses: pd.Index) -> dict[str, Any]:
    return {"xticks": style.named_ticks(buses), "xlabel": "bus", "xlim": (-1, len(buses))}
