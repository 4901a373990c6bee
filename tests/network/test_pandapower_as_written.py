"""Whatever a pandapower network holds is read or named, and held against pandapower's solution."""

import json
import math
import random
import sys

import pandapower as pp
import pandas as pd
import pytest
from marks import few

from rescore import InputError, load_feeder
from rescore.network import power_flow
from rescore.network._formats._plant_kinds import plant_kind

TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
SECOND = {key.replace("tap", "tap2"): value for key, value in TAP.items()}


def add_transformer(net, high, low, mva=25, **tap):
    kvs = net.bus["vn_kv"][[high, low]]
    return pp.create_transformer_from_parameters(net, high, low, mva, *kvs, 0.3, 12, 0, 0, **tap)


def add_tap_table(net, transformer, ratio):
    """It has two steps, and the transformer is at the first."""
    rows = {"id_characteristic": transformer, "step": [-1, 0], "voltage_ratio": [ratio, 1]}
    table = pd.DataFrame(rows | {"angle_deg": 0.0, "vk_percent": [11.0, 12], "vkr_percent": 0.4})
    earlier = [net["trafo_characteristic_table"]] if "trafo_characteristic_table" in net else []
    net["trafo_characteristic_table"] = pd.concat([*earlier, table], ignore_index=True)
    keys = ["tap_dependency_table", "id_characteristic_table", "tap_pos"]
    net.trafo.loc[transformer, keys] = True, transformer, -1


def small(**tap):
    net = pp.create_empty_network(add_stdtypes=False)
    high, a, b = pp.create_buses(net, 3, [110, 20, 20], name=["hv", "a", "b"])
    pp.create_ext_grid(net, high)
    add_transformer(net, high, a, **tap)
    pp.create_line_from_parameters(net, a, b, 3, 0.3, 0.4, 0, 0.4, name="ab")
    pp.create_load(net, b, 5, 1.6)
    return net


def require_same_voltages(feeder, net):
    pp.runpp(net, numba=False)
    theirs = dict(zip(net.bus["name"], net.res_bus["vm_pu"], strict=True))
    ours = power_flow(feeder).buses["voltage_pu"].to_dict()
    assert ours == pytest.approx({bus: theirs[bus] for bus in ours}, abs=2e-5)


@pytest.fixture
def through_json(tmp_path):
    def read(net):
        (tmp_path / "net.json").write_text(pp.to_json(net))
        return load_feeder(tmp_path / "net.json")

    return read


def said(feeder):
    return " ".join(feeder.notes)


@pytest.mark.parametrize(
    ("tap", "ratio", "note"),
    [
        (TAP | SECOND | {"tap_pos": -2, "tap2_pos": -4}, 1 / 0.97 / 0.94, ""),
        (TAP | {"tap_pos": 4, "tap_step_degree": 90}, 1 / math.hypot(1, 0.06), ""),
        (TAP | {"tap_pos": -3, "tap_neutral": math.nan}, 1, "tap_neutral is empty"),
        (TAP | {"tap_pos": -3, "tap_changer_type": None}, 1, "tap_changer_type is empty"),
    ],
    ids=["second changer", "in quadrature", "no neutral", "no type"],
)
def test_a_tap_acts_as_in_pandapower(through_json, tap, ratio, note):
    feeder = through_json(net := small(**tap))
    assert feeder.line("hv-a").tap_ratio == pytest.approx(ratio)
    assert note in said(feeder) and "WARNING" not in said(feeder)
    require_same_voltages(feeder, net)


def test_parallel_taps_are_weighted_by_admittance_and_the_lost_current_is_told(through_json):
    net = small(tap_pos=-4, **TAP)
    add_transformer(net, 0, 1, mva=5, tap_pos=4, **TAP)
    feeder = through_json(net)
    assert feeder.line("hv-a").tap_ratio == pytest.approx((25 / 0.94 + 5 / 1.06) / 30)
    require_same_voltages(feeder, net)
    assert feeder.notes[0].startswith("WARNING") and "the loss is" in feeder.notes[0]
    assert "circulates" in said(feeder) and "disagrees with pandapower" in feeder.caveat


def test_what_is_not_read_is_named(through_json):
    net = small()
    assert "Not read" not in said(through_json(net))
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.004
    net.bus["max_vm_pu"], net.load["customers"] = 1.1, 7
    pp.set_user_pf_options(net, consider_line_temperature=True)
    pp.create_xward(net, 2, 0.1, 0, 0, 0, 1, 50, 1.0)
    net["meters"] = pd.DataFrame({"bus": [1, 2]})
    for feeder in (load_feeder(net), through_json(net)):
        for name in ("line.temperature_degree_celsius", "bus.max_vm_pu", "load.customers"):
            assert name in said(feeder)
        for name in ("user_pf_options.consider_line_temperature", "xward 0", "meters (2 rows)"):
            assert name in said(feeder)
        assert feeder.notes[0].startswith("WARNING") and "the load is" in feeder.notes[0]


