import json
import os
import re
import signal
import subprocess
import sys
from base64 import b64decode

import ipywidgets
import makers
import own_model
import psutil
import pytest
from holding import held_order
from jupyter import lives, until
from marks import few

import rescore
from rescore.records import title_of
from rescore.solving import _background
from rescore.studies._case_file import case_file
from rescore.studies._catalogue import OURS
from rescore_widgets import StudyPanel


def status(panel):
    return panel._solving.status.text


def is_stale(panel):
    return "rescore-stale" in panel._explorer.widget._dom_classes


def type_in(panel, key, text):
    panel._form.input(key).value = text


def click_line(network_map, name, shift=False):
    index = [line.name for line in network_map._feeder.lines].index(name)
    network_map._handle_custom_msg({"line": index, "shift": shift}, [])


@pytest.fixture
def solved():
    panel = StudyPanel(makers.six_bus_case())
    panel.solve()
    assert panel.wait().status == "optimal"
    return panel


def long_solve(panel):
    """It is still running once it has a plan."""
    panel._open(makers.six_bus_case(load_scale=1.1, time_limit_s=900))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_background, "order_of", held_order())
        panel.solve()
    job = panel._solving.job
    until(lambda: job.result, "a first plan")
    return job


@pytest.mark.parametrize("study", few(OURS))
def test_every_setting_has_a_control_that_gives_back_its_value(study):
    panel = StudyPanel(study)
    panel._tabs.selected_index = 2
    form, (folds,), case = panel._form, panel._tabs.children[2].children, panel.case
    for k in range(len(folds.children)):
        folds.selected_index = k
    unset = {"study", "name", "title", "feeder", "provenance", "fitted_with", "resources"}
    assert form._controls.keys() == type(case).model_fields.keys() - unset
    for key in form._controls:
        form._edited(key)
        assert (form.error, form._changes) == ("", {}), key
    assert panel.case.model_dump() == case.model_dump()


def test_a_control_shows_its_unit_range_and_help():
    form = StudyPanel("hardening")._form
    slider, (label, _, about) = form.input("wind_mph"), form._boxes["wind_mph"].children
    assert isinstance(slider, ipywidgets.FloatSlider) and (slider.min, slider.max) == (0, 300)
    assert ", mph</span>" in label.value and "wind_mph" in label.value.split(">")[0]
    assert "(≥ 0, ≤ 300)" in about.value.replace("\u00a0", " ")


def test_every_setting_has_a_label_and_a_help_text_that_stands_alone():
    for study in OURS.values():
        fields = study._case_type().model_fields
        labels = [each.title for key, each in fields.items() if key not in ("study", "resources")]
        assert all(labels) and len(set(labels)) == len(labels), study
        for key, field in fields.items():
            assert not re.match(r"(That|Those|Its|It|Of) ", field.description), key
            assert not re.search(r"(?<!equation) \(\d+\)", field.description), key
    storage = OURS["recovery"]._case_type().model_fields["storage_kwh"]
    assert title_of("storage_kwh", storage) == "Storage per unit, kWh"
    assert (
        title_of("upper.turbine_kw", rescore.setting(1, "Its rating.", "kW"))
        == "upper: Turbine, kW"
    )


def test_it_solves_as_the_library_does_and_a_repeat_needs_no_solve(solved, small):
    first = solved.result
    assert first.objective == pytest.approx(small.objective)
    assert "check passed" in status(solved) and not is_stale(solved)
    drawn = solved._explorer._right.figure.item

    type_in(solved, "load_scale", "1.2")
    assert solved.case.load_scale == 1.2 and solved.result is first and is_stale(solved)
    solved.solve()
    second = solved.wait()
    assert second.case.load_scale == 1.2 and second.objective < first.objective
    assert solved._explorer._right.figure.item != drawn and not is_stale(solved)

    type_in(solved, "load_scale", "1")
    assert solved.result is first and solved._solving.job is None and not is_stale(solved)
    assert status(solved).startswith("Solved before")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("load_scale", "-1", "greater than 0"),
        ("load_scale", "1,2", "valid number"),
        ("load_scale", "", "load_scale"),
        ("pv_buses", "b, zz", "unknown bus 'zz'"),
        ("time_limit_s", "<b>soon</b>", "valid number"),
    ],
)
def test_a_bad_value_is_explained_and_the_last_result_stays(solved, key, text, cause):
    result, case = solved.result, solved.case
    type_in(solved, key, text)
    solved.solve()
    assert cause in solved._notice.text and "<b>" not in solved._notice.widget.value
    assert solved._solving.job is None and solved.result is result and solved.case is case
    solved._form.reset()
    assert solved._notice.text == "" and not is_stale(solved)


