import json
import math

import holoviews as hv
import makers
import numpy as np
import pytest
from knapsack import interrupt_at, knapsack
from SALib.analyze.morris import analyze

import rescore
from rescore import InputError, plots
from rescore.cli import main
from rescore.studies._case_file import case_file

TEN = (
    *("pole_cost", "shedding_cost", "grid_cost", "fuel_cost", "mobile_cost", "normal_days"),
    *("tie_line_cost", "tie_switch_cost", "emergency_weight", "normal_weight"),
)


def test_ten_settings_of_a_function_whose_ranking_is_known(pretend, solves):
    """Sobol's g function: the smaller a setting's constant, the more it matters."""
    constants = dict(zip(TEN, [99, 99, 0, 99, 3, 99, 99, 12, 99, 99], strict=True))

    def g(case):
        shares = {key: case._value(key) - 1 for key in TEN}
        return math.prod((abs(4 * shares[k] - 2) + a) / (1 + a) for k, a in constants.items())

    pretend(lambda case: {"objective": g(case)})
    found = rescore.screen(knapsack({"a": 100}, [1]), dict.fromkeys(TEN, (1, 2)))
    table = found.sensitivity()
    assert list(table.index[:3]) == ["grid_cost", "mobile_cost", "tie_switch_cost"]
    assert len(solves) == 99 and (table["steps"] == 9).all()
    assert ((table["low"] <= table["mu_star"]) & (table["mu_star"] <= table["high"])).all()
    problem = {"num_vars": 10, "names": list(TEN), "bounds": [[1, 2]] * 10}
    runs = found.table()
    theirs = analyze(problem, runs[list(TEN)].to_numpy(), runs["objective"].to_numpy())
    for name in ("mu_star", "mu", "sigma"):
        assert table.loc[list(TEN), name].tolist() == pytest.approx(list(theirs[name]))


@pytest.mark.slow
def test_real_solves_by_hand_and_going_on_after_ctrl_c(solves, tmp_path):
    """The line never pays, so a day's 2,400 kWh are shed, and 2.4 MWh bought on 10 days."""
    case = knapsack({"a": 100}, [500], normal_weight=1, normal_days=10)
    ranges = {"fuel_cost": (10, 90), "grid_cost": (100, 150), "shedding_cost": (1, 3)}
    options = {"trajectories": 2, "out": tmp_path / "s.nc"}
    stopped = rescore.screen(case, ranges, progress=interrupt_at(2), **options)
    assert "6 not run" in repr(stopped) and "within the intervals of others" in repr(stopped)
    assert np.isinf(stopped.sensitivity()["high"]).all()
    rescore.screen(case, ranges, **options)
    assert len(solves) == len({job.case for job in solves})
    found = rescore.load_sweep(tmp_path / "s.nc")
    table = found.sensitivity()
    expected = {"shedding_cost": 2 * 2400, "grid_cost": 50 * 24, "fuel_cost": 0}
    assert list(table.index) == list(expected)
    assert table["mu"].to_dict() == pytest.approx(expected, abs=0.01)
    assert table["best_rank"].tolist() == table["worst_rank"].tolist() == [1, 2, 3]
    assert found.result(run=3).case.grid_cost == found.table().at[3, "grid_cost"]
    figure = plots.sensitivity(found)
    assert hv.render(figure).xaxis[0].axis_label == "change in objective ($/year)"
    assert figure.Rectangles.values()[0]["value"][::-1] == pytest.approx(table["mu_star"].values)


def test_an_unproven_run_gives_no_setting_the_lead(pretend):
    def attributes(case):
        true = 1000 + 10 * case.grid_cost
        if case.fuel_cost > 1.5:
            return {"objective": 5 * true, "bound": true, "status": "feasible"}
        return {"objective": true}

    pretend(attributes)
    found = rescore.screen(knapsack({"a": 1}, [1]), {"fuel_cost": (1, 2), "grid_cost": (1, 50)})
    table = found.sensitivity()
    assert table.at["fuel_cost", "mu_star"] > table.at["grid_cost", "mu_star"]
    assert list(table.index) == ["grid_cost", "fuel_cost"] and table["worst_rank"].min() == 2
    assert table.at["fuel_cost", "low"] == 0 and "gap up to 80 %" in repr(found)
    assert np.isinf(found.sensitivity("shed_kwh").at["fuel_cost", "high"])


