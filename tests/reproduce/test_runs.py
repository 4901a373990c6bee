"""Where a result comes from, and how a run that is stopped goes on."""

import signal

import makers
import pytest
from marks import few

import rescore
from rescore.cli import main
from rescore.papers import _runs
from rescore.papers._reproduce import paper_of
from rescore.papers._runs import PaperRun, obtain
from rescore.results._loading import stored_files
from rescore.solvers._job import SolverError
from rescore.studies._catalogue import BUNDLED

RUNS = {run.name: run for study in BUNDLED for run in paper_of(study).runs()}


def origin(case, folder, fresh=True, progress=lambda _: None):
    return obtain(PaperRun(case), folder, fresh, progress)[1]


@pytest.fixture
def case():
    return makers.six_bus_case().replace(name="hosting/six")


def test_a_result_is_kept_only_for_its_own_case_and_code(case, tmp_path, monkeypatch):
    assert [origin(case, tmp_path), origin(case, tmp_path)] == ["solved", "kept"]
    assert origin(case.replace(max_curtailment=0.3), tmp_path) == "solved"
    (tmp_path / "hosting/six.nc").write_bytes(b"cut short")
    assert origin(case, tmp_path) == "solved"
    monkeypatch.setattr(_runs, "fingerprint", lambda: "of other code")
    assert origin(case, tmp_path) == "solved"


def test_any_change_of_code_or_data_changes_the_fingerprint(tmp_path):
    code, data, seen = tmp_path / "code", tmp_path / "data", set()
    for file in (code / "a.py", code / "b" / "c.py", data / "feeder" / "lines.csv"):
        file.parent.mkdir(parents=True, exist_ok=True)
        for text in "12":
            file.write_text(text)
            seen.add(_runs.digest_of(code, data))
    (code / "a.pyc").write_text("compiled")
    assert len(seen) == 6 and _runs.digest_of(code, data) in seen


@pytest.mark.slow
def test_a_paper_is_written_before_the_next_is_begun(tmp_path, monkeypatch):
    def stop(now):
        if "hosting" in now.stage:
            raise KeyboardInterrupt

    monkeypatch.setattr("rescore.papers._reproduce.BUNDLED", ["islanding", "hosting"])
    monkeypatch.setattr(paper_of("islanding"), "figures", lambda results: [])
    with pytest.raises(KeyboardInterrupt):
        rescore.reproduce(out=tmp_path, progress=stop)
    assert (tmp_path / "islanding/table-3.csv").is_file() and not (tmp_path / "hosting").exists()
    for name in ("ledger.csv", "report.html"):
        assert "islanding" in (tmp_path / name).read_text(encoding="utf-8")


def test_fresh_never_answers_from_store(monkeypatch):
    case = RUNS["islanding/ieee33-mesh-1"].case
    assert origin(case, None, fresh=False) == "stored"
    with pytest.raises(KeyboardInterrupt):
        origin(case, None, progress=lambda now: signal.raise_signal(signal.SIGINT))


def test_an_infeasible_case_is_named_and_not_kept(case, tmp_path):
    with pytest.raises(SolverError, match=r"hosting/six: .*min_voltage_pu"):
        origin(case.replace(min_voltage_pu=0.99999, pv_buses=[]), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_after_ctrl_c_the_same_call_goes_on(tmp_path, monkeypatch):
    stages = []

    def stop_in_the_third(now):
        stages.append(now.stage)
        if now.stage.startswith("3 of") and stages.count(now.stage) == 1:
            signal.raise_signal(signal.SIGINT)

    quick = [run for run in paper_of("siting").runs() if run.method != "auto"][:4]
    monkeypatch.setattr(paper_of("siting"), "runs", lambda: quick)
    with pytest.raises(KeyboardInterrupt):
        rescore.reproduce("siting", out=tmp_path, fresh=True, progress=stop_in_the_third)
    found = [obtain(run, tmp_path / "results", True, lambda _: None)[1] for run in quick]
    assert found == ["kept", "kept", "solved", "solved"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sitting", "--out", "new"], "did you mean 'siting'"),
        (["siting", "--out", "notes.txt"], "notes.txt: it is a file"),
        (["siting"], "required: --out"),
    ],
)
def test_bad_input_is_named_before_any_work(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["reproduce", *words]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", few(stored_files()))
def test_every_stored_result_is_its_cases_and_passes_the_check(name):
    result = rescore.load_stored(RUNS[name].case if name in RUNS else name)  # Or a benchmark.
    assert result.check().ok
    assert (result.status == "optimal") == (result.gap <= result.case.gap + 1e-6)
