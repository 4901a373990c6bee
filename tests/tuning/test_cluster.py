"""Against a real scheduler and two workers, each a process, on loopback."""

import json
import socket
import subprocess
import sys

import makers
import pytest
from distributed import Client
from jupyter import until
from knapsack import knapsack

import rescore
from rescore.cli import main
from rescore.studies._case_file import case_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, running = tmp_path_factory.mktemp("dask"), []

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
        running.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return running[-1]

    def add_worker():
        return start("worker", "--nthreads", "1", "--no-nanny")

    try:
        start("scheduler", "--port", "0")
        workers = [add_worker(), add_worker()]
        until((folder / "scheduler.json").exists, "the scheduler")
        with Client(scheduler_file=str(folder / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
            yield client, workers
    finally:
        for process in running:
            process.kill()
            process.wait()


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize(
    "maker", [makers.six_bus_case, makers.small_recovery_case, makers.small_hardening_case]
)
def test_one_solve_sends_its_subproblems_and_ends_alike(cluster, maker):
    client, _ = cluster
    before = sum(tasks_done(client).values())
    there, here = rescore.solve(maker(), client=client), rescore.solve(maker())
    assert sum(tasks_done(client).values()) > before
    assert (there.status, there.objective) == ("optimal", pytest.approx(here.objective))
    assert there.check().ok


def test_a_stress_test_by_the_schedulers_address(cluster, recovered, tmp_path, capfd):
    recovered.save(plan := tmp_path / "plan.nc")
    address, before = cluster[0].scheduler.address, tasks_done(cluster[0])
    assert main(["stress", str(plan), "--faults", "12", "--json", "--scheduler", address]) == 0
    there = json.loads(capfd.readouterr().out)
    assert there["with_the_plan"] == pytest.approx(
        rescore.stress(recovered, 12).to_dict()["with_the_plan"]
    )
    assert all(count > before[worker] for worker, count in tasks_done(cluster[0]).items())


def test_a_sweep_is_the_same_with_one_worker_lost(cluster):
    client, workers = cluster
    vary = {"load_scale": [0.4, 0.6, 0.8, 1, 1.1, 9]}

    def lose_one(now):
        if now.done == 2:
            workers[0].kill()

    there = rescore.sweep(makers.six_bus_case(), vary, client=client, progress=lose_one)
    here = rescore.sweep(makers.six_bus_case(), vary)
    assert len(client.nthreads()) == 1
    assert (
        there["status"].values.tolist()
        == here["status"].values.tolist()
        == ["optimal"] * 5 + ["infeasible"]
    )
    assert there["objective"].values == pytest.approx(here["objective"].values, nan_ok=True)


def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("rescore.solvers._cluster._CONNECTING_S", 1)
    (tmp_path / "case.toml").write_text(case_file(makers.six_bus_case()), encoding="utf-8")
    with (
        socket.socket() as ours
    ):  # Bound, so that no other program has the port, but not listening.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["run", str(tmp_path / "case.toml"), "--scheduler", address]) == 2
    assert f"cannot reach a dask scheduler at {address}" in capfd.readouterr().err


def test_a_screening_regrets_and_alternatives_run_there(cluster):
    client, case = cluster[0], knapsack({"a": 300, "c": 84}, [1, 2])
    before = sum(tasks_done(client).values())
    screened = rescore.screen(case, {"shedding_cost": (0.5, 3)}, trajectories=2, client=client)
    assert rescore.regret(screened, {"shedding_cost": [3]}, client=client)["regret"].min() == 0
    found = rescore.alternatives(rescore.solve(case), client=client)
    assert found.purchases()["in"].tolist() == ["all", "some"]
    assert sum(tasks_done(client).values()) >= before + 5
