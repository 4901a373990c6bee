"""A good plan for every fault, before any has a model."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from rescore.methods._purchases import Purchases
from rescore.methods.greedy._plans import Greedy
from rescore.methods.restoration._dispatch import FaultPlan
from rescore.methods.restoration._fault_search import FaultSearch
from rescore.model import Case
from rescore.solvers import Clock, Equipment, Solver

_SWITCHING_SHARE, _SHIFTING_SHARE = 0.5, 0.9  # Of the time left, at most.
_KEPT_FLEETS = 16
_WORTH_DOING_WITHOUT = 0.05  # Purchases that cost this share of the shedding may not pay.


class FirstPlans:
    def __init__(
        self, case: Case, first: Purchases, faults: Sequence[FaultSearch], done: Callable[[], None]
    ) -> None:
        self._case, self._first, self._faults, self._done = case, first, faults, done
        self._equipment = first.least
        for item, most in enumerate(first.most):  # As much as is allowed, in their order.
            for count in range(first.least[item] + 1, most + 1):
                more = (*self._equipment[:item], count, *self._equipment[item + 1 :])
                self._equipment = more if first.cheapest(more) else self._equipment
        self._with = lru_cache(_KEPT_FLEETS)(partial(Greedy, case))
        self._greedy, self._plain = self._for(self._equipment), dict[FaultSearch, dict[str, Any]]()
        for each in () if case._added else faults:
            each.pick_up = partial(self._pick_up, each)

    def _for(self, equipment: Equipment) -> Greedy:
        bought = self._first.amounts(equipment, "bought")
        return self._with(tuple(bus for bus in bought if bought[bus]))

    def _pick_up(self, search: FaultSearch, solver: Solver, equipment: Equipment) -> None:
        greedy = self._for(equipment)
        if greedy is not self._greedy and (values := greedy.plain(search.fault, solver.clock)):
            self._offer(solver, search, values)

    def switch(self, solver: Solver) -> None:
        """With generators and switches alone. Even with no time, each fault gets one pick-up."""
        clock = solver.clock.within(_SWITCHING_SHARE * solver.clock.left_s)
        self._plain = self._switched(self._greedy, solver, clock)
        shedding = sum(each.cost(self._equipment) for each in self._faults)
        if self._first.cost(self._equipment) > _WORTH_DOING_WITHOUT * shedding > 0:
            self._switched(self._for(self._first.least), solver, clock)

    def _switched(self, greedy: Greedy, solver: Solver, clock: Clock) -> dict[FaultSearch, Any]:
        found = {}
        for k, each in enumerate(self._faults):
            if values := greedy.plain(each.fault, _share(clock, len(self._faults) - k)):
                self._offer(solver, each, values)
                found[each] = values
        return found

    def shift(self, solver: Solver) -> None:
        """With mobile storage and demand response too, the costliest faults first."""
        clock = solver.clock.within(_SHIFTING_SHARE * solver.clock.left_s)
        fleet = list(self._first.amounts(self._equipment, "stationed").values())
        for each in sorted(self._plain, key=lambda each: -each.cost(self._equipment)):
            if clock.expired:
                return
            if values := self._greedy.shifted(each.fault, fleet, self._plain[each], clock):
                self._offer(solver, each, values)
                self._done()

    def _offer(self, solver: Solver, search: FaultSearch, values: dict[str, Any]) -> None:
        case, live, carries = self._case, values["live"], values["carries"]
        if case._added:  # Only the model knows what they must do.
            if not solver.clock.expired:
                search.resume(solver, self._equipment, live, carries, values["master"])
            return
        running = np.hypot(values["dg.p"], values["dg.q"]).max(axis=(1, 2)) > 1e-9
        runs, bought = dict(zip(case.feeder._bus, running, strict=True)), self._first.amounts
        need = [*map(runs.get, bought(self._equipment, "bought")), *values["sent"].sum(axis=1)]
        values["operated"] = self._operated(search, live, carries)
        search.offer(FaultPlan(search.cost_of(live), tuple(np.array(need, int).tolist()), values))

    def _operated(self, search: FaultSearch, live: Any, carries: Any) -> Any:
        """(line, t). A switch between two dark buses is left alone."""
        feeder, fallen = self._case.feeder, self._case._faulted(search.fault)
        row = {bus: k for k, bus in enumerate(feeder._bus)}
        beside = live[[[row[end] for end in line.ends] for line in feeder.lines], :].any(axis=1)
        built = np.array([[not line.normally_open] for line in feeder.lines])
        sound = np.array([[line.name not in fallen] for line in feeder.lines])
        closed = np.hstack([built, np.where(beside, carries, built)])
        return abs(np.diff(closed)) * sound


def _share(clock: Clock, faults: int) -> Clock:
    """Of the time left to so many. The first take longer, since later ones meet the same trees."""
    return clock.within(3 * clock.left_s / faults)
