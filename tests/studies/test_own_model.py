"""A user's resource and a user's study, against hand calculations."""

import re
import subprocess
import sys
from pathlib import Path

import holoviews as hv
import makers
import own_model
import pytest
from marks import few
from own_model import RiverBackup, RunOfRiver

import rescore
from rescore.resources import FixedStorage
from rescore.results._check import check


def backup_case(**settings):
    """In the fault, the generator at a carries a's 100 kW. A turbine lets it carry b's 80 too."""
    defaults = {
        "feeder": makers.feeder({"a": 100, "b": 80}, ["s-a", "a-b"]),
        "scenarios": makers.PEAK_ONLY,
        "generators": [{"bus": "a", "kva": 150}],
        "faults": [{"name": "head", "lines": ["s-a"], "masters": ["a"]}],
        "weirs": ["b"],
        "gap": 0,
    }
    return RiverBackup.make_case(**defaults | settings)


@pytest.fixture(scope="module")
def backed_up():
    return rescore.solve(backup_case())


def test_the_example_uses_no_private_name():
    assert not re.search(r"[ .]_[a-z]", Path(own_model.__file__).read_text(encoding="utf-8"))


def test_a_turbine_is_built_just_where_it_pays(backed_up):
    assert (backed_up.objective, backed_up.metrics["shed_kwh"]) == pytest.approx((500, 0))
    dear = rescore.solve(backup_case(turbine_cost=5 * 80 * 24 + 1))
    assert dear.objective == dear.metrics["outages"] == pytest.approx(5 * 80 * 24)
    assert rescore.solve(backup_case(budget=499)).objective == pytest.approx(5 * 80 * 24)
    assert backed_up.check().ok and dear.check().ok
    assert "$500.0 of investment" in str(backed_up) and "Run-of-river" in str(backed_up)


def test_the_users_rule_judges_the_plan(backed_up):
    cube = backed_up.cube.copy(deep=True)
    cube["run_of_river_built"][:] = 0
    assert [each.rule for each in check(cube, backed_up.case).violations] == ["run_of_river_rating"]


def test_supply_that_no_rule_reads_fails_the_check():
    class Careless(RunOfRiver):
        def check(self, rules):
            pass

    case = backup_case(weirs=[], resources=[Careless(weirs=["b"])])
    assert [each.rule for each in rescore.solve(case).check().violations] == ["unclaimed_supply"]


def test_its_colour_and_label_reach_the_figure(backed_up):
    figure = hv.render(rescore.plots.dispatch(backed_up, fault="head"))
    drawn = str([vars(each).get("_property_values") for each in figure.references()])
    assert RunOfRiver.colour in drawn and RunOfRiver.label in drawn


@pytest.mark.parametrize(
    "make",
    few(
        [
            makers.small_hardening_case,
            makers.small_recovery_case,
            makers.six_bus_case,
            makers.small_siting_case,
            lambda **more: makers.small_islanding_case(islands=1, gap=0.005, **more),
        ],
        2,
    ),
)
def test_it_joins_every_study(make, tmp_path):
    case = make(resources=[RunOfRiver(weirs=["c", "e"], turbine_kw=60, turbine_cost=1)])
    result, whole = (rescore.solve(case, method=m, time_limit=300) for m in ("auto", "extensive"))
    assert result.status == "optimal" and result.check().ok
    assert result.objective == pytest.approx(whole.objective, rel=1e-4 + 2 * case.gap, abs=0.05)
    assert result.cube["p_supply_kw"].sel(source="run_of_river").max() > 1
    result.save(tmp_path / "plan.nc")
    opened = rescore.load_result(tmp_path / "plan.nc")
    assert opened.case.resources == case.resources and "Run-of-river" in str(opened)


def test_a_result_opens_where_the_code_is_absent_and_says_what_is_unchecked(backed_up, tmp_path):
    backed_up.save(tmp_path / "study.nc")
    added = makers.six_bus_case(resources=[RunOfRiver(weirs=["b"])])
    rescore.solve(added).save(tmp_path / "resource.nc")
    script = """
import rescore
for name in ("study", "resource"):
    result = rescore.load_result(f"{name}.nc")
    rescore.plots.dispatch(result, fault="head")
    result.save("again.nc")
    assert rescore.load_result("again.nc").cube.attrs["case"] == result.cube.attrs["case"]
    print(result, result.check(), result.check().ok)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert "the study river_backup is defined by code" in done.stdout
    assert "run_of_river, a run_of_river," in done.stdout and " True" not in done.stdout


def test_two_kinds_of_storage_stand_in_one_case():
    """At night the generator has 50 kW to spare, and by day it lacks 50. One store is too few."""
    levels = {"load": [[0.5], [1]], "pv": [[0], [0]]}
    day = {"hours": [2, 2], "probability": [[1], [1]], "levels": levels}
    stores = [
        FixedStorage(
            name=name,
            storage_buses=["b"],
            storage_kw=kw,
            charge_efficiency=1,
            discharge_efficiency=1,
        )
        for name, kw in [("lithium", 35), ("flywheel", 20)]
    ]
    case = backup_case(
        feeder=makers.feeder({"a": 100, "b": 100}, ["s-a", "a-b"]),
        scenarios=day,
        generators=[{"bus": "a", "kva": 152, "power_factor": 1}],
        weirs=[],
    )
    one, both = (rescore.solve(case.replace(resources=each)) for each in (stores[:1], stores))
    assert (one.metrics["shed_kwh"], both.metrics["shed_kwh"]) == pytest.approx((300, 0))
    assert both.check().ok
    assert (both.cube["p_supply_kw"].sel(source=["lithium", "flywheel"]).max("t") > 10).sum() == 2


@pytest.mark.parametrize(
    ("resources", "cause"),
    [
        ([{"kind": "run_of_rivre"}], "did you mean 'run_of_river'"),
        ([{"kind": "run_of_river", "name": "x", "turbine_kw": -1}], "turbine_kw"),
        ([RunOfRiver(name="x", weirs=["z"])], "resource x: unknown bus 'z'"),
        ([RunOfRiver(name="x"), RunOfRiver(name="x")], "x"),
    ],
)
def test_a_bad_resource_is_refused_with_its_cause(resources, cause):
    with pytest.raises(rescore.InputError, match=cause):
        rescore.solve(backup_case(resources=resources))


def test_a_study_is_swept_and_stressed_with_no_more_code(backed_up):
    swept = rescore.sweep(backed_up.case, {"turbine_cost": [100, 1e5]}, workers=1)
    assert swept["objective"].values.tolist() == pytest.approx([100, 5 * 80 * 24])
    table = rescore.stress(backed_up, [["s-a"], ["a-b"]], workers=1).table()
    assert table.set_index("lines")["shed_kwh"].to_dict() == pytest.approx({"s-a": 0, "a-b": 1920})


@pytest.mark.slow
def test_a_first_case_of_it_is_written_for_any_feeder(tmp_path):
    (tmp_path / "mine.toml").write_text(rescore.new_case("river_backup", "ieee33"), "utf-8")
    assert rescore.solve(tmp_path / "mine.toml", time_limit=300).check().ok
