"""The ledger's rules, on figures made by hand."""

import pytest

from rescore.papers._entries import Entry, Range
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
    rows = [entry("solve", 1, 2), entry("solve", 1, 1, "site"), entry("solve", 1, 1, "seconds")]
    ledger = ledger_of("siting", rows)
    assert ledger["verdict"].tolist() == ["differs", "match", "not comparable"]
    assert ledger["reason"].tolist()[:2] == ["Cause unknown.", ""]
