"""The ledger: each entry, with what `data/ledger` and `data/evidence` say of it."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from rescore.common import bundled, read_toml
from rescore.papers._entries import Entry, shown
from rescore.papers._parts import open_pv_bound_mw
from rescore.results import LEDGER_COLUMNS

# The lists of `data/evidence`, in the order in which they are tried, and what each makes a row.
SPLIT = {
    "fitted": "fitted",
    "follows": "fitted",
    "arithmetic": "arithmetic",
    "held_out": "held out",
}
Rules = list[dict[str, str]]


def rules_of(study: str) -> dict[str, Rules]:
    """Each rule picks rows by its patterns. They are the remarks, the headlines and the split."""
    files = (read_toml(bundled("data", each, f"{study}.toml")) for each in ("ledger", "evidence"))
    return {key: rules for file in files for key, rules in file.items() if key != "format_version"}


def applies(rule: Mapping[str, str], row: Mapping[str, Any]) -> bool:
    """Each of its patterns must match a whole cell. Unless it says otherwise, it is on solves."""
    patterns = {"kind": "solve", **rule}
    cells = {**row, "case": row["case"].partition("/")[2]}
    keys = patterns.keys() & {"kind", "case", "source", "quantity"}
    return all(re.fullmatch(patterns[key], cells[key]) for key in keys)


def ledger_of(study: str, entries: Iterable[Entry]) -> pd.DataFrame:
    rules = rules_of(study)
    rows = [_row(study, entry, rules) for entry in entries]
    return pd.DataFrame(rows, columns=LEDGER_COLUMNS, dtype=object).astype({"calibrated": bool})


def headlines_of(ledger: pd.DataFrame) -> pd.DataFrame:
    """Each paper's main figures, with the difference of ours where both are numbers."""
    chosen = [
        row
        for study, rows in ledger.groupby("study", sort=False)
        for rule in rules_of(study)["headline"]
        for row in rows.to_dict("records")
        if applies(rule, row)
    ]
    table = pd.DataFrame(chosen)
    theirs, ours = (pd.to_numeric(table[key], errors="coerce") for key in ("published", "ours"))
    is_size = (theirs != 0) & ~table["published"].map(lambda cell: isinstance(cell, str))
    table["difference_pct"] = (100 * (ours / theirs.where(is_size) - 1)).round(1) + 0.0
    return table[["case", "quantity", "published", "ours", "difference_pct", "evidence", "verdict"]]


def _row(study: str, entry: Entry, rules: Mapping[str, Rules]) -> dict[str, Any]:
    row = {
        "study": study,
        "case": entry.case,
        "source": entry.source[0].upper() + entry.source[1:],
        "quantity": entry.quantity,
        "published": shown(entry.published),
        "ours": shown(entry.ours),
        "kind": entry.kind,
    }
    said: dict[str, str] = {}
    for remark in rules["remark"]:
        said = remark | said if applies(remark, row) else said
    verdict = "not comparable" if "not_comparable" in said else entry.verdict
    cause = said.get("not_comparable") or said.get("reason", "Cause unknown.")
    evidence, why = _evidence(entry, row, rules)
    reasons = [cause * (verdict != "match"), why, said.get("note"), *_standing(entry)]
    return row | {
        "verdict": verdict,
        "calibrated": evidence == "fitted",
        "reason": " ".join(filter(None, reasons)),
        "evidence": evidence,
    }


def _evidence(entry: Entry, row: Mapping[str, Any], rules: Mapping[str, Rules]) -> tuple[str, str]:
    """And why. No row is held out unless it is listed so."""
    for key, evidence in SPLIT.items():
        for rule in (each for each in rules.get(key, ()) if applies(each, row)):
            trivial = evidence == "held out" and entry.triviality
            return ("arithmetic", trivial) if trivial else (evidence, rule.get("why", ""))
    if entry.kind != "replay":
        raise LookupError(f"data/evidence does not list {row['case']}, {row['quantity']}")
    return "arithmetic", ""


def _standing(entry: Entry) -> Iterable[str]:
    results = entry.results
    if gaps := [each.gap for each in results if each.status == "feasible" and each.gap < 1e9]:
        yield f"Unproven, with a gap of {100 * max(gaps):.3g} %."
    for bound_mw in filter(None, map(open_pv_bound_mw, results)):
        yield f"The PV is unproven: up to {bound_mw:.2f} MW may shed as little."
    if results and (warning := results[0].case.feeder._warning):
        yield f"{warning}."
    if any(each.cube.attrs.get("stored") for each in results):
        yield "Stored result."
