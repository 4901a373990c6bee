import json
import signal
from pathlib import Path

import pytest

import rescore
from rescore.cli import _jupyter, main

ONE = "hosting/ieee33-I"
SMALL = str(Path(__file__).parent / "results" / "stored" / "format-1.toml")


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        code = main(words)
        out, err = capfd.readouterr()
        return code, json.loads(out) if "--json" in words else out, err

    return call


def test_run_prints_a_checked_plan_and_saves_it(run):
    code, out, err = run("run", SMALL, "--out", "plan.nc")
    assert code == 0
    assert "optimal" in out
    assert "Check passed" in out
    assert "restoring each fault" in err
    assert run("check", "plan.nc")[0] == 0
    assert "the given start" in run("run", SMALL, "--start", "plan.nc")[2]


@pytest.mark.parametrize("solver", ["highs", "scip", "glpk"])
def test_json_is_alone_on_standard_output(run, solver):
    code, out, _ = run("run", SMALL, "--json", "--solver", solver, "--method", "extensive")
    assert (code, out["status"], out["solver"], out["check"]["ok"]) == (0, "optimal", solver, True)
    assert 0 < out["first_plan_seconds"] <= out["seconds"]
    assert out["objective"] <= out["bound"]
    assert out["served_pct"] == pytest.approx({"normal": 100, "head": 100 * 550 / 750})


def test_set_takes_numbers_words_lists_and_tables(run):
    sets = [
        "max_curtailment=0.2",
        "pv_buses=a,b",
        "priorities={a=9}",
        "tier1=true",
        "depots=none",
        "name=7",
        "switches=a-b",
    ]
    run("run", SMALL, "--out", "plan.nc", *(word for each in sets for word in ("--set", each)))
    case = rescore.load_result("plan.nc").case
    found = case.max_curtailment, case.pv_buses, case.priorities, case.tier1, case.depots, case.name
    assert case.switches == ("a-b",)
    assert found == (0.2, ("a", "b"), {"a": 9}, True, (), "7")


def test_without_a_plan_the_code_is_one_and_the_old_file_stays(run):
    Path("plan.nc").write_text("old")
    code, out, _ = run("run", SMALL, "--set", "substation_kva=10", "--out", "plan.nc", "--json")
    assert (code, out["status"], out["objective"]) == (1, "infeasible", None)
    assert "substation_kva" in out["reason"]
    assert Path("plan.nc").read_text() == "old"


def test_a_failed_check_has_code_one(run, small):
    cube = small.cube.copy(deep=True)
    cube["closed"][:] = True
    rescore.Result(cube, small.case).save("plan.nc")
    code, out, _ = run("check", "plan.nc", "--json")
    assert (code, out["ok"], out["violations"][0]["rule"]) == (1, False, "faulted_line_closed")


def test_the_other_commands(run):
    assert ONE in run("cases")[1]
    facts = run("feeder", "ieee33", "--json")[1]
    assert (facts["buses"], facts["lines"], facts["load_kw"], facts["min_voltage_bus"]) == (
        33,
        37,
        3715,
        "18",
    )
    assert "reconstruction" in run("feeder", "bus53")[1]
    assert run("export", SMALL, "model.mps")[0] == 0
    assert "ENDATA" in Path("model.mps").read_text()
    assert "RMS error" in run("scenarios", "simbench-semiurban", "miami", "--out", "day.json")[1]
    case = rescore.load_case(ONE)
    assert case.replace(scenarios="day.json").day == case.day


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run hosting/ieee33-i", "did you mean 'hosting/ieee33-I'?"),
        ("run ieee33-V", "did you mean 'hosting/ieee33-V'?"),
        ("run missing.toml", "cannot read missing.toml"),
        (f"run {ONE} --set max_curtail=0.1", "did you mean 'max_curtailment'?"),
        (f"run {ONE} --set max_curtailment=2", "max_curtailment = 2"),
        (f"run {ONE} --set max_curtailment", "max_curtailment=VALUE"),
        (f"run {ONE} --set radiality=print", "did you mean 'printed'?"),
        (f"run {ONE} --set pv_profile=maimi", "did you mean 'miami'?"),
        (f"run {ONE} --solver hihgs", "did you mean 'highs'?"),
        (f"run {ONE} --method extensiv", "did you mean 'extensive'?"),
        (f"run {ONE} --gap -1", "gap = -1.0"),
        (f"run {ONE} --gap small", "'small'"),
        (f"run {ONE} --time-limit 0", "greater than 0"),
        (f"run {ONE} --timelimit 5", "did you mean '--time-limit'?"),
        (f"run {ONE} --out nowhere/plan.nc", "no folder nowhere"),
        (f"run {ONE} extra", "unexpected argument 'extra'"),
        (f"export {ONE} model.txt", "unknown model format"),
        ("run", "required: case"),
        ("rnu", "did you mean 'run'?"),
        ("check plan.nc", "no file plan.nc"),
        ("feeder ieee-33", "did you mean 'ieee33'?"),
        ("scenarios miami --periods 5", "does not divide"),
    ],
)
def test_bad_input_gets_one_line_and_code_two(run, words, message):
    code, out, err = run(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_ctrl_c_saves_the_best_plan(run, monkeypatch):
    def press(_, now):
        if now.stage == "restoring each fault" and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed = []
    monkeypatch.setattr("rescore.cli._commands._ProgressLines.__call__", press)
    code, out, _ = run("run", SMALL, "--json", "--out", "plan.nc")
    assert (code, out["status"]) == (0, "feasible") and "Ctrl-C" in out["reason"]
    assert rescore.load_result("plan.nc").check().ok


def test_lab_passes_flags_on_and_never_overwrites_an_edit(run, monkeypatch, tmp_path):
    source, opened = tmp_path / "release", []
    source.mkdir()
    monkeypatch.setattr(_jupyter, "bundled", lambda _: source)
    monkeypatch.setattr(_jupyter, "open_lab", lambda *call: opened.append(call) or 0)
    for name in "abc":
        (source / f"{name}.ipynb").write_text("first")
    run("lab", "class", "--port", "9999")
    Path("class/a.ipynb").write_text("my work")
    Path("class/c.ipynb").unlink()
    for name in "abc":
        (source / f"{name}.ipynb").write_text("second")
    assert "Kept your" in run("lab", "class")[2]
    assert [Path(f"class/{name}.ipynb").read_text() for name in "abc"] == [
        "my work",
        "second",
        "second",
    ]
    run("lab", "--ip", "127.0.0.1")
    assert opened[0] == (Path("class"), ["--port", "9999"])
    assert opened[2] == (Path("rescore-notebooks"), ["--ip", "127.0.0.1"])
