"""Crews that repair fallen lines, in an order that the model chooses."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
import pyomo.core as pyo
import xarray as xr
from pydantic import Field

from rescore.common import InputError, about, require_unique
from rescore.model import Fault, Reading, Resource, Rules, State, Switching, left_down
from rescore.records import Table, setting

_ROUNDING_H = 1e-6


class RepairCrews(Resource):
    """Crews that repair the fallen lines, each one line at a time.

    A line serves from the first period after its repair. Give one to a case as in the example, or
    list the class in the `resources` of a study. The study's switches must be able to move in every
    period.

    Example:
        >>> import rescore
        >>> crews = rescore.resources.RepairCrews(crews=1, repair_h=4)
        >>> case = rescore.load_case("recovery/ieee33-I").replace(resources=[crews])
    """

    label: ClassVar[str] = "repair crews"
    _SOURCE: ClassVar[str] = "repairs"
    _SUPPLIES: ClassVar[bool] = False
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {"done": ("line", "gang", "t")}
    _WRITES: ClassVar[tuple[str, ...]] = (
        "repaired",
        "repair_start_h",
        "repair_end_h",
        "repair_crew",
    )

    crews: int = setting(
        2,
        "How many crews repair lines. Each works on one line at a time.",
        label="Repair crews",
        ge=0,
        le=100,
    )
    repair_h: float = setting(
        6.0,
        "Time for a crew to reach and repair a line.",
        "h",
        label="Time per repair",
        ge=0.25,
        le=168,
    )
    repair_h_by_line: Table[Annotated[float, Field(gt=0, le=1e4)]] = setting(
        {},
        "By line: the time to reach and repair it, in place of `repair_h`.",
        "h",
        label="Repair time by line",
    )

    def verify(self) -> None:
        if not self.case._one(Switching)._by_period:
            raise InputError("repairs need switches that may move in every period")
        with about("repair_h_by_line"):
            require_unique("line", self.case._line_names(self.repair_h_by_line))

    @cached_property
    def _hours(self) -> dict[str, float]:
        feeder = self.case.feeder
        own = {feeder.line(name).name: hours for name, hours in self.repair_h_by_line.items()}
        return {line.name: own.get(line.name, self.repair_h) for line in feeder.lines}

    @cached_property
    def _gangs(self) -> list[int]:
        """The crews in each group that the model tells apart. Equal repairs need only one."""
        return [self.crews] if len(set(self._hours.values())) == 1 else [1] * max(1, self.crews)

    def _indexes(self) -> dict[str, Iterable[Any]]:
        return {"gang": range(len(self._gangs))}

    def _savable(self, fault: Fault) -> set[str]:
        return self.case._faulted(fault) - set(getattr(self.case, "_cut_lines", ()))

    def _work_h(self, crews: int, by_h: float) -> float:
        """The most hours of repairs that so many crews have finished by then."""
        if len(lengths := set(self._hours.values())) > 1:
            return crews * by_h + _ROUNDING_H
        return crews * min(lengths) * math.floor((by_h + _ROUNDING_H) / min(lengths))

    def prepare(self, state: State) -> None:
        if state.fault is None:
            return
        block, day, savable = state.block, state._topologies, self._savable(state.fault)
        lines = [name for name in day[0].in_service if name in savable and self.crews]
        gangs, periods = range(len(self._gangs)), range(len(day))
        block.done = pyo.Var(lines, gangs, periods, within=pyo.Binary)
        for name in lines:
            for t in periods:
                day[t].in_service[name].expr += sum(block.done[name, g, t] for g in gangs)

        @block.Constraint(
            lines,
            gangs,
            periods[1:],
            doc=r"A repaired line stays so. $r_{\ell,g,t} \ge r_{\ell,g,t-1}$",
        )
        def stays_repaired(_: Any, name: str, g: int, t: int) -> Any:
            return block.done[name, g, t] >= block.done[name, g, t - 1]

        @block.Constraint(
            lines,
            doc="A line is repaired once at most, and a hardened one never. "
            r"$a_{\ell,\text{last}} \le 1$",
        )
        def repaired_once_if_down(_: Any, name: str) -> Any:
            return day[-1].in_service[name] <= 1

        @block.Constraint(
            self._due(lines, state.day._start_h(periods[-1])),
            doc="Where the crews have the time, no line is left down to save switching. "
            r"$a_{\ell,\text{last}} \ge 1$",
        )
        def repaired_in_the_end(_: Any, name: str) -> Any:
            return day[-1].in_service[name] >= 1

        @block.Constraint(
            gangs if lines else (),
            periods,
            doc="The repairs that count in a period fit into the crew's hours before it. "
            r"$\sum_\ell \tau_\ell r_{\ell,g,t} \le T^\text{work}_{g,t}$",
        )
        def crew_hours(_: Any, g: int, t: int) -> Any:
            worked_h = sum(self._hours[name] * block.done[name, g, t] for name in lines)
            return worked_h <= self._work_h(self._gangs[g], state.day._start_h(t))

    def _due(self, lines: list[str], by_h: float) -> list[str]:
        """No line is left down to save switching, if any order has the time (Graham 1966).

        A master that must lead all day could not give way to the grid, so there one may be.
        """
        hours = [self._hours[name] for name in lines]
        if not (hours and self.case._one(Switching)._FLOATING):
            return []
        before_h = (sum(hours) - max(hours)) / self.crews
        if len(set(hours)) == 1:
            before_h = hours[0] * ((len(hours) - 1) // self.crews)
        fits = before_h + max(hours) <= by_h + 1e-7
        return [name for name in lines if fits and not self.case.feeder.line(name).normally_open]

    def _effort(self, state: State) -> Any:
        """Among equal plans, the one that repairs soonest."""
        return -sum(self._block_in(state.block).done.values()) if state.fault else 0

    def _schedule(self, lines: Iterable[str], crews: int) -> Iterator[tuple[str, int, float]]:
        """In this order, each by the crew that is free first: line, crew from 0, and start."""
        free_h = [0.0] * crews
        for name in lines if crews else ():
            crew = free_h.index(start_h := min(free_h))
            free_h[crew] += self._hours[name]
            yield name, crew, start_h

    def _write(self, read: Reading) -> dict[str, Any]:
        cube, lines = read.cube, list(self._hours)
        none = np.zeros((len(lines), len(self._gangs), cube.sizes["t"]))
        states = read.plan.states.values()
        done = np.stack([each.get(f"{read.prefix}done", none) for each in states], axis=-1) > 0.5
        down = left_down(self.case, cube, cube["faulted"]).values
        start_h, crew = np.full(down.shape, np.nan), np.zeros(down.shape, int)
        done &= down[:, None, None]
        for g, f in np.ndindex(len(self._gangs), down.shape[1]):
            served = dict(zip(lines, done[:, g, :, f].sum(axis=1), strict=True))
            order = sorted(filter(served.get, lines), key=lambda name: -served[name])
            for name, k, hours in self._schedule(order, self._gangs[g]):
                start_h[lines.index(name), f], crew[lines.index(name), f] = hours, 1 + g + k
        return {
            "repaired": done.any(axis=1),
            "repair_start_h": start_h,
            "repair_end_h": start_h + np.array(list(self._hours.values()))[:, None],
            "repair_crew": crew,
        }

    def _mended(self, cube: xr.Dataset) -> xr.DataArray | None:
        return cube.get("repaired")

    def check(self, rules: Rules) -> None:
        cube, repaired = rules.cube, rules.cube["repaired"].astype(bool)
        start_h, end_h, crew = (cube[f"repair_{key}"] for key in ("start_h", "end_h", "crew"))
        worked = repaired.any("t") | start_h.notnull()
        known = crew.isin(range(1, self.crews + 1)) & (start_h >= 0)
        rules.forbid("crews", worked & ~known, "a line is repaired by none of the crews")
        cut = rules._among("line", getattr(self.case, "_cut_lines", ()))
        rules.forbid("crews", worked & cut, "a line that went with the grid is repaired")
        took = end_h - start_h >= rules.along("line", self._hours) - _ROUNDING_H
        rules.forbid("repair_time", worked & ~took, "a repair takes less than its time")
        early = repaired & ~(cube["hours"].cumsum() - cube["hours"] >= end_h - _ROUNDING_H)
        rules.forbid("repair_time", early, "a line is in service before its repair has ended")
        undone = repaired.shift(t=1, fill_value=False) & ~repaired
        rules.forbid("repair_time", undone, "a repaired line is down again")
        other = xr.Dataset({"start": start_h, "end": end_h, "crew": crew}).rename(line="other")
        overlap_h = np.minimum(end_h, other["end"]) - np.maximum(start_h, other["start"])
        both = (crew == other["crew"]) & (cube["line"] != other["other"])
        busy = (both & (overlap_h > _ROUNDING_H)).any("other")
        rules.forbid("crews", busy, "a crew repairs two lines at once")

    def summary(self, cube: xr.Dataset) -> str:
        count, last_h = (
            int(cube["repair_end_h"].count()),
            float(cube["repair_end_h"].fillna(0).max()),
        )
        return f"{self.crews} make {count} repairs over all faults, the last by {last_h:g} h"
