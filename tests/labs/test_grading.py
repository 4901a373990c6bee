import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import openpyxl
import pytest

import rescore
from rescore.cli import main
from rescore.labs import Lab, read_roster
from rescore.labs._answers import MIME_TYPE
from rescore.labs._roster import Student
from rescore.network import power_flow

NAMES = {
    "007": "=1+1",
    "a/../b": "<b>Bo</b>, Jr.",
    "cy": "Zoë Ångström",
    "di": "Di",
    "ed": "Ed",
    "fay": "Fay",
    "gus": "Gus",
}


def write_roster(path, names=NAMES):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("Student ID", "Name"), *names.items()])
    return str(path)


def answer(path, lab, answers, edit=lambda record: None):
    """Add what JupyterLab would save of these checks."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for task, value in answers:
        record = lab.check(task, value)._repr_mimebundle_()
        edit(record[MIME_TYPE])
        output = {"output_type": "execute_result", "data": record | {"text/plain": "It is right."}}
        code = "raise SystemExit(open('ran', 'w'))"
        notebook["cells"].append({"cell_type": "code", "source": code, "outputs": [output]})
    path.write_text(json.dumps(notebook), encoding="utf-8")


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def test_a_class_with_every_kind_of_trouble(own_lab, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["week", "--roster", write_roster(tmp_path / "class.csv"), "--lab", str(own_lab)]
    assert main(["handouts", *flags]) == 0
    students = {each.id: each for each in read_roster(tmp_path / "class.csv")}
    paths = {id: tmp_path / "week" / each.folder / "peak.ipynb" for id, each in students.items()}
    labs = {id: Lab(own_lab, each.seed(None)) for id, each in students.items()}

    def loss_kw(id):
        return power_flow(labs[id].case.feeder, load_level=labs[id].given.load_pct / 100).loss_kw

    cost = rescore.solve(labs["007"].case).objective
    answer(paths["007"], labs["007"], [(1, 0), (1, loss_kw("007")), (2, cost)])
    answer(paths["a/../b"], labs["a/../b"], [(1, loss_kw("a/../b")), (1, "<script>")])
    answer(paths["cy"], labs["cy"], [(1, loss_kw("cy"))])
    paths["cy"].rename(tmp_path / "week" / "cy_12345_Peak (1).IPYNB")
    shutil.copy(paths["007"], paths["di"])
    shutil.copy(paths["007"], tmp_path / "week" / "fay.ipynb")
    paths["ed"].write_bytes(paths["007"].read_bytes()[:500])
    paths["fay"].unlink()
    (tmp_path / "week" / "junk.ipynb").write_text("[1]")
    (paths["gus"].parent / "peak.py").write_text("open('ran', 'w')")
    capsys.readouterr()

    assert main(["grade", *flags, "--out", "marks.csv", "--workers", "1"]) == 0
    rows, said = rows_of(tmp_path / "marks.csv"), capsys.readouterr().out
    assert {id: (row["status"], row["task_1"], row["marks"]) for id, row in rows.items()} == {
        "007": ("marked", "1", "2"),
        "a/../b": ("marked", "0", "0"),
        "cy": ("marked", "1", "1"),
        "di": ("swapped", "0", "0"),
        "ed": ("damaged", "0", "0"),
        "fay": ("missing", "0", "0"),
        "gus": ("unanswered", "0", "0"),
    }
    assert rows["007"]["name"] == "'=1+1" and rows["cy"]["name"] == "Zoë Ångström"
    assert "has the numbers of 007" in said and "junk.ipynb is damaged" in said
    assert "007, peak: marked; the latest answers of 007/peak.ipynb and fay.ipynb count" in said
    assert not list(tmp_path.rglob("ran"))
    pages = {id: tmp_path / "marks-feedback" / f"{s.folder}.html" for id, s in students.items()}
    page = pages["a/../b"].read_text(encoding="utf-8")
    assert "&lt;b&gt;Bo" in page and "&lt;script&gt;" in page and "<script>" not in page
    assert "007" not in pages["di"].read_text(encoding="utf-8")


def test_another_seed_or_another_lab_is_named_and_not_marked_wrong(own_lab, tmp_path, capsys):
    roster = write_roster(tmp_path / "class.csv", {"al": "Al"})
    flags = [str(tmp_path / "week"), "--roster", roster, "--lab", str(own_lab)]
    grade = ["grade", *flags, "--out", str(tmp_path / "marks.csv"), "--json"]
    main(["handouts", *flags, "--seed", "2027"])
    lab = Lab(own_lab, Student("al", "").seed("2027"))
    answer(tmp_path / "week/al/peak.ipynb", lab, [(1, 1)])
    capsys.readouterr()
    assert main(grade) == 0
    assert "another --seed?" in json.loads(capsys.readouterr().out)["problems"][0]
    own_lab.write_text(own_lab.read_text().replace("range(80, 121, 5)", "range(10, 20)"))
    assert main([*grade, "--seed", "2027"]) == 1
    assert rows_of(tmp_path / "marks.csv")["al"]["task_1"] == ""
    assert main(["grade", *flags[:3], "--out", str(tmp_path / "marks.csv")]) == 2
    assert "give your own copy of its code with --lab" in capsys.readouterr().err
    assert main(["grade", *flags, "--out", roster]) == 2
    assert "Al" in (tmp_path / "class.csv").read_text()


def test_handouts_are_the_same_each_time_whoever_else_is_in_the_class(tmp_path):
    def files(folder, names):
        roster = write_roster(tmp_path / f"{folder}.csv", names)
        assert main(["handouts", str(tmp_path / folder), "--roster", roster]) == 0
        found = (tmp_path / folder).rglob("*.ipynb")
        return {path.relative_to(tmp_path / folder).as_posix(): path.read_text() for path in found}

    one, other = files("one", {"al": "Al", "bo": "Bo"}), files("other", {"cy": "", "al": "Al"})
    assert len(one) == 12 and all(other[name] == one[name] for name in one if name[:2] == "al")
    for name in (name[3:] for name in one if name[:2] == "al"):
        cells = [nbformat.reads(one[f"{who}/{name}"], 4).cells for who in ("al", "bo")]
        texts = [[c.source for c in each if c.cell_type == "markdown"] for each in cells]
        assert texts[0] != texts[1] and "{{" not in "".join(texts[0])
        assert f"seed={Student('al', '').seed(None)})" in cells[0][1].source


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("id,name\n001,Al\n", [("001", "Al")]),
        ("\ufeffName\r\nAl B\r\n\r\nBo\r\n", [("Al B", "Al B"), ("Bo", "Bo")]),
        ("First name;Surname;ID number;Email address\nAl;B;;a@b.c\n", [("a@b.c", "Al B")]),
        ('Student,ID\n    Points Possible,\n"B, Al",7\n', [("7", "B, Al")]),
        ("Course 101\n\nusername\tfull name\nal\tAl\n", [("al", "Al")]),
    ],
)
def test_rosters_as_people_export_them(text, found, tmp_path):
    (tmp_path / "r.csv").write_text(text, encoding="utf-8", newline="")
    assert [(each.id, each.name) for each in read_roster(tmp_path / "r.csv")] == found


def test_a_roster_in_a_workbook_or_another_encoding(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "name"], [20261234, "Zoë"]):
        book.active.append(row)
    book.save(tmp_path / "r.xlsx")
    (tmp_path / "r.csv").write_bytes("id,name\n20261234,Zoë\n".encode("cp1252"))
    assert read_roster(tmp_path / "r.xlsx") == read_roster(tmp_path / "r.csv", "cp1252")
    with pytest.raises(rescore.InputError, match=r"line 2 is not UTF-8.*--encoding"):
        read_roster(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Al,Bo\n", "needs a column titled id or name"),
        ("id,name\n", "has no student"),
        ("id,name\nal,Al\nAL,Bo\n", "line 3: 'AL' is on line 2 too"),
        ("id,name\nal,Al\n,Bo\n", "line 3 has no id"),
        ("id,name\nal,B, Al\n", "more cells than titles"),
    ],
)
def test_a_bad_roster_is_refused_with_its_cause(text, cause, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(rescore.InputError, match=cause):
        read_roster(tmp_path / "r.csv")


def test_every_id_gets_a_folder_of_its_own_within_the_handouts():
    ids = ["..", "a/b", "a_b", "a\\b", "CON", "instructor", "李", "王", ".x", "x" * 300]
    folders = [Student(each, "").folder for each in ids]
    assert len(set(folders)) == len(ids) and "instructor" not in folders and "CON" not in folders
    assert all(len(name) < 70 and name[0] != "." and not set("/\\") & set(name) for name in folders)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("### END SOLUTION", "## END SOLUTION", "has no partner"),
        ("kw = ", "", "must end by assigning"),
        ("{{load_pct}}", "{{load_pc}}", "did you mean 'load_pct'"),
        ("labs.Lab(", "labs.Lap(", "no cell opens the lab"),
    ],
)
def test_a_slip_in_a_lecturers_notebook_hands_nothing_out(old, new, cause, own_lab, capsys):
    source, out = own_lab.with_suffix(".ipynb"), own_lab.parent.parent / "out"
    source.write_text(source.read_text().replace(old, new))
    assert main(["handouts", str(out), "--lab", str(own_lab)]) == 2
    assert cause in capsys.readouterr().err and not out.exists()


@pytest.mark.slow
def test_a_notebook_that_a_real_kernel_ran_gets_its_marks(own_lab, tmp_path):
    roster = write_roster(tmp_path / "class.csv", {"al": "Al"})
    flags = [str(tmp_path / "week"), "--roster", roster, "--lab", str(own_lab)]
    assert main(["handouts", *flags]) == main(["handouts", *flags, "--instructor"]) == 0
    path = tmp_path / "week/al/peak.ipynb"
    assert "secret" not in path.read_text() and "power_flow" not in path.read_text()
    notebook = nbformat.read(path, 4)
    solved = nbformat.read(tmp_path / "week/instructor/al/peak_instructor.ipynb", 4)
    notebook.cells[2].source = solved.cells[2].source
    notebook.cells[3].source = notebook.cells[3].source.replace("...", "-5")
    nbformat.write(nbclient.execute(notebook, cwd=path.parent, timeout=300), path)
    assert main(["grade", *flags, "--out", str(tmp_path / "marks.csv")]) == 0
    row = rows_of(tmp_path / "marks.csv")["al"]
    assert (row["status"], row["task_1"], row["task_2"]) == ("marked", "1", "0")


@pytest.mark.slow
def test_through_the_real_nbgrader(tmp_path, monkeypatch):
    if not os.environ.get("RESCORE_REQUIRE_NBGRADER"):
        pytest.importorskip("nbgrader")

    # It calls the `alembic` of its own environment.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def nbgrader(*words):
        command = [sys.executable, "-m", "nbgrader", *words]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0 and "DuplicateCellId" not in done.stderr, done.stderr[-2000:]

    assert main(["handouts", str(tmp_path), "--nbgrader", "--seed", "3"]) == 0
    nbgrader("generate_assignment", "*")
    released = sorted(tmp_path.glob("release/*/*.ipynb"))
    assert len(released) == 6
    for text in (path.read_text(encoding="utf-8") for path in released):
        assert text.count("YOUR CODE HERE") == 6 and "SOLUTION" not in text
    notebook = nbformat.read(tmp_path / "release/portfolio/portfolio.ipynb", 4)
    source = nbformat.read(tmp_path / "source/portfolio/portfolio.ipynb", 4)
    answers = [k for k, cell in enumerate(notebook.cells) if "YOUR CODE HERE" in cell.source]
    for k in answers[:4]:
        notebook.cells[k].source = source.cells[k].source
    notebook.cells[answers[1]].source = "saidi_h = 1"
    (folder := tmp_path / "submitted/al/portfolio").mkdir(parents=True)
    nbformat.write(notebook, folder / "portfolio.ipynb")
    nbgrader("autograde", "portfolio")
    nbgrader("export")
    with (tmp_path / "grades.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["assignment"] == "portfolio")
    assert (float(row["score"]), float(row["max_score"])) == (3, 6)