def test_whole_numbers_choices_and_runs_with_no_plan(pretend):
    def attributes(case):
        status = "infeasible" if case.fuel_cost > 1.9 else "optimal"
        return {"objective": 7 * case.lifetime_years + 3 * case.grid_lost, "status": status}

    pretend(attributes)
    ranges = {"lifetime_years": (10, 14), "grid_lost": (False, True), "fuel_cost": (1, 2)}
    found = rescore.screen(knapsack({"a": 1}, [1]), ranges)
    table = found.sensitivity()
    assert table["mu"].to_dict() == pytest.approx(
        {"lifetime_years": 28, "grid_lost": 3, "fuel_cost": 0}
    )
    assert table.at["fuel_cost", "infeasible"] > 0 and "may be understated" in repr(found)


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({}, {}, "nothing to screen"),
        ({"pole_cots": (1, 2)}, {}, "did you mean 'pole_cost'"),
        ({"pole_cost": 5}, {}, "give its two ends"),
        ({"pole_cost": (1, 2, 3)}, {}, "give its two ends"),
        ({"pole_cost": (2, 2.0)}, {}, "is empty"),
        ({"pole_cost": (3, 2)}, {}, "from 3 down to 2"),
        ({"pole_cost": (-1, 2)}, {}, "the range of pole_cost: pole_cost = -1"),
        ({"pole_cost": (1, math.nan)}, {}, "finite"),
        ({"lifetime_years": (1, 2.5)}, {}, "integer"),
        ({"wind_mph": (100, 140)}, {}, "no effect"),
        ({"min_voltage_pu": (0.9, 0.99), "master_pu": (0.96, 1)}, {}, "cannot all be combined"),
        ({"pole_cost": (1, 2)}, {"trajectories": 1}, "trajectories = 1"),
        ({"pole_cost": (1, 2)}, {"seed": -1}, "seed = -1"),
    ],
)
def test_bad_ranges_fail_before_any_solve(solves, ranges, options, message):
    with pytest.raises(InputError, match=message):
        rescore.screen(knapsack({"a": 1}, [1]), ranges, **options)
    assert not solves


def test_a_misspelt_metric_costs_one_solve(solves):
    with pytest.raises(InputError, match="did you mean 'poles'"):
        rescore.screen(knapsack({"a": 1}, [1]), {"pole_cost": (1, 2)}, metric="pole")
    assert len(solves) == 1


@pytest.mark.parametrize("name", ["hardening/ieee33-2", "portfolio/ieee33"])
def test_the_fragility_curve_is_a_setting(name):
    case = rescore.load_case(name)
    assert case._pole_fragility(121) == rescore.scenarios.pole_fragility(121)
    steeper = case.replace(fragility_base=2e-4, fragility_growth=0.045)
    pole, table = 2e-4 * math.exp(0.045 * case.wind_mph), steeper._fragility
    assert table["probability"].values == pytest.approx(1 - (1 - pole) ** table["poles"].values)
    assert len(steeper._damage[0].lines) > len(case._damage[0].lines)


@pytest.mark.slow
def test_the_command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml").write_text(case_file(makers.small_islanding_case()), encoding="utf-8")
    words = "screen c.toml --range load_scale=0.5:1 --range meshed=false,true --trajectories 2"
    assert main([*words.split(), "--json", "--plot", "s.html", "--workers", "1"]) == 0
    found = json.loads(capfd.readouterr().out)
    assert (found["metric"], found["ranking"][0]["setting"]) == ("loss_mwh", "load_scale")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.toml", "s.html"]
    assert main(["screen", "c.toml", "--range", "load_scale=1:0.5"]) == 2
    assert "swap its ends" in capfd.readouterr().err
