"""The islanding paper's tables, figures and conclusions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rescore import plots
from rescore.model import NORMAL
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, Range, claim, listed, replays, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._printed import at_printed_sites
from rescore.papers._runs import PaperRun
from rescore.papers._worth import Pair, metric
from rescore.results import Result, published, weightings

CITATION = "Behzadi, Bagheri and Rabiee (2023)"
_NAMES = [f"ieee33-{kind}-{count}" for count in "123" for kind in ("radial", "mesh")]
_MODES = (NORMAL, "1-2")
_TIGHT_GAP = 2e-5
_ROUNDING_MWH = 0.001  # Of two terms, each to three decimals.


def runs() -> list[PaperRun]:
    """The six cases, and each again at the paper's sites. Only with the sites given can the gap be
    brought below the differences between them, which are a few kWh in 29 MWh."""
    given = parts.bundled_runs("islanding", _NAMES)
    sited = (
        at_printed_sites(run.case).replace(name=f"{run.name}-sited", gap=_TIGHT_GAP)
        for run in given
    )
    return [*given, *map(PaperRun, sited)]


def entries(results: Results) -> Iterator[Entry]:
    for name in _NAMES[:2]:
        result, tables = results[name], published(f"islanding/{name}")
        yield from (entry for entry in replays(result.case) if entry.source != "Table 3")
        for w, theirs in enumerate(tables["sum_mwh"]):
            total = tables["loss_mwh"][w] + tables["weighted_shed_mwh"][w]
            ours = Range(*(round(total + way * _ROUNDING_MWH, 3) for way in (-1, 1)))
            yield Entry(
                "replay", result.case.name, "Table 3", f"({w}, {4 - w}): sum_mwh", theirs, ours
            )
        for quantity, theirs in tables["optima"].items():
            yield solved(result, tables["source"], quantity, theirs, result.metrics[quantity])
    for name in _NAMES:
        yield from solves(results[name])
    yield from _effects(results)
    mesh = results["ieee33-mesh-1"]
    text, peak = published(mesh.case.name)["text"], parts.peak_period(mesh)
    lowest = float(mesh.cube["voltage_pu"].sel(fault=NORMAL, t=peak).min())
    yield solved(mesh, "Figures 14-16", "dg_buses", text["dg_buses"], mesh.metrics["dg_buses"])
    yield solved(mesh, "Figure 17", "min_voltage_pu", text["min_voltage_pu"], lowest)
    yield from _claims(results)


def pairs(results: Results) -> Iterator[Pair]:
    printed, ours = results["ieee33-mesh-1-sited"], results["ieee33-mesh-1"]
    measures = metric("loss_mwh", "weighted_shed_mwh")
    yield Pair("Figures 14-16", printed, ours, measures, drawn=_MODES[1:])


def _sum_mwh(result: Result) -> Range:
    """What is proven of the least loss plus shedding. With the sites given, the two are apart."""
    metrics = result.metrics
    least = metrics["loss_bound_mwh"] + metrics["shedding_bound_mwh"]
    return Range(least, metrics["loss_mwh"] + metrics["weighted_shed_mwh"])


def _effects(results: Results) -> Iterator[Entry]:
    """Table 3's differences at the weights (1, 3), and the conclusions that rest on them."""
    meshes = [(f"radial-{count}", f"mesh-{count}") for count in "123"]
    splits = [(f"{kind}-{count}", f"{kind}-1") for count in "23" for kind in ("radial", "mesh")]
    for statement, compared in [
        ("Meshed islands do better than radial ones", meshes),
        ("One island does better than two or three", splits),
    ]:
        proven, costs_kwh, used = [], [], []
        for names in compared:
            worse, better = (results[f"ieee33-{name}-sited"] for name in names)
            theirs = [published(f"islanding/ieee33-{name}")["sum_mwh"][1] for name in names]
            costs_kwh.append(1e3 * (_sum_mwh(worse).most - _sum_mwh(better).most))
            proven.append(_sum_mwh(worse).least > _sum_mwh(better).most)
            used += [worse, better]
            quantity, stated = f"cost_kwh over {names[1]}", round(1e3 * (theirs[0] - theirs[1]))
            entry = solved(worse, "Table 3", quantity, stated, round(costs_kwh[-1]), better)
            yield replace(entry, case=f"islanding/ieee33-{names[0]}")
        evidence = f"by {listed(costs_kwh, 1)} kWh, of which the bounds prove {sum(proven)} above 0"
        entry = claim("Table 3", statement, used, (kwh >= 1 for kwh in costs_kwh), evidence)
        yield replace(entry, case=entry.case.removesuffix("-sited"))


