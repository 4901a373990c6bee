import pickle

import makers
import pydantic
import pytest

import rescore
from rescore import InputError, load_case

ONE = "hosting/ieee33-I"


def test_the_bundled_cases_load_and_mark_their_inputs():
    names = [f"hosting/ieee33-{n}" for n in ("I", "II", "III", "IV", "V")]
    names += ["hosting/zhang118-I", "hosting/zhang118-II"]
    names += [f"recovery/{f}-{n}" for f in ("bus53", "ieee33") for n in ("I", "II", "III", "IV")]
    names += [f"recovery/{f}-{n}-implied" for f in ("bus53", "ieee33") for n in ("III", "IV")]
    variants = ["1", "2", "2-raised", "3", "3-no-grid", "4", "4-no-grid"]
    names += [*(f"hardening/ieee33-{n}" for n in variants), "hardening/zhang118"]
    names += ["siting/ieee37", "siting/ieee123", "recovery/six-node"]
    names += [f"islanding/ieee33-{kind}-{n}" for kind in ("mesh", "radial") for n in "123"]
    names += [f"hosting/zhang118-{n}-thirteen" for n in ("I", "II", "bare")]
    names += [f"{study}/ieee33-common" for study in {name.split("/")[0] for name in names}]
    assert list(rescore.list_cases()) == sorted([*names, "portfolio/ieee33", "portfolio/ieee123"])
    for name in names:
        case = load_case(name)
        unmarked = case.model_fields_set - set(case.inputs().index)
        assert unmarked <= {"name", "title", "study", "provenance", "fitted_with", "time_limit_s"}
        points = 1 if "six-node" in name else 48 if case.study == "hardening" else 24
        assert len(case.day.points) == (2 if "common" in name else points)


def test_a_case_is_immutable_and_replace_copies():
    case = load_case(ONE)
    with pytest.raises(pydantic.ValidationError):
        case.max_curtailment = 0.5
    with pytest.raises(TypeError):
        case.depots[0].travel_h["7"] = 0
    changed = case.replace(max_curtailment=0.1)
    assert (case.max_curtailment, changed.max_curtailment) == (0.07, 0.1)
    assert set(case.provenance) - set(changed.provenance) == {"max_curtailment"}
    assert hash(pickle.loads(pickle.dumps(case))) == hash(case)


def test_replace_never_keeps_stale_scenarios():
    case = load_case(ONE)
    assert case.day.to_frame()["load"].max() == pytest.approx(0.88)
    assert case.replace(peak_load_level=0.5).day.to_frame()["load"].max() == pytest.approx(0.5)
    assert len(case.replace(periods=6).day.hours) == 6
    assert case.replace(load_profile="rts79").day != case.day


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_curtailmnt": 0.1}, "unknown key 'max_curtailmnt'; did you mean 'max_curtailment'?"),
        ({"max_curtailment": 7}, "max_curtailment = 7: it must be less than or equal to 0.99"),
        ({"max_curtailment": "lots"}, "max_curtailment = 'lots': it must be a valid number"),
        ({"max_curtailment": True}, "max_curtailment = True"),
        ({"load_scale": float("nan")}, "load_scale = nan"),
        ({"reduction": "kmean"}, "reduction: unknown value 'kmean'; did you mean 'kmeans'?"),
        ({"periods": 7}, "periods = 7: use 1, 2"),
        ({"feeder": "ieee34"}, "did you mean 'ieee3"),
        ({"load_profile": "simbench-urbn"}, "did you mean 'simbench-urban'?"),
        ({"pv_buses": [4, 81]}, "pv_buses: unknown bus '81'"),
        ({"switches": ["1-3"]}, "switches: unknown line '1-3'"),
        ({"pv_buses": [4, 4]}, "bus '4' is listed twice"),
        ({"pv_buses": [1]}, "bus 1 is a substation"),
        ({"priorities": {"99": 2}}, "priorities: unknown bus '99'"),
        ({"min_voltage_pu": 1.1}, "must be below max_voltage_pu"),
        ({"master_pu": 1.2}, "master_pu = 1.2 lies outside"),
        ({"faults": [{"name": "x", "lines": ["1-22"]}]}, "fault x: unknown line '1-22'"),
        (
            {"faults": [{"name": "x", "line": []}]},
            "faults[0]: unknown key 'line'; did you mean 'lines'?",
        ),
        ({"faults": [{"name": "x"}]}, "faults[0].lines is missing"),
        (
            {"faults": [{"name": "normal", "lines": []}]},
            "'normal' is the label of normal operation",
        ),
        ({"faults": [{"name": "x", "lines": [], "masters": [30]}]}, "unknown generator bus '30'"),
        ({"scenarios": makers.DAY, "seed": 1}, "seed has no effect"),
        ({"scenarios": makers.DAY | {"probability": [[1, 0], [0.7, 0.2], [1, 0]]}}, "sum to 0.9"),
        ({"provenance": {"seed": "guessed"}}, "unknown origin 'guessed'"),
    ],
)
def test_a_bad_setting_gets_one_line(changes, message):
    with pytest.raises(InputError) as caught:
        load_case(ONE).replace(**changes)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_labels_may_be_numbers():
    case = load_case(ONE).replace(pv_buses=[4], priorities={30: 2})
    assert (case.pv_buses, case.priorities) == (("4",), {"30": 2})


def test_a_file_extends_a_case_and_finds_files_beside_it(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "year.csv").write_text("a,b\n" + "1,2\n1,4\n" * 4380)
    (tmp_path / "study" / "mine.toml").write_text(
        f'extends = "{ONE}"\nload_profile = "year.csv:b"\npeak_load_level = "none"'
    )
    monkeypatch.chdir(tmp_path)
    case = load_case("study/mine.toml")
    assert (case.name, case.load_scale) == ("mine", 1.3)
    assert "load_profile" not in case.provenance
    assert case.day.to_frame()["load"].tolist() == pytest.approx([0.75] * len(case.day.points))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("study = hosting", "not valid TOML.*line 1"),
        ('feeder = "ieee33"', "study is missing"),
        ('study = "hostng"', "did you mean 'hosting'"),
        ('study = "hosting"', "feeder is missing"),
        ('extends = "case.toml"', "extends itself"),
        ('extends = "hosting/ieee33-VI"', "unknown case"),
        (f'extends = "{ONE}"\nformat_version = 2', "upgrade rescore"),
        (f'extends = "{ONE}"\n[provenance]\ntier1 = 5', "unknown origin"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "case.toml")


@pytest.mark.parametrize("name", ["hardening/ieee33-2", "siting/ieee37"])
def test_cases_are_equal_by_their_settings_whatever_they_have_cached(name):
    one, two = rescore.load_case(name), rescore.load_case(name)
    assert one.day and one == two and hash(one) == hash(two)
    assert one != two.replace(load_scale=0.5)
