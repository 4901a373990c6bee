"""A user's constraint, against the same model solved in one piece, and against hand results."""

import makers
import own_model
import pyomo.environ as pyo
import pytest
from marks import few

import rescore
from rescore.cli import main
from rescore.solvers import solve_model
from rescore.studies._case_file import case_file

SMALL = {
    "hosting": makers.six_bus_case,
    "recovery": makers.small_recovery_case,
    "hardening": makers.small_hardening_case,
    "siting": makers.small_siting_case,
    "islanding": lambda: makers.small_islanding_case(islands=1, max_new_generators=2, gap=0.002),
}


def no_generator_at_b_or_c(model):
    model.spent = pyo.Var(bounds=(0, 9))
    model.counted = pyo.Constraint(expr=model.spent == sum(model.bought.values()))
    for bus in {"b", "c"} & set(model.bought):
        model.bought[bus].fix(0)


def not_at_b(model):
    model.not_there = pyo.Constraint(expr=model.built["b"] == 0)


def a_toll_on_each_line(model):
    """It reaches into the faults, and into the objective."""
    states = [each for name, each in model.state.items() if name != "normal"]
    lines = [v for s in states for v in s.component_data_objects(pyo.Var) if "carries" in v.name]
    model.toll = pyo.Var()
    model.tolled = pyo.Constraint(expr=model.toll == 0.01 * sum(lines))
    model.objective.expr += model.toll * (-1 if model.objective.sense == pyo.maximize else 1)


def in_one_piece(case, extend):
    extend(model := rescore.build_model(case))
    found = solve_model(model, gap=1e-5, time_limit=300)
    assert found.status == "optimal"
    # Siting's term for the capacity only breaks ties, and is not reported.
    return found.objective - pyo.value(model._terms.get("capacity", 0))


@pytest.mark.parametrize(
    ("study", "extend"),
    few(
        [
            ("hosting", own_model.pv_sites),
            ("recovery", no_generator_at_b_or_c),
            ("hardening", no_generator_at_b_or_c),
            ("siting", not_at_b),
            ("hardening", a_toll_on_each_line),
            ("islanding", no_generator_at_b_or_c),
            *((study, a_toll_on_each_line) for study in ("hosting", "recovery", "siting")),
        ],
        5,
    ),
)
def test_it_gives_the_optimum_of_the_extended_model_and_the_usual_result(study, extend, tmp_path):
    case = SMALL[study]()
    result = rescore.solve(case, extend=extend)
    assert result.status == "optimal"
    slack = 1e-4 + 2 * case.gap
    assert result.objective == pytest.approx(in_one_piece(case, extend), rel=slack, abs=0.01)
    result.save(tmp_path / "plan.nc")
    opened = rescore.load_result(tmp_path / "plan.nc")
    report = opened.check()
    assert report.ok and extend.__name__ in " ".join(report.unchecked)
    assert extend.__name__ in str(opened) and opened.cube.equals(result.cube)
    assert rescore.plots.network(opened) is not None


def test_the_users_variables_are_in_the_cube_by_their_labels(small):
    cube = rescore.solve(small.case, extend=own_model.pv_sites).cube
    assert cube["has_pv"].dims == ("bus",) and cube["has_pv"].sum() == 1
    assert ((cube["pv_kw"] > 0) == (cube["has_pv"] == 1)).all()


def test_pv_that_is_sized_first_keeps_the_constraint_too():
    def small_and_sited(model):
        own_model.pv_sites(model)
        model.little = pyo.Constraint(expr=model.pv_kw <= 120)
        model.state["head"].live["c"].fix(1)

    result = rescore.solve(makers.six_bus_case(pv_sizing="normal_only"), extend=small_and_sited)
    assert sorted(result.cube["pv_kw"].values)[-2:] == pytest.approx([0, 120], abs=0.01)


def test_a_price_that_outweighs_a_purchase_stops_it(recovered):
    def tax(model):
        model.objective.expr += 1e9 * model.bought["b"] + 7

    without = rescore.solve(recovered.case.replace(candidates=[]))
    taxed = rescore.solve(recovered.case, extend=tax)
    assert recovered.metrics["dg_buses"] == ["b"] and taxed.metrics["dg_buses"] == []
    assert taxed.objective == pytest.approx(without.objective + 7)
    assert float(taxed.cube["extension_term"]) == 7


@pytest.mark.parametrize("study", few(["hosting", "hardening", "recovery"], 2))
def test_a_constraint_that_no_plan_keeps_is_named(study):
    def impossible(model):
        model.spare = pyo.Var(bounds=(0, 1))
        model.too_much = pyo.Constraint(expr=model.spare >= 2)

    result = rescore.solve(SMALL[study](), extend=impossible)
    assert result.status == "infeasible" and "impossible" in result.reason


def squared(model):
    model.curved = pyo.Constraint(expr=model.pv_capacity["b"] ** 3 <= 1)


def endless(model):
    model.bonus = pyo.Var()
    model.objective.expr += model.bonus


def second_objective(model):
    model.other = pyo.Objective(expr=model.pv_kw)


@pytest.mark.parametrize(
    ("extend", "cause"),
    [
        (squared, "curved"),
        (second_objective, "2 active objectives"),
        (endless, "unbounded"),
        (3, "extend"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_cause(extend, cause):
    with pytest.raises(rescore.InputError, match=cause):
        rescore.solve(makers.six_bus_case(), extend=extend)


def test_a_special_method_that_is_asked_for_by_name_declines():
    with pytest.raises(rescore.InputError, match="declines"):
        rescore.solve(makers.small_siting_case(), method="t-hm", extend=a_toll_on_each_line)


def test_a_sweep_takes_a_function_that_no_file_defines():
    def little_pv(model):
        model.cap = pyo.Constraint(expr=model.pv_kw <= 120)

    swept = rescore.sweep(
        makers.six_bus_case(), {"load_scale": [0.9, 1]}, extend=little_pv, workers=1
    )
    assert swept["pv_kw"].sum("bus").values.tolist() == pytest.approx([120, 120], abs=0.01)


@pytest.mark.slow
def test_the_command_takes_it_from_a_file(tmp_path, small):
    (tmp_path / "case.toml").write_text(case_file(small.case), encoding="utf-8")
    words = ["run", tmp_path / "case.toml", "--code", own_model.__file__, "--extend", "pv_sites"]
    assert main([*map(str, words), "--quiet", "--out", str(tmp_path / "plan.nc")]) == 0
    assert rescore.load_result(tmp_path / "plan.nc").cube["has_pv"].sum() == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [makers.random_recovery_case, makers.random_hardening_case, makers.random_siting_case]
)
@pytest.mark.parametrize("seed", range(6))
def test_the_general_method_agrees_with_each_special_one(make, seed):
    special, general = (rescore.solve(make(seed), method=each) for each in ("auto", "general"))
    assert general.status == special.status
    if special.has_plan:
        assert general.objective == pytest.approx(special.objective, rel=1e-4, abs=0.05)
        assert general.check().ok
