"""From the user's files to a case, and from a result to its files."""

import re
from base64 import b64decode
from pathlib import Path

import pytest
from marks import few

import rescore
from rescore.studies import OURS
from rescore_widgets import Explorer, StudyPanel
from rescore_widgets._magic import _panel_for
from rescore_widgets._parts import postponing
from rescore_widgets._start import StartPanel

TABLES = {
    "buses.csv": "Node;P (MW);Q (Mvar)\nMill;0,42;0,21\nFarm;0,18;0,08\nSchool;0,35;0,14\n",
    "lines.csv": "From;To;R;X\nStation;Mill;0,9;0,8\nMill;Farm;1,1;0,9\nFarm;School;1,3;1,0\n",
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(chooser, files):
    """As the page does, in parts."""
    chooser.upload._handle_custom_msg({"step": "start"}, [])
    for name, text in files.items():
        for part in (text[:5], text[5:]):
            chooser.upload._handle_custom_msg({"step": "part", "name": name}, [part.encode()])
    chooser.upload._handle_custom_msg({"step": "end"}, [])


@pytest.mark.parametrize("study", few(OURS))
def test_uploaded_tables_are_asked_about_and_become_a_case(study):
    panel = StartPanel(study=study)
    first, feeder = panel._first, panel._first.feeder
    upload(feeder.chooser, TABLES)
    assert list(feeder._inputs) == ["kv"] and "--" not in feeder.notes.text
    first.make.click()
    assert panel.case is None and "not read yet" in first.notice.text
    feeder._inputs["kv"].value = "11"
    feeder._inputs["units"].value = "ohm"
    assert "Load: 950.00 kW" in feeder.notes.text
    first.study.value = study
    first.make.click()
    assert panel.case == rescore.load_case(f"buses-{study}.toml") and panel.case.study == study
    assert panel.case.feeder.base_kv == 11


def test_an_upload_replaces_no_file_and_a_column_is_asked_for():
    panel = StudyPanel("recovery")
    panel._form.input("load_profile")
    source = panel._form._controls["load_profile"]
    upload(source.chooser, {"meter.csv": "nothing"})
    assert "not read yet" in panel._notice.text
    rows = "".join(f"{1 + hour % 24},{2 + hour % 5}\n" for hour in range(8760))
    upload(source.chooser, {"../meter.csv": f"north (kW),south (kW)\n{rows}"})
    assert Path("uploads/meter.csv").read_text() == "nothing"
    source._inputs["column"].value = "south (kW)"
    assert panel._form.error == "" and panel.case.load_profile.file == "uploads/meter-2.csv"


def test_what_a_first_case_warns_of_is_shown():
    first = StartPanel("ieee123", "siting")._first
    first.make.click()
    assert "Note on max_voltage_pu: Raised" in first.notice.text


@pytest.mark.slow
def test_a_stored_result_can_follow_the_panels_first_drawing():
    with postponing() as steps:
        panel = StudyPanel("islanding")
    assert panel.result is None and "<svg" in panel._explorer._map.svg
    for step in steps:
        step()
    assert panel.result.cube.attrs["stored"] and panel._explorer._right.figure.item


def test_a_feeders_file_is_offered_a_first_case():
    Path("mine.m").write_text("function mpc = mine\n")
    for line, study in (("mine.m", "hosting"), ("portfolio mine.m", "portfolio")):
        first = _panel_for(line, {})._first
        assert (first.feeder.chooser.value, first.study.value) == ("mine.m", study)
    with pytest.raises(rescore.InputError, match="is a feeder"):
        StudyPanel("mine.m")


@pytest.mark.slow
def test_a_result_is_saved_reported_and_opened_beside_a_pinned_one(small, recovered):
    saver = Explorer(small)._saver
    Path("plan.nc").write_text("mine")
    saver._name.value = "plan"
    saver._save()
    assert Path("plan.nc").read_text() == "mine" and "there already" in saver.notice.text
    panel = StudyPanel(recovered)
    panel._opener.chooser.menu.value = "plan.nc"
    assert "Not opened" in panel._opener.notice.text and panel.result is recovered
    saver._save()
    saver._report(".html")
    assert b"<h1>" in b64decode(re.search('base64,(.*?)"', saver._link.value)[1])

    panel._explorer.pin()
    panel._opener.chooser.menu.value = "plan.nc"
    assert panel.result.objective == small.objective and panel.case.study == "hosting"
    assert panel._explorer.pinned is recovered and panel._explorer._left.figure.item
