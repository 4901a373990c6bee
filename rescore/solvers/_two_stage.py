"""Branch and bound on the first stage, over second stages that are solved side by side.

A box of equipment, from `least` to `most`, costs at least

    its cheapest + Σ each second stage's bound under `most`

The box with the lowest bound is worked on: its second stages are solved further, or it is split.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Generic

from rescore.common import thread_pool
from rescore.solvers._first_stage import FirstStage
from rescore.solvers._recourse import AnyPlan, Equipment, Recourse, need_of
from rescore.solvers._solver import Solver

_POLL_S = 0.2
_OWN_SHARE = 0.25  # Of the gap: how near each second stage is brought to its own bound.
_EAGERNESS = 3  # That an item pays is as a rule easier to prove than a hard stage's last percent.
_FAIR_STEPS = 2  # Each gets so many, even if the gap over all of them is closed without it.
_LEAST_STEP_S = 4.0


@dataclass(frozen=True)
class _Box:
    least: Equipment
    most: Equipment


@dataclass(frozen=True)
class _Step:
    stage: int
    equipment: Equipment
    solver: Solver


class TwoStage(Generic[AnyPlan]):
    """`plans` has one for each second stage, once `objective` is finite.

    `total` joins the second stages' costs. It must scale with them, and not fall as one rises.
    """

    def __init__(
        self,
        first: FirstStage,
        stages: Sequence[Recourse[AnyPlan]],
        report: Callable[[], None],
        total: Callable[[list[float]], float] = sum,
    ) -> None:
        self.total = total
        self.first, self.stages, self._report = first, stages, report
        self.plans: list[AnyPlan] = []
        self.equipment: Equipment = first.least
        self.objective, self.bound = math.inf, first.cost(first.least)
        self._boxes = {self._box(first.least, first.most): self.bound}
        self._longest_s, self._steps = [0.0] * len(stages), [0] * len(stages)
        self._exhausted: set[tuple[int, Equipment]] = set()

    def close_gap(self, solver: Solver, gap: float) -> None:
        self._run(solver, gap, lambda: _less(self.objective, gap), fair=True)

    def settle_equipment(self, solver: Solver, gap: float) -> None:
        """Go on until no other equipment could save more than the second stages leave open."""

        def cutoff() -> float:
            bounds = self.total([stage.bound(self.equipment) for stage in self.stages])
            return _less(self.first.cost(self.equipment, self.equipment) + bounds, 0)

        self._run(solver, gap, cutoff, fair=False)

    def update(self) -> None:
        """Take the best that the second stages' plans add up to, and their bounds."""
        before = self.objective, self.bound
        for most in {self.equipment, *(box.most for box in self._boxes)}:
            plans = [plan for stage in self.stages if (plan := stage.best(most))]
            if len(plans) == len(self.stages) and (bought := self.first.cheapest(need_of(plans))):
                cost = bought.cost + self.total([plan.cost for plan in plans])
                if cost < self.objective:
                    self.objective, self.equipment, self.plans = cost, bought.equipment, plans
        self._boxes = {
            box: self.first.cost(box.least, box.most)
            + self.total([stage.bound(box.most) for stage in self.stages])
            for box in self._boxes
        }
        self.bound = min(self.objective, *self._boxes.values())
        if (self.objective, self.bound) != before:
            self._report()

    def _run(self, solver: Solver, gap: float, cutoff: Callable[[], float], fair: bool) -> None:
        running: dict[Future[bool], _Step] = {}
        own_gap, first_s = _OWN_SHARE * gap, solver.clock.left_s * solver.workers / len(self.stages)
        solver = solver.within(math.inf)
        with thread_pool(solver.workers) as pool:
            try:
                while not solver.clock.expired:
                    wanted = self._wanted(own_gap, cutoff, fair)
                    for step in running.values():
                        if (step.stage, step.equipment) not in wanted:
                            step.solver.clock.shorten(math.inf)
                    for stage, equipment in wanted:
                        busy = {step.stage for step in running.values()}
                        if len(busy) < solver.workers and stage not in busy:
                            seconds = max(3 * first_s, 3 * self._longest_s[stage], _LEAST_STEP_S)
                            step = _Step(stage, equipment, solver.within(seconds))
                            improve = self.stages[stage].improve
                            running[pool.submit(improve, step.solver, equipment, own_gap)] = step
                    if not running:
                        break
                    for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                        self._record(running.pop(future), future.result())
            finally:
                solver.clock.shorten(math.inf)
        for future in running:
            future.result()
        self.update()

    def _record(self, step: _Step, can_go_on: bool) -> None:
        seconds = step.solver.clock.elapsed_s
        self._steps[step.stage] += 1
        self._longest_s[step.stage] = max(self._longest_s[step.stage], seconds)
        if not can_go_on:
            self._exhausted.add((step.stage, step.equipment))

    def _wanted(
        self, own_gap: float, cutoff: Callable[[], float], fair: bool
    ) -> list[tuple[int, Equipment]]:
        """The steps worth taking, best first. Boxes that need it are split on the way."""
        self.update()
        wanted = []
        for box, bound in sorted(self._boxes.items(), key=lambda item: item[1]):
            if bound >= cutoff():
                break
            left = self._left_open(box.most, own_gap)
            if self._split(box, sum(left.values())):
                return self._wanted(own_gap, cutoff, fair)
            wanted += [(stage, box.most) for stage in left]
        if fair and self.plans and not wanted:
            steps = [(stage, self.equipment) for stage in self._left_open(self.equipment, own_gap)]
            return [
                (stage, equipment) for stage, equipment in steps if self._steps[stage] < _FAIR_STEPS
            ]
        return wanted

    def _left_open(self, equipment: Equipment, own_gap: float) -> dict[int, float]:
        """By second stage, what a step might gain; the most for its likely time comes first."""
        left = {
            k: stage.cost(equipment) - stage.bound(equipment)
            for k, stage in enumerate(self.stages)
            if (k, equipment) not in self._exhausted and not stage.is_within(equipment, own_gap)
        }
        return {
            k: left[k] for k in sorted(left, key=lambda k: -left[k] / (1 + self._longest_s[k]) ** 2)
        }

    def _split(self, box: _Box, left_open: float) -> bool:
        """Split where the plans need more than is allowed, or than the box's bound pays for."""
        first, least, most = self.first, box.least, box.most
        need = need_of((plan for stage in self.stages if (plan := stage.best(most))), least)
        unpaid = first.cost(need, most) - first.cost(least, most)
        if not _EAGERNESS * unpaid > left_open or need == least:
            return False

        def blame(item: int) -> tuple[float, float, int]:
            """To spare it helps most, then it costs most, then most of it is needed."""
            spared = first.cost(_with(need, item, least[item]), most)
            return (
                -spared,
                first.cost(_with(least, item, need[item]), most),
                need[item] - least[item],
            )

        item = max((k for k in range(len(need)) if need[k] > least[k]), key=blame)
        bound = self._boxes.pop(box)
        self._boxes[self._box(least, _with(most, item, need[item] - 1))] = bound
        self._boxes[self._box(_with(least, item, need[item]), most)] = bound
        return True

    def _box(self, least: Equipment, most: Equipment) -> _Box:
        """No item beyond what the least of the others leave room for."""
        for item in range(len(most)):
            while most[item] > least[item] and not self.first.cheapest(
                _with(least, item, most[item]), most
            ):
                most = _with(most, item, most[item] - 1)
        return _Box(least, most)


def _with(equipment: Equipment, item: int, count: int) -> Equipment:
    return (*equipment[:item], count, *equipment[item + 1 :])


def _less(cost: float, gap: float) -> float:
    return cost if cost == math.inf else cost - (gap + 1e-7) * abs(cost)
