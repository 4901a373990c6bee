"""Switches worked one at a time: siting (10)-(13), indexed by time instead of by pairs."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError, about
from rescore.model._outage import Outage, Topology
from rescore.model._plan import Reading
from rescore.model._records import Fault
from rescore.model._resource import Resource
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.model.switching._switching import Switching
from rescore.model.switching._topology import add_reconfiguration
from rescore.records import setting

Move = tuple[Literal["switch", "link"], str]
"""The operation of a line's switch, or the closing of the link to a source at a bus."""

Steps = Mapping[Move, int]
"""The period from which each move counts."""


class TimedSwitching(Switching):
    """Switches are worked one at a time, each once at most, from the start of the outage."""

    _WRITES: ClassVar[tuple[str, ...]] = ("operated_s", "linked_s")

    remote_switches: tuple[str, ...] = setting(
        (), "The lines whose switch is remote-controlled.", label="Remote-controlled switches"
    )
    remote_link: bool = setting(
        True,
        "The switch that links a microgrid to its bus is remote-controlled.",
        label="Remote-controlled microgrid",
    )
    remote_s: int = setting(
        20,
        "Time to open or close one remote-controlled switch.",
        "s",
        label="Time per remote switch",
        ge=1,
        le=86400,
    )
    manual_s: int = setting(
        1800,
        "Time to open or close one switch by hand.",
        "s",
        label="Time per manual switch",
        ge=1,
        le=86400,
    )
    max_operations: int | None = setting(
        None,
        "The most switch operations after one fault, with those that link a microgrid. Left out: "
        "no limit.",
        label="Most switch operations",
        ge=0,
    )

    def verify(self) -> None:
        super().verify()
        with about("remote_switches"):
            for name in self._remote - self._switchable:
                raise InputError(f"line {name} has no switch; add it to `switches`")

    @property
    def _by_period(self) -> bool:
        return True

    @property
    def _most_operations(self) -> float:
        return math.inf if self.max_operations is None else self.max_operations

    @cached_property
    def _remote(self) -> set[str]:
        return {self.case.feeder.line(name).name for name in self.remote_switches}

    def _seconds(self, move: Move) -> int:
        remote = self.remote_link if move[0] == "link" else move[1] in self._remote
        return self.remote_s if remote else self.manual_s

    @cached_property
    def _starts_s(self) -> list[int]:
        return [round(3600 * self.case.day._start_h(t)) for t in range(len(self.case.day.hours))]

    def _period_after(self, seconds: int) -> int:
        """The first that starts then or later; one past the last if there is none."""
        return bisect_left(self._starts_s, seconds)

    def _outage(self, fault: Fault) -> Outage:
        sites = (bus for each in self.case._all(Resource) for bus in each._leading_sites())
        return replace(super()._outage(fault), masters=tuple(sites))

    def _arrange(self, state: State, outage: Outage) -> list[Topology]:
        """A master's link is one more switch.

        `period.operated` is 1 once a switch has been worked. What is first done in one period is
        one step, which counts from the first period that starts after all of it.
        """
        block, periods, lines = state.block, range(len(state.day.hours)), outage.lines
        block.period = pyo.Block(periods)
        day = [add_reconfiguration(period, outage) for period in block.period.values()]
        for period in block.period.values():
            period.operated = pyo.Var(outage.switches, within=pyo.Binary, doc="Σψ")
        moves: list[Move] = [("switch", name) for name in outage.switches]
        moves += [("link", bus) for bus in outage.masters]
        done = [{move: done_by(block.period[t], move) for move in moves} for t in periods]
        worked_min = [sum(self._seconds(move) / 60 * each[move] for move in moves) for each in done]

        @block.Constraint(
            outage.switches,
            periods,
            ["open", 0, 1],
            doc="A line carries if its switch is closed and it is live. Working a switch turns its "
            "state over. "
            r"$y^\text{set}_{\ell,t} + x_{i,t} - 1 \le y_{\ell,t} \le y^\text{set}_{\ell,t}$ "
            "siting (10)",
        )
        def follows_its_switch(_: Any, name: str, t: int, end: Any) -> Any:
            operated, carries = block.period[t].operated[name], day[t].carries[name]
            closed = operated if lines[name].normally_open else 1 - operated
            if end == "open":
                return carries <= closed
            return carries >= closed + day[t].live[lines[name].ends[end]] - 1

        @block.Constraint(
            moves,
            periods[1:],
            doc=r"What has been worked stays so. $\psi_{e,t} \ge \psi_{e,t-1}$ siting (13)",
        )
        def operated_once(_: Any, kind: Any, name: str, t: int) -> Any:
            return done[t][kind, name] >= done[t - 1][kind, name]

        @block.Constraint(
            periods,
            doc="All that counts in a period was done, one move after another, before it began. "
            r"$\sum_e \tau_e \psi_{e,t} \le T_t$ siting (12)",
        )
        def one_at_a_time(_: Any, t: int) -> Any:
            return worked_min[t] <= self._starts_s[t] / 60

        @block.Constraint(
            moves,
            periods[1:],
            doc="The crew never idles, so a move counts from the first period that it can. "
            r"$\sum_e \tau_e \psi_{e,t} > T_{t-1} \quad \text{if some } \psi_{e,t} > \psi_{e,t-1}$",
        )
        def no_waiting(_: Any, kind: Any, name: str, t: int) -> Any:
            new = done[t][kind, name] - done[t - 1][kind, name]
            return worked_min[t] >= (self._starts_s[t - 1] + 1) / 60 * new

        block.switch_operations = pyo.Expression(expr=sum(done[-1].values()))
        if self.max_operations is not None:
            block.operation_limit = pyo.Constraint(
                expr=block.switch_operations <= self.max_operations,
                doc="The moves after one fault are limited in number. "
                r"$\sum_e \psi_{e,\text{last}} \le N^\text{op}$ siting, Algorithm 2",
            )
        return day

    def _in_order(self, steps: Steps) -> dict[Move, int]:
        """The second at which each move is done. Within a step, openings come first and links
        last, so that no loop is ever live."""

        def rank(move: Move) -> tuple[int, int]:
            is_link = move[0] == "link"
            return steps[move], 2 if is_link else self.case.feeder.line(move[1]).normally_open

        order = sorted(steps, key=rank)
        return dict(zip(order, np.cumsum([self._seconds(m) for m in order]).tolist(), strict=True))

    def _write(self, read: Reading) -> dict[str, Any]:
        cube, kinds = read.cube, list[tuple[Any, str, str]]()
        kinds += [("switch", "operated", "line"), ("link", "master", "bus")]
        done = {kind: read(name, along, "t") > 0.5 for kind, name, along in kinds}
        done_s = {kind: np.full(each.shape[::2], np.nan) for kind, each in done.items()}
        labels = {kind: cube.indexes[along] for kind, _, along in kinds}
        for f in range(cube.sizes["fault"]):
            steps = {
                (kind, labels[kind][row]): int(each[row, :, f].argmax())
                for kind, each in done.items()
                for row in np.flatnonzero(each[:, -1, f])
            }
            for (kind, name), seconds in self._in_order(steps).items():
                done_s[kind][labels[kind].get_loc(name), f] = seconds
        at_first = ~cube["normally_open"].values[:, None] & ~cube["faulted"].values
        return super()._write(read) | {
            "closed": at_first[:, None] ^ done["switch"],
            "operated_s": done_s["switch"],
            "linked_s": done_s["link"],
        }

    def check(self, rules: Rules) -> None:
        super().check(rules)
        cube, feeder = rules.cube, self.case.feeder
        start_s = 3600 * (cube["hours"].cumsum() - cube["hours"])
        substation = rules._among("bus", feeder.substations)
        remote = rules.along(
            "line", {feeder.line(n).name: True for n in self.remote_switches}, False
        )
        moved = (cube["closed"] == cube["normally_open"]) & ~cube["faulted"]
        works = []
        for done, ended_s, quick in [
            (moved, cube["operated_s"], remote),
            (cube["reference"] & ~substation, cube["linked_s"], xr.DataArray(self.remote_link)),
        ]:
            undone = done.shift(t=1, fill_value=False) & ~done
            rules.forbid("operated_once", undone, "a switch is operated twice")
            early = done & ~(ended_s <= start_s + 0.5)
            rules.forbid("switching_time", early, "a switch counts before it has been worked")
            began_s = ended_s - self.manual_s - quick * (self.remote_s - self.manual_s)
            works.append(
                np.stack([began_s.transpose(..., "fault"), ended_s.transpose(..., "fault")])
            )
        for fault, spans in zip(cube["fault"].values, np.hstack(works).T, strict=True):
            began, ended = np.sort(spans[~np.isnan(spans[:, 1])].T)
            if (began < np.append(0, ended[:-1]) - 0.5).any():
                rules.fail("one_at_a_time", f"two switches are worked at once (fault {fault})")
            if self.max_operations is not None and len(ended) > self.max_operations:
                rules.fail("operation_limit", f"fault {fault} has {len(ended)} operations")


def done_by(period: Any, move: Move) -> Any:
    return (period.master if move[0] == "link" else period.operated)[move[1]]
