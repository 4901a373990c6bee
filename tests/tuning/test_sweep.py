import json
import os
import subprocess
import sys
from pathlib import Path

import holoviews as hv
import makers
import numpy as np
import psutil
import pytest
from jupyter import lives, until

import rescore
from rescore import InputError, plots
from rescore.cli import main
from rescore.common._values import parse_values
from rescore.studies._case_file import case_file

GRID = {"load_scale": [0.5, 1, 9], "max_mobile_units": [0, None]}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out, seen = tmp_path_factory.mktemp("sweep") / "sweep.nc", []
    return rescore.sweep(makers.six_bus_case(), GRID, out=out, progress=seen.append), out, seen


def test_each_point_is_what_a_solve_of_it_gives(swept):
    sweep, _, seen = swept
    assert sweep["voltage_pu"].dims == (*GRID, "bus", "t", "scenario", "fault")
    assert [each.done for each in seen] == list(range(7))
    for scale, units, label in [(0.5, 0, "0"), (1, None, "none")]:
        alone = rescore.solve(makers.six_bus_case(load_scale=scale, max_mobile_units=units))
        at = sweep.cube.sel(load_scale=scale, max_mobile_units=label)
        assert float(at["objective"]) == pytest.approx(alone.objective)
        assert float(at["total_pv_kw"]) == pytest.approx(float(at["pv_kw"].sum()))
        result = sweep.result(load_scale=scale, max_mobile_units=units)
        assert result.case == alone.case and result.check().ok
        assert result.cube.dtypes == alone.cube.dtypes


def test_a_point_without_a_plan_is_nan_with_its_reason(swept):
    at = swept[0].cube.sel(load_scale=9, max_mobile_units="0")
    assert at["status"] == "infeasible" and "normal operation" in at["reason"].item()
    assert np.isnan(at["objective"]) and at["voltage_pu"].isnull().all()


def test_its_file_opens_whole_and_spares_its_points(swept):
    sweep, out, _ = swept
    assert [path.name for path in out.parent.iterdir()] == ["sweep.nc"]
    again = rescore.load_sweep(out)
    point = {"load_scale": 1, "max_mobile_units": 0}
    assert again.table().equals(sweep.table())
    assert again.result(**point).cube.equals(sweep.result(**point).cube)
    seen = []
    rescore.sweep(makers.six_bus_case(), GRID, out=out, progress=seen.append)
    assert [(each.done, each.latest) for each in seen] == [(6, "6 were solved before")]
    with pytest.raises(InputError, match="is a sweep, not a result"):
        rescore.load_result(out)


def test_the_ranking_by_hand(swept):
    shed = swept[0]["shed_kwh"].values[:2]
    table = swept[0].sensitivity("shed_kwh")
    assert table["swing"].to_dict() == pytest.approx(
        {"load_scale": np.ptp(shed.mean(axis=1)), "max_mobile_units": np.ptp(shed.mean(axis=0))}
    )
    assert table.index[0] == "load_scale" and table.at["load_scale", "highest_at"] == "1"


def test_its_figures_hold_its_numbers(swept):
    sweep = swept[0]
    lines = plots.sweep_lines(sweep, "shed_kwh")
    assert np.allclose(lines.Curve.values()[0]["value"], sweep["shed_kwh"][:, 0], equal_nan=True)
    heat = plots.sweep_map(sweep, "shed_kwh")
    assert np.allclose(
        heat.Rectangles.I["value"], sweep["shed_kwh"].T.values.ravel(), equal_nan=True
    )
    for figure in (
        lines,
        heat,
        plots.sensitivity(sweep),
        plots.sweep_lines(sweep, along="max_mobile_units"),
    ):
        assert hv.render(figure).renderers
    with pytest.raises(InputError, match="no trade-off curve"):
        plots.trade_off_curve(sweep)


