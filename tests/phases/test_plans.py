"""Plans in three phases, against hand calculation, brute force, the balanced model and OpenDSS."""

import itertools
import json
import random

import numpy as np
import pytest
from marks import few
from phased import FILE, own_solution, recovery, written

import rescore
from rescore import InputError
from rescore.cli import main
from rescore.handover import write_opendss
from rescore.methods.general import _from_balanced
from rescore.network import Feeder, load_feeder, save_feeder

pytest.importorskip("opendssdirect")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return written(tmp_path_factory.mktemp("phases"))


@pytest.fixture(scope="module")
def feeder(path):
    return load_feeder(path, phases=True)


def without(feeder, *names):
    return Feeder._parse(dict(feeder) | {"lines": [k for k in feeder.lines if k.name not in names]})


def served_kw(result):
    assert result.status == "optimal", result
    assert result.check().ok, result.check()
    return round(float(result.cube["p_served_kw"].sum()), 3)


def test_one_loaded_phase_moves_the_others_as_by_hand(tmp_path):
    head = FILE.split("New Transformer.reg")[0]
    lines = "New Line.sa bus1=s bus2=a linecode=three\nNew Line.ab bus1=a bus2=b linecode=three\n"
    load = "New Load.a phases=1 bus1=a.1 kv=7.2 kw=900 kvar=300\nSet VoltageBases=[12.47]\nCalcV\n"
    cube = rescore.solve(recovery(str(written(tmp_path, head + lines + load)), "ab")).cube
    # Gan and Low: v_b falls by 2 Re(z_ab conj(s_a) times the turn from b to a).
    turns = np.exp(2j * np.pi / 3 * np.array([0, 1, -1]))
    z_ohm = np.array([0.35 + 1j, 0.16 + 0.5j, 0.16 + 0.42j])
    expected = np.sqrt(1 - 2 * (turns * z_ohm * (0.9 - 0.3j)).real / (12.47**2 / 3))
    assert cube["phase_voltage_pu"].sel(bus="a").values.ravel() == pytest.approx(expected, abs=1e-6)
    assert expected[1] > 1 > expected[0]


def test_a_single_phase_tie_cannot_feed_three_phase_load(feeder):
    one_phase = without(feeder, "tie3")
    assert served_kw(rescore.solve(recovery(feeder, "cd"))) == feeder.load_kw
    assert served_kw(rescore.solve(recovery(one_phase, "cd"))) == feeder.load_kw - 600
    balanced = rescore.solve(recovery(one_phase, "cd", phases=False))
    assert served_kw(balanced) == feeder.load_kw
    assert "phase_undervoltage" in {each.kind for each in balanced.check().deviations}
    assert "--set phases=true" in repr(balanced.check())
    # The other way, it has only a single-phase bus to feed.
    assert served_kw(rescore.solve(recovery(one_phase, "eg"))) == feeder.load_kw


@pytest.mark.parametrize(("kva", "lost_kw"), [(1000, 600), (1450, 0)])
def test_a_generator_has_a_third_of_its_rating_in_each_phase(feeder, kva, lost_kw):
    """Bus d takes 632 kVA, of which 474 are on one phase."""
    unit = {"generators": [{"bus": "d", "kva": kva}], "ratings": "circle"}
    result = rescore.solve(recovery(without(feeder, "tie3"), "cd", **unit))
    assert served_kw(result) == feeder.load_kw - lost_kw


def test_taps_move_only_if_they_may(feeder):
    case = recovery(feeder, "bc", min_voltage_pu=0.985)
    fixed, moving = rescore.solve(case), rescore.solve(case.replace(move_taps=True))
    assert served_kw(fixed) < served_kw(moving) == feeder.load_kw
    assert (fixed.cube["phase_tap_factor"] == 1).all()
    assert float(moving.cube["phase_tap_factor"].sel(line="reg").min()) > 1.005
    assert abs(moving.check().ac["phase_voltage_pu"] - moving.cube["phase_voltage_pu"]).max() < 0.01


@pytest.mark.parametrize("seed", few(range(12), 3))
def test_merging_runs_and_laterals_changes_no_optimum(seed):
    """Demand response of next to nothing gives every loaded bus variables of its own."""
    draw, feeder = random.Random(seed), load_feeder("ieee123-phases")
    lines = [dict(k) | {"ampacity_a": draw.choice([400, 700, 700])} for k in feeder.lines]
    feeder = Feeder._parse(dict(feeder) | {"lines": lines})
    fault = draw.choice(["l13", "l52", "l53", "l55", "l58", "l116", "l117"])
    case = recovery(feeder, fault, min_voltage_pu=draw.uniform(0.93, 0.98), load_scale=0.6)
    case = case.replace(generators=[{"bus": "76", "kva": draw.choice([500, 1500])}])
    merged, whole = rescore.solve(case), rescore.solve(case.replace(demand_response=1e-9))
    assert served_kw(merged) == pytest.approx(served_kw(whole), abs=0.01)


