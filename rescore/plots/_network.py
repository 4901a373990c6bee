"""One-line drawings: a feeder as built, and as a plan leaves it."""

from typing import Any

import holoviews as hv
import pandas as pd
import xarray as xr

from rescore.diagram import sites_of
from rescore.model import (
    Case,
    Switching,
    TimedSwitching,
    case_entry,
    feeder_of,
    labels_where,
    served_pct,
)
from rescore.network import Feeder, PowerFlow, find_islands
from rescore.plots import _style as style
from rescore.plots._drawing import Drawing, joined
from rescore.results import looks_of


def feeder_map(subject: Feeder | Case, flow: PowerFlow | None = None) -> Any:
    """Draw a feeder's one-line diagram.

    Args:
        subject: A feeder, or a case, which adds its resources.
        flow: A power flow of that feeder, from `rescore.network.power_flow`. It colours the buses
            by voltage, and gives the state of the switches. Left out: the feeder as it is built.

    Returns:
        A HoloViews figure.

    Example:
        >>> import rescore
        >>> feeder = rescore.load_feeder("ieee33")
        >>> figure = rescore.plots.feeder_map(feeder, rescore.network.power_flow(feeder))
    """
    feeder = subject.feeder if isinstance(subject, Case) else subject
    case, sites = subject if isinstance(subject, Case) else None, sites_of(subject)
    drawing = Drawing(feeder, sites)

    tie = feeder.line_table()["normally_open"]
    closed = ~tie if flow is None else flow.lines["closed"]
    states = {"closed": closed & ~tie, "open tie": ~closed & tie, "tie closed": closed & tie}
    states["switch opened"] = ~closed & ~tie
    layers = [
        drawing.lines(kind, tie.index[chosen]) for kind, chosen in states.items() if chosen.any()
    ]
    regulators = [line.name for line in feeder.lines if line.kind == "regulator"]
    if regulators:
        layers.append(drawing.on_lines("regulator", regulators, "hex", style.ORANGE, 12))
    switches = case._one(Switching)._switchable if case and case._has(Switching) else set()
    if len(switches) < len(tie) and (shut := [n for n in tie.index[~tie] if n in switches]):
        layers.append(drawing.on_lines("closed switch", shut, "square", style.GREY, 8))
    if case and case._has(TimedSwitching) and (remote := case._one(TimedSwitching)._remote):
        layers.append(drawing.on_lines("remote switch", sorted(remote), "square", style.SKY, 9))
    layers.append(drawing.substations())

    scale = subject.load_scale if isinstance(subject, Case) else 1
    facts = scale * feeder.bus_table()[["load_kw", "load_kvar"]]
    if flow is None:
        layers.append(drawing.buses("", facts, fill_color=style.INK))
    else:
        colouring = {"color": "voltage_pu", "cmap": "viridis", "colorbar": True, "size": 9}
        layers.append(drawing.buses("", facts.join(flow.buses), clabel="voltage (pu)", **colouring))
    layers += [drawing.symbols(kind, buses) for kind, buses in sites.items() if buses]
    load_kw = facts["load_kw"].sum()
    caveat = f"\n({feeder.caveat})" if feeder.caveat else ""
    return drawing.finish(
        layers, f"{subject.name}: {load_kw:,.0f} kW at {feeder.base_kv:g} kV{caveat}"
    )


