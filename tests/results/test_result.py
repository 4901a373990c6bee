import json
import pickle
from pathlib import Path

import makers
import numpy as np
import pytest
import xarray as xr
from marks import few

import rescore
from rescore import InputError, Result

STORED = Path(__file__).parent / "stored"


def test_the_cube_has_its_dimensions_units_and_flat_attributes(small):
    cube = small.cube
    assert cube["p_supply_kw"].dims == ("source", "bus", "t", "scenario", "fault")
    assert cube["closed"].dims == ("line", "t", "fault")
    assert cube["fault"].values.tolist() == ["normal", "head", "mid"]
    assert all({"units", "long_name"} <= array.attrs.keys() for array in cube.data_vars.values())
    assert all(type(value) in (str, int, float) for value in cube.attrs.values())
    assert json.loads(cube.attrs["case"])["feeder"]["base_kv"] == cube.attrs["base_kv"] == 10


def test_nan_marks_dark_buses_and_points_that_do_not_exist(small):
    cube, exists = small.cube, small.cube["probability"] > 0
    assert not exists.all()
    assert (cube["voltage_pu"].notnull() == (cube["energized"] & exists)).all()
    for name in ("p_demand_kw", "p_served_kw", "p_supply_kw", "q_flow_kvar"):
        assert (cube[name].notnull() == exists).all()
    np.testing.assert_allclose(cube["probability"].sum("scenario"), 1)


@pytest.mark.parametrize(
    "settings",
    few(
        [
            {},
            {"depots": [], "faults": [], "pv_buses": []},
            {"min_voltage_pu": 0.999},
            {"name": "réseau 東"},
        ]
    ),
    ids=["plan", "bare", "infeasible", "unicode"],
)
def test_a_result_reloads_exactly(tmp_path, settings):
    result = rescore.solve(makers.six_bus_case(**settings), time_limit=50)
    result.save(tmp_path / "plan.nc")
    for _ in range(2):
        again = rescore.load_result(tmp_path / "plan.nc")
        xr.testing.assert_identical(again.cube, result.cube)
        assert all(again.cube[name].dtype == result.cube[name].dtype for name in result.cube)
        assert again.case == makers.six_bus_case(**settings)
        assert (again.to_dict(), repr(again)) == (result.to_dict(), repr(result))
        assert again.check() == result.check()
        again.save(tmp_path / "plan.nc")
    assert pickle.loads(pickle.dumps(result)).case == result.case


@pytest.mark.slow
def test_a_result_needs_no_other_file(tmp_path):
    year = tmp_path / "load.csv"
    year.write_text("kw\n" + "5\n9\n" * 4380)
    result = rescore.solve(makers.six_bus_case(scenarios=None, load_profile=str(year), periods=3))
    result.save(tmp_path / "plan.nc")
    year.unlink()
    again = rescore.load_result(tmp_path / "plan.nc")
    assert again.check().ok
    assert rescore.solve(again.case.replace(gap=1e-6)).objective == pytest.approx(result.objective)


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_keeps_the_old_file(small, tmp_path, monkeypatch, error):
    def fail_halfway(path, _):
        path.write_text("half")
        raise error

    (tmp_path / "plan.nc").write_bytes(b"old")
    monkeypatch.setattr(Path, "write_bytes", fail_halfway)
    monkeypatch.setattr("rescore.results._storage._kept_elsewhere", lambda _: None)
    with pytest.raises((InputError, KeyboardInterrupt)):
        small.save(tmp_path / "plan.nc")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("plan.nc", b"old")]


def test_files_that_cannot_be_read_say_why(small, tmp_path):
    path = tmp_path / "plan.nc"
    Result(small.cube.assign_attrs(format_version=2), small.case).save(path)
    with pytest.raises(InputError, match="upgrade rescore"):
        rescore.load_result(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        rescore.load_result(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match="not a rescore result"):
        rescore.load_result(path)


def test_files_of_format_one_open():
    """These files never change: later releases must read them as they are."""
    result = rescore.load_result(STORED / "format-1.nc")
    assert result.check().ok
    assert result.case == rescore.load_case(STORED / "format-1.toml")
    assert rescore.solve(STORED / "format-1.toml").objective == pytest.approx(result.objective)


def test_a_sweep_and_a_stress_test_of_format_one_open():
    plan = rescore.load_result(STORED / "format-1.nc")
    swept = rescore.load_sweep(STORED / "format-1-sweep.nc")
    point = swept.result(load_scale=plan.case.load_scale)
    assert point.check().ok and point.objective == pytest.approx(plan.objective)
    assert swept["status"].values.tolist() == ["optimal", "invalid"]
    stressed = rescore.load_stress(STORED / "format-1-stress.nc")
    assert stressed.summary().loc["worst"].tolist()[:2] == pytest.approx([0, 9900])


def test_summaries_tell_the_plan_and_show_names_as_text(small):
    assert f"{small.metrics['pv_kw']:,.0f} kW (at most" in repr(small)
    assert f"Fault head {small.served_pct['head']:.2f} % served" in repr(small)
    faults = [{"name": "<script>", "lines": ["s-a"]}]
    html = rescore.solve(small.case.replace(name="<img>", faults=faults))._repr_html_()
    assert "Check passed" in html
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
    assert "<img>" not in html


def test_plans_under_ac_power_flow(small, islanded):
    table = rescore.results.under_ac({"lossless": small, "cones": islanded})
    assert table.loc["lossless", "served_pct"] == pytest.approx((55 + 3 * 90) / 4)
    assert table.loc["lossless", "model_loss_kwh"] == 0 < table.loc["lossless", "ac_loss_kwh"]
    lost_kwh = 1e3 * islanded.metrics["island_loss_mwh"]
    losses = table.loc["cones", ["model_loss_kwh", "ac_loss_kwh"]]
    assert losses.tolist() == pytest.approx([lost_kwh] * 2, rel=1e-2)
    assert table["check_passed"].all()