def test_from_code_a_bad_value_raises_and_changes_nothing():
    panel = StudyPanel(makers.six_bus_case())
    panel.set(max_curtailment=0.2)
    with pytest.raises(rescore.InputError, match="max_curtailment"):
        panel.set(max_curtailment=2)
    assert panel.case.max_curtailment == panel._form.input("max_curtailment").value == 0.2


@pytest.mark.slow
def test_an_infeasible_case_is_explained_and_the_last_result_stays(solved):
    result = solved.result
    solved.set(load_scale=8)
    solved.solve()
    assert solved.wait() is result is solved._explorer.result
    assert status(solved).startswith("Infeasible: ") and is_stale(solved)
    solved.set(load_scale=1)
    assert status(solved).startswith("Optimal") and not is_stale(solved)


@pytest.mark.slow
def test_a_dead_worker_is_explained_and_the_next_solve_works(solved):
    result = solved.result
    os.kill(long_solve(solved).pid, signal.SIGKILL)
    assert solved.wait() is result is solved._explorer.result
    assert "process died" in status(solved)
    solved._open(makers.six_bus_case(load_scale=0.9))
    solved.solve()
    assert solved.wait().case.load_scale == 0.9


@pytest.mark.slow
@pytest.mark.parametrize("frozen", [False, True])
def test_cancel_keeps_a_checked_plan_even_if_the_solver_does_not_answer(frozen):
    panel = StudyPanel(makers.six_bus_case())
    job = long_solve(panel)
    reached, reached_s = job.result.objective, job.result.seconds
    assert "Press Solve" not in panel._notice.text
    if frozen:
        os.kill(job.pid, signal.SIGSTOP)
    panel.cancel()
    result = panel.wait()
    assert result.status == "feasible" and "Cancel" in result.reason
    assert result.bound >= result.objective >= reached
    assert result.seconds > reached_s + frozen * _background._PATIENCE_S
    assert not frozen or result.bound == job.progress.bound
    assert result.cube.attrs["check_passed"] == 1 and not psutil.pid_exists(job.pid)
    assert panel._solving.known == {}


@pytest.mark.slow
def test_cancel_before_any_plan_says_so(monkeypatch):
    panel = StudyPanel(makers.six_bus_case(time_limit_s=900))
    monkeypatch.setattr(_background, "order_of", held_order(with_plan=False))
    panel.solve()
    panel.cancel()
    assert panel.wait() is None and "Cancel before a plan" in status(panel)


@pytest.mark.slow
def test_a_solver_that_overruns_its_limit_is_ended(monkeypatch):
    monkeypatch.setattr(_background, "OVERTIME_S", 1)
    _background.SPARE.end()
    job = _background.BackgroundSolve(makers.six_bus_case(time_limit_s=1), "highs", "auto")
    os.kill(job.pid, signal.SIGSTOP)
    until(job.done.is_set, "the end")
    assert "past its time limit" in job.error


@pytest.mark.slow
def test_no_process_outlives_a_parent_that_is_killed():
    script = """
import time, holding, makers
from rescore.solving import _background
from rescore.solving._background import SPARE, BackgroundSolve
_background.order_of = holding.held_order()
job = BackgroundSolve(makers.six_bus_case(time_limit_s=900), "highs", "auto")
SPARE.put()
while not job.result:
    time.sleep(0.1)
print("solving", flush=True)
time.sleep(900)
"""
    found = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, env=found
    ) as parent:
        parent.stdout.readline()
        workers = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(workers) == 2
    until(lambda: not any(map(lives, workers)), "the workers to end")


def test_faults_are_picked_on_the_network():
    panel = StudyPanel(makers.six_bus_case())
    picker, panel._tabs.selected_index = panel._picker, 1
    click_line(picker._map, "b-c")
    assert panel.case.faults[0].lines == ("s-a", "b-c") and panel.case.faults[0].masters is None
    assert "line b-c: faulted" in picker._map.svg
    click_line(picker._map, "s-a")
    assert panel.case.faults[0].lines == ("b-c",) and "1 buses are cut off" in picker._notice.text
    picker._add()
    click_line(picker._map, "a-d")
    picker._keep_only()
    assert [fault.lines for fault in panel.case.faults] == [("a-d",)]
    picker._restore()
    assert panel.case.faults == makers.six_bus_case().faults


