import math
import random

import makers
import numpy as np
import pandapower as pp
import pytest
from marks import few

from rescore import InputError, load_feeder
from rescore.network import list_feeders, power_flow
from rescore.network._ac import solve_flows


@pytest.mark.parametrize(
    ("name", "level", "taps", "loss_kw", "lowest_pu", "bus"),
    [
        ("ieee33", 1, True, 202.677, 0.91309, "18"),
        ("zhang118", 1, True, 1298.092, 0.86880, "77"),
        ("bus53", 1, True, 429.305, 0.97178, "36"),
        ("bus53", 1.1, True, 521.148, 0.96888, "36"),
        ("ieee37", 1, False, 58.859, 0.95725, "740"),
        ("ieee37", 1, True, 54.772, 0.99315, "740"),
        ("ieee123", 1, False, 99.271, 0.94459, "114"),
        ("ieee123", 1, True, 88.812, 1.00000, "150"),
    ],
)
def test_check_values(name, level, taps, loss_kw, lowest_pu, bus):
    feeder = load_feeder(name)
    flow = power_flow(feeder if taps else feeder.with_taps(1), load_level=level)
    assert flow.loss_kw == pytest.approx(loss_kw, abs=6e-4)
    assert flow.min_voltage_pu == pytest.approx(lowest_pu, abs=6e-6)
    assert flow.min_voltage_bus == bus


def by_pandapower(feeder, closed, references_pu):
    net, kv = pp.create_empty_network(), feeder.base_kv
    at = {bus.name: pp.create_bus(net, kv) for bus in feeder.buses}
    for bus in feeder.buses:
        pp.create_load(net, at[bus.name], bus.load_kw / 1e3, bus.load_kvar / 1e3)
        if bus.capacitor_kvar:
            pp.create_shunt(net, at[bus.name], -bus.capacitor_kvar / 1e3)
    for bus, voltage in references_pu.items():
        pp.create_ext_grid(net, at[bus], voltage)
    for line in closed:
        start, end = at[line.from_bus], at[line.to_bus]
        r, x = line.r_ohm, line.x_ohm or 1e-6
        if line.tap_ratio == 1:
            pp.create_line_from_parameters(net, start, end, 1, r, x, 0, 1)
        else:  # Its impedance lies on the second side, as ours does.
            percent = 100 / kv**2
            pp.create_transformer_from_parameters(
                net,
                start,
                end,
                1,
                kv / line.tap_ratio,
                kv,
                r * percent,
                math.hypot(r, x) * percent,
                0,
                0,
            )
    # From a flat start, it diverges across a regulator with almost no impedance.
    nothing = np.zeros((1, len(at)))
    unloaded_pu = solve_flows(feeder, closed, references_pu, nothing, nothing).voltage_pu[0]
    start = {"init_vm_pu": np.nan_to_num(unloaded_pu, nan=1), "init_va_degree": "flat"}
    pp.runpp(net, numba=False, tolerance_mva=1e-7, **start)
    return net


def assert_same(feeder, closed, references_pu):
    buses = feeder.bus_table()
    ours = solve_flows(
        feeder,
        closed,
        references_pu,
        buses["load_kw"].values[None],
        buses["load_kvar"].values[None],
    )
    net = by_pandapower(feeder, closed, references_pu)
    np.testing.assert_allclose(ours.voltage_pu[0], net.res_bus["vm_pu"], atol=1e-6)
    loss_kw = 1e3 * (net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum())
    assert ours.loss_kw.sum() == pytest.approx(loss_kw, abs=2e-3)
    roots = [buses.index.get_loc(bus) for bus in references_pu]
    np.testing.assert_allclose(
        ours.reference_kw[0, roots], 1e3 * net.res_ext_grid["p_mw"], atol=0.01
    )
    np.testing.assert_allclose(
        ours.reference_kvar[0, roots], 1e3 * net.res_ext_grid["q_mvar"], atol=0.01
    )
    plain = [feeder.lines.index(line) for line in closed if line.tap_ratio == 1]
    np.testing.assert_allclose(
        ours.current_a[0, plain], 1e3 * net.res_line["i_ka"].fillna(0), atol=0.01
    )


@pytest.mark.parametrize("name", few(list_feeders(), 2))
def test_bundled_feeders_against_pandapower(name):
    feeder = load_feeder(name)
    assert_same(feeder, feeder._closed_lines(), dict.fromkeys(feeder.substations, 1.0))


@pytest.mark.parametrize("seed", range(6))
def test_random_meshes_against_pandapower(seed):
    feeder = makers.random_feeder(random.Random(seed), 12)
    assert_same(feeder, feeder.lines, dict.fromkeys(feeder.substations, 1.02))


def test_islands_and_dark_buses_against_pandapower():
    feeder = load_feeder("ieee33")
    closed = feeder._closed_lines(["15-16", "29-30", "30-31"], ["18-33"])
    assert_same(feeder, closed, {"1": 1.0, "16": 1.01})


def test_the_known_best_reconfiguration_of_33_buses():
    flow = power_flow(
        load_feeder("ieee33"),
        open_lines=["7-8", "9-10", "14-15", "32-33"],
        close_lines=["8-21", "9-15", "12-22", "18-33"],
    )
    assert flow.loss_kw == pytest.approx(139.55, abs=0.005)


def test_an_ideal_switch_and_a_generator_by_hand():
    feeder = makers.feeder(
        {"a": 0, "b": 1500}, ["s-a", "a-b"], r_ohm={"s-a": 0}, x_ohm={"s-a": 0, "a-b": 0}
    )
    flow = power_flow(feeder, injection_kw={"b": 500})
    assert flow.min_voltage_pu == pytest.approx(
        (1 + math.sqrt(1 - 4 * 0.01)) / 2
    )  # v (1 − v) = r p


def test_a_point_with_no_solution_spoils_no_other():
    feeder = makers.feeder({"a": 1}, ["s-a"])
    loads = np.array([[0, 100.0], [0, 1e6]])
    flows = solve_flows(feeder, feeder.lines, {"s": 1.0}, loads, 0 * loads)
    assert np.isfinite(flows.voltage_pu[0]).all()
    assert np.isnan(flows.voltage_pu[1]).all()
    with pytest.raises(InputError, match="check the units"):
        power_flow(load_feeder("ieee33"), load_level=1000)