def test_without_pandapower_it_says_that_nothing_was_compared(through_json, tmp_path, monkeypatch):
    through_json(small())
    monkeypatch.setitem(sys.modules, "pandapower", None)
    assert "not compared" in load_feeder(tmp_path / "net.json").notes[-1]


def test_the_comparison_imports_no_module_that_the_file_names(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    stored = json.loads(pp.to_json(small()))
    stored["_object"]["load"]["_module"] = "planted"
    stored["_object"]["extra"] = {"_module": "planted", "_class": "X", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(stored))
    feeder = load_feeder(tmp_path / "net.json")
    assert "Against pandapower's own" in feeder.notes[-1] and "Not read: extra" in said(feeder)


def test_a_refusal_names_the_element():
    net = small()
    net.line["length_km"] = "far"
    with pytest.raises(InputError, match="line 0: length_km = 'far' is not a number"):
        load_feeder(net)
    net = small()
    net.line = net.line[:0]
    pp.create_dcline(net, 1, 2, 5, 0, 0, 1, 1)
    with pytest.raises(InputError, match=r"bus b has no closed path.*dcline 0 is not modelled"):
        load_feeder(net)


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        (("PV", None), "pv"),
        (("WT", "turbine"), "wind"),
        ((None, "Solar park"), "pv"),
        (("wye", "NorthWindFarm2"), "wind"),
        ((None, "Diesel Windermere"), None),
        (("async", "Hydro"), "other"),
        (("sync", "Windmill Lane"), "generator"),
        ((None, "PV and wind"), "other"),
    ],
)
def test_plant_kinds_match_whole_words(labels, kind):
    assert plant_kind(*labels) == kind


def random_net(draw):
    net = pp.create_empty_network(f_hz=draw.choice([50, 60]), add_stdtypes=False)
    pp.create_ext_grid(net, pp.create_bus(net, 110, name="hv"), vm_pu=draw.uniform(1, 1.04))
    for k in range(1, draw.randint(5, 10)):
        parent = draw.choice([b for b in net.bus.index if net.bus["vn_kv"][b] > 1][k > 1 :])
        kv = net.bus["vn_kv"][parent]
        kind = "trafo" if k == 1 else draw.choice(["line", "line", "trafo", "impedance", "switch"])
        bus = pp.create_bus(net, {110: 20, 20: 0.4}[kv] if kind == "trafo" else kv, name=f"n{k}")
        if kind == "trafo":
            tap = TAP | {"tap_pos": draw.randint(-3, 3), "tap_side": draw.choice(["hv", "lv"])}
            tap |= draw.choice(
                [{}, {"tap_step_degree": 30}, {"tap_changer_type": None}, SECOND | {"tap2_pos": 2}]
            )
            unit = add_transformer(net, parent, bus, 25 if k == 1 else 2, **tap)
            if draw.random() < 0.3:
                add_tap_table(net, unit, draw.uniform(0.96, 1.04))
        elif kind == "line":
            sizes = draw.uniform(0.2, 4), 0.3, 0.4, draw.choice([0, 250]), 0.4
            pp.create_line_from_parameters(net, parent, bus, *sizes, parallel=draw.randint(1, 2))
        elif kind == "impedance":
            pp.create_impedance(net, parent, bus, 0.01, 0.02, 10)
        else:
            pp.create_switch(net, parent, bus, "b", z_ohm=draw.choice([0, 0.5]))
        pp.create_load(net, bus, draw.uniform(0.1, 0.6), 0.1, scaling=draw.choice([1, 0.7]))
        create, *sizes = draw.choice(
            [
                (pp.create_sgen, 0.2, 0.05),
                (pp.create_storage, 0.1, 1),
                (pp.create_shunt, -0.1),
                (pp.create_motor, 0.1, 0.85),
                (pp.create_ward, 0.1, 0.02, 0, -0.05),
                (pp.create_asymmetric_load, 0.02, 0.03, 0.04),
            ]
        )
        create(net, bus, *sizes, in_service=draw.random() < 0.8)
    return net


@pytest.mark.parametrize("seed", few(range(12), 4))
def test_a_random_network_solves_as_in_pandapower(through_json, seed):
    net = random_net(random.Random(seed))
    feeder = through_json(net) if seed % 2 else load_feeder(net)
    require_same_voltages(feeder, net)
    supplied_kw = feeder.load_kw - sum(p.output_kw for p in feeder.plants)
    supplied_kw += power_flow(feeder).loss_kw
    assert supplied_kw == pytest.approx(1e3 * net.res_ext_grid["p_mw"].sum(), abs=0.05)
    assert "Against pandapower" in feeder.notes[-1] and "WARNING" not in said(feeder)
