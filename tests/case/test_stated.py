"""What a feeder's file states is kept, and a key or study is known by its name."""

import makers
import pytest

import rescore
from rescore.resources._ties import Ties
from rescore.studies._case_file import case_file

RAISED = makers.feeder({"a": 1000}, ["s-a"], ohm=6).model_copy(update={"source_pu": 1.05})


def test_a_substation_voltage_that_the_case_passes_over_is_warned_of(tmp_path):
    result = rescore.solve(case := makers.case(RAISED))
    assert result.status == "infeasible" and "set substation_pu = 1.05" in result.reason
    rescore.solve(case.replace(load_scale=0.5)).save(tmp_path / "plan.nc")
    light = rescore.load_result(tmp_path / "plan.nc")
    for each in (light, rescore.solve(light.case)):
        assert each.has_plan and "substation at 1.05 pu" in repr(each).split("Objective")[0]
    for stated in (1, 1.05):
        assert "feeder's file" not in repr(rescore.solve(case.replace(substation_pu=stated)))


@pytest.mark.parametrize(
    ("settings", "km"),
    [({}, 2 + 4 + 1), ({"tie_km": 1}, 3), ({"tie_km_by_line": {"s-b": 7}}, 2 + 7 + 1)],
)
def test_a_ties_length_sets_its_price(settings, km, tmp_path):
    ties = ["s-a", "s-b", "s-c"]
    network = makers.feeder(
        dict.fromkeys("mabc", 100),
        ["s-m", "m-a", "m-b", "m-c"],
        ties=ties,
        length_km={"s-a": 2, "s-b": 4},
    )
    storm = [{"name": "storm", "lines": ["m-a", "m-b", "m-c"]}]
    case = makers.hardening_case(network, faults=storm, pole_cost=1e6, **settings)
    (tmp_path / "case.toml").write_text(case_file(case.replace(gap=0)), encoding="utf-8")
    rescore.solve(tmp_path / "case.toml").save(tmp_path / "plan.nc")
    result = rescore.load_result(tmp_path / "plan.nc")
    assert result.metrics["tie_cost"] == pytest.approx(0.1 * (3 * 5000 + km * 10000))
    assert result.case._one(Ties)._lengths_km == case._one(Ties)._lengths_km


def test_a_study_may_be_in_capitals(tmp_path):
    text = case_file(makers.small_recovery_case()).replace('"recovery"', '"RECOVERY"')
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    assert rescore.load_case(tmp_path / "case.toml").study == "recovery"


def test_a_key_of_another_study_is_named_as_such():
    message = "'pv_kw': it is a setting of islanding and recovery, and not of hosting"
    for attempt in (
        lambda: makers.six_bus_case(pv_kw={}),
        lambda: makers.six_bus_case().replace(pv_kw={}),
        lambda: rescore.sweep(makers.six_bus_case(), pv_kw=[{}]),
    ):
        with pytest.raises(rescore.InputError, match=message):
            attempt()
