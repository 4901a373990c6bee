"""The few buses of a feeder that need variables in three phases. Nothing is approximated.

Within a load block every load follows one level and one binary. So a lateral with no source is a
load with a known drop, and a run of line with no switch has one unknown flow. An amount of load is
(2, phase): what goes with the load level, and the capacitors' part.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rescore.model._outage import Outage
from rescore.model._supply import BASE_KVA
from rescore.network import Line, PhaseNetwork
from rescore.records import Complexes, Floats, Indices


@dataclass(frozen=True)
class Link:
    """A line, or a run of them from `start` to `end`. Its flow is what arrives at `end`."""

    start: str
    end: str
    lines: list[str]
    inner: list[str]
    """The bus after each line but the last."""
    beyond: Complexes
    """By line: the load within the run that it carries too."""
    impedance: Complexes
    """By line, added up from `start`, as is `drop`, which that load causes."""
    drop: Floats

    @cached_property
    def inside(self) -> Floats:
        """The most that any of its lines carries beside its flow, by size."""
        return np.asarray(abs(self.beyond).max(axis=0))

    @property
    def name(self) -> str:
        return self.lines[-1]


class Skeleton:
    def __init__(self, network: PhaseNetwork, outage: Outage, wanted: Collection[str]) -> None:
        self._network, row = network, network.row
        self._at: dict[str, dict[str, Line]] = {bus: {} for bus in row}
        kept = {*wanted, *outage.feeder.substations, *outage.masters}
        switches = set(outage.switches)
        for name, line in outage.lines.items():
            self._at[line.from_bus][name] = self._at[line.to_bus][name] = line
            if name in switches or not network.plain[network.line_row[name]]:
                kept.update(line.ends)
        self.load: Any = (
            np.stack([network.load_kva, -1j * network.capacitor_kvar], axis=1) / BASE_KVA
        )
        """By bus, with that of its laterals."""
        self.anchor: Indices = np.arange(len(row))
        """By bus: the one from which its lateral hangs, or itself."""
        self.sag: Floats = np.zeros(self.load.shape)
        """By bus: its squared voltage below its anchor's."""
        self.laterals = self._peel(kept)
        """By line of a lateral: the bus beyond it."""
        for bus, lines in self._at.items():
            carried = (network.carried[network.line_row[name]] for name in lines)
            if len(lines) != 2 or any(
                (each != network.present[row[bus]]).any() for each in carried
            ):
                kept.add(bus)
        self.buses = [bus for bus in self._at if bus in kept]
        self.links = list(self._runs(kept))

    @cached_property
    def branches(self) -> list[tuple[Link, str, str]]:
        """The links that lie on no loop and between no substations, from the far ends inward. Each
        has its farther bus and its nearer one."""
        at: dict[str, dict[str, Link]] = {bus: {} for bus in self.buses}
        for link in self.links:
            at[link.start][link.name] = at[link.end][link.name] = link
        found, leaves = [], [bus for bus in at if len(at[bus]) == 1]
        while leaves:
            if (
                len(at[bus := leaves.pop()]) == 1
                and not self._network.feeder.bus(bus).is_substation
            ):
                _, link = at[bus].popitem()
                del at[near := link.end if bus == link.start else link.start][link.name]
                found.append((link, bus, near))
                leaves.append(near)
        return found

    def _peel(self, kept: set[str]) -> dict[str, str]:
        network, at, order = self._network, self._at, []
        leaves = [bus for bus, lines in at.items() if len(lines) == 1]
        while leaves:
            if (bus := leaves.pop()) not in kept and len(at[bus]) == 1:
                ((name, line),) = at.pop(bus).items()
                del at[parent := _other_end(line, bus)][name]
                self.load[network.row[parent]] += self.load[network.row[bus]]
                order.append((name, bus, parent))
                leaves.append(parent)
        for name, bus, parent in reversed(order):
            own, above = network.row[bus], network.row[parent]
            drop = self.load[own].conj() @ network.impedance[network.line_row[name]].T
            self.anchor[own], self.sag[own] = self.anchor[above], self.sag[above] + drop.real
        return {name: bus for name, bus, _ in order}

    def _runs(self, kept: set[str]) -> Iterator[Link]:
        network, done = self._network, set[str]()
        for start in self.buses:
            for name, line in self._at[start].items():
                end, lines, inner = _other_end(line, start), [name], list[str]()
                if name in done or (end in kept and start != line.from_bus):
                    continue
                while end not in kept:
                    inner.append(end)
                    lines.append(next(each for each in self._at[end] if each != lines[-1]))
                    end = _other_end(self._at[end][lines[-1]], end)
                done.update(lines)
                beyond = np.zeros((len(lines), 2, 3), complex)
                beyond[:-1] = self.load[[network.row[bus] for bus in inner]][::-1].cumsum(0)[::-1]
                own = network.impedance[[network.line_row[each] for each in lines]]
                drop = np.einsum("lij,lkj->lki", own, beyond.conj()).real.cumsum(axis=0)
                yield Link(start, end, lines, inner, beyond, own.cumsum(axis=0), drop)


def _other_end(line: Line, bus: str) -> str:
    return line.to_bus if bus == line.from_bus else line.from_bus
