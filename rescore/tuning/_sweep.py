"""Solve a case at every point of a grid of settings."""

import itertools
import json
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rescore.common import (
    MOST_POINTS,
    InputError,
    PathLike,
    require_grid_size,
    require_known,
    require_unique,
)
from rescore.model import NOTES, Case, Extend
from rescore.records import unit_of
from rescore.results import Point, Result, Sweep, headline, label_of, stacked
from rescore.solving import Solve, limited, same_labels
from rescore.studies import as_case, study_of
from rescore.tuning._files import PointStore, point_name
from rescore.tuning._workers import Count, Failure, Task, working

_NOT_SETTINGS = ("study", "name", "title", *NOTES)
Index = tuple[int, ...]


def sweep(
    case: Case | PathLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    solver: str = "highs",
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Count], None] | None = None,
    extend: Callable[[Any], Any] | None = None,
    **settings: Iterable[Any],
) -> Sweep:
    """Solve every combination of the values in `vary`, or given by keyword.

    With `out`, each point is saved as it ends, and the same call later goes on from there. Ctrl-C
    gives the points so far. `gap` and `time_limit` are each point's. Points run in `workers` local
    processes, by default one for each core, or on the dask `client` or scheduler's address.
    `extend` is as in `solve`.
    """
    run = Runner(
        limited(as_case(case), gap, time_limit),
        solver,
        method,
        workers,
        client,
        progress,
        extend=extend,
    )
    return run.sweep({**(vary or {}), **settings}, out)


@dataclass
class Runner:
    case: Case
    solver: str = "highs"
    method: str = "auto"
    workers: int | None = None
    client: Any = None
    progress: Callable[[Count], None] | None = None
    stop: threading.Event | None = None
    extend: Extend | None = None

    def sweep(self, vary: Mapping[str, Iterable[Any]], out: PathLike | None = None) -> Sweep:
        grid, store = _grid(self.case, vary), PointStore(out)
        indices = list(itertools.product(*(range(len(values)) for values in grid.values())))
        changes = {i: {key: grid[key][k] for key, k in zip(grid, i, strict=True)} for i in indices}
        found = Sweep(
            stacked(self.case, grid, self.never_worse(self.points(changes, store), store))
        )
        store.finish(found)
        return found

    def points(
        self,
        changes: Mapping[Index, Mapping[str, Any]],
        store: PointStore,
        first_start: Result | None = None,
    ) -> dict[Index, Point]:
        """`first_start` is for the points that have no neighbour with a plan yet."""
        # Bad options fail here, and not at each point.
        Solve(self.case, self.solver, self.method, extend=self.extend)
        started, points, cases = time.monotonic(), {}, {}
        with suppress(InputError):
            self.case.day  # noqa: B018  Reduced once, for all points that share the year.
        for index, change in changes.items():
            try:
                case = self.case.replace(**change)
                case._require_solvable_size()
                name = point_name(case, self.solver, self.method, self.extend)
            except InputError as error:
                points[index] = Point(status="invalid", reason=str(error))
                continue
            points[index] = Point(name, store.get(name))
            if points[index].result is None:
                cases[index] = case
        if all(point.status == "invalid" for point in points.values()):
            raise InputError(next(iter(points.values())).reason)
        done, fields = len(points) - len(cases), self.case._fields

        def report(latest: str) -> None:
            if self.progress:
                self.progress(Count(done, len(points), time.monotonic() - started, latest))

        kept = sum(point.result is not None for point in points.values())
        report(f"{kept} were solved before" if kept else "")
        with working(self.workers, self.client, len(cases), self.stop) as workers:

            def tasks() -> Iterator[Task]:
                for index, case in cases.items():
                    start = _neighbour(index, case, points) or first_start
                    arguments = (
                        case,
                        self.solver,
                        self.method,
                        start.cube if start else None,
                        self.extend,
                        workers.threads,
                    )
                    yield Task(index, _solve_point, arguments, case.time_limit_s)

            with suppress(KeyboardInterrupt):
                for index, outcome in workers.each(tasks()):
                    if isinstance(outcome, Failure):
                        points[index], said = (
                            Point(status="failed", reason=outcome.reason),
                            outcome.reason,
                        )
                    else:
                        outcome = Result(outcome, cases[index])
                        store.put(points[index].name, outcome)
                        points[index] = Point(points[index].name, outcome)
                        said = (
                            headline(outcome.cube, outcome.case)
                            if outcome.has_plan
                            else outcome.reason
                        )
                        said = f"{outcome.status}, {said}"
                    done += 1
                    place = ", ".join(
                        f"{key} = {label_of(value)} {unit_of(fields[key])}".rstrip()
                        for key, value in changes[index].items()
                    )
                    report(f"{place[:120]}: {said}" if place else said)
        return points

    def never_worse(self, points: dict[Index, Point], store: PointStore) -> dict[Index, Point]:
        """An unproven plan that a smaller budget's beats is sought again, from that one."""
        if "budget" not in self.case._fields or study_of(self.case).maximize:
            return points
        plans = {k: p.result for k, p in points.items() if p.result and p.result.has_plan}
        budgets = {k: plan.case._value("budget") for k, plan in plans.items()}
        best: dict[str, Result] = {}
        with suppress(KeyboardInterrupt):
            for index in sorted(
                plans, key=lambda k: math.inf if budgets[k] is None else budgets[k]
            ):
                plan, name = plans[index], points[index].name
                others = json.dumps(plan.case._settings({"budget", *NOTES}))
                cheaper = best.setdefault(others, plan)
                if plan.status != "optimal" and plan.objective > cheaper.objective * (1 + 1e-9):
                    plan = self._again(plan, cheaper)
                    store.put(name, plan)
                    points[index] = Point(name, plan)
                best[others] = min(plan, cheaper, key=lambda each: each.objective)
        return points

    def _again(self, plan: Result, start: Result) -> Result:
        with working(self.workers, self.client, 1, self.stop) as workers:
            given = plan.case, self.solver, self.method, start.cube, self.extend, workers.threads
            for _, cube in workers.each(
                iter([Task((), _solve_point, given, plan.case.time_limit_s)])
            ):
                if not isinstance(cube, Failure) and cube.attrs["objective"] < plan.objective:
                    plan = Result(cube, plan.case)
        return plan