@pytest.mark.slow
def test_points_of_other_shapes_a_bad_value_and_a_name_that_is_also_a_metric(tmp_path):
    case = makers.small_recovery_case()
    faults = [[{"name": "x", "lines": ["a-b"]}], [dict(each) for each in case.faults]]
    sweep = rescore.sweep(case, shedding_cost=[10, -1], faults=faults, out=tmp_path / "s.nc")
    assert sweep["status"].values.tolist() == [["optimal"] * 2, ["invalid"] * 2]
    assert "shedding_cost = -1" in sweep["reason"].values[1, 0]
    assert (
        set(sweep.cube["fault"].values) == {"x", "head", "mid"}
        and "result_shedding_cost" in sweep.metrics
    )
    for each in faults:
        assert (
            rescore.load_sweep(tmp_path / "s.nc").result(shedding_cost=10, faults=each).check().ok
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("maker", "key"),
    [
        (makers.small_hardening_case, "pole_cost"),
        (makers.small_siting_case, "storage_kwh"),
        (makers.small_islanding_case, "storage_kwh"),
    ],
)
def test_the_other_studies(maker, key):
    sweep = rescore.sweep(maker(), {key: np.array([100, 500])}, workers=1)
    result = sweep.result(**{key: 500})
    assert result.check().ok
    assert result.objective == pytest.approx(rescore.solve(maker(**{key: 500})).objective, rel=5e-3)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"load_scal": [1]}, {}, "did you mean 'load_scale'"),
        ({"load_scale": 1}, {}, "give a list"),
        ({"load_scale": []}, {}, "no values"),
        ({"load_scale": [1, 1.0]}, {}, "listed twice"),
        ({"load_scale": ["big"]}, {}, "load_scale = 'big'"),
        ({"seed": range(10**9)}, {}, "limit of 10,000"),
        ({}, {}, "nothing to vary"),
        ({"load_scale": [1]}, {"solver": "xpress"}, "unknown solver"),
        ({"load_scale": [1]}, {"workers": 0}, "workers = 0"),
    ],
)
def test_bad_input_fails_at_once(vary, options, message):
    with pytest.raises(InputError, match=message):
        rescore.sweep(makers.six_bus_case(), vary, **options)


def test_values_as_they_are_typed():
    assert parse_values("0:1:3", float) == [0, 0.5, 1]
    assert parse_values("1, none", int | None) == [1, "none"]
    assert parse_values('["4","8"], 13', tuple[str, ...]) == [["4", "8"], ["13"]]
    assert parse_values("{a=1,b=2},{}", dict) == [{"a": 1, "b": 2}, {}]


def workers_of(pid):
    return [child for child in psutil.Process(pid).children() if lives(child)]


@pytest.mark.slow
def test_a_killed_worker_costs_nothing():
    before, killed = set(workers_of(os.getpid())), []

    def kill(now):
        if now.done == 1:
            killed.extend(set(workers_of(os.getpid())) - before)
            for worker in killed:
                worker.kill()

    sweep = rescore.sweep(
        makers.six_bus_case(), load_scale=[0.5, 0.7, 0.9], workers=2, progress=kill
    )
    assert len(killed) == 2 and (sweep["status"] == "optimal").all()
    assert set(workers_of(os.getpid())) <= before


@pytest.mark.slow
def test_a_point_that_always_kills_its_worker_is_named():
    from rescore.tuning._workers import Task, working

    with working(1, None, 2) as pool:
        found = dict(pool.each([Task("dies", os._exit, (3,), 60), Task("lives", abs, (-1,), 60)]))
    assert (found["dies"].reason, found["lives"]) == ("its process died 3 times (exit code 3)", 1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("blow", ["SIGKILL", "SIGINT"])
def test_a_killed_parent_loses_no_finished_point(tmp_path, monkeypatch, capfd, blow):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(case_file(makers.six_bus_case()), encoding="utf-8")
    words = [
        "sweep",
        "case.toml",
        "--vary",
        "load_scale=0.3:1:4",
        "--out",
        "s.nc",
        "--workers",
        "1",
    ]
    script = f"""
import os, signal, sys, psutil
from rescore import cli
from rescore.cli import _commands

def strike(now):
    if now.done == 2:
        print(*(child.pid for child in psutil.Process().children()), flush=True)
        sys.stdin.read()
        os.kill(os.getpid(), signal.{blow})

_commands._counter = lambda *_: strike
sys.exit(cli.main({words}))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        workers = [psutil.Process(int(pid)) for pid in parent.stdout.readline().split()]
        parent.communicate()
    until(lambda: not any(map(lives, workers)), "the worker to end with its parent")
    assert workers and parent.returncode in (-9, 1)

    assert main([*words, "--json"]) == 0
    out, err = capfd.readouterr()
    assert "2 were solved before" in err and err.count("optimal") == 2
    assert [point["status"] for point in json.loads(out)["points"]] == ["optimal"] * 4
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "s.nc"]
