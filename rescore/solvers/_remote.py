"""One job, on a worker of a cluster."""

import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rescore.solvers._clock import Clock
from rescore.solvers._cluster import Cluster
from rescore.solvers._job import Job, SolverError, Unbounded

_POLL_S, _ASKING_S, _TRANSIT_S, _PATIENCE_S = 0.01, 0.5, 0.3, 5.0


Attend = Callable[[Job, Callable[[], None]], None]
"""Runs a job, and meanwhile calls the function."""


def run_remotely(cluster: Cluster, attend: Attend, job: Job) -> None:
    """The job learns of its plan and bound only at the end."""
    from distributed import Event

    name, left_s = f"rescore-stop-{uuid.uuid4().hex}", job.clock.left_s
    seconds = max(left_s - _TRANSIT_S, left_s / 2)
    task = cluster.submit(_solve, attend, vars(job) | {"clock": None}, seconds, name)
    while not (task.done() or job.must_stop):
        time.sleep(_POLL_S)
    if not task.done():
        (stop := Event(name, client=cluster.client)).set()
        patience = Clock(_PATIENCE_S)
        while not (task.done() or patience.expired):
            time.sleep(_POLL_S)
        stop.clear()
        if not task.done():
            task.cancel()
            return
    try:
        x, job.refused, bound = task.result()
    except Unbounded:
        raise
    except Exception as error:
        raise SolverError(f"a worker of the cluster failed: {error}") from None
    if x is not None:
        job.offer(x)
    job.bound = min(job.bound, bound)


def _solve(
    attend: Attend, fields: dict[str, Any], seconds: float, stop: str
) -> tuple[Any, Any, float]:
    from distributed import Event

    job, asked_s = replace(Job(**fields), clock=Clock(seconds)), 0.0

    def ask() -> None:
        nonlocal asked_s
        if job.clock.elapsed_s > asked_s + _ASKING_S:
            asked_s = job.clock.elapsed_s
            if Event(stop).is_set():
                job.clock.interrupt()

    attend(job, ask)
    return job.x, job.refused, job.bound
