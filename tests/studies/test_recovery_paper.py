"""The recovery paper: replays must match, claims hold, and the store is sound."""

from functools import cache

import pytest
from marks import few

import rescore
from rescore.papers._storage_need import storage_need_mwh
from rescore.papers._tables import compare, replay
from rescore.results import side_by_side
from rescore.scenarios import draw_faults

NUMERALS = ("I", "II", "III", "IV")
IMPLIED = ("III-implied", "IV-implied")
NAMES = [f"recovery/{feeder}-{n}" for feeder in ("ieee33", "bus53") for n in (*NUMERALS, *IMPLIED)]
stored = cache(rescore.load_stored)


def case(numeral, **changes):
    return rescore.load_case(f"recovery/ieee33-{numeral}").replace(**changes)


@pytest.mark.parametrize(("numeral", "rows"), [("I", 14), ("II", 6), ("III", 7), ("IV", 5)])
def test_replays_match_to_the_last_digit(numeral, rows):
    table = replay(case(numeral))
    assert len(table) == rows
    assert table["match"].all(), table


def test_a_replay_can_fail():
    assert not replay(case("I", load_scale=1.31))["match"].all()


@pytest.mark.parametrize(
    ("numeral", "fault", "served_mwh"),
    few(
        [
            ("I", "10", 30.87),
            ("I", "14", 25.18),
            ("I", "21", 74.65),
            ("II", "10", 62.25),
            ("II", "21", 83.56),
            ("III-implied", "10", 66.81),
            ("III-implied", "14", 59.83),
            ("IV-implied", "10", 79.85),
            ("IV-implied", "14", 78.77),
        ]
    ),
)
def test_the_published_plans_keep_our_constraints(numeral, fault, served_mwh):
    plan = rescore.published_plan(case(numeral), fault)
    assert plan.check().ok
    in_steps = "implied" in numeral  # Then the load of the first periods, ours, counts too.
    assert plan.metrics["mean_served_mwh"] == pytest.approx(
        served_mwh, abs=0.2 if in_steps else 0.005
    )


def test_the_storage_that_a_printed_plan_needs_by_hand():
    """Case IV, fault 14, on a level day with no sun. From the second period on, all is live but
    buses 14, 23 and 31 to 33: 3,085 kW and 1,960 kvar. The first lacks 430 kW and 230 kvar more."""
    day = {
        "hours": [2, 22],
        "probability": [[1], [1]],
        "levels": {"load": [[0.8]] * 2, "pv": [[0]] * 2},
    }
    level = case("IV", scenarios=day, whole_days=False, peak_load_level=None, mean_load_level=None)
    taken_kwh = 1.3 * 0.8 * (24 * (3085 + 1960) - 2 * (430 + 230))
    given_kwh = 24 * 2**0.5 * (3 * 750 + 4 * 200)
    assert storage_need_mwh(level, "14") == pytest.approx((taken_kwh - given_kwh) / 4e3)


@pytest.mark.parametrize(
    ("numeral", "fault"), few([(n, f) for n in ("III", "IV") for f in ("10", "14")])
)
def test_the_model_has_no_dispatch_with_less_storage_than_that(numeral, fault):
    need_mwh = storage_need_mwh(case(numeral), fault)
    assert 4 < need_mwh < 5.1
    assert (
        rescore.published_plan(case(numeral, storage_kwh=1e3 * need_mwh), fault).status
        == "infeasible"
    )


@pytest.mark.slow
def test_the_printed_radiality_admits_case_two_fault_14_and_the_check_rejects_it():
    assert rescore.published_plan(case("II"), "14").status == "infeasible"
    plan = rescore.published_plan(case("II", radiality="printed"), "14")
    assert round(plan.metrics["mean_served_mwh"], 2) == 57.99
    broken = {violation.rule: violation.message for violation in plan.check().violations}
    assert broken.keys() == {"loop", "one_reference"}
    assert "2-3, 3-4, 4-5, 5-6, 6-7, 7-8, 21-8, 20-21, 19-20, 2-19" in broken["loop"]


def test_only_printed_plans_can_be_asked_for():
    with pytest.raises(rescore.InputError, match="prints no plan for fault 3"):
        rescore.published_plan(case("I"), "3")
    with pytest.raises(rescore.InputError, match="unknown published case"):
        rescore.published_plan("recovery/six-node")


