"""The ledger's rules, on figures made by hand."""

import pytest

from rescore.papers._entries import Entry, Range, is_about
from rescore.papers._ledger import ledger_of


def entry(kind, published, ours, quantity="x", **more):
    return Entry(kind, "siting/other", "table 1", quantity, published, ours, **more)


@pytest.mark.parametrize(
    ("kind", "published", "ours", "verdict"),
    [
        ("replay", 77.66, 77.66, "match"),
        ("replay", 77.66, 77.67, "differs"),
        ("replay", ["1", "2"], ["1"], "differs"),
        ("replay", 655.1, Range(655.0, 655.1), "match"),
        ("replay", 655.2, Range(655.0, 655.1), "differs"),
        ("solve", 200, 198, "match"),
        ("solve", 200, 197.9, "close"),
        ("solve", 200, 220, "close"),
        ("solve", 200, 220.1, "differs"),
        ("solve", 0, 0.0, "match"),
        ("solve", 0, 0.001, "differs"),
        ("solve", 1, float("nan"), "differs"),
        ("solve", "infeasible", 1.0, "differs"),
        ("solve", ["a", "b"], ["b", "a"], "match"),
        ("solve", [], [], "match"),
        ("solve", ["a", "b"], ["a", "b", "c"], "close"),
        ("solve", ["a", "a"], ["a"], "differs"),
    ],
)
def test_a_verdict(kind, published, ours, verdict):
    assert entry(kind, published, ours).verdict == verdict


def test_a_claim_goes_by_the_share_in_which_it_holds():
    trials = [(True, True), (True, True, False), (True, False), (False,)]
    verdicts = [entry("claim", "holds", "", trials=each).verdict for each in trials]
    assert verdicts == ["match", "close", "differs", "differs"]


def test_a_difference_with_no_remark_says_so_and_a_match_needs_no_cause():
    rows = [entry("solve", 1, n, f"MILP: {k}") for n, k in [(2, "x"), (1, "y"), (1, "seconds")]]
    ledger = ledger_of("siting", rows)
    assert ledger["verdict"].tolist() == ["differs", "match", "not comparable"]
    assert ledger["reason"].tolist()[:2] == ["Cause unknown.", ""]


def test_a_row_is_held_out_only_if_it_is_listed_so_and_could_have_differed():
    rows = [
        entry("solve", 5, 5, "MILP: x"),
        entry("solve", 0, 0, "MILP: x"),
        entry("solve", 0, 3, "MILP: x"),
        entry("solve", 5, 5, "S-HM: x"),
        entry("replay", 5, 5, "MILP: x"),
    ]
    ledger = ledger_of("siting", rows)
    assert ledger["evidence"].tolist() == [
        "held out",
        "arithmetic",
        "held out",
        "fitted",
        "arithmetic",
    ]
    assert ledger["calibrated"].tolist() == [False, False, False, True, False]
    with pytest.raises(LookupError, match="does not list"):
        ledger_of("siting", [entry("solve", 1, 1)])


def test_a_count_at_its_cap_is_no_evidence(case_one):
    def triviality(count):
        return entry("solve", count, count, "mobile_units", results=(case_one,)).triviality

    assert "cap" in triviality(case_one.case.max_mobile_units) and not triviality(1)


def test_a_claim_is_tried_at_its_size():
    assert [is_about(ours, 80) for ours in (51, 71, 73, 88, 89)] == [
        False,
        False,
        True,
        True,
        False,
    ]
