"""Unbalanced power flow, by OpenDSS."""

import math
import statistics
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from rescore.common import InputError
from rescore.network._commands import SOLVING, Operation, Wiring, built_name, changes, definition
from rescore.network._feeder import Feeder
from rescore.records import Complexes, Flags, Floats

LIVE_PU = 0.3
"""A node below this is a neutral, or dead."""
_TURN = np.exp(2j * np.pi / 3)
_LOCK = threading.RLock()
_LATEST: list["Engine"] = []


def new_context(needed_for: str) -> Any:
    try:
        import opendssdirect
    except ImportError:
        raise InputError(
            f"{needed_for} needs OpenDSSDirect.py; install rescore's `opendss` extra, "
            "or `pip install opendssdirect.py`"
        ) from None
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Basic.AllowForms(False)
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowDOScmd(False)
    return dss


def complexes(pairs: Any) -> Complexes:
    return np.array(pairs, float).view(complex)


def bases_kv(dss: Any, lines: Iterable[Sequence[str]]) -> dict[str, float]:
    """By bus of a solved circuit, from phase to neutral.

    OpenDSS goes by a bus's first node, which may be a dead one. So the buses that lines join all
    get that one of their bases which fits their voltages best.
    """
    bases, sizes_kv = {}, {}
    for name in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(name)
        bases[name] = dss.Bus.kVBase()
        sizes_kv[name] = max(dss.Bus.VMagAngle()[::2], default=0) / 1e3
    for zone in nx.connected_components(
        nx.Graph([ends for ends in lines if bases.keys() >= set(ends)])
    ):
        if len(choices := {bases[bus] for bus in zone}) > 1 and min(choices):
            size_kv = statistics.median(sizes_kv[bus] for bus in zone) or min(choices)
            bases |= dict.fromkeys(zone, min(choices, key=lambda kv: abs(math.log(kv / size_kv))))
    return bases


@dataclass(frozen=True)
class PhaseFlows:
    """Arrays are (bus, phase) or (line, phase), and NaN on a phase that is not there."""

    voltage_pu: Complexes
    current_a: Floats
    """At each line's `to_bus`, referred to the feeder's voltage."""
    reference_kva: Complexes
    loss_kw: float
    lowest: tuple[float, str]
    """Of all live phases, those of secondaries too: its voltage, and its node."""

    @property
    def unbalance_pct(self) -> Floats:
        """By three-phase bus: the voltage's negative sequence over its positive one."""
        both = abs(self.voltage_pu @ np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN]]).T)
        most = both.max(axis=1)
        return np.asarray(100 * both.min(axis=1) / np.where(most > LIVE_PU, most, np.nan))


@contextmanager
def engine_of(feeder: Feeder) -> Iterator["Engine"]:
    """The last one is kept, since a large circuit takes longer to build than to solve."""
    with _LOCK:
        same = (e for e in _LATEST if e.feeder.circuit is feeder.circuit)
        known = next((e for e in same if e.feeder.lines is feeder.lines), None)
        _LATEST[:] = [known if known and known.feeder.buses is feeder.buses else Engine(feeder)]
        yield _LATEST[0]


