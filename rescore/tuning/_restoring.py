"""Restore after the faults of a stress test. Each has its own search, but not its own check."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from rescore.common import Overtime, building_until
from rescore.methods import Search
from rescore.model import (
    Case,
    Extend,
    Fault,
    Plan,
    expected_kwh,
    has_plan,
    input_cube,
    plan_cube,
    shed_kwh_by_bus,
)
from rescore.results import Verdict, check, stamp
from rescore.solvers import Clock, Solver, relative_gap
from rescore.solving import Solve
from rescore.studies import Study, study_of, users_parts
from rescore.tuning._workers import Failure, Task, Workers

Lines = tuple[str, ...]
Row = dict[str, Any]
"""Only a few figures of a fault come back, so memory does not grow with the faults."""
_MOST_TOGETHER = 25
_TOGETHER_S = 5.0  # After which a task begins no further fault, so that progress is seen.


def restored(
    pool: Workers, fixed: Case, faults: Iterable[Lines], solver: str, extend: Extend | None
) -> Iterator[tuple[Lines, Row]]:
    """Each fault's row, as it ends."""
    waiting, singly = deque(faults), set[Lines]()
    most = _MOST_TOGETHER if _can_share(fixed) else 1

    def tasks() -> Iterator[Task]:
        while waiting:
            size = 1 if waiting[0] in singly else min(most, math.ceil(len(waiting) / pool.size / 2))
            lost = tuple(waiting.popleft() for _ in range(size))
            given, limit_s = (fixed, lost, solver, extend, pool.threads), fixed.time_limit_s
            yield Task(lost, _together if size > 1 else _alone, given, limit_s + _TOGETHER_S)

    while waiting and not pool.stop.is_set():
        for lost, rows in pool.each(tasks()):
            if isinstance(rows, Failure) and len(lost) > 1:  # Alone, each shows whose it was.
                rows = []
                singly.update(lost)
            elif isinstance(rows, Failure):
                failed = {"status": "failed", "reason": rows.reason}
                rows = [_unaided(_under(fixed, lost))[0] | failed]
            waiting.extendleft(reversed(lost[len(rows) :]))
            yield from zip(lost, rows, strict=False)


def _can_share(case: Case) -> bool:
    """Its plans are their faults' states and whole purchases, with nothing else to reconcile."""
    study = study_of(case)
    plain = type(study)._variables is Study._variables and not (case._added or users_parts(case))
    return plain and not (study.normal_operation or study.maximize or case.ac_safe)


def _under(fixed: Case, faults: Sequence[Lines]) -> Case:
    names = ["stress", *(f"stress {k}" for k in range(1, len(faults)))]
    return fixed.replace(
        faults=[Fault(name=n, lines=x) for n, x in zip(names, faults, strict=True)]
    )


def _unaided(case: Case, cube: xr.Dataset | None = None) -> list[Row]:
    """Nothing is hardened, switched or started."""
    cube, rows = input_cube(case) if cube is None else cube, []
    demand_kwh = expected_kwh(cube, cube["p_demand_kw"])
    for fault in case._faults:
        dark = ~np.isin(cube["bus"].values, list(case._unaffected(fault)))
        lost_kwh = dark * demand_kwh.sel(fault=fault.name).values
        rows.append({"unaided": lost_kwh, "shed": lost_kwh, "gap": np.nan, "reason": ""})
    return rows


def _alone(
    fixed: Case, lost: Sequence[Lines], solver: str, extend: Extend | None, threads: int
) -> list[Row]:
    case = _under(fixed, lost)
    cube = Solve(case, solver, "auto", extend=extend, threads=threads).finish(hasty=True).cube
    facts = cube.attrs
    row = _unaided(case, cube)[0] | {"status": facts["status"], "reason": facts["reason"]}
    if has_plan(cube) and not facts["check_passed"]:
        return [row | {"status": "failed", "reason": check(cube, case).violations[0].message}]
    if "unaided_energized" in cube:  # Lines are repaired without the plan too.
        dark_kwh = expected_kwh(cube, cube["p_demand_kw"] * ~cube["unaided_energized"])
        row["unaided"] = dark_kwh.sel(fault="stress").values
    if has_plan(cube):
        row["shed"] = shed_kwh_by_bus(cube).sel(fault="stress").values
        row["gap"] = relative_gap(facts["objective"], facts["bound"])
    return [row]


def _together(
    fixed: Case, lost: Sequence[Lines], solver: str, _: Extend | None, threads: int
) -> list[Row] | Failure:
    """The rows of the first so many. An easy fault's cube and check take longer than its search,
    and those of many faults take little more."""
    started, plans, verdicts = time.monotonic(), [], []
    with threadpool_limits(1, "blas"):
        for lines in lost:
            search = _searched(_under(fixed, [lines]), solver, threads)
            if search.incumbent is None:
                return Failure("a fault has no plan")
            plans.append(search.incumbent())
            reason = search.reason or "stopped by the time limit before the gap was proven"
            gap = relative_gap(search.objective, search.bound)
            verdicts.append(
                {"status": search.status, "reason": reason * (not search.proven), "gap": gap}
            )
            if time.monotonic() - started > _TOGETHER_S:
                break
        case = _under(fixed, lost[: len(plans)])
        # Each plan names only those of the kept purchases that it uses.
        bought = {k: np.max([x.purchases[k] for x in plans], axis=0) for k in plans[0].purchases}
        states = {f.name: x.states["stress"] for f, x in zip(case._faults, plans, strict=True)}
        cube = plan_cube(case._as_operated, Plan(bought, states))
        stamp(cube, case, Verdict("feasible"))
        if not check(cube, case).ok:
            return Failure("a plan failed its check")
    shed = shed_kwh_by_bus(cube).transpose("fault", "bus").values
    rows = zip(_unaided(case, cube), verdicts, shed, strict=True)
    return [row | verdict | {"shed": kwh} for row, verdict, kwh in rows]


def _searched(case: Case, solver: str, threads: int) -> Search:
    clock, operated = Clock(case.time_limit_s), case._as_operated
    search = Search(operated, Solver(solver, clock, threads=threads), case.gap, hasty=True)
    with suppress(Overtime), building_until(lambda: clock.elapsed_s > 1.1 * case.time_limit_s + 1):
        study_of(operated)._run(search)
    return search
