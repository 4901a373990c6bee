"""Islands that any generator may lead, fixed or mobile, at any voltage within the limits."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError
from rescore.model._case import NORMAL, Case
from rescore.model._outage import Outage, Topology
from rescore.model._plan import Reading
from rescore.model._records import Fault
from rescore.model._resource import Resource
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.model.switching._check import leading_kva
from rescore.model.switching._switching import Switching, closed_lines
from rescore.model.switching._topology import add_reconfiguration
from rescore.network import Feeder, find_islands
from rescore.records import setting


class LedByAnySource(Switching):
    """An island is live only with a source that can lead it. The largest holds its voltage."""

    _FLOATING: ClassVar[bool] = True

    def verify(self) -> None:
        super().verify()
        if any(fault.masters is not None for fault in self.case.faults):
            raise InputError("faults: any generator may hold an island here; leave out masters")

    def _outage(self, fault: Fault) -> Outage:
        outage = super()._outage(fault)
        sites = (bus for each in self.case._all(Resource) for bus in each._leading_sites())
        rooted = {outage.block[bus] for bus in outage.roots}
        leaders = {_leader(outage, bus) for bus in sites if outage.block[bus] not in rooted}
        return replace(outage, masters=tuple(bus for bus in outage.feeder._bus if bus in leaders))

    def _complete(self, state: State) -> None:
        if state.fault is None:
            return
        units = self._units(state)
        for period, topology in zip(state._periods(), state._topologies, strict=True):
            _add_island_sources(period, topology, units)
        # Until its leader has arrived an island is dark, though another source could feed it.
        if any(each.name and each._SUPPLIES for each in self.case._all(Resource)):
            state.block.reach = pyo.Block(pyo.Any)
            for t in range(len(state.day.hours)):
                if len(there := self._units(state, state.day._start_h(t))) < len(units):
                    state._reach[t] = _add_reach(state.block.reach[t], state._topology(t), there)

    def _units(self, state: State, by_h: float = math.inf) -> list[tuple[str, Any]]:
        resources = self.case._all(Resource)
        return [
            pair for each in resources for pair in each._leading_units(each._state(state), by_h)
        ]

    def _write(self, read: Reading) -> dict[str, Any]:
        cube, feeder = read.cube, self.case.feeder
        live, carries = self._arrangements(read)
        like = xr.DataArray(np.zeros(live.shape), dims=("bus", "t", "fault"))
        kva = (like + leading_kva(Rules(cube), self.case)).values
        if self.case._plans_phases:  # Only the model's own leader takes the imbalance.
            kva = np.where(read("master", "bus", "t") > 0.5, 1e9 * kva, kva)
        energized, reference = np.zeros((2, *live.shape), bool)
        for f, t in np.ndindex(*live.shape[:0:-1]):
            now = [each[:, t, f] for each in (live, carries, kva)]
            if not t or any(
                (each[:, t - 1, f] != each[:, t, f]).any() for each in (live, carries, kva)
            ):
                lit, leaders = (np.isin(cube["bus"].values, each) for each in led(feeder, *now))
            energized[:, t, f], reference[:, t, f] = lit, leaders
        # Lines are set for the day, also in an island that is dark until its mobile unit is there.
        closed = closed_lines(cube, live, carries)
        return {"closed": closed, "energized": energized, "reference": reference}


def _leader(outage: Outage, site: str) -> str:
    """With balanced phases it does not matter which source leads, so a load block's first bus
    stands for all."""
    return site if outage.phases else outage.block[site]


def led(feeder: Feeder, live: Any, carries: Any, kva: Any) -> tuple[list[str], list[str]]:
    """The buses that have a voltage, and each island's substation or largest source."""
    size = dict(zip(feeder._bus, kva, strict=True)) | dict.fromkeys(feeder.substations, math.inf)
    allowed, lit, leaders = dict(zip(feeder._bus, live, strict=True)), list[str](), []
    for island in find_islands(feeder._bus, itertools.compress(feeder.lines, carries)):
        if size[leader := max(island.buses, key=size.__getitem__)] and allowed[leader]:
            lit += island.buses
            leaders.append(leader)
    return lit, leaders


