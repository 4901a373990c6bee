"""Borghei and Ghassemi (2021): replays, and the ties at the paper's site."""

import pytest
from marks import few

import rescore
from rescore.papers._tables import compare, replay
from rescore.results._published import published


def test_the_capacities_replay():
    assert replay(rescore.load_case("siting/ieee37"))["ours"].tolist() == [378.9, 382.3, 476.2]
    table = replay(rescore.load_case("siting/ieee123"))
    assert table["ours"].tolist() == [655.0, 679.8, 881.9]
    assert table["match"].tolist() == [False, True, True]  # 655.1 is from 569.6 before rounding.


def test_at_the_papers_site_on_123_nodes_the_ties_are_table_5s():
    result = rescore.solve(rescore.load_case("siting/ieee123").replace(sites=["67"]), method="t-hm")
    closed = result.switching().query("action == 'close'").groupby("fault")["switch"].agg(set)
    assert closed.tolist() == [set(ties) for ties in published("siting/ieee123")["ties"]]


@pytest.mark.parametrize(("name", "site"), few([("ieee37", "731"), ("ieee123", "67")]))
def test_s_hm_gives_the_figures_that_it_is_fitted_to(name, site):
    result = rescore.solve(f"siting/{name}", method="s-hm")
    table = compare(result).drop("Table 6")
    assert result.metrics["site"] == site
    assert table["ours"].tolist() == pytest.approx(table["published"].tolist(), rel=0.05)


def test_a_printed_plan_may_close_only_its_own_ties():
    """The paper's link also feeds bus 701, from which its third tie reaches 744. Ours does not."""
    plan = rescore.published_plan("siting/ieee37", "4")
    assert plan.check().ok and plan.restoration().loc["4", "dark"] == "744"
    with pytest.raises(rescore.InputError, match="a plan for each fault"):
        rescore.published_plan("siting/ieee37")
