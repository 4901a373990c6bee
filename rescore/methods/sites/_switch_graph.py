"""One fault's switches as a small graph, and AC power flow for any state of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np

from rescore.methods.sites._plan import Sites
from rescore.model import BASE_KVA, Case, Fault, Move, Regulated, Steps, TimedSwitching, Values
from rescore.network import Line, regulated_flows
from rescore.records import Flags, Floats
from rescore.resources import CriticalLoads

Done = frozenset[Move]
SOURCE = ""
"""Every link starts here, so two microgrids in one island are a loop."""


@dataclass(frozen=True)
class Trial:
    """One arrangement under the load of every period."""

    holds: Flags
    values: Mapping[str, Floats]
    regulated: bool


class SwitchGraph:
    def __init__(self, case: Case, fault: Fault, sites: Sites) -> None:
        self.case, self.sites, self._outage = case, sites, case._one(TimedSwitching)._outage(fault)
        block, lines = self._outage.block, self._outage.lines
        self.ends: dict[Move, tuple[str, str]] = {("link", b): (SOURCE, block[b]) for b in sites}
        for name in self._outage.switches:
            self.ends["switch", name] = block[lines[name].from_bus], block[lines[name].to_bus]
        self.shut = frozenset(
            move for move in self.ends if move[0] == "switch" and not lines[move[1]].normally_open
        )
        """Those that are closed at first."""
        self.worth_kw: dict[str, float] = {}
        self._load_kw: dict[str, float] = {}
        for bus in case._one(CriticalLoads).critical_loads:
            name, size_kw = block[bus], case.load_scale * case.feeder.bus(bus).load_kw
            self.worth_kw[name] = self.worth_kw.get(name, 0) + case._one(CriticalLoads)._worth_kw(
                bus
            )
            self._load_kw[name] = self._load_kw.get(name, 0) + size_kw
        self._leaders: dict[Done, dict[str, str] | None] = {}
        self._trials: dict[Done, Trial] = {}

    def leaders(self, done: Done) -> dict[str, str] | None:
        """By live block, the site that feeds it. None if a loop is live."""
        if done not in self._leaders:
            closed, leader = set(self.shut ^ done), {SOURCE: SOURCE}
            while move := next((m for m in closed if leader.keys() & self.ends[m]), None):
                closed.remove(move)
                near, far = sorted(self.ends[move], key=leader.__contains__, reverse=True)
                if far in leader:
                    self._leaders[done] = None
                    return None
                leader[far] = move[1] if move[0] == "link" else leader[near]
            del leader[SOURCE]
            self._leaders[done] = leader
        return self._leaders[done]

    def restored_kw(self, done: Done) -> float:
        """The weighted load that is live."""
        return sum(self.worth_kw.get(block, 0) for block in self.leaders(done) or ())

    def carried_kw(self, done: Done) -> tuple[float, ...]:
        """By site, the load that it carries, at a level of 1 and without losses."""
        leaders = self.leaders(done) or {}
        return tuple(
            sum(kw for block, kw in self._load_kw.items() if leaders.get(block) == site)
            for site in self.sites
        )

    def graph(self) -> nx.Graph:
        """Blocks, and between them a node for each move."""
        graph = nx.Graph()
        for move, ends in self.ends.items():
            seconds = 1e-3 if move in self.shut else self.case._one(TimedSwitching)._seconds(move)
            graph.add_edges_from(((move, end) for end in ends), seconds=seconds / 2)
        return graph

    def spans(self, steps: Steps) -> Iterator[tuple[Done, slice]]:
        """Each arrangement, and the periods in which it stands."""
        for start, end in pairwise(sorted({0, *steps.values(), len(self.case.day.hours)})):
            yield frozenset(move for move, t in steps.items() if t <= start), slice(start, end)

    def day(self, steps: Steps) -> Values | None:
        """The AC power flow of each period. None if one breaks a limit."""
        parts = []
        for done, periods in self.spans(steps):
            if self.leaders(done) is None or not (trial := self.trial(done)).holds[periods].all():
                return None
            parts.append({name: table[:, periods] for name, table in trial.values.items()})
        return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}

    def trial(self, done: Done) -> Trial:
        """`done` must close no live loop."""
        live = self.leaders(done) or {}
        closed = frozenset(move for move in self.shut ^ done if self.ends[move][1] in live)
        if closed not in self._trials:
            outage = self._outage
            lines = [
                line
                for name, line in outage.lines.items()
                if outage.block[line.to_bus] in live
                and (name not in outage.switches or ("switch", name) in closed)
            ]
            linked = [bus for kind, bus in closed if kind == "link"]
            self._trials[closed] = _trial(self.case, lines, linked)
        return self._trials[closed]


def _trial(case: Case, closed: list[Line], linked: list[str]) -> Trial:
    feeder, level = case.feeder, case.load_scale * np.array(case.day.levels["load"])
    held_pu = dict.fromkeys(feeder.substations, case.substation_pu)
    held_pu |= dict.fromkeys(linked, case.master_pu)
    load_kw, load_kvar = (
        level * [getattr(b, key) for b in feeder.buses] for key in ("load_kw", "load_kvar")
    )
    limits = case.min_voltage_pu, case.max_voltage_pu
    flows, tapped = regulated_flows(
        feeder, closed, held_pu, load_kw, load_kvar, case._one(Regulated)._tap_ratios, limits
    )

    voltage, ratios = flows.voltage_pu, {line.name: line.tap_ratio for line in tapped}
    ampacity_a = [line.ampacity_a or np.inf for line in feeder.lines]
    kva = np.sqrt(3) * feeder.base_kv * flows.current_a
    beyond = (voltage < limits[0] - 1e-9) | (voltage > limits[1] + 1e-9)
    holds = ~beyond.any(axis=1) & (flows.current_a <= ampacity_a).all(axis=1)
    per_ohm = kva**2 / (1e3 * feeder.base_kv**2)
    at_points = {
        "p": (flows.p_flow_kw - flows.loss_kw) / BASE_KVA,
        "q": (flows.q_flow_kvar - per_ohm * [line.x_ohm for line in feeder.lines]) / BASE_KVA,
        "current": (kva / BASE_KVA) ** 2,
        "v": np.nan_to_num(voltage) ** 2,
        "microgrid.p": flows.reference_kw / BASE_KVA,
        "microgrid.q": flows.reference_kvar / BASE_KVA,
        "ratio": np.ones_like(kva) * [ratios.get(line.name, 0) for line in feeder.lines],
    }
    live = {*held_pu, *(bus for line in closed for bus in line.ends)}
    states = {
        "live": [bus in live for bus in feeder._bus],
        "master": [bus in linked for bus in feeder._bus],
        "carries": [line.name in ratios for line in feeder.lines],
    }
    values = {name: table.T[:, :, None] for name, table in at_points.items()}
    values |= {name: np.outer(each, np.ones(len(level))) for name, each in states.items()}
    regulated = bool(case._one(Regulated).tap_steps) and any(
        line.kind == "regulator" for line in closed
    )
    return Trial(np.asarray(holds), values, regulated)
