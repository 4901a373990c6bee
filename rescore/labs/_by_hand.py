"""A feeder at one moment, switched by hand, and the recovery case that finds the best switching."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

from rescore.labs._by_hand_dispatch import SLACK, Dispatch, Flows, most_kvar
from rescore.model import Case, Fault, labels_where
from rescore.network import Feeder, Line, find_islands, graph_of
from rescore.results import Result
from rescore.studies import Recovery

_KEPT = (
    "feeder",
    "generators",
    "switches",
    "min_voltage_pu",
    "max_voltage_pu",
    "substation_pu",
    "master_pu",
)


@dataclass(frozen=True)
class Situation:
    """`problems` is empty if the switching is a valid plan. `notes` says what else happened."""

    faulted: frozenset[str]
    closed: frozenset[str]
    islands: Mapping[str, frozenset[str]]
    """The live ones, by the bus that holds their voltage."""
    loops: frozenset[str] = frozenset()
    voltage_pu: Mapping[str, float] = field(default_factory=dict)
    beyond_limits: frozenset[str] = frozenset()
    served_kw: float = math.nan
    loss_kw: float = math.nan
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def live(self) -> frozenset[str]:
        return frozenset().union(*self.islands.values())


def untouched(feeder: Feeder, faulted: Iterable[str]) -> Situation:
    """What the substations still reach if nothing is done. No power flow is run."""
    down = frozenset(feeder.line(name).name for name in faulted)
    closed = feeder._closed_lines(down)
    island_of = {bus: each for each in find_islands(feeder._bus, closed) for bus in each.buses}
    islands = {root: frozenset(island_of[root].buses) for root in feeder.substations}
    return Situation(down, frozenset(line.name for line in closed), islands)


def moment_of(case: Case) -> Case:
    """One hour of a case's feeder and generators, after its first fault.

    The load is the case's peak, lowered in steps until the sound feeder keeps its limits.
    """
    first = case._faulted(case._faults[0]) if case._faults else set()
    if not case.generators:  # Or there would be nothing to restore from.
        first -= set(case.feeder._substation_lines())
    moment = Recovery._case_type()._parse(
        {key: getattr(case, key) for key in _KEPT}
        | {
            "name": case.feeder.name,
            "faults": [Fault(name="by hand", lines=())],
            "scenarios": {
                "hours": [1],
                "probability": [[1]],
                "levels": {"load": [[1]], "pv": [[0]]},
            },
            "substation_kva": case._substation_rating_kva,
            "substation_export": True,
            "ratings": "circle",
            "gap": 1e-3,
            "time_limit_s": 60,
        }
    )
    peak = case.load_scale * max(map(max, case.day.levels["load"]))
    for twentieths in range(max(1, int(20 * peak)), 0, -1):
        moment = moment.replace(load_scale=twentieths / 20)
        if not operate(moment, ()).problems:
            break
    return with_faulted(moment, first)


def with_faulted(case: Case, lines: Iterable[str]) -> Case:
    names = sorted({case.feeder.line(name).name for name in lines})
    return case.replace(faults=[Fault(name="by hand", lines=tuple(names))])


def operate(case: Case, operated: Iterable[str]) -> Situation:
    """AC power flow once these switches are moved from their normal state.

    Generators give whatever keeps the limits. An island of theirs that they cannot carry within
    the limits stays dark.
    """
    feeder, faulted = case.feeder, frozenset(case._faulted(case.faults[0]))
    moved = {feeder.line(name).name for name in operated}
    lines = [
        line
        for line in feeder.lines
        if line.name not in faulted and line.normally_open == (line.name in moved)
    ]
    now = Situation(faulted, frozenset(line.name for line in lines), {}, served_kw=0, loss_kw=0)
    largest_first = sorted(case.generators, key=lambda unit: -unit.kva)
    substations = feeder.substations
    for island in find_islands(feeder._bus, lines):
        buses = frozenset(island.buses)
        roots = [bus for bus in substations if bus in buses]
        tries = [roots] if roots else [[unit.bus] for unit in largest_first if unit.bus in buses]
        own = [line for line in lines if line.from_bus in buses] if tries else []
        reason = ""
        for held in tries:
            dispatch = Dispatch(case, buses, own, held)
            if not roots and (needed_kva := abs(dispatch.needed_kva)) > dispatch.rating_kva:
                reason = f"it needs {needed_kva:,.0f} kVA, and has {dispatch.rating_kva:,.0f}"
                break
            flows, kept = dispatch.best()
            if kept or roots:
                now, reason = _with_island(case, now, buses, own, held, flows), ""
                break
            reason = reason or _breaches(case, held, flows)[0]
        if reason:
            now = replace(
                now, notes=(*now.notes, f"the island of {tries[0][0]} stays dark: {reason}")
            )
    return now


def situation_of(result: Result) -> Situation:
    """The switching of a `moment_of` case's plan, judged as one by hand is."""
    closed = set(labels_where(result.cube["closed"].isel(t=0, fault=0)))
    lines = result.case.feeder.lines
    return operate(result.case, [n.name for n in lines if n.normally_open == (n.name in closed)])


