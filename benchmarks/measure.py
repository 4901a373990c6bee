"""One solve in a process of its own, for speed.py. Prints what it measured as JSON."""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rescore
from rescore.solvers import Progress, _clarabel, _highs
from rescore.solving._solve import Solve

NEAR = 0.02
solver_cpu_s: list[float] = []


def timed(call: Callable[..., Any]) -> Callable[..., Any]:
    def counting(*arguments: Any) -> Any:
        started = time.thread_time()
        try:
            return call(*arguments)
        finally:
            solver_cpu_s.append(time.thread_time() - started)

    return counting


def measure(name: str, method: str, solver: str, limit_s: float | None, out: str) -> dict[str, Any]:
    _highs._run, _clarabel._run = timed(_highs._run), timed(_clarabel._run)
    trace: list[Progress] = []
    plans: list[rescore.Result] = []
    case = rescore.load_case(name)
    run, started = Solve(case, solver, method, time_limit=limit_s), time.process_time()
    result = run.finish(trace.append, plans.append if case.study == "islanding" else None)
    cpu_s = time.process_time() - started
    if out and result.has_plan:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        result.save(out)

    objectives = [(now.seconds, now.objective) for now in trace]
    if plans:  # Islanding's divisors move as it searches, so its plans are priced by the last.
        objectives = [(plan.seconds, _islanding_objective(plan, result)) for plan in plans]
    objectives.append((result.seconds, result.objective))
    near = (s for s, value in objectives if abs(value / result.objective - 1) <= NEAR)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result.to_dict() | {
        "check_passed": result.cube.attrs["check_passed"],
        "near_seconds": next(near, None),
        "outside": 1 - sum(solver_cpu_s) / cpu_s if solver == "highs" else None,
        "memory_mb": peak / 2 ** (20 if sys.platform == "darwin" else 10),
    }


def _islanding_objective(plan: rescore.Result, final: rescore.Result) -> float:
    settings, ours, best = dict(plan.case), plan.metrics, final.metrics
    loss = settings["loss_weight"] * ours["loss_mwh"] / best["loss_optimum_mwh"]
    shed = settings["shedding_weight"] * ours["weighted_shed_mwh"] / best["shedding_optimum_mwh"]
    return float((loss + shed) / (settings["loss_weight"] + settings["shedding_weight"]))


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))), flush=True)
    os._exit(0)  # A solver that overran its limit need not be waited for.