def test_the_faults_are_the_seeded_draw_around_the_printed_ones():
    small, large = case("IV"), rescore.load_case("recovery/bus53-IV")
    assert [f.model_dump(include={"name", "lines"}, mode="json") for f in large.faults] == (
        draw_faults(large.feeder, 30, fewest_lines=13, most_lines=15)
    )
    for fault, drawn in zip(
        small.faults, draw_faults(small.feeder, 30, spare=["1-2"]), strict=True
    ):
        assert fault.name == drawn["name"]
        assert ("1-2" in fault.lines) == (fault.name in ("9", "14", "19", "28"))
        if fault.name not in ("10", "14", "21"):
            assert list(fault.lines[1:]) == drawn["lines"][1:]


@pytest.mark.parametrize("name", few(NAMES))
def test_a_stored_result_is_its_cases_and_passes_the_check(name):
    result = stored(name)
    metrics, report = result.metrics, result.check()
    assert report.ok, report
    assert dict(result.cube.sizes).items() >= {"t": 12, "scenario": 2, "fault": 30}.items()
    assert "stored" in repr(result).splitlines()[0]
    shed_kwh = 30e3 * (metrics["demand_mwh"] - result.restoration()["served_mwh"].mean())
    assert result.objective == pytest.approx(metrics["investment"] + 10 * shed_kwh, rel=1e-3)
    assert result.bound <= result.objective
    assert (result.status == "optimal") == (result.gap <= 0.01 + 1e-6)
    modelled = result.cube["p_loss_kw"].sum("line")
    assert modelled.sum() / report.ac["loss_kw"].sum() == pytest.approx(1.1, abs=0.1)
    assert abs(report.ac["voltage_pu"] - result.cube["voltage_pu"]).max() < 1e-3


@pytest.mark.parametrize(
    "changes", [{"demand_response": 0.11}, {"seed": 1}, {"faults": case("IV").faults[:29]}]
)
def test_a_changed_case_is_never_answered_from_store(changes):
    with pytest.raises(rescore.InputError, match=f"is for another {next(iter(changes))}"):
        rescore.load_stored(case("IV", **changes))


def test_nor_is_a_changed_profile_or_a_case_with_nothing_stored(monkeypatch):
    from rescore.model.horizons import _year

    with pytest.raises(rescore.InputError, match="no result is stored"):
        rescore.load_stored("hosting/ieee33-I")
    year = _year.load_profile
    monkeypatch.setattr(_year, "load_profile", lambda name: year(name) ** 2)
    with pytest.raises(rescore.InputError, match="is for another day"):
        rescore.load_stored("recovery/ieee33-IV")


def test_on_53_nodes_each_resource_restores_more_and_all_together_most():
    table = side_by_side({numeral: stored(f"recovery/bus53-{numeral}") for numeral in NUMERALS})
    one, two, three, four = table.loc["mean_served_mwh"]
    assert one < min(two, three)
    assert max(two, three) < four
    assert table.loc["gain_pct", "IV"] == pytest.approx(100 * (four / one - 1), abs=0.01)
    assert "reconstruction" in table.columns.name


def test_the_53_node_results_say_that_they_are_a_reconstruction():
    result = stored("recovery/bus53-IV")
    tables = result.restoration(), compare(result), rescore.results.outages(result.case)
    figures = [
        rescore.plots.energy_by_fault(result),
        rescore.plots.energy_by_fault(result.case),
        *(draw(result, "1") for draw in (rescore.plots.dispatch, rescore.plots.timeline)),
        rescore.plots.network(result, "1", 0),
    ]
    texts = [repr(result), result.to_dict()["caveat"], result.cube.attrs["caveat"]]
    texts += [table.to_string() for table in tables]
    texts += [figure.opts.get().kwargs["title"] for figure in figures]
    assert all("reconstruction" in text for text in texts)


@pytest.mark.slow
def test_highs_and_scip_agree_on_a_fault_that_misleads_highs_presolve():
    whole = case("I")
    costs = [
        rescore.solve(whole.replace(faults=[whole.faults[7]]), solver=solver, gap=1e-4).objective
        for solver in ("highs", "scip")
    ]
    assert costs[0] == pytest.approx(costs[1])
    assert costs[0] < 0.7 * 10e3 * rescore.results.outages(whole).loc["8", "disconnected_mwh"]
