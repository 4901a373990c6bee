"""A day of periods, each with weighted scenarios."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rescore.common import (
    InputError,
    PathLike,
    parse_json,
    read_text,
    replacing,
    require_readable_version,
)
from rescore.records import Record, Table

_FORMAT_VERSION = 1
Point = tuple[int, int]
"""An operating point: (t, scenario)."""


class ScenarioSet(Record):
    """A day of periods, each with weighted scenarios of load, sun or other series.

    `reduce_year`, `seasonal_days`, `draw_loads` and `load_scenarios` give one, or you can make one.
    A case takes it as its `scenarios`, and has the one that it uses as its `day`.

    Attributes:
        hours: The length of each period, in hours.
        probability: Each scenario's probability, as `probability[t][scenario]`. They sum to one in
            each period. Probability 0 pads a period with fewer scenarios.
        levels: The levels of named series, such as "load" and "pv", as `levels[name][t][scenario]`.
        error: By series, the RMS distance of each hour of the year from its scenario, over the
            peak. It is empty unless a year was reduced.

    Example:
        >>> from rescore.scenarios import ScenarioSet
        >>> day = ScenarioSet(
        ...     hours=[8, 16],
        ...     probability=[[1, 0], [0.3, 0.7]],
        ...     levels={"load": [[0.5, 0], [1.0, 0.8]]},
        ... )
        >>> day.points
        [(0, 0), (1, 0), (1, 1)]
    """

    hours: tuple[PositiveFloat, ...] = Field(min_length=1)
    probability: tuple[tuple[NonNegativeFloat, ...], ...]
    levels: Table[tuple[tuple[float, ...], ...]]
    error: Table[float] = Field(default_factory=dict)
    """By series: the RMS distance of each hour of the year from its scenario, over the peak."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        for name, table in [("probability", self.probability), *self.levels.items()]:
            if len(table) != len(self.hours):
                raise InputError(f"{name} has {len(table)} periods, hours has {len(self.hours)}")
            if any(len(row) != len(self.probability[0]) for row in table):
                raise InputError(
                    f"{name} needs {len(self.probability[0])} scenarios in each period"
                )
        for t, row in enumerate(self.probability):
            if not math.isclose(sum(row), 1, abs_tol=1e-6):
                raise InputError(f"the probabilities of period {t} sum to {sum(row):g}, not to 1")
        return self

    @property
    def points(self) -> list[Point]:
        """The (t, scenario) pairs that exist."""
        return [(t, c) for t, row in enumerate(self.probability) for c, p in enumerate(row) if p]

    def to_frame(self) -> pd.DataFrame:
        """List the operating points.

        Returns:
            A table by `t` and `scenario`, with the period's `start_h` and `hours`, the
            `probability`, and the level of each series.
        """
        rows = [
            {"t": t, "scenario": c, "start_h": self._start_h(t), "hours": self.hours[t]}
            | {"probability": self.probability[t][c]}
            | {name: table[t][c] for name, table in self.levels.items()}
            for t, c in self.points
        ]
        return pd.DataFrame(rows).set_index(["t", "scenario"])

    def save(self, path: PathLike) -> None:
        """Write the JSON file that `load_scenarios` and a case's `scenarios` key read.

        Args:
            path: The file to write, such as "day.json".
        """
        with replacing(path) as scratch:
            stored = {"format_version": _FORMAT_VERSION} | self.model_dump(mode="json")
            scratch.write_text(json.dumps(stored) + "\n", encoding="utf-8")

    @classmethod
    def _of_days(cls, hours: Iterable[float], chance: ArrayLike, **levels: ArrayLike) -> Self:
        """Scenarios that each last the day. Levels are (t, scenario)."""
        tables = {name: np.asarray(table).tolist() for name, table in levels.items()}
        hours = list(hours)
        probability = [np.asarray(chance).tolist()] * len(hours)
        return cls._parse({"hours": hours, "probability": probability, "levels": tables})

    def _start_h(self, t: int) -> float:
        return float(sum(self.hours[:t]))

    def _weight_h(self, point: Point) -> float:
        """The hours of the expected day that this point stands for."""
        return self.hours[point[0]] * self.probability[point[0]][point[1]]

    def _level(self, name: str, point: Point) -> float:
        return self.levels[name][point[0]][point[1]]

    @property
    def _full_load_h(self) -> list[float]:
        """By period, the hours at nominal load that give its expected energy."""
        hours = [0.0] * len(self.hours)
        for point in self.points:
            hours[point[0]] += self._weight_h(point) * self._level("load", point)
        return hours

    @property
    def _paths(self) -> list[list[Point]]:
        """Each scenario through the day, as storage and demand response follow it.

        In a period that lacks the scenario, it passes through the nearest that exists.
        """
        existing = [[c for c, p in enumerate(row) if p] for row in self.probability]
        return [
            [(t, min((abs(c - own), c) for c in found)[1]) for t, found in enumerate(existing)]
            for own in range(len(self.probability[0]))
        ]

    def _coarser(self, count: int, sizes: Mapping[str, float]) -> "ScenarioSet":
        """One scenario's neighbouring periods merged into their means, until `count` are left.

        Each merger is the one that loses the least variance of the series, times their `sizes`.
        """
        hours = list(self.hours)
        levels = list(np.hstack([self.levels[name] for name in sizes]))
        while len(hours) > count:
            spread = ((np.diff(levels, axis=0) * list(sizes.values())) ** 2).sum(axis=1)
            t = int((spread / (1 / np.array(hours[1:]) + 1 / np.array(hours[:-1]))).argmin())
            levels[t : t + 2] = [np.average(levels[t : t + 2], axis=0, weights=hours[t : t + 2])]
            hours[t : t + 2] = [hours[t] + hours[t + 1]]
        return self._of_days(
            hours, [1], **dict(zip(sizes, np.transpose(levels)[..., None], strict=True))
        )

    def _rescaled(self, name: str, peak: float | None, mean: float | None) -> "ScenarioSet":
        """A copy with one series scaled to this peak or mean, or scaled and shifted to both."""
        table, weight = np.array(self.levels[name]), np.array(self.probability)
        table = self._rescaling(name, peak, mean)(table)
        if table[weight > 0].min() < 0:
            raise InputError(f"they are so far apart that the {name} falls below zero")
        levels = {**self.levels, name: np.where(weight > 0, table, 0).tolist()}
        return ScenarioSet._parse(self.model_dump() | {"levels": levels})

    def _times(self, name: str, factor: float) -> "ScenarioSet":
        levels = {**self.levels, name: np.multiply(self.levels[name], factor).tolist()}
        return ScenarioSet._parse(self.model_dump() | {"levels": levels})

    def _rescaling(self, name: str, peak: float | None, mean: float | None) -> Callable[[Any], Any]:
        table, weight = np.array(self.levels[name]), np.array(self.probability)
        old_peak = table[weight > 0].max()
        old_mean = np.average((table * weight).sum(axis=1), weights=self.hours)
        if not old_peak:
            raise InputError(f"the {name} is zero all day, so it cannot be scaled")
        if peak is None or mean is None:
            return lambda levels: levels * (peak or mean) / (old_peak if peak else old_mean)
        if math.isclose(old_peak, old_mean):
            raise InputError(f"the {name} is level all day; set only one")
        return lambda levels: mean + (levels - old_mean) * (peak - mean) / (old_peak - old_mean)

    def __repr_args__(self) -> Any:
        sizes = [("periods", len(self.hours)), ("points", len(self.points))]
        return [*sizes, ("error", {name: round(e, 4) for name, e in self.error.items()})]


def load_scenarios(path: PathLike) -> ScenarioSet:
    """Read a saved day of scenarios.

    Args:
        path: The file that `ScenarioSet.save` wrote.

    Returns:
        The `ScenarioSet` that was saved.

    Raises:
        InputError: If the file is missing, or is not a valid scenario file.

    Example:
        >>> from rescore.scenarios import draw_loads, load_scenarios
        >>> draw_loads([0.6, 1.0], count=50).save("day.json")
        >>> load_scenarios("day.json").hours
        (12.0, 12.0)
    """
    try:
        stored = parse_json(read_text(Path(path)), str(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not a scenario file in JSON: {error}") from None
    if not isinstance(stored, dict):
        raise InputError(f"{path} is not a scenario file: it holds no JSON object")
    require_readable_version(stored.pop("format_version", 1), _FORMAT_VERSION, str(path))
    return ScenarioSet._parse(stored, str(path))