def network(plan: style.Plan, fault: str | None = None, t: int | None = None) -> Any:
    """Draw the restored network, with its islands, dark buses, faults, switches and resources.

    Hovering over a bus shows its lowest voltage and its expected load and supply in the period.

    Args:
        plan: A result with a plan, or its cube.
        fault: The name of the fault to draw, or "normal" in a study with normal operation. Left
            out: the figure has a menu of all.
        t: The period to draw, from 0. Left out: the figure has a widget to choose it.

    Returns:
        A one-line diagram, as a HoloViews figure.

    Raises:
        InputError: If the result has no plan, or no such fault or period.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.network(result, fault="2-3", t=0)
    """
    cube = style.cube_of(plan)
    feeder = feeder_of(cube)
    bought = "microgrid" if "microgrid" in cube else "new generator"
    mobile = "mobile storage" if "stored_kwh" in cube else "mobile generator"
    sites = {
        "critical load": style.critical_buses(cube),
        bought: labels_where(cube["dg_kw"] > 0) if "dg_kw" in cube else [],
        "generator": [unit["bus"] for unit in case_entry(cube, "generators")],
        "PV": labels_where(cube["pv_kw"] >= 0.5) if "pv_kw" in cube else [],
        "wind": list(case_entry(cube, "wind_kw") or ()),
        "storage": labels_where(cube["pv_storage_built"])
        if "pv_storage_built" in cube
        else list(case_entry(cube, "storage_buses") or ()),
        mobile: labels_where(cube["mobile_sent"].any(["depot", "fault"]))
        if "depot" in cube
        else [],
    }
    used = abs(cube["p_supply_kw"]).max(["t", "scenario", "fault"]) >= 0.5
    own = {name: look for name, look in style.sources_of(cube).items() if name in looks_of(cube)}
    # The space keeps a label apart from the same word among the symbols.
    sites |= {f"{label} ": labels_where(used.sel(source=name)) for name, (label, _) in own.items()}
    drawing = Drawing(feeder, sites, {f"{label} ": colour for label, colour in own.values()})
    # Every frame has the same layers, some of them empty, so that the legend stands still.
    leaders = labels_where(cube["reference"].any(["t", "fault"]))
    leaders = [bus for bus in leaders if bus not in feeder.substations]
    masters = [bus for bus in leaders if bus in sites["generator"]]
    hardened = labels_where(cube["hardened"]) if "hardened" in cube else []
    unbuilt = (
        ~cube["tie_built"] & ~cube["closed"].any(["t", "fault"]) if "tie_built" in cube else False
    )
    unbuilt &= ~cube["line"].isin(
        [feeder.line(n).name for n in case_entry(cube, "existing_ties") or ()]
    )
    served, start_h = served_pct(cube), cube["hours"].cumsum() - cube["hours"]

    def draw(fault: str, t: int) -> Any:
        now = cube.sel(fault=fault, t=t)
        closed, tie, faulted = now["closed"], now["normally_open"], now["faulted"]
        live = now["energized"].sel(bus=now["from_bus"]).drop_vars("bus")
        opened, references = ~closed & ~tie & ~faulted, labels_where(now["reference"])
        states = {
            "closed": closed & live & ~tie,
            "dead": closed & ~live,
            "open tie": ~closed & tie & ~faulted & ~unbuilt,
            "tie closed": closed & tie,
        }
        facts, energized = _bus_facts(now), now["energized"].values
        layers = [
            *_island_halos(drawing, labels_where(closed), references, leaders),
            *([drawing.lines("hardened", hardened)] if hardened else []),
            *(drawing.lines(kind, labels_where(chosen)) for kind, chosen in states.items()),
            drawing.lines("switch opened", labels_where(opened), in_legend=False),
            drawing.lines("faulted", labels_where(faulted), in_legend=False),
            drawing.on_lines("switch opened", labels_where(opened), "square", "white", 7),
            drawing.on_lines("fault", labels_where(faulted), "x", style.RED, 11),
            drawing.substations(),
            drawing.buses("live bus", facts[energized], fill_color=style.INK),
            drawing.buses("dark bus", facts[~energized], fill_color="white", line_color=style.GREY),
        ]
        present = sites | {"generator": [b for b in sites["generator"] if b not in references]}
        if sites[mobile]:
            arrived = (now["mobile_sent"] > 0) & (now["mobile_arrival_h"] <= start_h[t] + 1e-9)
            present[mobile] = labels_where(arrived.any("depot"))
        layers += [drawing.symbols(kind, present[kind]) for kind in present if sites[kind]]
        if masters:
            layers.append(
                drawing.symbols("master", [b for b in masters if b in references], "generator")
            )
        hours = style.period_name(cube, t)
        title = f"{style.fault_name(fault)}, {hours}: {served[fault]:.2f} % served"
        return drawing.finish(layers, style.titled(title, cube))

    return style.browse(draw, fault=(fault, list(served)), t=(t, style.periods(cube)))


def _bus_facts(now: xr.Dataset) -> pd.DataFrame:
    def expected(power: xr.DataArray) -> Any:
        return (power * now["probability"]).sum("scenario").to_series().round(1)

    facts = {
        "load_kw": expected(now["p_demand_kw"]),
        "supply_kw": expected(now["p_supply_kw"].sum("source")),
        "served_kw": expected(now["p_served_kw"]),
        "voltage_pu": now["voltage_pu"].to_pandas().min(axis=1).round(4),
    }
    if "depot" in now:
        facts["mobile_units"] = now["mobile_sent"].sum("depot").to_series()
    if "pv_kw" in now:
        facts["pv_installed_kw"] = now["pv_kw"].to_series().round(1)
    return pd.DataFrame(facts)


def _island_halos(
    drawing: Drawing, closed: list[str], references: list[str], masters: list[str]
) -> list[Any]:
    feeder = drawing.feeder
    lines = [feeder.line(name) for name in closed]
    island_of = {bus: each for each in find_islands(feeder._bus, lines) for bus in each.buses}
    groups = [("fed by the grid", feeder.substations, style.SKY)]
    if len(masters) > len(style.ISLANDS):
        groups.append(("islands", tuple(masters), style.ISLANDS[0]))
    else:
        groups += [(f"island of {b}", (b,), style.ISLANDS[k]) for k, b in enumerate(masters)]
    halos = []
    for label, roots, colour in groups:
        buses = {bus for root in roots if root in references for bus in island_of[root].buses}
        paths = [drawing.canvas.line[line.name] for line in lines if line.from_bus in buses]
        paths += [drawing.canvas.bus[root] + [(-1, 0), (1, 0)] for root in roots if root in buses]
        halos.append(
            hv.Curve(joined(paths), "x", "y", label=label).opts(
                color=style.tint(colour),
                line_width=drawing.canvas.halo_px,
                line_cap="round",
            )
        )
    return halos
