"""A fault's forests as the model's variables."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from rescore.methods.greedy._dispatch import Dispatcher
from rescore.methods.greedy._forests import Restorer, Stages
from rescore.methods.greedy._shifting import Shifter
from rescore.methods.repair._grid import members
from rescore.model import Case, Fault, Switching
from rescore.solvers import Clock

_TRIED_STARTS = 3


class Greedy:
    """`bought` has the buses of the new generators that it may run."""

    def __init__(self, case: Case, bought: Collection[str] = ()) -> None:
        self._case, self._leaders = case, [unit.bus for unit in case.generators]
        self._sources, self._dispatchers = [*self._leaders, *bought], dict[object, Dispatcher]()
        self._shifters: dict[tuple[int, ...], Shifter] = {}

    def _dispatcher(self, fault: Fault) -> Dispatcher:
        if (day := self._case._day_in(fault.name)) not in self._dispatchers:
            self._dispatchers[day] = Dispatcher(self._case, day, self._sources)
        return self._dispatchers[day]

    def plain(self, fault: Fault, clock: Clock) -> dict[str, Any] | None:
        """Switching, with a dispatch of generators and PV plants alone. None if it finds none."""
        restorer = Restorer(self._dispatcher(fault), fault, self._leaders, clock)
        stages = restorer.by_period()[: None if self._case._one(Switching)._by_period else 1]
        return self._values(self._dispatcher(fault), restorer, stages)

    def shifted(
        self, fault: Fault, fleet: Sequence[int], plain: dict[str, Any], clock: Clock
    ) -> dict[str, Any] | None:
        """With demand response and mobile storage from some period on, if that serves more."""
        dispatcher = self._dispatcher(fault)
        if (shifter := self._shifters.get(tuple(fleet))) is None:
            shifter = self._shifters[tuple(fleet)] = Shifter(dispatcher, fleet)
        if not shifter.helps or plain["live"].all():
            return None
        restorer = Restorer(dispatcher, fault, self._leaders, clock)
        load_h, worth_kw = np.array(dispatcher.day._full_load_h), restorer.bus_worth_kw
        before_kw, best = worth_kw @ plain["live"], plain

        def hope_kwh(t: int, kw: float) -> float:
            return float(load_h[:t] @ before_kw[:t].clip(max=kw) + load_h[t:].sum() * kw)

        lasts = [(hope_kwh(t, restorer.worth_kw(f)), t, f) for t, f in restorer.shifted(shifter)]
        for hoped_kwh, t, last in sorted(lasts, key=lambda each: -each[0])[:_TRIED_STARTS]:
            if hoped_kwh > (served_kwh := worth_kw @ best["live"] @ load_h) + 1e-6:
                earlier = Restorer(dispatcher, fault, self._leaders, clock).before(t, last)
                values = self._values(dispatcher, restorer, [*earlier, (t, last)], shifter)
                if values and worth_kw @ values["live"] @ load_h > served_kwh + 1e-6:
                    best = values
        return None if best is plain else best

    def _values(
        self,
        dispatcher: Dispatcher,
        restorer: Restorer,
        stages: Stages,
        shifter: Shifter | None = None,
    ) -> dict[str, Any] | None:
        if not stages or stages[0][0]:
            return None
        feeder, shape = self._case.feeder, dispatcher.shape
        buses, lines = len(feeder.buses), len(feeder.lines)
        values: dict[str, Any] = defaultdict(lambda: np.zeros((buses, *shape)))
        values |= {name: np.zeros((lines, *shape)) for name in ("p", "q", "current")}
        values |= {name: np.zeros((buses, shape[0])) for name in ("live", "master")}
        values["carries"] = np.zeros((lines, shape[0]))
        values["sent"] = np.zeros((len(getattr(self._case, "depots", ())), buses))
        ends = [*(first for first, _ in stages), shape[0]]
        for (first, forest), end in zip(stages, ends[1:], strict=True):
            live = sum(restorer.buses[block] for block in forest.hung)
            values["live"][list(members(live)), first:end] = 1
            for root, own in forest.trees.items():
                values["carries"][list(members(own)), first:end] = 1
                values["master"][root, first:end] = root not in dispatcher.grids
                if shifter and end == shape[0]:
                    kept = shifter.write(values, own, root, first)
                else:
                    kept = dispatcher.write(values, own, root, range(first, end))
                if not kept:
                    return None
        return dict(values)
