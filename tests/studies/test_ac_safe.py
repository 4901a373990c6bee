from types import SimpleNamespace

import makers
import numpy as np
import pandapower
import pytest

import rescore
from rescore.methods.restoration._method import ByFault
from rescore.network import to_pandapower


def chain(**settings):
    """Lossless, 1,000 kW beyond 4.8 ohms leaves 0.9508 pu. Under AC it leaves 0.9482."""
    network = makers.feeder({"a": 900, "b": 100}, ["s-a", "a-b"], ties=["s-b"], ohm=0.01)
    lines = [*network.lines[:2], network.lines[2].model_copy(update={"r_ohm": 4.8, "x_ohm": 4.8})]
    network = network.model_copy(update={"lines": tuple(lines)})
    return makers.case(dict(network), faults=[{"name": "f", "lines": ["s-a"]}], **settings)


def test_a_plan_that_only_the_linear_model_allows_gives_way_and_says_the_price():
    plain = rescore.solve(chain())
    assert plain.served_pct["f"] == 100 and plain.check().ok
    assert "undervoltage" in {each.kind for each in plain.check().deviations}
    assert not rescore.Result(plain.cube, chain(ac_safe=True)).check().ok

    safe = rescore.solve(chain(ac_safe=True))
    account = safe.metrics["ac_safe"]
    assert safe.served_pct["f"] == pytest.approx(10) and safe.check().ok
    assert (account["safe"], account["rounds"], account["first"]["shed_kwh"]) == (True, 2, 0)
    assert (safe.status, safe.bound) == ("feasible", plain.bound)
    assert safe.case == chain(ac_safe=True)
    assert "shed_kwh from 0 to 21,600" in " ".join(repr(safe).split())


def test_it_says_when_it_cannot():
    network = makers.feeder({"a": 1000}, ["s-a"], ohm=4.8)
    result = rescore.solve(makers.case(network, ac_safe=True))
    assert result.has_plan and not result.metrics["ac_safe"]["safe"]
    assert "no AC-safe plan" in result.reason and "bus a" in result.reason
    assert [each.rule for each in result.check().violations] == ["ac_undervoltage"]


@pytest.mark.parametrize(
    ("settings", "ampacity_a", "margin"),
    [
        ({"generators": [{"bus": "a", "kva": 405}]}, None, "generator"),
        ({"generators": [{"bus": "a", "kva": 900}], "min_voltage_pu": 0.9}, 23.7, "ampacity"),
    ],
)
def test_ratings_that_losses_would_pass(settings, ampacity_a, margin):
    lines = {"ampacity_a": {"a-b": ampacity_a}, "r_ohm": {"a-b": 10}}
    network = makers.feeder({"a": 0, "b": 400, "c": 0}, ["s-a", "a-b", "s-c"], **lines)
    faults = [{"name": "f", "lines": ["s-a"]}]
    case = makers.case(network, faults=faults, ac_safe=True, **settings)
    if ampacity_a:  # A generator at the load can relieve the line in normal operation.
        case = case.replace(generators=[*case.generators, {"bus": "b", "kva": 60}])
    result = rescore.solve(case)
    assert result.check().ok and result.metrics["ac_safe"]["margins"][margin] > 0


@pytest.mark.slow
def test_the_papers_case_holds_in_pandapower_at_every_point():
    case = rescore.load_case("hosting/ieee33-I").replace(ac_safe=True, periods=3)
    result = rescore.solve(case)
    assert result.metrics["ac_safe"]["rounds"] > 1 and result.check().ok
    net, cube = to_pandapower(case.feeder), result.cube
    net.load, net.switch["closed"] = net.load[:0], True
    pandapower.create_loads(net, net.bus.index, 0.0)
    kva = {unit.bus: unit.kva for unit in case.generators}
    for fault, t, c in np.ndindex(cube.sizes["fault"], cube.sizes["t"], cube.sizes["scenario"]):
        at = cube.isel(fault=fault, t=t, scenario=c)
        scheduled = ~(at["reference"] & at["source"].isin(["grid", "dg"]))
        net.load["p_mw"] = (
            at["p_served_kw"] - at["p_supply_kw"].where(scheduled).sum("source")
        ) / 1e3
        net.load["q_mvar"] = (
            at["q_served_kvar"] - at["q_supply_kvar"].where(scheduled).sum("source")
        ) / 1e3
        net.line["in_service"], net.ext_grid = at["closed"].values, net.ext_grid[:0]
        for position in np.flatnonzero(at["reference"]):
            pandapower.create_ext_grid(net, position)
        pandapower.runpp(net, numba=False)
        assert net.res_bus["vm_pu"].dropna().between(0.95 - 1e-5, 1.05 + 1e-5).all()
        given_kva = 1e3 * np.hypot(net.res_ext_grid["p_mw"], net.res_ext_grid["q_mvar"])
        ratings = [kva.get(name, 6000) for name in net.bus["name"][net.ext_grid["bus"]]]
        assert (given_kva <= np.add(ratings, 0.1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("maker", [makers.small_recovery_case, makers.small_hardening_case])
def test_margins_are_kept_by_both_methods(maker):
    margins = {"low_voltage_pu": 0.01, "generator": 0.3}
    case = maker(margins=margins)
    auto, whole = (rescore.solve(case, method=method) for method in ("auto", "extensive"))
    assert auto.objective == pytest.approx(whole.objective, rel=1e-5)
    assert auto.objective > rescore.solve(maker()).objective
    assert auto.cube["voltage_pu"].min() >= case.min_voltage_pu + 0.01 - 1e-6


def test_no_bundled_case_is_ac_safe():
    assert not any(rescore.load_case(name).ac_safe for name in rescore.list_cases())


def test_a_round_that_runs_out_of_time_is_gone_on_with_and_no_price_is_given_without_proof(
    recovered, monkeypatch
):
    """Each of the first rounds uses up its time at the plan that restores nothing."""
    now_s, starved = [0.0], []
    monkeypatch.setattr("rescore.solvers._clock.time", SimpleNamespace(monotonic=lambda: now_s[0]))
    real = ByFault.solve

    def solve(rounds):
        def slow(self):
            if len(starved) < rounds:
                starved.append(monkeypatch.setattr(self.stages, "close_gap", use_up))
            real(self)

        def use_up(solver, _):
            now_s[0] += solver.clock.left_s

        starved.clear()
        monkeypatch.setattr(ByFault, "solve", slow)
        return rescore.solve(recovered.case.replace(ac_safe=True, ratings="circle"), time_limit=100)

    revived, stuck = solve(1), solve(99)
    assert revived.check().ok and revived.objective < 0.99 * stuck.objective
    assert stuck.seconds > 90 and "time limit" in stuck.reason and stuck.gap == 1
    assert "no cost" not in repr(stuck) and "costs is not known" in " ".join(repr(stuck).split())
