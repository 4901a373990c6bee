"""Many whole solves, side by side, of which none is done twice."""

import copy
import itertools
import json
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from rescore.common import InputError, PathLike
from rescore.model import NOTES, Case, Extend
from rescore.records import unit_of
from rescore.results import Index, Point, Result, headline, label_of
from rescore.solvers import Progress
from rescore.solving import Solve, same_labels
from rescore.studies import study_of
from rescore.tuning._files import PointStore, point_name
from rescore.tuning._workers import Count, Failure, Task, Workers, working


@dataclass(frozen=True)
class Job:
    """One solve. `label` names it in the progress, where it `counts` as a point or not."""

    case: Case
    label: str
    extend: Extend | None = None
    counts: bool = True
    cutoff: float | None = None
    """The solve ends once its bound shows that no plan is as good as this."""

    def is_cut_off(self, bound: float) -> bool:
        sign = -1 if study_of(self.case).maximize else 1
        return self.cutoff is not None and sign * (bound - self.cutoff) > 1e-6 * abs(self.cutoff)


@dataclass
class Runner:
    case: Case
    solver: str = "highs"
    method: str = "auto"
    workers: int | None = None
    client: Any = None
    progress: Callable[[Count], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    """Ctrl-C sets it too."""
    extend: Extend | None = None
    store: PointStore | None = None
    """Of earlier runs, for one that has no `out`."""
    done: int = 0
    total: int = 0
    """Left at 0, it is that of the first jobs."""
    counted: str = "points"

    def __post_init__(self) -> None:
        self._started, self._reported = time.monotonic(), False
        self._pool: Workers | None = None
        # Bad options fail here, and not at each point.
        Solve(self.case, self.solver, self.method, extend=self.extend)

    def store_at(self, out: PathLike | None) -> PointStore:
        return self.store or PointStore(out)

    def report(self, latest: str = "") -> None:
        self._reported = True
        if self.progress:
            seconds = time.monotonic() - self._started
            self.progress(Count(self.done, self.total, seconds, latest, self.counted))

    @contextmanager
    def at_work(self, tasks: int) -> Iterator[Workers]:
        """Within it, all jobs share their workers, of which there are no more than `tasks`."""
        if self._pool:
            yield self._pool
            return
        try:
            with working(self.workers, self.client, tasks, self.stop) as self._pool:
                yield self._pool
        finally:
            self._pool = None

    def job(self, change: Mapping[str, Any], label: str = "") -> Job:
        """The case with these settings."""
        with suppress(InputError):
            self.case.day  # noqa: B018  Reduced once, for all points that share the year.
        case, fields = self.case.replace(**change), self.case._fields
        case._require_solvable_size()
        case._reduced  # noqa: B018  A copy keeps this, and nothing else that is cached.
        label = label or ", ".join(
            f"{key} = {label_of(value)} {unit_of(fields[key])}".rstrip()
            for key, value in change.items()
        )
        return Job(copy.copy(case), label[:120], self.extend)

    def points(
        self,
        changes: Mapping[Index, Mapping[str, Any]],
        store: PointStore,
        first_start: Result | None = None,
    ) -> dict[Index, Point]:
        """A point whose settings the case refuses is `invalid`."""
        jobs, points = {}, {}
        for index, change in changes.items():
            try:
                jobs[index] = self.job(change)
            except InputError as error:
                points[index] = Point(status="invalid", reason=str(error))
        if not jobs:
            raise InputError(next(iter(points.values())).reason)
        self.done, self.total = self.done + len(points), self.total or len(changes)
        points |= self.solved(jobs, store, first_start)
        return {index: points[index] for index in changes}

    def solved(
        self, jobs: Mapping[Index, Job], store: PointStore, first_start: Result | None = None
    ) -> dict[Index, Point]:
        """`first_start` is for the points that have no neighbour with a plan yet."""
        points, waiting = {}, defaultdict[str, list[Index]](list)
        self.total = self.total or len(jobs)
        for index, job in jobs.items():
            cutoff = () if job.cutoff is None else (job.cutoff,)
            name = point_name(copy.copy(job.case), self.solver, self.method, job.extend, *cutoff)
            points[index] = store.get(name) or Point(name)
            if not points[index].load:
                waiting[name].append(index)
        kept = sum(job.counts for index, job in jobs.items() if points[index].load)
        self.done += kept
        if kept or not self._reported:
            self.report(f"{kept} {'was' if kept == 1 else 'were'} solved before" if kept else "")
        with self.at_work(len(waiting)) as pool:

            def tasks() -> Iterator[Task]:
                for name, (index, *_) in waiting.items():
                    start = _neighbour(index, jobs[index].case, points) or first_start
                    yield self._task(name, jobs[index], start, pool)

            try:
                for name, outcome in pool.each(tasks()):
                    job = jobs[waiting[name][0]]
                    if isinstance(outcome, Failure):
                        point, said = Point(status="failed", reason=outcome.reason), outcome.reason
                    else:
                        result = Result(outcome, copy.copy(job.case))
                        point, said = store.put(name, result), _in_brief(job, result)
                    points |= dict.fromkeys(waiting[name], point)
                    self.done += job.counts * len(waiting[name])
                    self.report(f"{job.label}: {said}" if job.label else said)
            except KeyboardInterrupt:
                self.stop.set()
        return points

    def never_worse(self, points: dict[Index, Point], store: PointStore) -> dict[Index, Point]:
        """An unproven plan that a smaller budget's beats is sought again, from that one."""
        if "budget" not in self.case._fields or study_of(self.case).maximize:
            return points
        rows = []
        for index, point in points.items():
            if plan := point.plan:
                budget = plan.case._value("budget")
                others = hash(json.dumps(plan.case._settings({"budget", *NOTES})))
                budget = math.inf if budget is None else budget
                rows.append((budget, index, others, plan.objective, plan.status))
        best: dict[int, tuple[float, Index]] = {}
        try:
            for _, index, others, objective, status in sorted(rows):
                least, cheaper = best.setdefault(others, (objective, index))
                beaten = status != "optimal" and objective > least * (1 + 1e-9)
                if beaten and (better := self._again(points[index], points[cheaper])):
                    points[index] = store.put(points[index].name, better)
                    objective = better.objective
                best[others] = min(best[others], (objective, index))
        except KeyboardInterrupt:
            self.stop.set()
        return points

    def _again(self, point: Point, start: Point) -> Result | None:
        plan = point.plan
        assert plan
        with self.at_work(1) as pool:
            task = self._task("", Job(plan.case, "", self.extend), start.plan, pool)
            for _, cube in pool.each([task]):
                if not isinstance(cube, Failure) and cube.attrs["objective"] < plan.objective:
                    return Result(cube, plan.case)
        return None

    def _task(self, key: str, job: Job, start: Result | None, pool: Workers) -> Task:
        given = job, self.solver, self.method, start.cube if start else None, pool.threads
        return Task(key, _solve_job, given, job.case.time_limit_s)


def _neighbour(index: Sequence[int], case: Case, points: Mapping[Index, Point]) -> Result | None:
    """A plan one step away in the grid."""
    for axis, step in itertools.product(reversed(range(len(index))), (-1, 1)):
        near = points.get(tuple(k + step * (a == axis) for a, k in enumerate(index)))
        if near and (plan := near.plan) and same_labels(plan.case.feeder, case.feeder):
            return plan
    return None


def _in_brief(job: Job, result: Result) -> str:
    if job.cutoff is not None and (result.status == "infeasible" or job.is_cut_off(result.bound)):
        return "no such plan is within the slack"
    said = headline(result.cube, result.case) if result.has_plan else result.reason
    return f"{result.status.replace('_', ' ')}, {said}"


def _solve_job(
    job: Job, solver: str, method: str, start: xr.Dataset | None, threads: int
) -> xr.Dataset:
    earlier = None if start is None else Result(start, job.case)
    run = Solve(job.case, solver, method, start=earlier, extend=job.extend, threads=threads)

    def watch(now: Progress) -> None:
        if math.isfinite(now.bound) and job.is_cut_off(now.bound):
            run.clock.interrupt()

    result = run.finish(watch, interrupter="a bound beyond the slack")
    if run.clock.interrupted and not job.is_cut_off(result.bound):  # A stopped method may lose it.
        return _solve_job(replace(job, cutoff=None), solver, method, start, threads)
    return result.cube
