from concurrent.futures import Future

import pytest

from rescore.tuning import _workers


@pytest.fixture
def solves(monkeypatch):
    """Tasks run in this process, which spares a worker's imports. It lists their jobs."""
    jobs = []

    def submit(_, task):
        jobs.append(task.arguments[0])
        future = Future()
        future.set_result(task.function(*task.arguments))
        return future

    monkeypatch.setattr(_workers._Processes, "submit", submit)
    monkeypatch.setattr(_workers, "cores", lambda: 1)
    monkeypatch.setattr(_workers, "_POLL_S", 0)
    return jobs


@pytest.fixture
def pretend(monkeypatch, solves, hardened):
    """Makes each solve give a ready plan, with the attributes that a function of its case gives."""

    def use(attributes):
        def solve(job, *_):
            own = attributes(job.case)
            own.setdefault("bound", own["objective"])
            own["gap"] = abs(own["objective"] - own["bound"]) / (abs(own["objective"]) or 1)
            cube = hardened.cube[["hardened", *["closed"] * (own.get("status") != "infeasible")]]
            return cube.assign_attrs(own, case=job.case._to_json())

        monkeypatch.setattr("rescore.tuning._runner._solve_job", solve)

    return use