def test_the_optimum_is_the_best_switching_that_the_check_admits():
    feeder = load_feeder("ieee123-phases")
    case, switches = (
        recovery(feeder, "l52", min_voltage_pu=0.95, load_scale=0.8),
        ["sw4", "sw5", "sw7"],
    )
    found = []
    for closed in itertools.product([0, 1], repeat=3):

        def held(model, closed=closed):
            for name, state in zip(switches, closed, strict=True):
                model.state["1"].period[0].carries[name].fix(state)

        result = rescore.solve(case, extend=held)
        found += [served_kw(result)] if result.has_plan else []
    assert len(set(found)) > 1
    assert served_kw(rescore.solve(case)) == max(found)


@pytest.mark.parametrize("study", ["recovery", "hosting", "hardening", "portfolio"])
def test_on_a_balanced_circuit_the_optimum_is_the_balanced_models(study, tmp_path):
    save_feeder(load_feeder("six-node"), tmp_path / "six.dss")
    plain = load_feeder("six-node")
    circuit = load_feeder(tmp_path / "six.dss").circuit
    names = {f"rescore_{k}": line.name for k, line in enumerate(plain.lines)}
    elements = [e.model_copy(update={"line": names.get(e.line, "")}) for e in circuit.elements]
    phased = plain.model_copy(
        update={"circuit": circuit.model_copy(update={"elements": tuple(elements)})}
    )
    (tmp_path / "case.toml").write_text(rescore.new_case(study, plain))
    case = rescore.load_case(tmp_path / "case.toml")
    small = {"loss_segments": 0, "storms": 2, "fresh_storms": 0, "horizon_h": 18, "periods": 2}
    case = case.replace(
        ac_safe=False, gap=1e-5, **{k: v for k, v in small.items() if k in case._fields}
    )
    balanced = rescore.solve(case, method="general")
    result = rescore.solve(case.replace(feeder=phased, phases=True))
    assert result.case._plans_phases and result.check().ok
    assert (balanced.status, result.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(balanced.objective, rel=1e-4)


def test_on_123_nodes_each_phase_is_within_a_hundredth_of_opendss():
    for level, fault in [(1.0, "l2"), (0.7, "l52"), (0.3, "l53")]:
        result = rescore.solve(recovery("ieee123", fault, load_scale=level, max_voltage_pu=1.12))
        error = abs(result.check().ac["phase_voltage_pu"] - result.cube["phase_voltage_pu"])
        assert 0 < float(error.max()) < 0.01


@pytest.mark.parametrize(("name", "fault"), [("ieee13", "671680"), ("ieee37", "l9")])
def test_delta_windings_and_loads_are_followed(name, fault):
    result = rescore.solve(recovery(name, fault, min_voltage_pu=0.8, load_scale=0.7))
    report = result.check()
    assert report.ok, report
    assert abs(report.ac["phase_voltage_pu"] - result.cube["phase_voltage_pu"]).max() < 0.02


@pytest.mark.parametrize(
    ("name", "place", "change", "rule"),
    [
        ("phase_p_flow_kw", {"line": "ab"}, 5, "power_balance"),
        ("phase_p_flow_kw", {"line": "tie1"}, 5, "open_line_flow"),
        ("phase_voltage_pu", {"bus": "b"}, 0.003, "voltage_drop"),
        ("phase_voltage_pu", {"bus": "b"}, np.nan, "dead_phase"),
        ("phase_p_supply_kw", {"bus": "b"}, 5, "phase_supply"),
        ("phase_p_supply_kw", {"bus": "s"}, 4000, "phase_rating"),
        ("phase_tap_factor", {"line": "reg"}, 0.2, "tap"),
    ],
)
def test_the_check_sees_a_changed_phase(plan, name, place, change, rule):
    cube = plan.cube.copy(deep=True)
    cube[name].loc[place | {"phase": "a"}] += change
    assert rule in {each.rule for each in rescore.Result(cube, plan.case).check().violations}


@pytest.fixture(scope="module")
def plan(path):
    unit = [{"bus": "c", "kva": 2000}]
    return rescore.solve(
        recovery(str(path), "bc", "cd", generators=unit, load_scale=0.9, move_taps=True)
    )


def test_the_export_puts_the_users_own_circuit_into_the_planned_state(plan, path, tmp_path, capsys):
    plan.save(saved := tmp_path / "plan.nc")
    state = tmp_path / "state.dss"
    assert main(["export", str(saved), str(state), "--fault", "1", "--t", "0"]) == 0
    loss_kw, voltages = own_solution(path, state)
    ac = rescore.load_result(saved).check().ac
    assert plan.cube["reference"].sel(bus="c").all() and plan.cube["closed"].sel(line="tie3").all()
    assert loss_kw == pytest.approx(float(ac["loss_kw"].sum()), rel=1e-3)
    for (bus, phase), pu in ac["phase_voltage_pu"].squeeze().to_series().dropna().items():
        assert voltages[f"{bus}.{'abc'.index(phase) + 1}"] == pytest.approx(pu, abs=1e-4)
    assert main(["check", str(saved), "--json"]) == 0
    phases = json.loads(capsys.readouterr().out.splitlines()[-1])["phases"]
    assert phases["min_voltage_pu"] == pytest.approx(float(ac["phase_voltage_pu"].min()))
    for flags, cause in [(["--t", "3"], "periods are 0 to 0"), (["--fault", "2"], "unknown fault")]:
        assert main(["export", str(saved), str(state), *flags]) == 2
        assert cause in capsys.readouterr().err


def test_ac_safe_puts_margins_only_where_opendss_breaks_a_limit(feeder):
    first = rescore.solve(recovery(feeder, "bc"))
    planned, true = (float(c["phase_voltage_pu"].min()) for c in (first.cube, first.check().ac))
    assert true < planned
    case = first.case.replace(min_voltage_pu=(true + planned) / 2)
    assert "undervoltage" in {each.kind for each in rescore.solve(case).check().deviations}
    safe = rescore.solve(case.replace(ac_safe=True))
    margins = safe.metrics["ac_safe"]["margins"]
    assert safe.check().ok and safe.check().ac["phase_voltage_pu"].min() >= case.min_voltage_pu
    assert margins["low_voltage_pu"] == 0 and 0 < len(margins["low_voltage_by_bus"]) < 4
    assert "low_voltage_by_bus up to" in repr(safe)


def test_an_infeasible_case_names_the_phase(feeder):
    result = rescore.solve(recovery(feeder, "hf", min_voltage_pu=0.999))
    assert "at bus d, phase a is 0.9" in result.reason


@pytest.mark.parametrize("study", ["siting", "islanding"])
def test_a_study_with_a_balanced_model_is_judged_in_phases(study, path, tmp_path):
    (tmp_path / "case.toml").write_text(rescore.new_case(study, path))
    case = rescore.load_case(tmp_path / "case.toml")
    report = rescore.solve(case.replace(ac_safe=False, faults=case.faults[:1], gap=0.2)).check()
    assert case.phases and report.ok and report.to_dict()["phases"]["unbalance_pct"] >= 0


def test_a_large_case_keeps_the_balanced_purchases_and_costs_what_the_whole_model_says(
    path, tmp_path, monkeypatch
):
    (tmp_path / "case.toml").write_text(rescore.new_case("hardening", path))
    case = rescore.load_case(tmp_path / "case.toml").replace(ac_safe=False, storms=2, gap=1e-4)
    best = rescore.solve(case)
    monkeypatch.setattr(_from_balanced, "_SMALL", 0)
    assert rescore.solve(case).objective == pytest.approx(best.objective, rel=2e-4)
    monkeypatch.setattr(_from_balanced, "_LARGE", 0)
    apart = rescore.solve(case)
    assert apart.status == "feasible" and "balanced equivalent" in apart.reason and apart.check().ok
    terms = sum(apart.metrics[key] for key in ("investment", "normal_cost", "emergency_cost"))
    assert apart.objective == pytest.approx(terms, rel=1e-5)
    assert apart.bound <= best.objective <= apart.objective * (1 + 1e-4)


def test_a_balanced_feeder_only_gains_variables():
    case = rescore.load_case("recovery/six-node")
    plain, phased = rescore.solve(case), rescore.solve(case.replace(phases=True))
    assert phased.objective == plain.objective and "phase" not in plain.cube.dims
    assert phased.cube["phase_p_flow_kw"].sum("phase").values == pytest.approx(
        phased.cube["p_flow_kw"].fillna(0).values
    )
    with pytest.raises(InputError, match="not read from OpenDSS"):
        write_opendss(plain, "state.dss")
