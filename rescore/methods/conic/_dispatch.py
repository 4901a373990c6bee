"""One mode's day once its generators and switches are set: a convex program."""

import math
from dataclasses import dataclass

import numpy as np

from rescore.methods._search import MOST_INVENTED_KVA, Search
from rescore.methods.conic._problem import Arrangement, Modes, Siting
from rescore.model import NORMAL, Columns, Loads, Lossless, Switching, TwoModes, Values
from rescore.network import find_islands
from rescore.solvers import Clock, Problem, solve_convex

_LOSS_SHARE = 0.01  # Of the lowest priority: the weight that pulls the cones tight after a fault.
_CYCLING = 1e-4  # MWh of loss for each that storage takes, so that it does not take it idly.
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
    def __init__(self, search: Search, state: str) -> None:
        self._case, self._state = search.case, state
        self._modes = modes = Modes(search, [state], search.case.day)
        block, linear = modes.model.state[state], modes.compiled.linear
        self._loss = linear(block.loss_mwh)[0]
        self._problem = modes.alone(state)
        self._columns = Columns.of_state(modes.compiled, block._state)
        self._bounds: dict[tuple[Siting, Arrangement], float] = {}

    def bound(self, siting: Siting, arrangement: Arrangement) -> float:
        """Infinite where these decisions have no dispatch."""
        if (key := (siting, arrangement)) not in self._bounds:
            valid = self._keeps_the_rules(siting, arrangement)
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
        gain = problem.gain * (weighed or case._one(Lossless)._tightens)
        if case._one(Lossless)._tightens:
            gain -= _LOSS_SHARE * min([1, *case._one(Loads).priorities.values()]) * self._loss
            gain[charge] -= _CYCLING
        problem = problem.maximizing(gain)
        x = solve_convex(problem, Clock(_LIMIT_S)).x
        if x is not None and (np.minimum(x[charge], x[discharge]) > 1e-7).any():  # (68)
            idle = np.where(x[charge] < x[discharge], charge, discharge)
            x = solve_convex(problem.capping(idle, 0), Clock(_LIMIT_S)).x
        if x is None or not self._keeps_the_rules(siting, arrangement):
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
        values["closes"] = values["carries"]
        if (
            case._one(Lossless)._tightens
            and case._one(Lossless)._invented_kva(values) > MOST_INVENTED_KVA
        ):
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

    def _keeps_the_rules(self, siting: Siting, arrangement: Arrangement) -> bool:
        """Those of islands, which the leaf of a relaxation may break."""
        case, outage = self._case, self._modes.outages[self._state]
        sources, count = {*siting, *(unit.bus for unit in case.generators)}, 0
        lines = [outage.lines[name] for name in self._carrying(arrangement)]
        for island in find_islands(case.feeder._bus, lines):
            if outage.block[island.buses[0]] not in arrangement.live:
                continue
            roots = set(island.buses) & set(case.feeder.substations)
            looped = island.loop and (self._state == NORMAL or not case._one(Switching)._meshed)
            if looped or len(roots) > 1 or not (roots or sources.intersection(island.buses)):
                return False
            count += not roots
        wanted = 0 if self._state == NORMAL else case._one(TwoModes).islands
        return wanted in (None, count)
