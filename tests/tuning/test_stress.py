import json

import holoviews as hv
import makers
import numpy as np
import pytest
from marks import few

import rescore
from rescore import InputError, plots
from rescore.cli import main

ONE_HOUR = {"hours": [1], "probability": [[1]], "levels": {"load": [[1]], "pv": [[0]]}}


@pytest.fixture(scope="module")
def star():
    """The plan buys the generator at a, and not that at b. Each line feeds one load."""
    loads_kw = {"a": 100, "b": 200, "c": 400, "d": 800}
    day = {**ONE_HOUR, "levels": {"load": [[1]]}}
    case = makers.hardening_case(
        makers.feeder(loads_kw, [f"s-{bus}" for bus in loads_kw], ohm=0.01),
        **{"scenarios": day, "normal_scenarios": day, "normal_weight": 0, "pole_cost": 1e9},
        faults=[{"name": "f", "lines": ["s-a", "s-d"]}],
        candidates=[{"bus": bus, "kva": 300, "cost": 10} for bus in "ab"],
    )
    return rescore.solve(case)


@pytest.fixture(scope="module")
def stressed(star):
    return rescore.stress(star, 400, lines=(1, 1))


def test_the_investments_are_kept_and_the_figures_are_as_by_hand(stressed):
    table, summary = stressed.table(), stressed.summary()
    shed = {"s-a": 0, "s-b": 200, "s-c": 400, "s-d": 800}
    assert table["shed_kwh"].tolist() == pytest.approx([shed[line] for line in table["lines"]])
    assert (table["unaided_kwh"] - table["shed_kwh"]).tolist() == pytest.approx(
        (100 * (table["lines"] == "s-a")).tolist()
    )
    for name, truth in (("with the plan", 350), ("doing nothing", 375), ("saved", 25)):
        assert summary.at["mean_low", name] < truth < summary.at["mean_high", name]
    half = 1.966 * table["shed_kwh"].std() / 20
    assert summary.at["mean_high", "with the plan"] == pytest.approx(
        table["shed_kwh"].mean() + half, rel=1e-4
    )
    assert summary.loc[["p95", "cvar95", "worst"], "with the plan"].tolist() == pytest.approx(
        [800] * 3
    )


def test_faults_are_fresh_and_seeded_and_a_longer_run_extends_a_shorter(star):
    from rescore.tuning._stress import _faults

    few, many, other = (
        _faults(star.case, n, None, None, seed)[0] for n, seed in [(20, 1), (90, 1), (20, 2)]
    )
    assert few == many[:20] != other
    assert (
        {len(each) for each in many} == {2} and ("s-a", "s-d") not in many and len(set(many)) == 5
    )


def test_its_file_and_its_figures(stressed, tmp_path):
    stressed.save(tmp_path / "stress.nc")
    again = rescore.load_stress(tmp_path / "stress.nc")
    assert repr(again) == repr(stressed) and again.to_dict() == stressed.to_dict()
    worst = plots.stress_map(again, 1)
    assert worst.Points.Struck["line"].tolist() == ["s-d"]
    assert hv.render(worst).renderers and hv.render(plots.stress_curve(again)).renderers


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["small", "recovered", "hardened", "sited", "islanded"])
def test_a_plans_own_faults_shed_no_more_than_it_planned(plan, request):
    plan = request.getfixturevalue(plan)
    faults = plan.case._damage
    found = rescore.stress(plan, [fault.lines for fault in faults], workers=1)
    cube = plan.cube.sel(fault=[fault.name for fault in faults])
    weight = cube["probability"] * cube["hours"]
    served_kw = cube["p_served_kw"] - cube.get("p_shifted_kw", 0)
    planned = (weight * (cube["p_demand_kw"] - served_kw)).sum(["bus", "t", "scenario"]).values
    assert (found.cube["status"] == "optimal").all()
    assert found.cube["shed_kwh"].sum("bus").values == pytest.approx(planned, rel=0.01, abs=0.5)
    assert (found.cube["unaided_kwh"].sum("bus").values > planned).any()


@pytest.mark.slow
def test_a_new_generator_of_recovery_is_kept_but_still_needs_a_master():
    case = makers.star_recovery_case(
        {"a": 100, "b": 200},
        scenarios=ONE_HOUR,
        faults=[{"name": "f", "lines": ["s-a"]}],
        candidates=[{"bus": bus, "kva": 300, "cost": 10} for bus in "ab"],
    )
    found = rescore.stress(rescore.solve(case), [["s-a"], ["s-b"], ["s-a", "a-a0"]], workers=1)
    assert found.cube["shed_kwh"].sum("bus").values == pytest.approx([0, 200, 100])


@pytest.mark.slow
def test_a_hardened_line_stands_in_a_hurricane(hardened):
    found = rescore.stress(hardened, 6, wind_mph=250, workers=1)
    assert found.cube["damaged"].sel(line="s-a").all()
    assert (found.cube["unaided_kwh"].sel(bus="a") > 0).all() and not found.cube["shed_kwh"].sel(
        bus="a"
    ).any()


