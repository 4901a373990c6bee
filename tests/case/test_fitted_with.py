"""A bundled case's fitted inputs give way to changes that they would not fit."""

import makers
import pytest

import rescore
from rescore.scenarios import load_profile
from rescore.studies._case_file import case_file

LEVEL_DAY = {
    "hours": [24],
    "probability": [[1]],
    "levels": {"load": [[0.5]], "pv": [[0]], "wind": [[0]]},
}
FROM_NO_YEAR = {"load_profile": "simbench-semiurban", "peak_load_level": None}


def extending(tmp_path, text):
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    return rescore.load_case(tmp_path / "case.toml")


def test_a_lower_peak_drops_the_mean_that_was_fitted_with_it(tmp_path):
    whole = rescore.load_case("siting/ieee123")
    written = extending(tmp_path, 'extends = "siting/ieee123"\npeak_load_level = 0.8')
    for case in (written, whole.replace(peak_load_level=0.8)):
        assert case.mean_load_level is None and "mean_load_level" not in case.provenance
        assert case.day.to_frame()["load"].max() == pytest.approx(0.8)
        assert case.start_h == whole.start_h
    assert whole.replace(load_scale=2).mean_load_level == whole.mean_load_level


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("siting/ieee37", {"scenarios": makers.window([1, 1])}),
        ("hardening/ieee33-4", {"mean_load_level": 1.1}),
        ("hardening/ieee33-4", {"mean_load_level": 0.2}),
        (
            "islanding/ieee33-mesh-1",
            {"scenarios": LEVEL_DAY, "weather_day": 1, "mean_load_level": None, **FROM_NO_YEAR},
        ),
    ],
)
def test_changes_that_release_0_1_0_took_are_still_taken(name, changes):
    assert rescore.load_case(name).replace(**changes).day.points


def test_a_written_case_keeps_a_fitted_value_that_was_given_again(tmp_path):
    whole = rescore.load_case("siting/ieee37")
    case = whole.replace(peak_load_level=1.1, mean_load_level=whole.mean_load_level)
    assert extending(tmp_path, case_file(case))._differences(case) == []


def test_it_names_only_settings():
    with pytest.raises(rescore.InputError, match="key in fitted_with 'peak'"):
        rescore.load_case("siting/ieee37").replace(fitted_with={"start_h": ["peak"]})


def test_a_day_of_load_is_that_day_of_the_year():
    case = rescore.load_case("islanding/ieee33-mesh-1")
    case = case.replace(load_day=2, peak_load_level=None, mean_load_level=None)
    assert case.day.to_frame()["load"].tolist() == load_profile("rts79").iloc[24:48].tolist()
    with pytest.raises(rescore.InputError, match="load_day = 365, but rts79 has 364 days"):
        case.replace(load_day=365).day  # noqa: B018