def operated_in(feeder: Feeder, now: Situation) -> set[str]:
    sound = (line for line in feeder.lines if line.name not in now.faulted)
    return {line.name for line in sound if line.normally_open == (line.name in now.closed)}


def _with_island(
    case: Case,
    now: Situation,
    buses: frozenset[str],
    lines: Sequence[Line],
    roots: Sequence[str],
    flows: Flows,
) -> Situation:
    problems, loops, voltage = [], [], _voltages_pu(case, flows)
    if len(roots) > 1:
        problems.append(f"substations {roots[0]} and {roots[1]} are joined")
    if len(lines) >= len(buses):
        bridges = {frozenset(ends) for ends in nx.bridges(graph_of(sorted(buses), lines))}
        loops = [line.name for line in lines if frozenset(line.ends) not in bridges]
        problems.append(f"{len(loops)} live lines lie in a loop")
    return replace(
        now,
        islands={**now.islands, **dict.fromkeys(roots, buses)},
        loops=now.loops.union(loops),
        voltage_pu={**now.voltage_pu, **voltage},
        beyond_limits=now.beyond_limits.union(_beyond_pu(case, voltage)),
        served_kw=now.served_kw
        + case.load_scale * sum(case.feeder.bus(b).load_kw for b in voltage),
        loss_kw=now.loss_kw + float(np.nansum(flows.loss_kw)),
        problems=(*now.problems, *problems, *_breaches(case, roots, flows)),
    )


def _voltages_pu(case: Case, flows: Flows) -> dict[str, float]:
    pairs = zip(case.feeder._bus, flows.voltage_pu[0].tolist(), strict=True)
    return {bus: pu for bus, pu in pairs if math.isfinite(pu)}


def _beyond_pu(case: Case, voltage_pu: Mapping[str, float]) -> dict[str, float]:
    low, high = case.min_voltage_pu, case.max_voltage_pu
    return {b: by for b, pu in voltage_pu.items() if (by := max(low - pu, pu - high)) > SLACK}


def _breaches(case: Case, roots: Sequence[str], flows: Flows) -> list[str]:
    if not (voltage := _voltages_pu(case, flows)):
        return [f"the voltage collapses in all that bus {roots[0]} feeds, so none of it is served"]
    found, place = [], list(case.feeder._bus).index
    if beyond := _beyond_pu(case, voltage):
        worst = max(beyond, key=beyond.__getitem__)
        found.append(
            f"the voltage breaks its limits at {len(beyond)} of the buses, most at {worst} "
            f"({voltage[worst]:.4f} pu)"
        )
    for root in roots:
        kw, kvar = flows.reference_kw[0, place(root)], flows.reference_kvar[0, place(root)]
        unit, kva = next((u for u in case.generators if u.bus == root), None), math.hypot(kw, kvar)
        if unit and max(kva - unit.kva, abs(kvar) - most_kvar(unit), -kw) > SLACK * unit.kva:
            found.append(
                f"the master at {root} gives {kw:,.0f} kW and {kvar:,.0f} kvar, beyond its "
                f"{unit.kva:,.0f} kVA or {most_kvar(unit):,.0f} kvar"
            )
        elif not unit and kva > (1 + SLACK) * case._substation_rating_kva:
            found.append(f"substation {root} gives {kva:,.0f} kVA, beyond its rating")
    loaded = [
        (
            amperes / line.ampacity_a,
            f"line {line.name} carries {amperes:,.0f} A of {line.ampacity_a:,.0f}",
        )
        for line, amperes in zip(case.feeder.lines, flows.current_a[0], strict=True)
        if line.ampacity_a and amperes > (1 + SLACK) * line.ampacity_a
    ]
    if loaded:
        found.append(max(loaded)[1] + f", and {len(loaded) - 1} more too much" * (len(loaded) > 1))
    return found
