"""The labs run in this process, so that a wrong answer's check finds its solves already done."""

import nbformat
import pytest

import rescore
from rescore.cli import main
from rescore.labs import Lab
from rescore.labs._judging import require
from rescore.studies._catalogue import BUNDLED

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
