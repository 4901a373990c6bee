"""The labs run in this process, so that a wrong answer's check finds its solves already done."""

import itertools
import json
import os
from functools import partial

import nbformat
import numpy as np
import pandas as pd
import pytest

import rescore
from rescore.cli import main
from rescore.labs import BUNDLED_LABS as BUNDLED, Lab, handouts as versions
from rescore.labs._judging import require

VARIANTS = {
    "hosting": "f3b5fc4d4033",
    "recovery": "0346710e244b",
    "hardening": "d5746998c3d4",
    "siting": "e699a7b29f51",
    "islanding": "0ac8655b87ac",
    "portfolio": "fe8ec76c0074",
}
# By task: a wrong answer that is no mere number, and a part of its hint.
WRONG = {
    "hosting": {1: (["2", "3"], "5 missing, 1 too many"), 5: (3, "serve"), 6: ("30", "no tie")},
    "recovery": {2: (["8-21", "12-22"], "loop"), 3: (["2", "3", "4"], "7 missing")},
    "hardening": {2: (["19-20"], "missing"), 5: (["19-20", "12-13"], "times the optimum")},
    "siting": {
        2: (["clinic", "pumps", "shelter", "depot"], "weigh each gain"),
        5: (["738", "731"], "beat 731"),
        6: ("708-733", "another beats"),
    },
    "portfolio": {1: (["2"], "missing"), 5: ([], "times as much")},
    "islanding": {3: (["8-21", "9-15", "12-22", "18-33", "25-29"], "202.7 kW"), 6: (4, "4 give")},
}


@pytest.fixture(scope="module")
def handouts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labs")
    assert main(["handouts", str(folder)]) == main(["handouts", str(folder), "--instructor"]) == 0
    return folder


def run(path, monkeypatch):
    """The lab, and each task's answer and mark."""
    marks, check = {}, Lab.check

    def recording(lab, task, answer):
        marks[task] = answer, check(lab, task, answer)

    names = {"display": lambda *_: None}
    with monkeypatch.context() as patch:
        patch.setattr(Lab, "check", recording)
        patch.setattr(rescore.plots, "setup", lambda: None)
        for cell in nbformat.read(path, as_version=4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
    return names["lab"], marks


@pytest.mark.slow
@pytest.mark.parametrize("study", BUNDLED)
def test_the_solutions_pass_and_wrong_answers_do_not(study, handouts, monkeypatch):
    lab, marks = run(handouts / f"{study}_instructor.ipynb", monkeypatch)
    assert [repr(mark) for _, mark in marks.values()] == [
        f"Task {n} is right." for n in range(1, 7)
    ]
    assert lab.score().ok
    for task, (answer, _) in marks.items():
        wrong, hint = WRONG[study].get(task) or (1.1 * answer, "")
        mark = lab.check(task, wrong)
        assert mark.ok is False and hint in mark.text, mark
        for nonsense in (None, "x", float("nan"), [], {"a": 1}):
            assert lab.check(task, nonsense).ok is False
    assert repr(lab.score()) == "0 of 6 tasks are right."


@pytest.mark.slow
@pytest.mark.parametrize("study", BUNDLED)
def test_the_students_version_runs_and_holds_no_solution(study, handouts, monkeypatch):
    text = (handouts / f"{study}.ipynb").read_text(encoding="utf-8")
    assert "SOLUTION" not in text and "Teaching note" not in text
    assert text.count(" = ...  # Your answer.") == 6
    assert "Teaching note" in (handouts / f"{study}_instructor.ipynb").read_text(encoding="utf-8")
    _, marks = run(handouts / f"{study}.ipynb", monkeypatch)
    assert [mark.ok for _, mark in marks.values()] == [None] * 6


def test_a_usual_slip_gets_its_own_hint():
    lab = Lab("islanding")
    assert "factor of 1,000" in lab.check(1, 51_791).text
    assert "radial feeder" in lab.check(2, 202.68).text
    with pytest.raises(rescore.InputError, match="1 to 6"):
        lab.check(7, 0)


def test_a_students_work_is_never_overwritten(tmp_path, capsys):
    main(["handouts", str(tmp_path)])
    (tmp_path / "siting.ipynb").write_text("mine")
    main(["handouts", str(tmp_path)])
    assert (tmp_path / "siting.ipynb").read_text() == "mine"
    assert "Kept your" in capsys.readouterr().err


def test_hints_are_sentences_and_an_iterator_is_an_answer():
    lab = Lab("siting")
    assert (
        lab.check(2, iter(["depot", "shelter", "clinic", "pumps"])).text
        == lab.check(2, ["depot", "shelter", "clinic", "pumps"]).text
    )
    assert Lab("hardening").check(5, ["21-8"]).text.endswith("is a tie, and has no poles.")
    lab._tasks = [lambda case, answer: require(False, "which one?")]
    assert lab.check(1, 0).text.endswith("which one?")


def test_handouts_link_to_nothing_outside_their_folder(handouts):
    assert [
        path.name for path in handouts.glob("*.ipynb") if "](../" in path.read_text("utf-8")
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("RESCORE_LAB_SEEDS", 4))))
@pytest.mark.parametrize("study", BUNDLED)
def test_a_variant_accepts_what_another_solver_finds(study, seed, tmp_path, monkeypatch):
    """Another solver breaks ties in another way, as another machine may."""
    name = f"{study}_instructor.ipynb"
    (tmp_path / name).write_bytes(versions([study], True, seed)[name])
    if study != "islanding" and seed % 2:
        monkeypatch.setattr(rescore, "solve", partial(rescore.solve, solver="scip"), raising=False)
    lab, marks = run(tmp_path / name, monkeypatch)
    assert [repr(mark) for _, mark in marks.values() if not mark] == [] and len(marks) == 6
    for task, (answer, _) in marks.items():
        wrong = [] if isinstance(answer, list) else "2" if isinstance(answer, str) else 0
        assert lab.check(task, wrong).ok is False or not answer, (task, answer)