def _claims(results: Results) -> Iterator[Entry]:
    ordered = [results[name] for name in _NAMES]
    sums = np.array([weightings(each)["sum_mwh"].values[1:4] for each in ordered])
    yield claim(
        "Table 3",
        "The sum worsens as the loss gains weight, from (1, 3) to (3, 1)",
        ordered,
        sums[:, -1] > sums[:, 0],
        f"by {listed(1e3 * (sums[:, -1] - sums[:, 0]), 1)} kWh",
    )
    mesh = ordered[1]
    hour = parts.peak_period(mesh) + 1
    yield claim("Figure 17", "The load peaks at hour 18", [mesh], [hour == 18], f"at hour {hour}")
    settings, stored_kwh = dict(mesh.case), mesh.cube["stored_kwh"].sel(fault=NORMAL, scenario=0)
    start_kwh = settings["start_charge"] * settings["storage_kwh"]
    given_kwh = start_kwh - stored_kwh.sel(bus=["3", "30"], t=0).values
    yield claim(
        "Figure 12",
        "Storage discharges first at buses 3 and 30",
        [mesh],
        given_kwh > 1,
        f"{listed(given_kwh, 0)} kWh in the first hour",
    )
    report, breaches = ordered[1].check(), ("undervoltage", "overvoltage")
    voltages = report.ac["voltage_pu"]
    yield claim(
        "Figure 17",
        "Voltages keep their limits in both modes, to 0.001 pu",
        ordered[1:2],
        [not any(each.kind in breaches and each.size > 1e-3 for each in report.deviations)],
        f"{float(voltages.min()):.3f} to {float(voltages.max()):.3f} pu under AC power flow",
    )


def tables(results: Results) -> Iterator[Table]:
    def sums(result: Result) -> pd.DataFrame:
        return weightings(result)[["sum_mwh"]].round(3)

    def objectives(result: Result) -> pd.DataFrame:
        optima = {key: result.metrics[key] for key in ("loss_optimum_mwh", "shedding_optimum_mwh")}
        return weightings(result).drop(columns="sum_mwh").assign(**optima).round(3)

    yield Table(3, "Loss plus shedding, by islands and weights", parts.by_case(results, sums))
    for number, name, kind in [(4, _NAMES[0], "radial"), (5, _NAMES[1], "meshed")]:
        table = parts.by_case(parts.only(results, name), objectives)
        yield Table(number, f"One {kind} island", table)


def figures(results: Results) -> Iterator[Figure]:
    mesh, fault = results["ieee33-mesh-1"], _MODES[1]
    case, peak = mesh.case, parts.peak_period(mesh)

    def network(name: str, mode: str) -> list[Any]:
        return [plots.network(results[f"ieee33-{name}"], mode, peak)]

    def in_both_modes(*quantities: str, plan: Any = mesh) -> list[Any]:
        return [plots.schedule(plan, quantity, mode) for quantity in quantities for mode in _MODES]

    wind, sun, temperature = plots.weather_day(case)
    drawn = [
        ("The 33-bus feeder", [plots.feeder_map(case)]),
        ("The day's load", [plots.scenario_day(case.day, "load")]),
        ("Load priorities", [plots.priorities(case)]),
        ("Wind speed", [wind]),
        ("Sun", [sun]),
        ("Temperature", [temperature]),
        ("Normal operation, planned for one island", network("mesh-1", NORMAL)),
        ("One radial island", network("radial-1", fault)),
        ("One meshed island", network("mesh-1", fault)),
        ("Wind power", in_both_modes("wind_kw")),
        ("PV power", in_both_modes("pv_kw")),
        ("Stored energy", in_both_modes("stored_kwh")),
        ("The grid's supply", [plots.schedule(mesh, f"grid_{u}", NORMAL) for u in ("kw", "kvar")]),
        *(
            (
                f"The generator at bus {bus}",
                in_both_modes("dg_kw", "dg_kvar", plan=mesh.cube.sel(bus=[bus])),
            )
            for bus in mesh.metrics["dg_buses"]
        ),
        ("Voltages at the peak", [plots.voltage_profile(mesh, mode, peak) for mode in _MODES]),
        ("Load shed", [plots.schedule(mesh, f"shed_{unit}", fault) for unit in ("kw", "kvar")]),
        ("Normal operation, planned for three radial islands", network("radial-3", NORMAL)),
        ("Three radial islands", network("radial-3", fault)),
        ("Normal operation, planned for three meshed islands", network("mesh-3", NORMAL)),
        ("Three meshed islands", network("mesh-3", fault)),
    ]
    return (Figure(number, *each) for number, each in enumerate(drawn, start=1))
