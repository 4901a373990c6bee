"""Which rows of one fault's problem belong to which period and operating point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rescore.methods.general._structure import role_of
from rescore.methods.restoration._relaxation import Relaxation
from rescore.records import Flags, Indices
from rescore.scenarios import Point
from rescore.solvers import Problem

COUNTING = ("opened_beside_live_bus", "closed_to_carry", "operation")
_RARELY_BINDING = ("tokens_follow_arcs", "connected_to_a_root", "charge_or_discharge")
_LINKING = ("master_all_day", "restored_stay_live", "sent_to_live_bus")
_CHAINED = ("storage_capacity", "state_of_charge", "shift_keeps_energy")


class RowLabels:
    """`t` is -1 for a row of the whole day; `scenario` is -1 for one of no operating point."""

    def __init__(self, constraints: Sequence[Any], state: Any) -> None:
        place = {id(period): (t, -1) for t, period in state.period.items()}
        for point, block in state.point.items():
            place.update(dict.fromkeys(map(id, block.block_data_objects()), point))
        kinds: dict[str, int] = {}
        roles: dict[object, int] = {}
        labels = []
        for row, constraint in enumerate(constraints):
            block, name = constraint.parent_block(), constraint.parent_component().local_name
            t, scenario = place.get(id(block), (-1, -1))
            first = roles.setdefault(role_of(constraint), row) if scenario >= 0 else row
            labels.append((t, scenario, kinds.setdefault(name, len(kinds)), first))
        self.t, self.scenario, self._kind, self._role = np.array(labels).T
        self._kinds = kinds
        self._nested = "restored_stay_live" in kinds
        self._joins_blocks = self.named("live_ends", "unaffected_stay_live")

    def named(self, *names: str) -> Flags:
        return np.isin(self._kind, [self._kinds[name] for name in names if name in self._kinds])

    def at(self, point: Point) -> Flags:
        return np.asarray((self.t == point[0]) & (self.scenario == point[1]))

    def alone(self, point: Point) -> Flags:
        """One operating point, its period's switching, and what the depots can send."""
        of_the_day = (self.t < 0) & ~self.named(*COUNTING, *_LINKING, *_CHAINED)
        return np.asarray(of_the_day | self.at(point) | self.at((point[0], -1)))

    def of(
        self, relaxation: Relaxation, counting: bool, bounding: bool, problem: Problem
    ) -> Indices:
        """Labels for `Problem.summing`. Rows added to `problem` since are kept as they are.

        `counting` keeps the rows that count operations. `bounding` leaves out, where switching is
        not whole, rows that cost more time than they give.
        """
        count, of_a_point = len(self._role), self.scenario >= 0
        span = np.array(relaxation.span)[self.t]
        labels = self._role + of_a_point * count * (span + len(relaxation.span) * self.scenario)
        labels[of_a_point & ((span < 0) | ~np.isin(self.scenario, list(relaxation.scenarios)))] = -1
        if self._nested:  # Then the last period's switching tells what can be reached at all.
            labels[(self.t >= 0) & (span < 0) & (self.t < self.t.max()) & ~self._joins_blocks] = -1
        if bounding:
            labels[self.named(*_RARELY_BINDING) & ~np.isin(self.t, list(relaxation.whole))] = -1
        if not counting:
            labels[self.named(*COUNTING)] = -1
        return np.append(labels, labels.max() + 1 + np.arange(len(problem.group) - count))
