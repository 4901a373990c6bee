"""Trade-off curves by epsilon constraint: one goal is bounded, and the other optimized."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rescore._api import as_case
from rescore._errors import InputError
from rescore._files import PathLike
from rescore._solve import limited
from rescore._values import MOST_POINTS
from rescore.case._base import Case
from rescore.results._cube import expected_kwh, shed_kwh_by_bus
from rescore.results._result import Result
from rescore.results._stacking import Point, stacked
from rescore.results._sweep import Sweep
from rescore.tuning._files import PointStore
from rescore.tuning._sweep import Index, Runner
from rescore.tuning._workers import Count

_FAR_MORE = 1e3


@dataclass(frozen=True)
class _Curve:
    bound: str
    """The setting that bounds the metric."""
    metric: str
    label: str
    unit: str
    shedding_first: dict[str, Any]
    """Makes the least shedding the objective. What is left of the other goal breaks ties."""
    other_end: dict[str, Any]
    """Gives the best of the other goal."""


def _curve(case: Case) -> _Curve:
    given = dict(case)
    if case.study == "hosting":
        fixed = {"min_pv_kw": 0, "fixed_pv_kw": None, "pv_sizing": "with_faults", "cvar_weight": 0}
        return _Curve("min_pv_kw", "pv_kw", "PV", "kW", fixed, {"shedding_cost": 1e-3})
    if case.study == "recovery":
        price = min(1e6, _FAR_MORE * given["shedding_cost"])
        dear = {"budget": None, "shedding_cost": price, "cvar_weight": 0}
        return _Curve("budget", "investment", "investment", "$ of capital", dear, {"budget": 0})
    if case.study == "hardening":
        storms = {"emergency_weight": _FAR_MORE, "normal_weight": 0, "cvar_weight": 0}
        free = {"budget": None, "investments": None, "buy_whole_fleet": False}
        # The cheapest plan may have to buy something, to keep normal operation within its limits.
        return _Curve(
            "budget", "investment", "investment", "$/year", storms | free, {"emergency_weight": 0}
        )
    if case.study == "islanding":
        weights = {"max_loss_mwh": None, "loss_weight": 1 / _FAR_MORE, "shedding_weight": 1}
        swapped = {"loss_weight": 1, "shedding_weight": 1 / _FAR_MORE}
        return _Curve("max_loss_mwh", "loss_mwh", "loss in a normal day", "MWh", weights, swapped)
    raise InputError("siting has no trade-off curve; sweep max_capacity_kw instead")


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
) -> Sweep:
    """The least shedding under `points` bounds on investment, PV or loss, with each one's plan.

    It finds the two ends, and then sweeps the bound between them. The options are `sweep`'s.
    """
    run = Runner(limited(as_case(case), gap, time_limit), solver, method, workers, client, progress)
    return trace(run, points, out)


def trace(run: Runner, count: int, out: PathLike | None = None) -> Sweep:
    if count not in range(2, MOST_POINTS + 1):
        raise InputError(f"points = {count!r}: a curve needs 2 to {MOST_POINTS:,}")
    curve, store = _curve(run.case), PointStore(out)
    if not run.case._faults:
        raise InputError("there is no fault, and so no shedding to trade")
    run.case = run.case.replace(**curve.shedding_first)
    ends = run.points({(0,): curve.other_end, (1,): {}}, store)
    if any(end.status == "not_run" for end in ends.values()):
        raise KeyboardInterrupt
    other, first = (_with_plan(end) for end in ends.values())
    best, free = (end.metrics[curve.metric] for end in (other, first))
    # Rounded toward what can be reached.
    way = -1 if curve.bound == "min_pv_kw" else 1
    bounds = [float(f"{each * (1 + way * 2e-5):.6g}") for each in np.linspace(best, free, count)]
    if way * (free - best) <= 1e-4 * abs(free):  # One plan is best in both.
        bounds = bounds[-1:]
    points: dict[Index, Point] = {(len(bounds) - 1,): ends[1,]}
    changes: dict[Index, Any] = {(k,): {curve.bound: each} for k, each in enumerate(bounds[:-1])}
    if changes:
        points |= run.points(changes, store, first_start=other)
    cube = stacked(run.case, {curve.bound: bounds}, points)

    shed = [_shedding(point.result) for _, point in sorted(points.items())]
    unit = "kVAh" if run.case.study == "hosting" else "kWh"
    label = "energy not served" + ", by priority" * bool(dict(run.case)["priorities"])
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


def _shedding(result: Result | None) -> float:
    """As the study's objective counts it, in the mean fault."""
    if not (result and result.has_plan):
        return np.nan
    cube, priorities = result.cube, dict(result.case)["priorities"]
    shed = shed_kwh_by_bus(cube)
    if result.case.study == "hosting":
        shed = (
            shed**2 + expected_kwh(cube, cube["q_demand_kvar"] - cube["q_served_kvar"]) ** 2
        ) ** 0.5
    by_bus = (shed * cube["fault_probability"]).sum("fault").to_series()
    return float(sum(priorities.get(bus, 1) * each for bus, each in by_bus.items()))
