"""Rank many settings from few solves, by the method of Morris (1991)."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

from pydantic_core import to_jsonable_python

from rescore.common import MOST_POINTS, InputError, PathLike, about, require_known
from rescore.model import Case
from rescore.results import Point, Screening, Stack, label_of
from rescore.solving import limited
from rescore.studies import as_case, study_of
from rescore.tuning._runner import Runner
from rescore.tuning._sweep import plain_value, require_settings
from rescore.tuning._workers import Count

_LEVELS = 4
_TRAJECTORIES = 9  # Ten settings then take 99 solves.


def screen(
    case: Case | PathLike,
    ranges: Mapping[str, Iterable[Any]],
    *,
    metric: str | None = None,
    trajectories: int = _TRAJECTORIES,
    seed: int = 0,
    solver: str = "highs",
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Count], None] | None = None,
    extend: Callable[[Any], Any] | None = None,
) -> Screening:
    """Rank many settings by how far they move a metric, from few solves.

    This is the method of Morris (1991). Each trajectory starts at random and moves every setting
    once, so it takes one solve more than there are settings.

    Args:
        case: A case, the name of a bundled case, or the path of a case file.
        ranges: By setting, its lowest and its highest value, or two choices of one that is no
            number.
        metric: The name of the figure to rank by. Left out: the objective, or the study's first
            metric if the objective has no unit.
        trajectories: How many trajectories to follow, 2 or more. More narrow the intervals.
        seed: The seed of the trajectories.
        solver: The solver of each solve, as in `rescore.solve`.
        method: The method of each solve, as in `rescore.solve`.
        gap: The relative gap at which each solve ends; 0.01 is 1 %. Left out: the case's `gap`.
        time_limit: Seconds for each solve, and not for all. Left out: the case's `time_limit_s`.
        out: A file, ending in .nc, for the answer. Each solve is saved as it ends, so the same call
            later goes on from there. Left out: nothing is saved.
        workers: How many local processes solve side by side. Left out: one for each core.
        client: A dask `Client`, or a scheduler's address, to solve on in place of `workers`. Left
            out: this machine.
        progress: A function to call as solves end, such as `print`. Its argument has `done`,
            `total` and `seconds`. Left out: nothing is reported.
        extend: A function that adds to the Pyomo model of each solve, as in `rescore.solve`. Left
            out: the study's own model.

    Returns:
        A `rescore.results.Screening`, whose `sensitivity` ranks any metric with no further solve.

    Raises:
        InputError: If a setting or the metric is unknown, or the case refuses a value in a range.

    Example:
        >>> import rescore
        >>> ranges = {"shedding_cost": (5, 20), "max_voltage_pu": (1.05, 1.1)}
        >>> screened = rescore.screen("recovery/six-node", ranges, trajectories=2, time_limit=30)
        >>> list(screened.sensitivity().index)
        ['shedding_cost', 'max_voltage_pu']
    """
    case = limited(as_case(case), gap, time_limit)
    run = Runner(case, solver, method, workers, client, progress, extend=extend)
    return run_screen(run, ranges, metric, trajectories, seed, out)


def run_screen(
    run: Runner,
    ranges: Mapping[str, Iterable[Any]],
    metric: str | None = None,
    trajectories: int = _TRAJECTORIES,
    seed: int = 0,
    out: PathLike | None = None,
) -> Screening:
    if not (isinstance(ranges, Mapping) and ranges):
        raise InputError("there is nothing to screen; name each setting, with its two ends")
    require_settings(run.case, ranges)
    spans = {key: _Span.of(run.case, key, ends) for key, ends in ranges.items()}
    most = MOST_POINTS // (len(spans) + 1)
    if type(trajectories) is not int or not 2 <= trajectories <= most:
        raise InputError(f"trajectories = {trajectories!r}: give a whole number from 2 to {most:,}")
    if type(seed) is not int or not 0 <= seed < 2**32:
        raise InputError(f"seed = {seed!r}: give a whole number, 0 or more")
    runs = [
        {key: span.at(share) for (key, span), share in zip(spans.items(), row, strict=True)}
        for row in _shares(list(spans), trajectories, seed)
    ]
    jobs = {}
    for k, change in enumerate(runs):
        with about("the ranges cannot all be combined"):
            jobs[k,] = run.job(change, f"run {k}")
    study, store = study_of(run.case), run.store_at(out)
    named = metric or ("objective" if study.unit else study._MAIN_METRICS[0])
    run.total, points = len(jobs), {}
    with run.at_work(len(jobs)):
        if metric not in (None, "objective", *study._MAIN_METRICS):
            # Only a plan tells which metrics there are, so one solve comes before the rest.
            points = run.solved({(0,): jobs.pop((0,))}, store)
            _require_metric(run.case, named, points[0,])
        points |= run.solved(dict(jobs.items()), store)
    stack = Stack(run.case, {"run": range(len(runs))}, points)
    design = {
        "ranges": {key: [span.low, span.high] for key, span in spans.items()},
        "runs": runs,
        "places": [[spans[key].place(value) for key, value in each.items()] for each in runs],
        "metric": named,
    }
    stack.frame.attrs |= {"design": "screening", "screening": json.dumps(design)}
    return cast(Screening, store.finish(stack))


@dataclass(frozen=True)
class _Span:
    low: Any
    high: Any
    kind: type
    """`float`, `int`, or `object` for two choices with nothing between them."""

    @classmethod
    def of(cls, case: Case, key: str, given: Any) -> "_Span":
        listed = not isinstance(given, str | Mapping) and isinstance(given, Iterable)
        ends = [plain_value(each) for each in islice(given, 3)] if listed else []
        if len(ends) != 2:
            raise InputError(f"{key} = {given!r:.60}: give its two ends, as (lowest, highest)")
        with about(f"the range of {key}"):
            low, high = (case.replace(**{key: end})._value(key) for end in ends)
        if low == high:
            raise InputError(f"the range of {key} is empty: both ends are {label_of(ends[0])}")
        if not {type(low), type(high)} <= {int, float}:
            first, second = to_jsonable_python(ends, fallback=str)
            return cls(first, second, object)
        if low > high:
            raise InputError(
                f"the range of {key} runs from {low:g} down to {high:g}; swap its ends"
            )
        return cls(low, high, type(low))

    def at(self, share: float) -> Any:
        if self.kind is object:
            return self.high if share > 0.5 else self.low
        value = self.low + share * (self.high - self.low)
        return round(value) if self.kind is int else plain_value(value)

    def place(self, value: Any) -> float:
        """From 0 to 1."""
        if self.kind is object:
            return float(value == self.high)
        return float((value - self.low) / (self.high - self.low))


def _shares(keys: list[str], trajectories: int, seed: int) -> list[list[float]]:
    """By run and setting, from 0 to 1."""
    from SALib.sample.morris import sample  # It is slow to import.

    problem = {"num_vars": len(keys), "names": keys, "bounds": [[0, 1]] * len(keys)}
    levels = (sample(problem, trajectories, _LEVELS, seed=seed) * (_LEVELS - 1)).round()
    return list((levels / (_LEVELS - 1)).tolist())


def _require_metric(case: Case, metric: str, point: Point) -> None:
    if point.plan:
        frame = Stack(case, {"run": [0]}, {(0,): point}).frame
        numbers = [str(name) for name, each in frame.items() if each.dtype.kind == "f"]
        if f"total_{metric}" not in numbers:
            require_known("metric", [metric], numbers)
