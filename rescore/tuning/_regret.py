"""Operate each plan's purchases in each future, to choose the plan that holds up best."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike as _Path
from pathlib import Path
from typing import Any, cast

import numpy as np

from rescore.common import MOST_POINTS, InputError, PathLike, about, require_grid_size
from rescore.model import Case, in_the_mean_fault, name_of, require_plan, shed_kwh_by_bus
from rescore.results import (
    Index,
    Regret,
    Result,
    Stack,
    Sweep,
    add_regrets,
    label_of,
    load_result,
    read_cube,
)
from rescore.solving import limited, require_solvable, same_labels
from rescore.studies import Study, as_case, study_of
from rescore.tuning._files import PointStore, load_sweep
from rescore.tuning._purchases import Bought
from rescore.tuning._runner import Job, Runner
from rescore.tuning._sweep import grid_of, require_settings
from rescore.tuning._workers import Count

_ONE: Any = str | _Path | Case | Result | Sweep


def regret(
    plans: Sweep | PathLike | Mapping[str, Result | PathLike] | Iterable[Result | PathLike],
    futures: Sweep | PathLike | Mapping[str, Any] | Iterable[Any] | None = None,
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
) -> Regret:
    """Choose among plans by how well each holds up in futures that it was not made for.

    What each plan buys is kept, and operated in each future. Its regret there is how much worse its
    objective is than that of the best of the plans. The choice is the plan whose worst regret is
    least.

    Args:
        plans: Results or their files, in a list or in a dictionary by name. Or a sweep or its file,
            of whose plans those that differ are taken.
        futures: Cases, or dictionaries of changes to the first plan's case, in a list or in a
            dictionary by name. Or a sweep or its file. Or lists of values by setting, as `sweep`
            takes. Left out: the cases that the plans were made for.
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
        A `rescore.results.Regret`, with `best`, `ties`, `summary()` by plan, and `table()` by plan
        and future.

    Raises:
        InputError: If a plan cannot be bought in a future, as in one of another study or feeder.

    Example:
        >>> import rescore
        >>> offer = [{"bus": "3", "kva": 300, "cost": 1000}]
        >>> case = rescore.load_case("recovery/six-node").replace(candidates=offer)
        >>> plans = {
        ...     "buy": rescore.solve(case, time_limit=30),
        ...     "wait": rescore.solve(case.replace(budget=0), time_limit=30),
        ... }
        >>> rescore.regret(plans, {"shedding_cost": [2, 20]}, time_limit=30).best
        'buy'
    """
    bought, cases = _lists(plans, futures)
    cases = {name: limited(case, gap, time_limit) for name, case in cases.items()}
    first = next(iter(cases.values()))
    run = Runner(first, solver, method, workers, client, progress, extend=extend)
    return _compared(run, bought, cases, out)


def run_regret(run: Runner, sweep: Sweep) -> Regret:
    """Of a sweep's plans in its own cases, under the runner's time limit."""
    bought, cases = _lists(sweep, None)
    limit_s = run.case.time_limit_s
    return _compared(run, bought, {n: limited(c, None, limit_s) for n, c in cases.items()}, None)


def _compared(
    run: Runner, plans: Mapping[str, Bought], futures: Mapping[str, Case], out: PathLike | None
) -> Regret:
    if (count := len(plans) * len(futures)) > MOST_POINTS:
        raise InputError(
            f"{len(plans):,} plans in {len(futures):,} futures are more than the limit of "
            f"{MOST_POINTS:,} points; name fewer futures"
        )
    jobs: dict[Index, Job] = {}
    for (p, (plan, own)), (f, (future, case)) in itertools.product(
        enumerate(plans.items()), enumerate(futures.items())
    ):
        with about(f"{plan} cannot be bought in {future}"):
            if own.case.study != case.study or not same_labels(own.case.feeder, case.feeder):
                raise InputError("they are of different studies, or of other buses and lines")
            require_solvable(case)
            case.day  # noqa: B018  Reduced once, for all plans.
            held, extend = own.held_in(case, run.extend)
        jobs[p, f] = Job(copy.copy(held), f"{plan}, in {future}"[:160], extend)
    study, store = study_of(run.case), run.store_at(out)
    run.total = count
    with run.at_work(count):
        if type(study)._later_rounds is not Study._later_rounds:
            jobs = _on_one_scale(run, jobs, futures, store)
        points = run.solved(jobs, store)
    stack = Stack(run.case, {"plan": list(plans), "future": list(futures)}, points)
    frame, shed_kwh = stack.frame, np.full((len(plans), len(futures)), np.nan)
    for index, point in points.items():
        if result := point.plan:
            shed_kwh[index] = in_the_mean_fault(result.cube, shed_kwh_by_bus(result.cube))
    frame["shed_kwh"] = ("plan", "future"), shed_kwh.round(3)
    frame["plan_capital"] = "plan", [float(each.capital) for each in plans.values()], {"units": "$"}
    frame["plan_purchases"] = "plan", np.array([each.in_words() for each in plans.values()], object)
    add_regrets(frame, study.maximize)
    lost = {each.extension for each in plans.values()} - {"", "other_purchases", "held_purchases"}
    lost -= {name_of(run.extend)} if run.extend else set()
    frame.attrs |= {"design": "regret", "without": ", ".join(sorted(lost))}
    return cast(Regret, store.finish(stack, resumes=run.stop.is_set()))


def _on_one_scale(
    run: Runner, jobs: Mapping[Index, Job], futures: Mapping[str, Case], store: PointStore
) -> dict[Index, Job]:
    """Such an objective is divided by what its solve finds. All plans take the future's own."""
    own: dict[Index, Job] = {
        (f,): Job(case, f"the scale of {name}", run.extend, counts=False)
        for f, (name, case) in enumerate(futures.items())
    }
    scales = [
        study_of(plan.case)._later_rounds(plan.metrics) if (plan := point.plan) else {}
        for point in run.solved(own, store).values()
    ]
    return {i: replace(job, case=job.case.replace(**scales[i[1]])) for i, job in jobs.items()}


