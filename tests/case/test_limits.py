"""Input past reason gets one quick line."""

from pathlib import Path

import makers
import pytest

import rescore
from rescore.cli import main
from rescore.model.flow import _branch_flow

SIX = "recovery/six-node"
DEEP = "[" * 2000 + "]" * 2000


def faults(count):
    return [{"name": f"f{k}", "lines": ["2-3"]} for k in range(count)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run dotted.toml", "nested too deeply"),
        ("run tables.toml", "nested too deeply"),
        ("run heir0.toml", "nested too deeply"),
        (f"run {SIX} --set scenarios=deep.json", "nested too deeply"),
        (f"run {SIX} --set priorities={DEEP}", "nested too deeply"),
        (f"sweep {SIX} --vary faults={DEEP},[]", "nested too deeply"),
        ("feeder deep.json", "nested too deeply"),
        (f"run {SIX} --out {'x' * 300}.nc", "name too long"),
        (f"run {'x' * 300}.toml", "name too long"),
        (f"feeder {'x' * 300}", "name too long"),
        (f"sweep {SIX} --vary load_scale=0.1:1:{10**30}", "limit of 10,000 points"),
        ("run many.toml", "1,001 faults, more than the limit of 1,000"),
        ("export many.toml m.lp", "limit of 1,000"),
    ],
    ids=range(13),
)
def test_past_a_limit_there_is_one_line_and_code_two(words, message, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    head = f'extends = "{SIX}"\n'
    rows = "".join(f'{{name = "f{k}", lines = ["2-3"]}},' for k in range(1001))
    files = {"dotted.toml": f"{head}priorities{'.a' * 3000} = 1", "deep.json": DEEP}
    files |= {
        "tables.toml": f"{head}[priorities{'.a' * 99}]",
        "many.toml": f"{head}faults = [{rows}]",
    }
    files |= {f"heir{k}.toml": f'extends = "heir{k + 1}.toml"' for k in range(40)}
    for name, text in files.items():
        Path(name).write_text(text)
    assert main(words.split()) == 2
    out, err = capfd.readouterr()
    assert (out, err.count("\n")) == ("", 1) and message in err and len(err) < 400


def test_faults_times_points_and_a_deep_value_from_python():
    case = rescore.load_case(SIX).replace(faults=faults(600))
    day = makers.levels(*[[0.5] * 4] * 24)
    day["levels"]["pv"] = day["levels"]["load"]
    with pytest.raises(rescore.InputError, match="600 faults × 96 operating points pass the limit"):
        rescore.solve(case.replace(scenarios=day))
    deep = []
    for _ in range(5000):
        deep = [deep]
    with pytest.raises(rescore.InputError, match="priorities"):
        case.replace(priorities=deep)


@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize(
    "maker",
    [
        makers.six_bus_case,
        makers.small_recovery_case,
        makers.small_hardening_case,
        makers.small_siting_case,
        makers.small_islanding_case,
    ],
)
def test_once_the_time_is_gone_no_more_is_built(maker, method, time_out, monkeypatch, capfd):
    """Each operating point that is built takes a day."""
    built, build = [], _branch_flow._add_voltages

    def slowly(*arguments):
        built.append(time_out(lambda _: True)(None))
        build(*arguments)

    monkeypatch.setattr(_branch_flow, "_add_voltages", slowly)
    result = rescore.solve(maker(), method=method)
    assert 1 <= len(built) <= 2  # One in each thread.
    assert result.status in ("no_plan", "feasible") and "time limit" in result.reason
    assert capfd.readouterr() == ("", "")
