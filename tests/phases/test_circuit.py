"""An OpenDSS file's three phases, against OpenDSS's own solution of that file."""

import json
import sys

import pytest
from phased import FILE, own_solution, written

import rescore
from rescore import InputError
from rescore.cli import main
from rescore.network import Feeder, load_feeder, power_flow, save_feeder

pytest.importorskip("opendssdirect")


def test_the_circuit_solves_as_its_file_does(tmp_path, capsys):
    path = written(tmp_path)
    loss_kw, voltages = own_solution(path)
    assert main(["feeder", str(path), "--phases", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["loss_kw"] == pytest.approx(loss_kw, rel=1e-3)
    assert facts["min_voltage_pu"] == pytest.approx(min(voltages.values()), abs=1e-4)
    assert facts["min_primary_voltage_pu"] > facts["min_voltage_pu"]
    assert any(note.startswith("Service transformers (1)") for note in facts["notes"])


def test_secondaries_are_folded_only_for_three_phases_and_unless_a_case_names_them(tmp_path):
    path = written(tmp_path)
    whole, folded = load_feeder(path), load_feeder(path, phases=True)
    assert {bus.name for bus in whole.buses} - {bus.name for bus in folded.buses} == {"x", "house"}
    assert folded.bus("f").load_kw == whole.bus("f").load_kw + 30
    case = rescore.load_case("recovery/six-node")
    settings = {"feeder": str(path), "faults": [{"name": "1", "lines": ["bc"]}], "phases": True}
    assert type(case)._parse(settings).feeder == folded
    named = type(case)._parse(settings | {"generators": [{"bus": "house", "kva": 5}]})
    assert named.feeder.bus("house").load_kw == 30


@pytest.mark.parametrize(
    ("name", "loss_kw", "lowest_pu"),
    # OpenDSS's own solutions of the IEEE files. Kersting's report has 95.6 kW for 123 nodes.
    [("ieee13", 112.39, 0.9608), ("ieee37", 152.35, 0.8710), ("ieee123", 95.98, 0.9792)],
)
def test_the_bundled_feeders_in_three_phases(name, loss_kw, lowest_pu):
    flow = power_flow(load_feeder(name, phases=True), phases=True)
    assert flow.loss_kw == pytest.approx(loss_kw, abs=0.02)
    assert flow.min_voltage_pu == pytest.approx(lowest_pu, abs=1e-4)


def test_a_circuit_survives_tables_json_and_its_own_script(tmp_path):
    feeder = load_feeder(written(tmp_path), phases=True)
    save_feeder(feeder, tmp_path / "tables")
    assert set(load_feeder(tmp_path / "tables").circuit.elements) == set(feeder.circuit.elements)
    assert Feeder._parse(json.loads(feeder.model_dump_json())) == feeder
    save_feeder(feeder, tmp_path / "again.dss")
    loss_kw = own_solution(tmp_path / "again.dss")[0]
    assert loss_kw == pytest.approx(power_flow(feeder, phases=True).loss_kw, rel=1e-3)


def test_a_balanced_feeder_has_the_same_flow_in_three_phases():
    feeder = load_feeder("ieee33")
    ours, theirs = power_flow(feeder), power_flow(feeder, phases=True)
    assert theirs.loss_kw == pytest.approx(ours.loss_kw, rel=1e-4)
    assert theirs.min_voltage_pu == pytest.approx(ours.min_voltage_pu, abs=1e-5)
    assert theirs.min_voltage_bus == ours.min_voltage_bus


def test_a_tie_that_ends_at_a_stand_in_joins_the_true_bus(tmp_path):
    tie = load_feeder(written(tmp_path)).line("tie1")
    assert (tie.ends, tie.normally_open) == (("g", "d"), True)


def test_files_are_found_in_any_case_and_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "Parts").mkdir()
    written(tmp_path / "Parts")
    (tmp_path / "Parts" / "XY.csv").write_text("a,3,4\n")
    (tmp_path / "Shape File.csv").write_text("1\n0.5\n")
    shape = 'New Loadshape.s npts=2 mult=(file="shape file.CSV")'
    lines = ["Redirect parts\\FEEDER.DSS", shape, "Compile (PARTS/feeder)", "BusCoords xy.CSV"]
    (tmp_path / "master.dss").write_text("\n".join([*lines, f"Export Voltages {tmp_path}/v.csv"]))
    monkeypatch.chdir("/")
    assert load_feeder(tmp_path / "master.dss").bus("a").x == 3
    assert not (tmp_path / "v.csv").exists()
    (tmp_path / "master.dss").write_text("Clear\nRedirect nowhere.dss")
    with pytest.raises(InputError, match=r"line 2: the file nowhere\.dss is not found"):
        load_feeder(tmp_path / "master.dss")


def test_a_low_limit_on_iterations_refuses_no_feeder(tmp_path):
    assert load_feeder(written(tmp_path, FILE + "Set MaxIterations=2\n")).circuit


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "monitor.m"}, "class of element"),
        ({"properties": {"bus1": "a", "usermodel": "x.dll"}}, "property of"),
        ({"properties": {"bus1": 'a"\nExport Voltages'}}, "quotation mark"),
    ],
)
def test_a_stored_circuit_holds_data_and_no_commands(change, cause):
    data = load_feeder("ieee13-phases").model_dump(mode="json")
    data["circuit"]["elements"][-1] |= change
    with pytest.raises(InputError, match=cause):
        Feeder._parse(data)


def test_without_opendss_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    feeder = load_feeder("ieee13-phases")
    assert power_flow(feeder).loss_kw > 0
    with pytest.raises(InputError, match="pip install opendssdirect"):
        power_flow(feeder, phases=True)


def test_a_file_that_is_named_like_a_bundled_feeder_is_read_like_any_other(tmp_path):
    read = []
    for name in ("ieee37", "mine"):
        save_feeder(rescore.load_feeder("ieee37-phases"), tmp_path / f"{name}.dss")
        read.append(rescore.load_feeder(tmp_path / f"{name}.dss", phases=True))
    assert read[0].lines == read[1].lines and read[0].caveat == read[1].caveat == ""
    assert not [note for note in read[0].notes if note.startswith("WARNING")]