def settings_of(case: Case) -> list[str]:
    return [key for key in case._fields if key not in _NOT_SETTINGS]


def require_settings(case: Case, keys: Iterable[str]) -> None:
    case._require_settings(keys)
    require_known("setting", keys, settings_of(case))


def _grid(case: Case, vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    require_settings(case, vary)
    if not vary:
        raise InputError("there is nothing to vary; name a setting and its values")
    grid = {}
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key} = {values!r}: give a list of values")
        listed = itertools.islice(values, MOST_POINTS + 1)
        grid[key] = [_plain(value) for value in listed]
        if not grid[key]:
            raise InputError(f"{key} has no values")
        require_unique(f"value of {key}", map(label_of, grid[key]))
    require_grid_size(math.prod(map(len, grid.values())))
    return grid


def _plain(value: Any) -> Any:
    """Also without the last digits of a range's arithmetic, so that 0.3 selects 0.1 + 0.2."""
    value = value.item() if isinstance(value, np.generic) else value
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _neighbour(index: Sequence[int], case: Case, points: Mapping[Index, Point]) -> Result | None:
    """A plan one step away in the grid."""
    for axis, step in itertools.product(reversed(range(len(index))), (-1, 1)):
        near = points.get(tuple(k + step * (a == axis) for a, k in enumerate(index)))
        if (
            near
            and near.result
            and near.result.has_plan
            and same_labels(near.result.case.feeder, case.feeder)
        ):
            return near.result
    return None


def _solve_point(
    case: Case,
    solver: str,
    method: str,
    start: xr.Dataset | None,
    extend: Extend | None,
    threads: int,
) -> xr.Dataset:
    earlier = None if start is None else Result(start, case)
    return Solve(case, solver, method, start=earlier, extend=extend, threads=threads).finish().cube
