import random
from itertools import product

import makers
import pytest
from marks import few

import rescore
from rescore.labs._by_hand import moment_of, operate, situation_of, with_faulted
from rescore.network import power_flow
from rescore_widgets import Sandbox


def click(sandbox, name, shift=False):
    index = [line.name for line in sandbox.case.feeder.lines].index(name)
    sandbox._map._handle_custom_msg({"line": index, "shift": shift}, [])
    return sandbox._verdict.text


def test_switching_by_hand_shows_islands_loops_and_the_load_served():
    sandbox = Sandbox(makers.six_bus_case())
    assert "serve 0 of 1,000 kW" in sandbox._verdict.text and "stays dark" in sandbox._verdict.text
    assert "serve 250 of" in click(sandbox, "b-c")
    assert sandbox._now.islands["c"] == {"c"}
    click(sandbox, "b-c")
    assert "serve 1,000 of" in click(sandbox, "s-a")
    assert "5 live lines lie in a loop" in click(sandbox, "c-e")
    assert "line a-b: in a loop" in sandbox._map.svg
    assert "Not allowed" not in click(sandbox, "a-d", shift=True)
    assert sandbox.case.faults[0].lines == ("a-d",)


@pytest.mark.slow
def test_the_optimum_is_compared_and_can_be_taken():
    sandbox = Sandbox(makers.six_bus_case())
    sandbox.solve()
    assert sandbox.wait().status == "optimal"
    # 500 kVA carry c and e, 350 kW. With d, or with b for e, they would need 539 kVA or more.
    assert "serves 350 of" in sandbox._best.text and "350 kW more" in sandbox._best.text
    sandbox._adopt()
    assert "serve 350 of" in sandbox._verdict.text and "as much." in sandbox._best.text
    click(sandbox, "d-e", shift=True)
    assert sandbox.result is None and sandbox._optimum.layout.display == "none"


def test_a_plan_on_the_way_is_shown_as_no_optimum_and_only_for_its_own_faults():
    sandbox = Sandbox(makers.six_bus_case())
    early = rescore.solve(sandbox.case)
    sandbox._show_interim(early)
    assert sandbox._best.text.startswith("The best found serves 350 of") and sandbox.result is None
    click(sandbox, "d-e", shift=True)
    sandbox._show_interim(early)
    assert sandbox._optimum.layout.display == "none"


def test_a_line_without_a_switch_does_not_move():
    sandbox = Sandbox(makers.six_bus_case(switches=["b-c"]))
    assert "a-b has no switch" in click(sandbox, "a-b") and "a-b" in sandbox._now.closed


def test_the_ac_figures_are_baran_and_wus():
    case = rescore.load_case("hosting/ieee33-I").replace(
        generators=[], faults=[], load_scale=1, peak_load_level=1, min_voltage_pu=0.9
    )
    moment = moment_of(case)
    assert operate(moment, ()).loss_kw == pytest.approx(202.68, abs=0.01)
    moved = ["7-8", "9-10", "14-15", "32-33", "8-21", "9-15", "12-22", "18-33"]
    best = operate(moment, moved)
    assert best.loss_kw == pytest.approx(139.55, abs=0.01) and not best.problems
    low = operate(moment.replace(min_voltage_pu=0.92), ())
    voltage = power_flow(case.feeder).buses["voltage_pu"]
    assert low.beyond_limits == set(voltage.index[voltage < 0.92]) and "at 18" in low.problems[0]


@pytest.mark.parametrize("seed", few(range(6)))
def test_no_valid_switching_by_hand_beats_the_optimum(seed):
    draw, case = random.Random(seed), makers.six_bus_case()
    case = case.replace(
        generators=[{"bus": draw.choice("bcde"), "kva": draw.uniform(200, 900)}], faults=[]
    )
    names = [line.name for line in case.feeder.lines]
    moment = with_faulted(moment_of(case), [draw.choice(names[:2]), draw.choice(names)])
    every = (
        operate(moment, [name for name, moves in zip(names, chosen, strict=True) if moves])
        for chosen in product([0, 1], repeat=len(names))
    )
    best_kw = max(now.served_kw for now in every if not now.problems)
    assert situation_of(rescore.solve(moment)).served_kw == pytest.approx(best_kw)


@pytest.mark.parametrize("feeder", ["37 nodes", "53 nodes", "118 buses", "123 nodes"])
def test_each_feeder_starts_from_a_load_that_it_can_carry(feeder):
    sandbox = Sandbox()
    sandbox._feeders.value = feeder
    sandbox._fault(())
    assert not sandbox._now.problems and len(sandbox._now.live) == len(sandbox.case.feeder.buses)


def test_generators_are_held_back_where_full_output_would_break_a_limit():
    network = makers.feeder({"a": 3000, "b": 10}, ["s-a", "s-b"])
    thin = [line.model_copy(update={"ampacity_a": 20}) for line in network.lines[1:]]
    network = network.model_copy(update={"lines": (network.lines[0], *thin)})
    case = makers.case(network, generators=[{"bus": "b", "kva": 2000}], scenarios=makers.PEAK_ONLY)
    moment = moment_of(case).replace(load_scale=1, substation_kva=3100)
    # The substation needs some help from b, and the thin line takes only some.
    assert not operate(moment, ()).problems
    assert operate(moment.replace(generators=[]), ()).problems
    assert operate(moment.replace(substation_kva=2000), ()).problems


def test_a_collapse_serves_nothing_and_a_bad_value_gets_no_answer():
    sandbox = Sandbox()
    sandbox._fault(())
    sandbox._form.input("load_scale").value = "20"
    assert sandbox._verdict.text.startswith("Not allowed: the voltage collapses")
    assert "serve 0 of 74,300 kW" in sandbox._verdict.text
    sandbox._form.input("load_scale").value = "abc"
    assert "valid number" in click(sandbox, "2-3") and "serve" not in sandbox._verdict.text
    sandbox.solve()
    assert sandbox._solving.job is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["recovery/bus53-I", "hosting/ieee33-I"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimums_own_switching_is_allowed(name, seed):
    case = Sandbox(name).case
    assert not operate(case, ()).problems
    if seed:
        case = with_faulted(
            case, random.Random(seed).sample([n.name for n in case.feeder.lines], 4)
        )
    result = rescore.solve(case, time_limit=30)
    now = situation_of(result)
    planned_kw = float(result.cube["p_served_kw"].sum())
    assert not now.problems and now.served_kw >= planned_kw - 0.1
