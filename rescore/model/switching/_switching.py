"""Radial reconfiguration after a fault, with islands that generators lead."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.common import about
from rescore.model._case import NORMAL, Case
from rescore.model._cube import lines_down
from rescore.model._outage import Outage, Topology
from rescore.model._part import Part
from rescore.model._plan import Reading
from rescore.model._records import Fault
from rescore.model._resource import Resource
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.model.switching._check import check_islands, check_isolation
from rescore.model.switching._topology import add_reconfiguration, add_switch_operations
from rescore.network import phase_network, reached_buses
from rescore.records import Flags, setting


class Switching(Part):
    """The switches are set once after a fault. An island needs one of the case's generators.

    It is the default `switching` of a `rescore.Study`.
    """

    _FLOATING: ClassVar[bool] = False
    """Whether any source that can lead may do so, and at any voltage within the limits."""
    _RECONFIGURES_NORMAL: ClassVar[bool] = False
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "live": ("bus", "t"),
        "master": ("bus", "t"),
        "carries": ("line", "t"),
        "operated": ("line", "t"),
    }

    switches: tuple[str, ...] | None = setting(
        None,
        "The normally closed lines that can be opened. Left out: as the feeder has them.",
        label="Lines with a switch",
    )
    tier1: bool = setting(
        False,
        "Operate only the switches that touch the area which a fault cut off.",
        label="Only switches near the outage",
    )
    radiality: Literal["connected", "printed"] = setting(
        "connected",
        "With `connected`, every live bus must reach a source. `printed` is the papers' rule of "
        "one parent to a bus, which admits a loop with no source.",
        label="Rule for radial networks",
    )

    isolation: bool = setting(
        False,
        "A fallen line darkens all buses up to the nearest switches. In the papers, only the line "
        "itself is lost.",
        label="Isolate fallen lines",
    )

    def verify(self) -> None:
        with about("switches"):
            self._switchable  # noqa: B018

    @property
    def _by_period(self) -> bool:
        return False

    @property
    def _meshed(self) -> bool:
        """Whether loops may be live after a fault."""
        return False

    @cached_property
    def _switchable(self) -> set[str]:
        own = [line for line in self.case.feeder.lines if line.has_switch]
        breakers = set(self.case.feeder._substation_lines() if self.isolation else ())
        if self.switches is None:
            return breakers | {line.name for line in own}
        ties = {line.name for line in own if line.normally_open}
        return breakers | ties | set(self.case._line_names(self.switches))

    def _darkened(self, fault: Fault) -> set[str]:
        if not self.isolation:
            return set()
        feeder = self.case.feeder
        held = [line for line in feeder._closed_lines() if line.name not in self._switchable]
        fallen = self.case._faulted(fault) & feeder._downstream.keys()
        return reached_buses(feeder._bus, held, (feeder._downstream[name][1] for name in fallen))

    def _spared(self, fault: Fault) -> set[str]:
        """The buses that must stay live."""
        return self.case._unaffected(fault)

    def _in_state(self, name: str) -> Case:
        """With that state's limits."""
        return self.case

    def _outage(self, fault: Fault) -> Outage:
        """A line that may be saved, repaired or given a switch counts as a switch."""
        case, named = self.case, fault.masters
        savable = {name for each in case._all(Resource) for name in each._savable(fault)}
        sites = {name for each in case._all(Resource) for name in each._switch_sites()}
        faulted, spared = case._faulted(fault) - savable, frozenset(self._spared(fault))
        operable = {
            name
            for name in self._switchable
            if not (self.tier1 and spared.issuperset(case.feeder.line(name).ends))
        }
        lines = {
            line.name: line
            for line in case.feeder.lines
            if line.name not in faulted and (line.name in operable or not line.normally_open)
        }
        movable = operable | savable | sites
        return Outage(
            case.feeder,
            lines,
            switches=tuple(name for name in lines if name in movable),
            masters=tuple(u.bus for u in case.generators if named is None or u.bus in named),
            masters_named=named is not None,
            spared=spared,
            margins=case.margins,
            connected=self.radiality == "connected",
            fallen=frozenset(case._faulted(fault)),
            switchless=frozenset(line.name for line in case.feeder.lines) - operable,
            isolation=self.isolation,
            phases=phase_network(case.feeder) if case._plans_phases else None,
        )

    def _add(self, state: State) -> list[Topology]:
        """The state's arrangements."""
        if state.fault is None:
            feeder = self.case.feeder
            return [Topology.settled(self.case, feeder._closed_lines(), feeder._bus, normal=True)]
        return self._arrange(state, self._outage(state.fault))

    def _arrange(self, state: State, outage: Outage) -> list[Topology]:
        day = [add_reconfiguration(state.block, outage)]
        self._count_operations(state, day)
        return day

    def _count_operations(self, state: State, day: list[Topology]) -> None:
        sites = (name for each in self.case._all(Resource) for name in each._switch_sites())
        operable = {*self._switchable, *sites}
        add_switch_operations(
            state.block, day, [n for n in day[0].outage.switches if n in operable]
        )

    def _complete(self, state: State) -> None:
        """Add the rows that need the resources' decisions."""

    def _effort(self, state: State) -> Any:
        operations = state.block.component("switch_operations")
        return 0 if operations is None else operations

    def _ever_live(self, state: State) -> dict[str, Any]:
        """By bus: 1 or more if it is live at some time."""
        day = state._topologies
        return {bus: sum(each.live[bus] for each in day) for bus in self.case.feeder._bus}

    def _write(self, read: Reading) -> dict[str, Any]:
        live, carries = self._arrangements(read)
        named = {fault.name: fault.masters or () for fault in self.case._faults}
        roots = [[*self.case.feeder.substations, *named.get(s, ())] for s in self.case._states]
        rooted = np.stack([np.isin(read.cube["bus"].values, each) for each in roots], axis=-1)
        return {
            "closed": closed_lines(read.cube, live, carries),
            "energized": live,
            "reference": (read("master", "bus", "t") > 0.5) | (live & rooted[:, None]),
        }

    def _arrangements(self, read: Reading) -> tuple[Flags, Flags]:
        """The live buses and the lines that carry, by period and fault."""
        live, carries = read("live", "bus", "t") > 0.5, read("carries", "line", "t") > 0.5
        if NORMAL in self.case._states and not self._RECONFIGURES_NORMAL:
            live[..., 0], carries[..., 0] = True, ~read.cube["normally_open"].values[:, None]
        return live, carries

    def check(self, rules: Rules) -> None:
        case, cube, feeder = self.case, rules.cube, self.case.feeder
        check_islands(rules, case, self._meshed)
        tie = rules.along("line", {line.name: line.normally_open for line in feeder.lines})
        bought = (each._switched(rules.cube) for each in case._all(Resource))
        switch = sum(bought, rules._among("line", self._switchable)) > 0
        if self.isolation:
            check_isolation(rules, feeder, switch)
        moved = (cube["closed"] == tie) & ~cube["faulted"]
        rules.forbid("no_switch", moved & ~switch, "a line without a switch is operated")
        idle = (cube["fault"] == NORMAL) & (not self._RECONFIGURES_NORMAL)
        rules.forbid("normal_topology", moved & idle, "a switch is operated with no fault")
        if not self._by_period:
            changed = cube["closed"] != cube["closed"].isel(t=0, drop=True)
            rules.forbid("one_topology", changed, "a switch moves during the day")
        for fault in case._faults:
            one = cube.sel(fault=[fault.name])
            spared = rules.along("bus", dict.fromkeys(self._spared(fault), True), False)
            rules.forbid(
                "unaffected_bus_dark",
                spared & ~one["energized"],
                "a bus that the fault spared is dark",
            )
            if self.tier1:
                remote = rules._at("from_bus", spared) & rules._at("to_bus", spared)
                rules.forbid(
                    "tier1",
                    moved.sel(fault=[fault.name]) & remote,
                    "a switch away from the outage is operated",
                )
            if fault.masters is not None:
                roots = dict.fromkeys([*fault.masters, *feeder.substations], True)
                named = rules.along("bus", roots, False)
                rules.forbid(
                    "masters",
                    one["reference"] != (named & one["energized"]),
                    "the references are not the fault's masters",
                )


