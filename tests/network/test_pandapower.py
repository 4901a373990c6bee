import json
import random
import sys

import makers
import pandapower as pp
import pandapower.networks
import pytest
from marks import few

from rescore import InputError, load_feeder
from rescore.network import power_flow, save_feeder, to_pandapower


def one_of_everything():
    net = pp.create_empty_network()
    high = pp.create_bus(net, 110, name="HV")
    bar, bay, a, b, c, stub, off = (
        pp.create_bus(net, 20, name=name) for name in ("bar", "bay", "a", "b", "c", "stub", "off")
    )
    low, second = pp.create_bus(net, 0.4, name="LV"), pp.create_bus(net, 20, name="second")
    net.bus.at[off, "in_service"] = False
    for bus in (high, second):
        pp.create_ext_grid(net, bus, vm_pu=1.02)
    taps = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    add = pp.create_transformer_from_parameters
    add(net, high, bar, 25, 110, 20, 0.3, 12, 0, 0, tap_side="hv", tap_pos=-2, **taps)
    add(net, b, low, 0.63, 20, 0.42, 1, 5, 0, 0, tap_side="lv", tap_pos=1, parallel=2, **taps)
    pp.create_switch(net, bar, bay, "b")
    for ends, km, count in [
        ((bay, a), 2, 1),
        ((bay, a), 3, 1),
        ((a, b), 1, 2),
        ((second, c), 4, 1),
    ]:
        pp.create_line(net, *ends, km, "NA2XS2Y 1x185 RM/25 12/20 kV", parallel=count)
    for ends in [(b, c), (c, stub), (c, off)]:
        tie = pp.create_line(net, *ends, 2, "NA2XS2Y 1x185 RM/25 12/20 kV", in_service=ends[1] == c)
        pp.create_switch(net, c, tie, "l", closed=False)
    pp.create_load(net, a, 4, 1, scaling=0.5)
    pp.create_load(net, a, 9, 9, in_service=False)
    pp.create_load(net, c, 1.5, 0.5)
    pp.create_load(net, low, 0.6, 0.2)
    pp.create_sgen(net, b, 1, 0.1, sn_mva=1.2, scaling=0.5, type="PV")
    pp.create_storage(net, c, 0.2, 1)
    pp.create_shunt(net, a, -0.3, step=2, max_step=2)
    return net


def voltages(net):
    pp.runpp(net, numba=False)
    return dict(zip(net.bus["name"], net.res_bus["vm_pu"], strict=True))


def test_a_network_gives_pandapowers_own_voltages_and_says_what_changed():
    net = one_of_everything()
    feeder, theirs = load_feeder(net), voltages(net)
    ours = power_flow(feeder).buses["voltage_pu"].to_dict()
    assert ours == pytest.approx({bus: theirs[bus] for bus in ours}, abs=2e-6)
    assert set(theirs) - set(ours) == {"stub", "off"}
    assert (feeder.load_kw, feeder.base_kv, feeder.substations) == (4100, 20, ("HV", "second"))
    assert [(p.kind, p.output_kw) for p in feeder.plants] == [("pv", 500), ("storage", -200)]
    assert [line.name for line in feeder.lines if line.has_switch] == ["b-c", "bar-bay"]
    # The shorter cable takes three fifths of the current.
    assert feeder.line("a-bay").ampacity_a == pytest.approx(362 / 0.6)
    for word in ("parallel", "charging", "referred", "out of service", "stub", "iron"):
        assert word in " ".join(feeder.notes)


def test_json_is_read_as_plain_data(tmp_path, monkeypatch):
    net = one_of_everything()
    stored = json.loads(pp.to_json(net))
    stored["_object"]["extra"] = {"_module": "no_such_module", "_class": "X", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(stored))
    monkeypatch.setitem(sys.modules, "pandapower", None)
    from_file, direct = load_feeder(tmp_path / "net.json"), load_feeder(net)
    assert (from_file.buses, from_file.lines) == (direct.buses, direct.lines)
    with pytest.raises(InputError, match="`pandapower` extra"):
        save_feeder(direct, tmp_path / "out.json")


def test_a_real_network_with_two_substations():
    net = pandapower.networks.mv_oberrhein()
    net.trafo[["pfe_kw", "i0_percent"]] = 0.0
    pp.runpp(net, numba=False)
    loss_kw = 1e3 * (net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum())
    assert power_flow(load_feeder(net)).loss_kw == pytest.approx(loss_kw, rel=1e-4)


@pytest.mark.parametrize("seed", few(range(5), 2))
def test_an_export_solves_alike_and_reads_back(seed, tmp_path):
    feeder = (
        makers.random_feeder(random.Random(seed), 15) if seed else load_feeder(one_of_everything())
    )
    ours = power_flow(feeder).buses["voltage_pu"].to_dict()
    assert voltages(to_pandapower(feeder)) == pytest.approx(ours, abs=1e-6)
    save_feeder(feeder, tmp_path / "net.json")
    again = load_feeder(tmp_path / "net.json")
    assert power_flow(again).buses["voltage_pu"].to_dict() == pytest.approx(ours, abs=1e-6)
    assert {line.name for line in again.lines} == {line.name for line in feeder.lines}


def test_an_export_solves_with_a_regulator_that_has_no_reactance():
    feeder = load_feeder("ieee123")
    pp.runpp(net := to_pandapower(feeder), numba=False)
    ours = power_flow(feeder).buses["voltage_pu"]
    assert list(net.res_bus["vm_pu"]) == pytest.approx(list(ours), abs=1e-6)


@pytest.mark.parametrize(("text", "message"), [("[1]", "not a network"), ("{", "not valid JSON")])
def test_other_json_is_refused(tmp_path, text, message):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_feeder(tmp_path / "net.json")
