"""Trade-off curves by epsilon constraint: one goal is bounded, and the other optimized."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rescore.common import MOST_POINTS, InputError, PathLike
from rescore.model import Case, Loads, in_the_mean_fault
from rescore.results import Index, Point, Result, Stack, Sweep
from rescore.solving import limited
from rescore.studies import as_case, study_of
from rescore.tuning._restating import restated
from rescore.tuning._runner import Job, Runner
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
    """Trace the least shedding that each bound on another goal allows, with each one's plan.

    The other goal is the study's: investment, PV or loss. This finds the curve's two ends, and then
    sweeps the bound between them.

    Args:
        case: A case, the name of a bundled case, or the path of a case file.
        points: How many bounds to try, 2 or more. Where one plan is the best in both goals, the
            curve has only that.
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
        A `rescore.results.Sweep` along the bound, with each point's `shedding` in kWh, or in kVAh
        for hosting. `rescore.plots.trade_off_curve` draws it.

    Raises:
        InputError: If the study has no such curve, the case has no fault, or an end has no plan.

    Example:
        >>> import rescore
        >>> offer = [{"bus": "3", "kva": 300, "cost": 1000}]
        >>> case = rescore.load_case("recovery/six-node").replace(candidates=offer)
        >>> curve = rescore.trade_off(case, points=2, time_limit=30)
        >>> curve.table()[["investment", "shedding"]].round().values.tolist()
        [[0.0, 250.0], [1000.0, 0.0]]
    """
    case = limited(as_case(case), gap, time_limit)
    run = Runner(case, solver, method, workers, client, progress, extend=extend)
    return trace(run, points, out)


def trace(run: Runner, count: int, out: PathLike | None = None) -> Sweep:
    if count not in range(2, MOST_POINTS + 1):
        raise InputError(f"points = {count!r}: a curve needs 2 to {MOST_POINTS:,}")
    own, curve, store = run.case, study_of(run.case)._curve(), run.store_at(out)
    if not own._faults:
        raise InputError("there is no fault, and so no shedding to trade")
    run.case, run.total = own.replace(**curve.shedding_first), count
    # One end is the curve's last point. The other only tells where the curve starts.
    jobs: dict[Index, Job] = {
        (0,): replace(run.job(curve.other_end, "where the curve starts"), counts=False),
        (1,): run.job({}, "the least shedding"),
    }
    with run.at_work(count):
        ends = run.solved(jobs, store)
        if any(end.status == "not_run" for end in ends.values()):
            raise KeyboardInterrupt
        other, first = (_with_plan(end) for end in ends.values())
        best, free = (end.metrics[curve.metric] for end in (other, first))
        # Rounded toward what can be reached.
        way = -1 if curve.is_floor else 1
        bounds = [float(f"{x * (1 + way * 2e-5):.6g}") for x in np.linspace(best, free, count)]
        if way * (free - best) <= 1e-4 * abs(free):  # One plan is best in both.
            bounds, run.total = bounds[-1:], 1
            run.report("one plan is the best in both goals")
        points: dict[Index, Point] = {(len(bounds) - 1,): ends[1,]}
        if changes := {(k,): {curve.bound: each} for k, each in enumerate(bounds[:-1])}:
            points |= run.points(dict(changes.items()), store, first_start=other)
        points = dict(sorted(run.never_worse(points, store).items()))
    for index, point in points.items():
        if result := point.result:
            points[index] = store.hold(restated(result, own, bounds[index[0]]), point.name)

    stack = Stack(own, {curve.bound: bounds}, points)
    frame, unit = stack.frame, "kVAh" if curve.apparent else "kWh"
    shed = [_shedding(point.plan, curve.apparent) for point in points.values()]
    ranked = any(own._one(Loads)._priority(bus) != 1 for bus in own.feeder._bus)
    label = "energy not served" + ", by priority" * ranked
    frame["shedding"] = (curve.bound, shed, {"units": unit, "long_name": label})
    name = curve.metric if curve.metric in frame else f"total_{curve.metric}"
    frame[name].attrs = {"units": curve.unit, "long_name": curve.label}
    frame.attrs["trade_off"] = json.dumps([name, "shedding"])
    return store.finish(stack, resumes=run.stop.is_set())


def _with_plan(end: Point) -> Result:
    if not (plan := end.plan):
        raise InputError(f"an end of the curve has no plan: {end.reason}")
    return plan


def _shedding(result: Result | None, apparent: bool) -> float:
    """As the study's objective counts it, in the mean fault."""
    if result is None:
        return np.nan
    return in_the_mean_fault(result.cube, result.case._one(Loads)._shed_in(result.cube, apparent))
