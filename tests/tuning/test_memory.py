"""A sweep's arrays stay out of memory."""

import gc
import os
import pickle
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from knapsack import knapsack

import rescore
from rescore.results import _scratch, _storage

POINTS, VALUES = 48, 100_000


@pytest.fixture
def on_disk(monkeypatch):
    for module in (_scratch, _storage):
        monkeypatch.setattr(module, "MOST_IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(_storage, "_BLOCK_BYTES", 100_000)


def noise(case):
    return np.random.default_rng(int(case.grid_cost)).random(VALUES)


def peak_bytes(work):
    gc.collect()
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_no_step_holds_all_points(hardened, solves, on_disk, monkeypatch, tmp_path):
    def solve(job, *_):
        cube = hardened.cube[["closed"]].assign_coords(k=np.arange(1000), j=np.arange(100))
        return cube.assign(large=(("k", "j"), noise(job.case).reshape(1000, 100)))

    monkeypatch.setattr("rescore.tuning._runner._solve_job", solve)
    case, whole = knapsack({"a": 1}, [1]), 8 * VALUES * POINTS
    _, swept = peak_bytes(
        lambda: rescore.sweep(case, grid_cost=range(POINTS), out=tmp_path / "s.nc")
    )
    opened, loaded = peak_bytes(lambda: rescore.load_sweep(tmp_path / "s.nc"))
    _, saved = peak_bytes(lambda: opened.save(tmp_path / "s.nc"))
    assert max(swept, loaded, saved) < whole / 2
    for each in (opened, rescore.load_sweep(tmp_path / "s.nc")):
        found = each.result(grid_cost=7).cube["large"].values.ravel()
        assert (found == noise(case.replace(grid_cost=7))).all()


def test_an_open_sweep_outlives_its_file_and_can_be_pickled(pretend, on_disk, tmp_path):
    pretend(lambda case: {"objective": case.grid_cost})
    case, out = knapsack({"a": 1}, [1]), tmp_path / "s.nc"
    rescore.sweep(case, grid_cost=[1, 2], out=out)
    opened = rescore.load_sweep(out)
    assert not opened["closed"].variable._in_memory and opened["closed"].dtype == bool
    assert opened["point_record"].dtype == object  # Text of one width would have been read.
    if os.name == "posix":
        rescore.sweep(case, grid_cost=[5, 2, 3], out=out)
    for each in (opened, pickle.loads(pickle.dumps(opened))):
        assert each.result(grid_cost=1).objective == 1


def test_a_released_sweep_is_saved_again_unchanged(tmp_path):
    released = rescore.load_sweep(Path(__file__).parents[1] / "results/stored/format-1-sweep.nc")
    released.save(tmp_path / "s.nc")
    assert rescore.load_sweep(tmp_path / "s.nc").cube.identical(released.cube)


def test_a_full_disk_loses_nothing_of_a_scratch_file(on_disk, monkeypatch):
    class Small(_scratch.io.BytesIO):
        def write(self, data):
            if self.tell() >= 2500:
                raise OSError(28, "No space left on device")
            return super().write(data[: 2500 - self.tell()])

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Small())
    scratch, content = _scratch.Scratch(), os.urandom(4900)
    kinds = set()
    for start in range(0, len(content), 700):
        scratch.write(content[start : start + 700])
        kinds.add(type(scratch._file))
    scratch.seek(0)
    assert scratch.read() == content and Small in kinds