def test_the_year_by_hand_shows_the_sun_that_the_mean_hid(tmp_path):
    """Noon has 0.2 or 1 of sun, and so 0.6 in its one scenario. The substation caps the export."""
    sun = np.zeros((4, 24))
    sun[:, 12] = [0.2, 1, 0.2, 1]
    for name, hours in (("pv", sun.ravel()), ("load", np.ones(96))):
        (tmp_path / f"{name}.csv").write_text("\n".join(["kw", *map(str, hours)]))
    files = {f"{name}_profile": tmp_path / f"{name}.csv" for name in ("load", "pv")}
    case = makers.case(
        makers.feeder({"a": 200}, ["s-a"], ohm=1e-4),
        **files | {"scenarios": None, "periods": 24, "scenarios_per_period": 1},
        **{"pv_buses": ["a"], "pv_power_factor": 1, "max_curtailment": 0, "substation_kva": 1000},
    )
    plan = rescore.solve(case)
    year, pv_kw = rescore.replay_year(plan), plan.metrics["pv_kw"]
    assert pv_kw == pytest.approx(1200 / 0.6, rel=0.02)
    row = year.summary().loc["substation, kVA"].tolist()
    assert row == pytest.approx([1000, 0.6 * pv_kw - 200, pv_kw - 200, 2], rel=1e-4)
    assert hv.render(plots.year_voltages(year)).renderers
    (tmp_path / "pv.csv").write_text("kw\n" + "0.5\n" * 96)
    with pytest.raises(InputError, match="has changed since"):
        rescore.replay_year(plan)


def test_a_whole_year_keeps_the_plans_energy(case_one):
    year = rescore.replay_year(case_one)
    normal = case_one.cube.sel(fault="normal")
    planned_kwh = (
        normal["p_supply_kw"].sel(source="pv") * normal["probability"] * normal["hours"]
    ).sum()
    assert year.to_dict()["hours"] == 8760
    assert year.to_dict()["pv_mwh"] == pytest.approx(365 * float(planned_kwh) / 1e3, rel=0.02)
    assert float(year.hours["load_level"].mean()) == pytest.approx(
        float((normal["load_level"] * normal["probability"]).sum()) / 12
    )
    assert year.summary().at["lowest voltage, pu", "hours_beyond"] > 0


@pytest.mark.slow
def test_the_command(star, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    star.save("plan.nc")
    assert (
        main(
            [
                "stress",
                "plan.nc",
                "--faults",
                "9",
                "--lines",
                "4",
                "--json",
                "--plot",
                "s.html",
                "--out",
                "s.nc",
            ]
        )
        == 0
    )
    facts = json.loads(capfd.readouterr().out)
    assert (facts["faults"], facts["with_the_plan"]["mean"], facts["doing_nothing"]["worst"]) == (
        9,
        1400,
        1500,
    )
    assert "Rank 1 of 9" in (tmp_path / "s.html").read_text(encoding="utf-8")
    for words, message in [
        ("--year", "for a hosting plan"),
        ("--faults 0", "not from 1"),
        ("--lines 9", "4 lines that can fail"),
        ("--lines 1 --wind-mph 100", "only one of"),
        ("--out plan.nc", "it is an input"),
    ]:
        assert main(["stress", "plan.nc", *words.split()]) == 2
        assert message in capfd.readouterr().err


@pytest.mark.parametrize("seed", few(range(4)))
def test_faults_that_share_a_check_end_as_they_do_alone(seed):
    from rescore.tuning._restoring import _alone, _together
    from rescore.tuning._stress import _with_investments

    case = makers.random_recovery_case(seed) if seed else makers.small_recovery_case()
    faults = [(line.name,) for line in case.feeder._closed_lines()[:3]]
    fixed = _with_investments(rescore.solve(case), faults[0])
    rows = _together(fixed, faults, "highs", None, 1)
    for lost, row in zip(faults, rows, strict=False):  # A slow machine leaves some for later.
        (alone,) = _alone(fixed, [lost], "highs", None, 1)
        assert (row["status"], row["reason"]) == (alone["status"], alone["reason"])
        for key in ("shed", "unaided", "gap"):
            assert row[key] == pytest.approx(alone[key], abs=1e-3)


@pytest.mark.slow
def test_a_bad_plan_among_many_is_caught_and_costs_the_others_nothing(
    recovered, solves, monkeypatch
):
    from rescore.model import plan_cube

    def spoilt(case, plan):
        cube = plan_cube(case, plan)
        cube["p_served_kw"] += 50 * cube["faulted"].sel(line="a-d", drop=True)
        return cube

    for home in ("tuning._restoring", "solving._solve"):
        monkeypatch.setattr(f"rescore.{home}.plan_cube", spoilt)
    found = rescore.stress(recovered, [["a-d"], ["s-a"], ["a-b"], ["b-c"]])
    assert found.cube["status"].values.tolist() == ["failed", *["optimal"] * 3]