@pytest.mark.parametrize("study", BUNDLED)
def test_forty_students_get_forty_variants_and_a_seed_always_gives_the_same(study):
    labs = [Lab(study, seed) for seed in range(40)]
    assert len({lab._variant for lab in labs}) == 40
    again = Lab(study, "7")
    assert again.case == labs[7].case and again._variant == labs[7]._variant


def test_a_seed_draws_what_it_drew_when_notebooks_were_first_handed_out():
    """Those notebooks must still be graded."""
    assert {study: Lab(study, 1)._variant for study in BUNDLED} == VARIANTS


def test_the_usual_numbers_are_those_of_the_first_release():
    assert Lab("hosting").check(1, ["1", "2", "19", "20", "21", "22"])
    assert Lab("recovery").check(2, ["8-21", "18-33", "25-29"])
    assert Lab("recovery").check(3, ["2", "3", "4", "5", "6", "7", "8", "21", "20", "19"])
    assert Lab("hardening").check(1, 1 - (1 - 0.0001 * np.exp(0.0421 * 121)) ** 8)
    assert Lab("siting").check(1, (180 * 210 + 150 * 180 + 80 * 170 + 10 * 169) / 60)
    assert Lab("islanding").check(3, ["7-8", "9-10", "14-15", "25-29", "32-33"])


def test_the_portfolio_lab_by_hand():
    lab = Lab("portfolio")
    assert lab.given.switches == ["3-4", "4-5"] and lab.check(1, [2, 3, 6, 7, 8])
    assert lab.check(2, (400 * 3 + 250 * 9 + 700 * 13) / 2500)
    assert lab.check(3, (16 + 12) * 6000 + 2 * 15000)


def test_an_answer_is_recorded_as_plain_data():
    lab = Lab("portfolio")
    for given, kept in [
        (np.float32(1.5), 1.5),
        (pd.Index(["2", "3"]), ["2", "3"]),
        ({3, 2}, [2, 3]),
        (float("nan"), "nan"),
        (itertools.count(), list(range(1000))),
    ]:
        record = next(iter(lab.check(2, given)._repr_mimebundle_().values()))
        assert json.loads(json.dumps(record, allow_nan=False))["answers"]["2"]["answer"] == kept
