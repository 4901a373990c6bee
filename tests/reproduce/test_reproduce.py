"""`rescore reproduce`, run once for all five papers."""

import json
import re
from base64 import b64decode
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import rescore
from rescore.cli import main
from rescore.papers._entries import solved
from rescore.papers._ledger import applies, ledger_of, rules_of

pytestmark = pytest.mark.slow

# The papers' own numbers, less their tables of inputs and their sketches.
NUMBERS = {
    "hosting": (range(2, 9), range(4, 8)),
    "recovery": (range(1, 4), range(2, 12)),
    "hardening": ([4, 5, 6, 8, 9], range(5, 10)),
    "siting": (range(4, 7), range(1, 8)),
    "islanding": (range(3, 6), range(1, 23)),
}
STUDIES = pytest.mark.parametrize("study", NUMBERS)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers") / "not" / "there yet"
    with redirect_stdout(StringIO()) as printed:
        assert main(["reproduce", "--out", str(folder), "--json", "--quiet"]) == 0
    return folder, json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def ledger(run):
    return pd.read_csv(run[0] / "ledger.csv", keep_default_na=False)


def row(ledger, case, quantity, kind="solve"):
    (found,) = ledger.query(
        "case == @case and quantity == @quantity and kind == @kind"
    ).itertuples()
    return found


@STUDIES
def test_each_table_and_figure_has_the_papers_number(run, study):
    tables, figures = NUMBERS[study]
    names = {f"table-{n}.csv" for n in tables}
    names |= {f"figure-{n}.{kind}" for n in figures for kind in ("png", "svg")}
    assert {path.name for path in (run[0] / study).iterdir()} == names
    for path in (run[0] / study).glob("*.csv"):
        assert len(pd.read_csv(path)) >= 2
    for path in (run[0] / study).glob("*.png"):
        with Image.open(path) as picture:
            assert round(picture.info["dpi"][0]) == 300 and picture.width > 1800
            assert (np.asarray(picture.convert("L")) < 200).mean() > 0.005


def test_the_ledger_is_whole(ledger):
    columns = "study case source quantity published ours kind verdict calibrated reason evidence"
    assert list(ledger) == columns.split()
    assert set(ledger["verdict"]) == {"match", "close", "differs", "not comparable"}
    assert len(ledger.groupby(["study", "kind"])) == 15
    assert set(ledger["case"]) <= set(rescore.list_cases())
    assert not ledger.duplicated(["case", "source", "quantity", "kind"]).any()
    assert not ledger[["published", "ours"]].isin(["", "nan", "None"]).any(axis=None)
    assert (ledger.query("verdict != 'match'")["reason"].str.len() > 10).all()


def test_every_replay_matches_but_for_two_misprints(ledger):
    off = ledger.query("kind == 'replay' and verdict != 'match'")
    assert off[["published", "ours"]].values.tolist() == [["292520", "222520"], ["37", "32"]]
    assert off["reason"].str.contains("misprint").all()
    assert round(222_520 + 938_968.758 + 15_028.443, -2) == 1_176_500
    lines = rescore.load_feeder("zhang118").line_table().query("not normally_open")
    assert lines["r_ohm"].nlargest(38).iloc[-2:].nunique() == 1


@STUDIES
def test_every_rule_is_about_some_row(ledger, study):
    rows = ledger[ledger["study"] == study].to_dict("records")
    rules = [rule for rules in rules_of(study).values() for rule in rules]
    assert [rule for rule in rules if not any(applies(rule, each) for each in rows)] == []


@STUDIES
def test_two_figures_are_held_out_for_each_one_fitted(ledger, study):
    rows = ledger[(ledger["study"] == study) & (ledger["verdict"] != "not comparable")]
    targets = rules_of(study)["fitted"]
    fitted = [each for each in rows.to_dict("records") if any(applies(r, each) for r in targets)]
    assert {each["evidence"] for each in fitted} == {"fitted"}
    assert (rows["evidence"] == "held out").sum() >= 2 * len(fitted)