class Engine:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.wiring = feeder, Wiring(feeder)
        self.dss = new_context(f"Three-phase power flow of {feeder.name}")
        self._build()
        dss, row = self.dss, {name: k for k, name in enumerate(self.wiring.bus_names.values())}
        self._nodes: list[str] = dss.Circuit.AllNodeNames()
        if not self._solved(changes(self.wiring, Operation())):
            raise InputError(
                f"OpenDSS's power flow of {feeder.name} does not converge at its nominal load"
            )
        base_kv = bases_kv(
            dss, (each.buses for each in self.wiring.elements if each.kind == "line")
        )
        self.base_kv: Floats = np.array([base_kv.get(name, np.nan) for name in row])
        """By bus, from phase to neutral."""
        places = [node.rpartition(".")[::2] for node in self._nodes]
        self._base_v = 1e3 * np.array([base_kv[bus] for bus, _ in places])
        self._node = np.full((len(row), 3), -1)
        for k, (bus, number) in enumerate(places):
            if bus in row and number in ("1", "2", "3"):
                self._node[row[bus], int(number) - 1] = k
        self._live: Flags = abs(self._volts_pu()) > LIVE_PU
        self._node[~self._live[self._node]] = -1
        self.present: Flags = self._node >= 0

    def _build(self) -> None:
        self._applied: dict[str, str] = {}
        self._run([*definition(self.wiring), *SOLVING])

    def _run(self, commands: list[str]) -> None:
        try:
            self.dss.Text.Commands("\n".join(commands))
        except self.dss.DSSException as error:
            said = " ".join(str(error).split())
            raise InputError(f"the circuit of {self.feeder.name}: OpenDSS says: {said}") from None

    def _solved(self, wanted: dict[str, str]) -> bool:
        """Only what differs from the last state is sent."""
        gone = {key: f'Edit "{key}" enabled=no' for key in self._applied.keys() - wanted.keys()}
        due = [
            text.replace("New", "Edit", 1) if key in self._applied and text[:3] == "New" else text
            for key, text in (wanted | gone).items()
            if self._applied.get(key) != text
        ]
        self._applied |= wanted | gone
        self._run(due)
        try:
            converged = self._iterate(1e-4, 300)
            self._iterate(1e-7, 8 * converged)  # A delta's floating neutral never comes as close.
        except self.dss.DSSException:  # A singular network.
            return False
        return bool(converged and np.isfinite(self.dss.Circuit.AllBusVolts()).all())

    def _iterate(self, tolerance: float, most: int) -> bool:
        solution = self.dss.Solution
        solution.Convergence(tolerance)
        solution.MaxIterations(most or 1)
        solution.Solve()
        return bool(solution.Converged())

    def _volts_pu(self) -> Complexes:
        return np.asarray(complexes(self.dss.Circuit.AllBusVolts()) / self._base_v)

    def solve(self, operation: Operation) -> PhaseFlows | None:
        """None if there is no solution, also from a fresh start."""
        wanted = changes(self.wiring, operation)
        for _ in range(2):
            if self._solved(wanted):
                break
            self._build()
        else:
            return None
        volts, circuit = self._volts_pu(), self.dss.Circuit
        sizes = np.where(self._live & (abs(volts) > LIVE_PU), abs(volts), np.inf)
        reference = np.zeros(self.present.shape, complex)
        for name, bus in self.wiring.sources(operation):
            reference[self.wiring.row[bus]] -= self.drawn_kva(name, bus)
        currents = abs(self._at_far_ends @ complexes(self.dss.PDElements.AllCurrents()))
        return PhaseFlows(
            np.where(self.present, volts[self._node], np.nan),
            np.where(np.diff(self._at_far_ends.indptr), currents, np.nan).reshape(-1, 3),
            np.where(self.present, reference, np.nan),
            circuit.Losses()[0] / 1e3,
            (float(sizes.min()), self._nodes[sizes.argmin()]),
        )

    def conductors(self, name: str, *buses: str) -> list[int]:
        """Makes an element active. For each of its conductors: 3 k and its phase, if it is on a
        phase of the k-th of these buses, and else -1."""
        self.dss.Circuit.SetActiveElement(built_name(name))
        element, names = self.dss.CktElement, [self.wiring.bus_names[bus] for bus in buses]
        count, ends = element.NumConductors(), [b.partition(".")[0] for b in element.BusNames()]
        return [
            3 * names.index(ends[k // count]) + node - 1
            if 1 <= node <= 3 and ends[k // count] in names
            else -1
            for k, node in enumerate(element.NodeOrder())
        ]

    def drawn_kva(self, name: str, bus: str) -> Complexes:
        """By phase of that bus, in the last solution."""
        drawn = np.zeros(4, complex)
        np.add.at(drawn, self.conductors(name, bus), complexes(self.dss.CktElement.Powers()))
        return drawn[:3]

    @cached_property
    def _at_far_ends(self) -> sparse.csr_array:
        """From all the currents that OpenDSS lists, to those by line and phase."""
        every, feeder = self.dss.PDElements, self.feeder
        sizes = np.multiply(every.AllNumConductors(), every.AllNumTerminals())
        first = dict(zip(map(str.lower, every.AllNames()), sizes.cumsum() - sizes, strict=True))
        entries = []
        for k, line in enumerate(feeder.lines):
            far = self.wiring.row[line.to_bus]
            referred = self.base_kv[far] * 3**0.5 / feeder.base_kv
            for element in self.wiring.on_line[line.name]:
                for place, phase in enumerate(self.conductors(element.name, line.to_bus)):
                    if phase >= 0 and self.present[far, phase]:
                        entries.append((3 * k + phase, first[element.name] + place, referred))
        rows, columns, factors = zip(*entries, strict=True)
        return sparse.csr_array((factors, (rows, columns)), (3 * len(feeder.lines), sizes.sum()))
