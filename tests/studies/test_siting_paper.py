"""Borghei and Ghassemi (2021): replays, and the ties at the paper's site."""

import rescore
from rescore.papers._tables import replay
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
