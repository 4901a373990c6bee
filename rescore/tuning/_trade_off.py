"""Trade-off curves by epsilon constraint: one goal is bounded, and the other optimized."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from rescore.common import MOST_POINTS, InputError, PathLike
from rescore.model import Case, Loads, in_the_mean_fault
from rescore.results import Point, Result, Sweep, stacked
from rescore.solving import limited
from rescore.studies import as_case, study_of
from rescore.tuning._files import PointStore
from rescore.tuning._sweep import Index, Runner
from rescore.tuning._workers import Count


def trade_off(
    case: Case | PathLike,
    points: int = 5,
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
) -> Sweep:
    """The least shedding under `points` bounds on investment, PV or loss, with each one's plan.

    It finds the two ends, and then sweeps the bound between them. The options are `sweep`'s.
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
    return trace(run, points, out)


def trace(run: Runner, count: int, out: PathLike | None = None) -> Sweep:
    if count not in range(2, MOST_POINTS + 1):
        raise InputError(f"points = {count!r}: a curve needs 2 to {MOST_POINTS:,}")
    curve, store = study_of(run.case)._curve(), PointStore(out)
    if not run.case._faults:
        raise InputError("there is no fault, and so no shedding to trade")
    run.case = run.case.replace(**curve.shedding_first)
    ends = run.points({(0,): curve.other_end, (1,): {}}, store)
    if any(end.status == "not_run" for end in ends.values()):
        raise KeyboardInterrupt
    other, first = (_with_plan(end) for end in ends.values())
    best, free = (end.metrics[curve.metric] for end in (other, first))
    # Rounded toward what can be reached.
    way = -1 if curve.is_floor else 1
    bounds = [float(f"{each * (1 + way * 2e-5):.6g}") for each in np.linspace(best, free, count)]
    if way * (free - best) <= 1e-4 * abs(free):  # One plan is best in both.
        bounds = bounds[-1:]
    points: dict[Index, Point] = {(len(bounds) - 1,): ends[1,]}
    changes: dict[Index, Any] = {(k,): {curve.bound: each} for k, each in enumerate(bounds[:-1])}
    if changes:
        points |= run.points(changes, store, first_start=other)
    points = run.never_worse(points, store)
    cube = stacked(run.case, {curve.bound: bounds}, points)

    shed = [_shedding(point.result, curve.apparent) for _, point in sorted(points.items())]
    unit = "kVAh" if curve.apparent else "kWh"
    ranked = any(run.case._one(Loads)._priority(bus) != 1 for bus in run.case.feeder._bus)
    label = "energy not served" + ", by priority" * ranked
    cube["shedding"] = (curve.bound, shed, {"units": unit, "long_name": label})
    name = curve.metric if cube[curve.metric].ndim == 1 else f"total_{curve.metric}"
    cube[name].attrs = {"units": curve.unit, "long_name": curve.label}
    cube.attrs["trade_off"] = json.dumps([name, "shedding"])
    store.finish(found := Sweep(cube))
    return found


def _with_plan(end: Point) -> Result:
    if not (end.result and end.result.has_plan):
        raise InputError(
            f"an end of the curve has no plan: {end.result.reason if end.result else end.reason}"
        )
    return end.result


def _shedding(result: Result | None, apparent: bool) -> float:
    """As the study's objective counts it, in the mean fault."""
    if not (result and result.has_plan):
        return np.nan
    return in_the_mean_fault(result.cube, result.case._one(Loads)._shed_in(result.cube, apparent))