def test_plans_are_compared_by_their_worth_and_drawn(run, ledger):
    assert (
        not ledger["quantity"][ledger["kind"] == "solve"].str.contains("opened|closed|^bus ").any()
    )
    plans = ledger[ledger["quantity"].str.contains("printed plan,")]
    assert set(plans["study"]) == set(NUMBERS)
    quantity = "fault 14: printed plan, served_mwh"
    assert row(ledger, "recovery/ieee33-IV", quantity).published == "infeasible"
    implied = row(ledger, "recovery/ieee33-IV-implied", quantity)
    assert float(implied.published) == pytest.approx(78.77, abs=0.1) and implied.verdict == "match"
    assert (run[0] / "plans/recovery-ieee33-II-fault-14.png").exists()  # The one with a loop.


def test_ours_is_read_from_the_results(run, ledger):
    saved = rescore.load_result(run[0] / "results/hosting/ieee33-I.nc")
    pv = row(ledger, "hosting/ieee33-I", "pv_mw")
    assert float(pv.ours) == pytest.approx(float(saved.cube["pv_kw"].sum()) / 1e3, abs=1e-3)
    assert (pv.published, pv.verdict, pv.evidence) == ("1.72", "match", "fitted")
    assert row(ledger, "hosting/ieee33-III", "pv_mw").evidence == "held out"
    assert row(ledger, "hardening/ieee33-1", "new_generators").evidence == "arithmetic"
    served = row(ledger, "hosting/ieee33-I", "fault 2: served_pct")
    assert (served.verdict, served.calibrated) == ("match", True)
    radial = row(ledger, "recovery/ieee33-II", "The restored network is radial", "claim")
    assert radial.verdict == "differs" and radial.ours.endswith(": Case II, fault 14")


def test_what_is_stored_or_unproven_says_so(run, ledger):
    origins = run[1]["origins"]
    assert (origins["hosting/ieee33-I"], origins["recovery/bus53-IV"]) == ("solved", "stored")
    table = pd.read_csv(run[0] / "recovery/table-3.csv", index_col="case")
    for name, is_open in [("II", False), ("IV", True)]:
        reason = row(ledger, f"recovery/bus53-{name}", "new_generators").reason
        for text in map(str.lower, (reason, table.loc[name, "note"])):
            assert "stored" in text and "reconstruction" in text
            assert ("unproven" in text) == is_open
    assert "stored result" in (run[0] / "recovery/figure-9.svg").read_text(encoding="utf-8")
    assert "Stored" not in row(ledger, "hosting/ieee33-I", "pv_mw").reason


def test_pv_that_a_proven_objective_leaves_open_says_so():
    for name, is_open in [("zhang118-I", True), ("zhang118-I-thirteen", False)]:
        result = rescore.load_stored(f"hosting/{name}")
        ledger = ledger_of("hosting", [solved(result, "Table 8", "curtailed_mwh", 1, 1)])
        assert ("PV is unproven" in ledger.loc[0, "reason"]) == is_open


def test_the_report_needs_no_other_file(run):
    page = (run[0] / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    pictures = [link.partition(",")[2] for link in links if link.startswith("data:image/svg")]
    assert len(pictures) == len(list(run[0].glob("*/*.svg")))
    assert (
        page.index("Headline figures") < page.index("hosting/ieee33-I") < page.index("whole ledger")
    )
    assert set(links) - {link for link in links if link.startswith("data:")} == {
        f"#{study}" for study in NUMBERS
    }
    assert all(ElementTree.fromstring(b64decode(each)).tag.endswith("svg") for each in pictures)


def test_the_readme_counts_the_rows_that_there_are(run):
    """Which of equal plans a solver finds can move a few rows from one verdict to another."""
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    for evidence, counts in run[1]["by_evidence"].items():
        stated = re.search(rf"^\| `{evidence}`[^|]*\|(.*)\|$", readme, re.M)[1].split("|")
        assert list(map(int, stated)) == pytest.approx(list(counts.values()), abs=4)