def test_picking_a_line_turns_the_winds_storms_into_ready_ones():
    panel = StudyPanel("hardening")
    panel.set(wind_mph=130)
    storms, panel._tabs.selected_index = panel.case._faults, 1
    click_line(panel._picker._map, "1-2")
    assert [set(f.lines) for f in panel.case.faults] == [
        set(f.lines) ^ ({"1-2"} if f is storms[0] else set()) for f in storms
    ]


def test_a_slow_case_opens_with_its_stored_result_and_says_so():
    panel = StudyPanel("islanding")
    assert panel.result.cube.attrs["stored"] and status(panel).startswith("A stored result")
    assert "stored result" in json.dumps(json.loads(panel._explorer._right.figure.item))
    panel.set(islands=2)
    assert is_stale(panel)


@pytest.mark.parametrize("origin", ["file", "edited file", "variable", "bundled"])
def test_the_file_and_the_code_carry_the_changes(origin, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = makers.six_bus_case(title="a ''' and a \\" if origin == "variable" else "\\n")
    (file := tmp_path / "case.toml").write_text(case_file(case), encoding="utf-8")
    panel = StudyPanel({"variable": case, "bundled": "recovery/six-node"}.get(origin, "case.toml"))
    panel.set(load_scale=1.4, margins={"ampacity": 0.1})
    if origin == "edited file":
        file.write_text(case_file(case.replace(min_voltage_pu=0.9)), encoding="utf-8")
    before = file.read_bytes()
    panel._show_code()
    link, boxes = panel._code.children
    names, (*making, solving) = {}, boxes.children[1].value.splitlines()
    exec("\n".join(making), names)
    assert names["case"].model_dump() == panel.case.model_dump() and "solve(case" in solving
    assert file.read_bytes() == before and "case.toml" not in link.value
    (tmp_path / "new.toml").write_bytes(b64decode(link.value.split("base64,")[1].split('"')[0]))
    assert rescore.load_case("new.toml").load_scale == 1.4


def test_long_lists_are_tables():
    panel = StudyPanel("hosting")
    generators, depots, weights = (
        panel._form.input(key).state for key in ("generators", "depots", "priorities")
    )
    generators.content = [*generators.content, ["7", "250", ""]]
    assert dict(panel.case.generators[-1]) == {"bus": "7", "kva": 250, "power_factor": 0.8}
    depots.content = [["north yard", "2", "7 = 0.5, 12 = 1", ""]]
    assert panel.case.depots[0].travel_h == {"7": 0.5, "12": 1}
    weights.content = [["7", "3"], ["7", "4"]]
    assert "7 is listed twice" in panel._notice.text and panel.case.priorities == {}
    generators.content = [["7", "", ""]]
    assert "kva is missing" in panel._notice.text
    panel._form.reset()
    assert panel._notice.text == "" and len(generators.content) == 3 and weights.content == []


def test_a_value_that_is_put_back_takes_its_red_line_with_it(small):
    panel = StudyPanel(small)
    good = status(panel)
    type_in(panel, "load_scale", "abc")
    panel.solve()
    assert "a setting is wrong" in status(panel)
    type_in(panel, "load_scale", "1")
    assert status(panel) == good and panel._notice.text == ""


def test_the_status_gives_the_objective_its_unit(solved):
    assert f"Objective {solved.result.objective:,.1f} kW, bound" in status(solved)


def test_a_users_study_resource_and_constraint_reach_the_solve():
    def one_turbine(model):
        model.added["upper"].built["d"].fix(0)

    case = own_model.RiverBackup.make_case(
        feeder=makers.six_bus_case().feeder,
        scenarios=makers.PEAK_ONLY,
        generators=[{"bus": "c", "kva": 500}],
        faults=[{"name": "head", "lines": ["s-a"], "masters": ["c"]}],
        resources=[own_model.RunOfRiver(name="upper", weirs=["b", "d"])],
    )
    panel = StudyPanel(case, extend=one_turbine)
    type_in(panel, "upper.turbine_kw", "250")
    panel.solve()
    cube = panel.wait().cube
    assert cube["upper_built"].sel(bus=["b", "d"]).values.tolist() == [1, 0]
    assert 100 < cube["p_supply_kw"].sel(source="upper").max() <= 250.01