class StormSwitching(LedByAnySource):
    """After a storm, ties close and islands form round whichever sources are there."""

    switches: tuple[str, ...] | None = setting(
        (),
        "The normally closed lines that can be opened. The paper has none.",
        label="Lines with a switch",
    )
    hourly_switching: bool = setting(
        False,
        "Let switches move in every period, as the paper does, instead of once in a storm.",
        label="Switch in every period",
    )
    normal_min_voltage_pu: float | None = setting(
        None,
        "Lowest voltage that a bus may have without a storm. Left out: the same as in a storm.",
        "pu",
        label="Lowest voltage on normal days",
        ge=0.5,
        le=1.5,
    )

    def verify(self) -> None:
        super().verify()
        if (low := self.normal_min_voltage_pu or 0) > (held := self.case.substation_pu):
            raise InputError(f"normal_min_voltage_pu = {low} is above substation_pu = {held}")

    def _in_state(self, name: str) -> Case:
        return self._normal_mode if name == NORMAL and self.normal_min_voltage_pu else self.case

    @cached_property
    def _normal_mode(self) -> Case:
        case, low = self.case, self.normal_min_voltage_pu
        limits = {"min_voltage_pu": low, "master_pu": case.substation_pu}
        return case._with_year(case.replace(**limits, normal_min_voltage_pu=None))

    def _softenable(self) -> dict[str, Any]:
        return {"normal_min_voltage_pu": None}

    @property
    def _by_period(self) -> bool:
        return self.hourly_switching

    @cached_property
    def _switchable(self) -> set[str]:
        feeder, resources = self.case.feeder, self.case._all(Resource)
        closed = {name for name in super()._switchable if not feeder.line(name).normally_open}
        return closed | {name for each in resources for name in each._ties()}

    def _arrange(self, state: State, outage: Outage) -> list[Topology]:
        block = state.block
        block.period = pyo.Block(range(len(state.day.hours) if self.hourly_switching else 1))
        day = [add_reconfiguration(period, outage) for period in block.period.values()]
        self._count_operations(state, day)
        return day


class RepairSwitching(StormSwitching):
    """Through a storm's repair. Any load may be dropped, as for a hospital's back-feed."""

    def _spared(self, fault: Fault) -> set[str]:
        return set(self.case.feeder.substations)

    def _softenable(self) -> dict[str, Any]:
        return {}


def _add_island_sources(period: Any, topology: Topology, units: Sequence[tuple[str, Any]]) -> None:
    led = [(_leader(topology.outage, bus), count) for bus, count in units]

    @period.Constraint(
        list(topology.master),
        doc="Only a load block with a source that can lead may head an island. "
        r"$m_b \le \sum_{i \in b} N^\text{lead}_i$ islanding (57), (60), (61)",
    )
    def led_by_a_generator(_: Any, name: str) -> Any:
        return topology.master[name] <= sum(count for leader, count in led if leader == name)


def _add_reach(owner: Any, topology: Topology, units: Sequence[tuple[str, Any]]) -> Any:
    """By bus, what can be 1 only in the island of a substation or of one of these units."""
    lines, buses = topology.outage.lines, list(topology.live)
    owner.led = pyo.Var(buses, bounds=(0, 1))
    owner.token = pyo.Var(list(lines))
    given = [*units, *((bus, 1) for bus in topology.outage.feeder.substations)]

    @owner.Constraint(
        list(lines),
        [1, -1],
        doc=r"A leader's tokens pass only along lines that carry. $\pm F_{ij} \le M y_\ell$",
    )
    def along_lines_in_use(_: Any, name: str, way: int) -> Any:
        return way * owner.token[name] <= len(buses) * topology.carries[name]

    @owner.Constraint(
        buses,
        ["token", "live"],
        doc="A bus has a voltage once it is live and a token of a leader that has arrived "
        "reaches it."
        " "
        r"$x^\text{led}_i \le x_i, \quad x^\text{led}_i \le \sum_{j \to i} F_{ji} - \sum_{i \to j}"
        r" F_{ij} + M N^\text{lead}_i$",
    )
    def led_only_with(_: Any, bus: str, need: str) -> Any:
        if need == "live":
            return owner.led[bus] <= topology.live[bus]
        passed = (
            owner.token[n] * ((k.to_bus == bus) - (k.from_bus == bus))
            for n, k in lines.items()
            if bus in k.ends
        )
        return owner.led[bus] <= sum(passed) + len(buses) * sum(n for b, n in given if b == bus)

    return owner.led
