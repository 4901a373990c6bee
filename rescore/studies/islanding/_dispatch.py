"""One mode's day once its generators and switches are set: a convex program."""

import math
from dataclasses import dataclass

import numpy as np

from rescore._arrays import Floats
from rescore.blocks._branch_flow import impedance_pu
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import NORMAL
from rescore.network._topology import find_islands
from rescore.solvers._clarabel import solve_convex
from rescore.solvers._clock import Clock
from rescore.solvers._problem import Problem
from rescore.studies._reading import Columns, Values
from rescore.studies.islanding._case import IslandingCase
from rescore.studies.islanding._problem import Arrangement, Modes, Siting

_READ = ("current", "served", "pv.p", "pv.q", "wind.p", "storage.charge", "storage.discharge")
_LOSS_SHARE = 0.01  # Of the lowest priority: the weight that pulls the cones tight after a fault.
_CYCLING = 1e-4  # MWh of loss for each that storage takes, so that it does not take it idly.
_INVENTED_KVA = 0.05
_LIMIT_S = 60.0


@dataclass(frozen=True)
class Operation:
    """One mode's day, which keeps every limit."""

    cost_mwh: float
    """The loss in normal operation, and the weighted shedding after a fault."""
    shed_mwh: float
    arrangement: Arrangement
    values: Values


class Dispatcher:
    def __init__(self, case: IslandingCase, state: str) -> None:
        self._case, self._state = case, state
        self._modes = modes = Modes(case, [state], case.day)
        block, linear = modes.model.state[state], modes.compiled.linear
        self._loss = linear(block.loss_mwh)[0]
        self._problem = modes.alone(state)
        self._columns = columns = Columns(case, modes.compiled)
        columns.add_network([block] * len(case.day.hours), block.point, *_READ)
        stored: dict[tuple[int, ...], object] = {
            (t, 0): {b: block.stored[b, t, 0] for b in case.storage_buses} for t, _ in block.point
        }
        columns.add("stored", stored)
        self._bounds: dict[tuple[Siting, Arrangement], float] = {}

    def bound(self, siting: Siting, arrangement: Arrangement) -> float:
        """Infinite where these decisions have no dispatch."""
        if (key := (siting, arrangement)) not in self._bounds:
            valid = self._masters(siting, arrangement) is not None
            self._bounds[key] = (
                -solve_convex(self._fixed(*key), Clock(_LIMIT_S)).bound if valid else math.inf
            )
        return self._bounds[key]

    def operation(
        self, siting: Siting, arrangement: Arrangement, weighed: bool
    ) -> Operation | None:
        """None if there is none whose cones are tight. A mode that is not `weighed` is dispatched
        for nothing, where the case does not tighten them."""
        case, problem, columns = self._case, self._fixed(siting, arrangement), self._columns
        charge, discharge = (columns[f"storage.{way}"] for way in ("charge", "discharge"))
        charge, discharge = charge[charge >= 0], discharge[discharge >= 0]
        gain = problem.gain * (weighed or case.tighten_cones)
        if case.tighten_cones:
            gain -= _LOSS_SHARE * min([1, *case.priorities.values()]) * self._loss
            gain[charge] -= _CYCLING
        problem = problem.maximizing(gain)
        x = solve_convex(problem, Clock(_LIMIT_S)).x
        if x is not None and (np.minimum(x[charge], x[discharge]) > 1e-7).any():  # (68)
            idle = np.where(x[charge] < x[discharge], charge, discharge)
            x = solve_convex(problem.capping(idle, 0), Clock(_LIMIT_S)).x
        if x is None or (masters := self._masters(siting, arrangement)) is None:
            return None
        values, outage, day = (
            columns.read(x),
            self._modes.outages[self._state],
            np.ones(len(case.day.hours)),
        )
        carrying = self._carrying(arrangement)
        values["live"] = np.outer(
            [outage.block[b] in arrangement.live for b in case.feeder._bus], day
        )
        values["carries"] = np.outer([line.name in carrying for line in case.feeder.lines], day)
        values["master"] = np.outer([bus in masters for bus in case.feeder._bus], day)
        values["v"][columns["v"] < 0] = case.master_pu**2  # A bus that has no line left.
        if case.tighten_cones and cone_slack(case, values)[1] > _INVENTED_KVA:
            return None
        shed = np.array(case.day.levels["load"]) - values["served"]
        shed_kwh = [bus.load_kw for bus in case.feeder.buses] @ shed[..., 0] @ case.day.hours
        shed_mwh = 0.0 if self._state == NORMAL else max(0.0, case.load_scale * shed_kwh / 1e3)
        return Operation(max(0.0, -self._problem.value(x)), shed_mwh, arrangement, values)

    def _fixed(self, siting: Siting, arrangement: Arrangement) -> Problem:
        return self._modes.fixing(self._problem, siting, {self._state: arrangement})

    def _carrying(self, arrangement: Arrangement) -> set[str]:
        outage = self._modes.outages[self._state]
        held = (name for name in outage.lines if name not in outage.switches)
        live = (
            name for name in held if outage.block[outage.lines[name].to_bus] in arrangement.live
        )
        return {*live, *arrangement.closed}

    def _masters(self, siting: Siting, arrangement: Arrangement) -> list[str] | None:
        """Each island's largest generator. None if a rule is broken, as in a relaxation."""
        case, outage = self._case, self._modes.outages[self._state]
        units = [*case.generators, *(unit for unit in case.candidates if unit.bus in siting)]
        kva, masters = {unit.bus: unit.kva for unit in units}, []
        lines = [outage.lines[name] for name in self._carrying(arrangement)]
        for island in find_islands(case.feeder._bus, lines):
            if outage.block[island.buses[0]] not in arrangement.live:
                continue
            roots = set(island.buses) & set(case.feeder.substations)
            leader = max(island.buses, key=lambda bus: kva.get(bus, 0))
            looped = island.loop and (self._state == NORMAL or not case.meshed)
            if looped or len(roots) > 1 or not (roots or leader in kva):
                return None
            masters += [leader] * (not roots)
        wanted = 0 if self._state == NORMAL else case.islands
        return masters if wanted in (None, len(masters)) else None


def cone_slack(case: IslandingCase, values: Values) -> tuple[float, float]:
    """The largest J U − P² − Q² of (21), in pu of 1 MVA, and the most kVA that a line invents."""
    buses, lines = list(case.feeder._bus), case.feeder.lines
    voltage: Floats = values["v"][[buses.index(line.to_bus) for line in lines]]
    slack = (values["current"] * voltage - values["p"] ** 2 - values["q"] ** 2).clip(0)
    size = np.abs([impedance_pu(case, line) for line in lines])[:, None, None]
    return float(slack.max()), float((BASE_KVA * size * slack / voltage.clip(0.25)).max())