def _lists(plans: Any, futures: Any) -> tuple[dict[str, Bought], dict[str, Case]]:
    bought, own_cases = dict[str, Bought](), list[tuple[str, Case]]()
    for name, given in _named(plans, "plans"):
        with about(f"plan {name}" if name else "plans"):
            subject = _opened(given)
            if isinstance(subject, Sweep):
                for label, each in _plans_in(subject):
                    bought[_free(f"{name} {label}".strip(), bought)] = each
                own_cases += _cases_in(subject) if futures is None else []
                continue
            if not isinstance(subject, Result):
                raise InputError(f"{given!r:.60} is not a result, a sweep or the file of one")
            require_plan(subject.cube)
            require_solvable(subject.case)
        name = name or (subject.case.name if given is subject else Path(given).stem)
        bought[name := _free(name, bought)] = Bought(subject)
        own_cases.append((f"the case of {name}", subject.case))
    if not bought:
        raise InputError("plans: there is no plan to compare")
    base, cases = next(iter(bought.values())).case, dict[str, Case]()
    for name, case in own_cases if futures is None else _futures(futures, base):
        cases[_free(name, cases)] = case
    if not cases:
        raise InputError("futures: there is no future to compare the plans in")
    return bought, cases


def _futures(futures: Any, base: Case) -> Iterator[tuple[str, Case]]:
    if isinstance(futures, Mapping) and any(
        key in base._fields or not isinstance(each, _ONE | Mapping) for key, each in futures.items()
    ):
        grid = grid_of(base, futures)
        require_grid_size(math.prod(map(len, grid.values())))
        futures = [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    for name, given in _named(futures, "futures"):
        with about(f"future {name}" if name else "futures"):
            subject = _opened(given, or_case=True)
            if isinstance(subject, Sweep):
                yield from _cases_in(subject)
            elif isinstance(subject, Mapping):
                require_settings(base, subject)
                said = ", ".join(f"{key} = {label_of(x)[:40]}" for key, x in subject.items())
                yield name or said or base.name, base.replace(**subject)
            elif isinstance(subject, _ONE):
                case = subject.case if isinstance(subject, Result) else as_case(cast(Any, subject))
                yield name or case.name, case
            else:
                raise InputError(f"{given!r:.60} is not a case, a sweep or a table of settings")


def _named(given: Any, what: str) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(name), each) for name, each in given.items()]
    if not isinstance(given, _ONE | Iterable):
        raise InputError(f"{what} = {given!r:.60}: give a list, a table by name, or a sweep")
    return [("", each) for each in ([given] if isinstance(given, _ONE) else given)]


def _is_cube(file: Path) -> bool:
    return file.suffix.lower() in (".nc", ".gz")


def _opened(given: Any, or_case: bool = False) -> Any:
    """A saved result or sweep, or else as it is."""
    if not isinstance(given, str | _Path) or (or_case and not _is_cube(Path(given))):
        return given
    try:
        read_cube(given, "sweep", lazily=True).close()
    except InputError:
        return load_result(given)
    return load_sweep(given)


def case_in(path: PathLike) -> Case:
    """Of a saved result or sweep."""
    subject = _opened(path)
    return subject._base_case() if isinstance(subject, Sweep) else load_result(path).case


def _plans_in(sweep: Sweep) -> Iterator[tuple[str, Bought]]:
    seen, doubts = set(), sweep._doubts
    usable = (doubts.proven | doubts.unproven).ravel()
    for row, name in enumerate(sweep._plan_names()):
        if usable[row] and (plan := sweep._at(sweep._index_of(row))):
            require_solvable(plan.case)
            if (bought := Bought(plan)).identity not in seen:
                seen.add(bought.identity)
                yield name, bought


def _cases_in(sweep: Sweep) -> list[tuple[str, Case]]:
    """A point that was not run is a future all the same."""
    valid = sweep._doubts.status.ravel() != "invalid"
    return [(name, sweep._case_at(k)) for k, name in enumerate(sweep._point_labels()) if valid[k]]


def _free(name: str, taken: Mapping[str, Any]) -> str:
    names = itertools.chain([name], (f"{name} ({k})" for k in itertools.count(2)))
    return next(each for each in names if each not in taken)
