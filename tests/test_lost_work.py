"""No output takes an input's place, and no failed save loses a plan."""

import os
import re
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import rescore
from rescore import InputError
from rescore.cli import main
from rescore.network import save_feeder

STORED = Path(__file__).parent / "results" / "stored"
posix = pytest.mark.skipif(os.name != "posix", reason="links, modes and limits")


@pytest.fixture(autouse=True)
def spare(tmp_path, monkeypatch):
    """The test runs in a copy of a case's folder. This is where a plan is rescued to."""
    shutil.copytree(STORED, tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    (folder := tmp_path / "spare").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "words",
    [
        "run format-1.toml --out format-1.toml",
        "run heir --out format-1.toml",
        "run heir --out ./heir",
        "run format-1.toml --out feeder/lines.csv",
        "run format-1.toml --out load.csv",
        "run format-1.toml --start format-1.nc --out format-1.nc",
        "sweep heir --vary load_scale=1,2 --out heir",
        "stress format-1.nc --out s.nc --plot s.nc",
        "feeder feeder --out feeder",
        "scenarios load.csv --out load.csv",
    ],
)
def test_an_output_that_is_an_input_is_refused_before_any_solve(words, capfd, monkeypatch):
    Path("heir").write_text('extends = "format-1.toml"')
    Path("load.csv").write_text("kw\n" + "1\n2\n3\n" * 16)
    monkeypatch.setattr("rescore.solving._solve.Solve.finish", None)
    before = contents()
    assert main(words.split()) == 2
    assert re.search("an input|not a result|name two", capfd.readouterr().err)
    assert contents() == before


def test_in_python_a_feeder_can_be_saved_in_place_but_no_plan_over_a_case(small):
    save_feeder(rescore.load_feeder("feeder"), "feeder")
    with pytest.raises(InputError, match=r"not a result.*kept in"):
        small.save("format-1.toml")
    assert rescore.load_case("format-1.toml").feeder == rescore.load_feeder("feeder")


def test_a_plan_whose_folder_is_gone_is_kept_where_the_message_says(capfd, monkeypatch):
    Path("gone").mkdir()
    remove = lambda *_: shutil.rmtree("gone", ignore_errors=True)  # noqa: E731
    monkeypatch.setattr("rescore.cli._commands._ProgressLines.__call__", remove)
    assert main(["run", "format-1.toml", "--out", "gone/p.nc"]) == 2
    out, err = capfd.readouterr()
    assert "optimal" in out and "there is no folder gone" in err
    assert rescore.load_result(err.split("is kept in ")[1].strip()).check().ok


@pytest.mark.slow
@posix
def test_a_plan_too_large_for_any_file_is_kept_compressed(spare):
    script = """
import resource, sys
from rescore.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
sys.exit(main("run recovery/six-node --quiet --out p.nc".split()))
"""
    Path("p.nc").write_text("old")
    elsewhere = os.environ | {"TMPDIR": str(spare), "HOME": str(spare)}
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, env=elsewhere, timeout=600)
    (kept,) = spare.glob("rescore-*")
    assert (done.returncode, Path("p.nc").read_text()) == (2, "old")
    assert (
        done.stderr == f"rescore: cannot write p.nc: file too large; the plan is kept in {kept}\n"
    )
    assert rescore.load_result(kept).check().ok


@posix
def test_saving_follows_a_link_keeps_the_mode_and_clears_up_after_a_killed_save(small):
    real, link = Path("real.nc"), Path("link.nc")
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    killed = "import os, rescore.common._files as f\nwith f.replacing('link.nc'): os._exit(9)"
    subprocess.run([sys.executable, "-c", killed], check=False, timeout=600)
    assert len(list(Path().glob(".rescore-*"))) == 1
    small.save(link)
    assert link.is_symlink() and stat.S_IMODE(real.stat().st_mode) == 0o640
    assert rescore.load_result(real).objective == small.objective
    assert not list(Path().glob(".rescore-*"))
    os.mkfifo("pipe.nc")
    with pytest.raises(InputError, match="not a plain file"):
        small.save("pipe.nc")
    assert Path("pipe.nc").is_fifo()


@pytest.mark.slow
def test_a_smaller_sweep_keeps_the_points_of_a_larger_one(capfd):
    def sweep(values):
        words = f"sweep format-1.toml --vary load_scale={values} --workers 1 --out sw.nc"
        assert main(words.split()) == 0
        return capfd.readouterr().err

    sweep("0.5,0.7,0.9")
    assert "2 other points. They are kept in sw.nc.points" in sweep("0.5")
    assert "3 were solved before" in sweep("0.5,0.7,0.9")
    assert not Path("sw.nc.points").exists()


@pytest.mark.slow
def test_a_sweep_whose_folder_goes_is_finished_and_kept():
    Path("gone").mkdir()

    def remove(now):
        shutil.rmtree("gone", ignore_errors=True)

    with pytest.raises(InputError, match="the sweep is kept in") as caught:
        rescore.sweep(
            "format-1.toml", load_scale=[0.5, 1], out="gone/s.nc", workers=1, progress=remove
        )
    kept = rescore.load_sweep(str(caught.value).split("is kept in ")[1])
    assert kept["status"].values.tolist() == ["optimal"] * 2
