"""The quick part of `python tests/answers.py`."""

import answers
import makers
import pyomo.core as pyo
import pytest
from answers import RECORD, SEEDED, answer_differences, case_of, size_differences
from marks import few

import rescore


def test_every_case_is_in_the_record():
    """But for the implied readings, which differ from a recorded case in one number."""
    papers = (name for name in rescore.list_cases() if not name.startswith("portfolio/"))
    assert RECORD.keys() == {*SEEDED, *(name.removesuffix("-implied") for name in papers)}


@pytest.mark.parametrize(
    "name",
    [
        name
        for study in answers.MAKERS
        for name in few([each for each in SEEDED if study in each], 4)
    ],
)
def test_auto_finds_the_optimum_that_extensive_recorded(name):
    result = rescore.solve(case_of(name))
    assert result.status in ("optimal", "infeasible")
    assert answer_differences(RECORD[name], result) == []


@pytest.mark.parametrize(
    "name",
    [
        "hosting/ieee33-I",
        "recovery/six-node",
        "hardening/ieee33-4",
        "siting/ieee37",
        "islanding/ieee33-mesh-1",
    ],
)
def test_a_bundled_model_has_its_rows_and_columns(name):
    model = rescore.build_model(case_of(name, RECORD[name]["settings"]))
    assert size_differences(RECORD[name], model) == []


def test_a_bundled_optimum_lies_where_it_did():
    recorded = RECORD[name := "hosting/ieee33-I"]
    assert answer_differences(recorded, rescore.solve(case_of(name, recorded["settings"]))) == []


def test_the_comparison_tells_a_new_row_and_another_optimum(small, monkeypatch, capsys):
    model = rescore.build_model(makers.six_bus_case())
    recorded = answers.size_of(model)
    assert recorded["columns"]["pv_capacity"] == 2
    model.grant = pyo.Constraint(expr=model.pv_kw <= 100)
    assert size_differences(recorded, model) == ["rows grant: 1, recorded 0"]
    assert answer_differences({"interval": None}, small)

    name = "recovery/six-node"
    assert answers.main([name]) == 0
    monkeypatch.setitem(RECORD[name], "interval", [1.001 * RECORD[name]["interval"][1]] * 2)
    assert answers.main([name]) == 1
    assert "the optimum lies in" in capsys.readouterr().out
