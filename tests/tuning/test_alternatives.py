import json

import holoviews as hv
import makers
import own_model
import portfolios
import pytest
from knapsack import cost, every_plan, interrupt_at, knapsack, random_knapsack
from marks import few

import rescore
from rescore import InputError, plots
from rescore.cli import main


def shares(found):
    return found.purchases()["in"].to_dict()


@pytest.mark.parametrize("seed", few([0, 1, 2, 4, 6, 7]))
def test_against_every_plan_there_is(solves, seed, tmp_path):
    case, slack = random_knapsack(seed), 0.1
    plan = rescore.solve(case)
    near = [x for x in every_plan(case) if cost(case, x) <= (1 + slack) * plan.objective]
    rescore.alternatives(plan, slack, out=tmp_path / "a.nc")
    found = rescore.load_sweep(tmp_path / "a.nc")
    counts = {line: sum(line in each for each in near) for line in case.poles}
    assert shares(found) == {
        f"hardened line {line}": {0: "none", len(near): "all"}.get(count, "some")
        for line, count in counts.items()
    }
    assert found.purchases()["proven"].all() and len(near) > 1
    plans = [found.result(plan=k) for k in found["plan"].values]
    bought = [set(each.metrics["hardened"]) for each in plans]
    assert all(each in near for each in bought) and all(each.check().ok for each in plans)
    assert found["objective"].values == pytest.approx([cost(case, x) for x in bought], abs=0.01)
    assert len(bought[1] ^ bought[0]) == max(len(each ^ bought[0]) for each in near)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


@pytest.fixture(scope="module")
def plan():
    """Line s-a surely pays, s-b surely does not, and s-c only just does."""
    return rescore.solve(knapsack({"a": 300, "b": 10, "c": 84}, [1, 9, 2]))


@pytest.mark.slow
def test_what_is_not_proven_says_so_and_goes_on(plan, solves, tmp_path):
    out = tmp_path / "a.nc"
    stopped = rescore.alternatives(plan, progress=interrupt_at(1), out=out)
    assert not stopped.purchases()["proven"].any() and "the search was stopped" in repr(stopped)
    assert "unproven" in " ".join(each.label for each in plots.alternatives_map(stopped))
    found = rescore.alternatives(plan, out=out)
    assert list(shares(found).values()) == ["all", "some", "none"]
    assert len(solves) == len({job.label for job in solves})
    figure = plots.alternatives_map(found)
    drawn, canvas = (
        {each.label: each for each in figure},
        plots.Drawing(plan.case.feeder, {}).canvas,
    )
    for share, line in {"in all": "s-a", "in some": "s-c", "in none": "s-b"}.items():
        assert drawn[share].array()[1:-1] == pytest.approx(canvas.line[line])
    assert hv.render(figure).title.text.startswith("What 2 plans within 2 %")


def test_a_time_out_proves_nothing(plan, pretend):
    pretend(
        lambda _: {"objective": 1e9, "bound": 0, "status": "feasible", "reason": "time ran out"}
    )
    found = rescore.alternatives(plan)
    assert not found.purchases()["proven"].any() and "time ran out" in repr(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slack": 2}, "0.02 for 2 %"),
        ({"slack": "wide"}, "slack = 'wide'"),
        ({"most_plans": 0}, "= 0"),
    ],
)
def test_bad_options_fail_before_any_solve(plan, solves, options, message):
    with pytest.raises(InputError, match=message):
        rescore.alternatives(plan, **options)
    assert not solves


def test_a_case_with_nothing_to_buy(plan):
    fixed = rescore.solve(plan.case.replace(investments={}))
    with pytest.raises(InputError, match="nothing to buy"):
        rescore.alternatives(fixed)


@pytest.mark.slow
def test_a_users_constraint_binds_the_alternatives(plan, solves):
    def firm(model):
        model.hardened["s-c"].fix(1)

    extended = rescore.solve(plan.case, extend=firm)
    with pytest.raises(InputError, match="solved with firm"):
        rescore.alternatives(extended)
    assert shares(rescore.alternatives(extended, extend=firm))["hardened line s-c"] == "all"


def twins(make, **settings):
    """Buses a and b are alike, and either can supply the other. Little can be done at c."""
    network = makers.feeder(
        {"m": 0, "a": 100, "b": 100, "c": 1}, ["s-m", "m-a", "m-b", "s-c"], ohm=0.01
    )
    return make(network, **{"faults": [{"name": "f", "lines": ["s-m"]}]} | settings)


def generators(**own):
    return [{"bus": bus, "kva": 300, **own} for bus in "abc"]


MASTER = {"generators": [{"bus": "m", "kva": 1}]}
TWINS = {
    "hosting": lambda: twins(
        makers.case,
        generators=[{"bus": "m", "kva": 300}],
        pv_buses=list("abc"),
        faults=[{"name": "f", "lines": ["s-m", "s-c"]}],
    ),
    "recovery": lambda: twins(makers.recovery_case, candidates=generators(cost=1e3), **MASTER),
    "siting": lambda: twins(makers.siting_case, sites=list("abc"), critical_loads={"a": 1, "b": 1}),
    "islanding": lambda: twins(
        makers.islanding_case,
        scenarios=makers.window([1], minutes=60),
        candidates=generators(),
        max_new_generators=1,
    ),
    "portfolio": lambda: twins(
        lambda network, faults, **more: portfolios.portfolio(network, [["s-m"]], **more),
        candidates=generators(cost=1e3),
        budget=1e3,
        isolation=False,
        switch_cost=1e5,
    ),
    "a user's": lambda: twins(
        lambda network, **more: own_model.RiverBackup.make_case(feeder=network, **more),
        scenarios=makers.PEAK_ONLY,
        weirs=list("abc"),
        turbine_kw=300,
        **MASTER,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("study", TWINS)
def test_in_every_study_one_twin_can_stand_for_the_other(solves, study):
    method = "extensive" if study == "portfolio" else "auto"
    found = rescore.alternatives(rescore.solve(TWINS[study]()), method=method)
    table = found.purchases().set_index("place").loc[list("abc")]
    assert table["in"].tolist() == ["some", "some", "none"] and table["proven"].all()
    assert hv.render(plots.alternatives_map(found)).renderers


@pytest.mark.slow
def test_mobile_units_count_as_bought_while_one_is(solves):
    depots = [{"name": name, "max_units": 2} for name in "PQ"]
    fleet = {"depots": depots, "max_mobile_units": 2, "mobile_kva": 50, "mobile_cost": 1}
    case = knapsack({"a": 100}, [99], connection_h=0, max_units_per_bus=2, **fleet)
    table = rescore.alternatives(rescore.solve(case)).purchases()
    assert table.loc[["mobile units P", "mobile units Q"], "in"].tolist() == ["some", "some"]


@pytest.mark.slow
def test_the_command(plan, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    plan.save("plan.nc")
    assert main(["alternatives", "plan.nc", "--slack", "0.001", "--json", "--plot", "a.html"]) == 0
    found = json.loads(capfd.readouterr().out)
    assert [row["in"] for row in found["purchases"]] == ["all", "all", "none"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.html", "plan.nc"]
