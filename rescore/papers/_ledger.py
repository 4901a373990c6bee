"""The ledger: each entry, with what `data/ledger` says of it."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from rescore.common import bundled, read_toml
from rescore.papers._entries import Entry, shown
from rescore.papers._parts import open_pv_bound_mw
from rescore.results import LEDGER_COLUMNS


def remarks_of(study: str) -> list[dict[str, str]]:
    return list(read_toml(bundled("data", "ledger", f"{study}.toml"))["remark"])


def applies(remark: Mapping[str, str], row: Mapping[str, Any]) -> bool:
    """Each of its patterns must match a whole cell. Unless it says otherwise, it is on solves."""
    patterns = {"kind": "solve", **remark}
    cells = {**row, "case": row["case"].partition("/")[2]}
    keys = patterns.keys() & {"kind", "case", "source", "quantity"}
    return all(re.fullmatch(patterns[key], cells[key]) for key in keys)


def ledger_of(study: str, entries: Iterable[Entry]) -> pd.DataFrame:
    remarks = remarks_of(study)
    rows = [_row(study, entry, remarks) for entry in entries]
    return pd.DataFrame(rows, columns=LEDGER_COLUMNS, dtype=object).astype({"calibrated": bool})


def _row(study: str, entry: Entry, remarks: list[dict[str, str]]) -> dict[str, Any]:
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
    for remark in remarks:
        said = remark | said if applies(remark, row) else said
    verdict = "not comparable" if "not_comparable" in said else entry.verdict
    cause = said.get("not_comparable") or said.get("reason", "Cause unknown.")
    reasons = [cause * (verdict != "match"), said.get("calibrated"), said.get("note")]
    reason = " ".join(filter(None, [*reasons, *_standing(entry)]))
    return row | {"verdict": verdict, "calibrated": "calibrated" in said, "reason": reason}


def _standing(entry: Entry) -> Iterable[str]:
    results = entry.results
    if gaps := [each.gap for each in results if each.status == "feasible" and each.gap < 1e9]:
        yield f"Unproven, with a gap of {100 * max(gaps):.0f} %."
    for bound_mw in filter(None, map(open_pv_bound_mw, results)):
        yield f"The PV is unproven: up to {bound_mw:.2f} MW may shed as little."
    if results and (warning := results[0].case.feeder._warning):
        yield f"{warning}."
    if any(each.cube.attrs.get("stored") for each in results):
        yield "Stored result."
