"""Operating points merged into a few, for a bound.

With every integer fixed, a convex model's cost is convex in the load level. So one point at a
group's mean level costs no more than the group does (Jensen), and just as much where the cost is
linear over it. Groups are split where a plan shows that it is not.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from rescore.scenarios import Point, ScenarioSet


@dataclass(frozen=True)
class Merging:
    day: ScenarioSet
    groups: dict[Point, tuple[Point, ...]]
    """Each under the name of its first point, and in order of load."""

    @classmethod
    def by(cls, day: ScenarioSet, kind: Callable[[Point], Hashable]) -> Self:
        """Points of one kind must differ in nothing but their load."""
        alike: dict[Hashable, list[Point]] = {}
        for point in sorted(day.points, key=lambda point: day._level("load", point)):
            alike.setdefault(kind(point), []).append(point)
        return cls(day, {group[0]: tuple(group) for group in alike.values()})

    def weight_h(self, group: Point) -> float:
        return self._mean(self.groups[group])[0]

    def level(self, group: Point) -> float:
        return self._mean(self.groups[group])[1]

    def as_day(self) -> ScenarioSet:
        """With each group as one point, in the place of its first."""
        chance, load = np.zeros((2, *np.shape(self.day.probability)))
        for name in self.groups:
            chance[name], load[name] = (
                self.weight_h(name) / self.day.hours[name[0]],
                self.level(name),
            )
        levels = {"load": load.tolist()}
        return ScenarioSet.model_construct(
            hours=self.day.hours, probability=chance.tolist(), levels=levels
        )

    def with_extremes(self) -> Self:
        """The lowest and the highest point of each group apart. What is feasible at both is
        feasible between them."""
        return self._split({name: (1, len(points) - 1) for name, points in self.groups.items()})

    def refined(self, true: Mapping[Point, float], merged: Mapping[Point, float]) -> Self:
        """Split the groups whose `merged` cost an hour falls furthest short of their points'."""
        short = {
            name: sum(self.day._weight_h(point) * (true[point] - merged[name]) for point in points)
            for name, points in self.groups.items()
            if len(points) > 1
        }
        worst = [name for name in short if short[name] >= max(1e-9, max(short.values()) / 5)]
        return self._split({name: (self._bend(self.groups[name], true),) for name in worst})

    def _bend(self, points: Sequence[Point], cost: Mapping[Point, float]) -> int:
        """The cut after which the two means cost the most."""
        curve = [self.day._level("load", p) for p in points], [cost[p] for p in points]

        def merged_cost(place: int) -> float:
            means = map(self._mean, (points[:place], points[place:]))
            return sum(hours * float(np.interp(level, *curve)) for hours, level in means)

        return max(range(1, len(points)), key=merged_cost)

    def _mean(self, points: Sequence[Point]) -> tuple[float, float]:
        """The hours that they stand for, and their load level."""
        hours = [self.day._weight_h(point) for point in points]
        levels = [self.day._level("load", point) for point in points]
        return sum(hours), float(np.average(levels, weights=hours))

    def _split(self, cuts: Mapping[Point, Sequence[int]]) -> Self:
        parts = [
            points[start:end]
            for name, points in self.groups.items()
            for start, end in pairwise(sorted({0, len(points), *cuts.get(name, ())}))
        ]
        return type(self)(self.day, {part[0]: part for part in parts})
