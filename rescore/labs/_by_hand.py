"""A feeder at one moment, switched by hand, and the recovery case that finds the best switching."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

from rescore.model import Case, Fault, Generator, labels_where
from rescore.network import Feeder, find_islands, graph_of, solve_flows
from rescore.records import Floats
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

    The generators of an island share its load by rating, and the largest holds its voltage. If
    they are too small for it, it stays dark. Beside a substation they give what they can.
    """
    feeder, faulted = case.feeder, frozenset(case._faulted(case.faults[0]))
    moved = {feeder.line(name).name for name in operated}
    lines = [
        line
        for line in feeder.lines
        if line.name not in faulted and line.normally_open == (line.name in moved)
    ]
    load = {b.name: case.load_scale * complex(b.load_kw, b.load_kvar) for b in feeder.buses}
    supply, islands = dict.fromkeys(load, 0j), dict[str, frozenset[str]]()
    problems, notes = [], []
    for island in find_islands(feeder._bus, lines):
        units = [unit for unit in case.generators if unit.bus in island.buses]
        roots = [bus for bus in feeder.substations if bus in island.buses]
        needed = sum(load[bus] - 1j * feeder.bus(bus).capacitor_kvar for bus in island.buses)
        rating_kva = sum(unit.kva for unit in units)
        if len(roots) > 1:
            problems.append(f"substations {roots[0]} and {roots[1]} are joined")
        if units and not roots:
            master = max(units, key=lambda unit: unit.kva).bus
            if abs(needed) > rating_kva:
                notes.append(
                    f"the island of {master} stays dark: it needs {abs(needed):,.0f} kVA, and has "
                    f"{rating_kva:,.0f}"
                )
                continue
            roots = [master]
        for unit in units:
            share, most_kvar = needed * unit.kva / max(rating_kva, abs(needed)), _kvar(unit)
            supply[unit.bus] = complex(share.real, np.clip(share.imag, -most_kvar, most_kvar))
        islands |= dict.fromkeys(roots, frozenset(island.buses))

    net = np.array([[load[bus] - supply[bus] * (bus not in islands) for bus in load]])
    held_pu = {
        bus: case.substation_pu if bus in feeder.substations else case.master_pu for bus in islands
    }
    flows = solve_flows(feeder, lines, held_pu, net.real, net.imag)
    graph = graph_of(feeder._bus, lines)
    now = Situation(faulted, frozenset(line.name for line in lines), islands)
    bridges, live = {frozenset(ends) for ends in nx.bridges(graph)}, now.live
    loops = [n.name for n in lines if n.from_bus in live and frozenset(n.ends) not in bridges]
    if loops:
        problems.append(f"{len(loops)} live lines lie in a loop")
    if np.isnan(flows.voltage_pu).all():
        problems.append("the AC power flow has no solution: the voltage collapses")
    given = dict(zip(load, (flows.reference_kw + 1j * flows.reference_kvar)[0], strict=True))
    for unit in case.generators:
        if abs(given[unit.bus]) > unit.kva or abs(given[unit.bus].imag) > _kvar(unit):
            problems.append(
                f"the master at {unit.bus} gives {given[unit.bus].real:,.0f} kW and "
                f"{given[unit.bus].imag:,.0f} kvar, beyond its {unit.kva:,.0f} kVA or "
                f"{_kvar(unit):,.0f} kvar"
            )
    for bus in feeder.substations:
        if abs(given[bus]) > case._substation_rating_kva:
            problems.append(f"substation {bus} gives {abs(given[bus]):,.0f} kVA, beyond its rating")
    now = replace(now, loops=frozenset(loops), problems=tuple(problems), notes=tuple(notes))
    return _measured(case, now, flows.voltage_pu[0], flows.current_a[0], flows.loss_kw.sum())


def situation_of(result: Result) -> Situation:
    """The plan of a `moment_of` case, under AC power flow with its own dispatch."""
    case, first = result.case, {"t": 0, "scenario": 0, "fault": 0}
    plan, ac, feeder = result.cube.isel(first), result.check().ac.isel(first), result.case.feeder
    closed = labels_where(plan["closed"])
    found = find_islands(feeder._bus, map(feeder.line, closed))
    island_of = {bus: frozenset(each.buses) for each in found for bus in each.buses}
    islands = {bus: island_of[bus] for bus in labels_where(plan["reference"])}
    now = Situation(frozenset(labels_where(plan["faulted"])), frozenset(closed), islands)
    return _measured(
        case, now, ac["voltage_pu"].values, ac["current_a"].values, ac["loss_kw"].item()
    )


def operated_in(feeder: Feeder, now: Situation) -> set[str]:
    sound = (line for line in feeder.lines if line.name not in now.faulted)
    return {line.name for line in sound if line.normally_open == (line.name in now.closed)}


def _measured(
    case: Case, now: Situation, voltage_pu: Floats, current_a: Floats, loss_kw: float
) -> Situation:
    feeder, problems = case.feeder, list(now.problems)
    voltage = {b: float(v) for b, v in zip(feeder._bus, voltage_pu, strict=True) if np.isfinite(v)}
    excess = {b: max(case.min_voltage_pu - v, v - case.max_voltage_pu) for b, v in voltage.items()}
    if beyond := frozenset(bus for bus, pu in excess.items() if pu > 1e-6):
        worst = max(excess, key=excess.__getitem__)
        problems.append(
            f"the voltage breaks its limits at {len(beyond)} of the buses, most at {worst} "
            f"({voltage[worst]:.4f} pu)"
        )
    for line, amperes in zip(feeder.lines, current_a, strict=True):
        if amperes > (line.ampacity_a or math.inf):
            problems.append(f"line {line.name} carries {amperes:,.0f} A of {line.ampacity_a:,.0f}")
    return replace(
        now,
        voltage_pu=voltage,
        beyond_limits=beyond,
        served_kw=case.load_scale * sum(feeder.bus(bus).load_kw for bus in now.live),
        loss_kw=float(loss_kw),
        problems=tuple(problems),
    )


def _kvar(unit: Generator) -> float:
    return unit.kva * math.sqrt(1 - unit.power_factor**2)