class DynamicSwitching(Switching):
    """Switches may move in every period. A generator that leads an island does so for the day.

    Name it as the `switching` of a `rescore.Study`.
    """

    keep_restored: bool = setting(
        True,
        "A bus that is restored stays live for the rest of the day.",
        label="Keep restored buses live",
    )

    @property
    def _by_period(self) -> bool:
        return True

    def _arrange(self, state: State, outage: Outage) -> list[Topology]:
        block, periods = state.block, range(len(state.day.hours))
        block.period = pyo.Block(periods)
        day = [add_reconfiguration(block.period[t], outage) for t in periods]
        chosen = list(block.period[0].master)
        block.leads = pyo.Var(
            chosen, within=pyo.Binary, doc="the branch to the second fictitious grid"
        )

        @block.Constraint(
            chosen,
            periods,
            [1, -1],
            doc="A master leads whenever it is live, or never. It may start late. "
            r"$m^\text{day}_i + x_{i,t} - 1 \le m_{i,t} \le m^\text{day}_i$ recovery (38)",
        )
        def master_all_day(_: Any, bus: str, t: int, sign: int) -> Any:
            if sign > 0:
                return day[t].master[bus] <= block.leads[bus]
            return day[t].master[bus] >= block.leads[bus] + day[t].live[bus] - 1

        blocks = list(dict.fromkeys(outage.block.values())) if self.keep_restored else []

        @block.Constraint(
            blocks, periods[1:], doc=r"A restored load block stays live. $x_{b,t} \ge x_{b,t-1}$"
        )
        def restored_stay_live(_: Any, name: str, t: int) -> Any:
            return day[t].live[name] >= day[t - 1].live[name]

        self._count_operations(state, day)
        return day

    def _ever_live(self, state: State) -> dict[str, Any]:
        return dict(state._topologies[-1].live) if self.keep_restored else super()._ever_live(state)

    def check(self, rules: Rules) -> None:
        super().check(rules)
        live, reference = rules.cube["energized"], rules.cube["reference"]
        led = reference.any("t") & live & ~reference
        rules.forbid("master_all_day", led, "a master is live but does not lead")
        if self.keep_restored:
            dropped = live.shift(t=1, fill_value=False) & ~live
            rules.forbid("restored_bus_dark", dropped, "a restored bus goes dark again")


def closed_lines(cube: xr.Dataset, live: Flags, carries: Flags) -> Flags:
    """A line between two dark buses stays as it was, and a repaired one is as it was built."""
    start, end = (cube.indexes["bus"].get_indexer(cube[k].values) for k in ("from_bus", "to_bus"))
    dark, closed = ~live[start] & ~live[end], carries.copy()
    down, normal = lines_down(cube).values, ~cube["normally_open"].values[:, None]
    before = normal
    for t in range(live.shape[1]):
        closed[:, t] = carries[:, t] | (before & dark[:, t] & ~down[:, t])
        before = np.where(down[:, t], normal, closed[:, t])
    return closed
