"""One HTML page with everything in it. It needs no other file and no network."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from rescore.common import __version__
from rescore.papers._entries import EVIDENCE, TOLERANCES
from rescore.papers._parts import Table
from rescore.results import Reproduction

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 70em; margin: 2em auto;
       padding: 0 1em; }
h2 { margin-top: 2.5em; border-bottom: 2px solid #0072B2; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; margin: 0.5em 0 1.5em; }
th, td { padding: 3px 9px; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd; }
td { min-width: 3.5em; }
td.match { background: #d5efe7; } td.close { background: #fbeccf; }
td.differs { background: #f7dccb; } td.not { background: #eee; }
figure { margin: 1.5em 0; break-inside: avoid; } img { max-width: 100%; }
summary { cursor: pointer; font-weight: 600; margin: 1em 0; }
"""


class Chapter(NamedTuple):
    study: str
    citation: str
    tables: list[Table]
    figures: list[tuple[str, str, bytes]]
    """Each one's label, caption and SVG."""


def report(found: Reproduction, chapters: Sequence[Chapter]) -> str:
    links = " · ".join(f'<a href="#{each.study}">{each.study}</a>' for each in chapters)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>rescore beside the papers</title><style>{_STYLE}</style>",
        f"<h1>rescore {__version__} beside the papers</h1><p>{links}</p>",
        "<h2>Headline figures</h2><p>No paper gives all its inputs, so we fitted a few to some of "
        "its figures. Only a figure that was <i>held out</i> of that fit is evidence. A case "
        "named <i>implied</i> replaces a printed input that the paper's own plans contradict. Each "
        "paper's section gives the causes of the differences, and any gap that is open.</p>",
        _table(found.headlines),
        "<h2>The whole ledger</h2>",
        _table(found.by_evidence.reset_index()),
        _terms(EVIDENCE),
        "<p>A row is of one of three kinds. Below, the tables and figures hold our results, under "
        "the papers' numbers.</p>",
        _terms(TOLERANCES),
        *(part for chapter in chapters for part in _chapter(found, chapter)),
        "</html>",
    ]
    return "\n".join(parts)


def _terms(meanings: Mapping[str, str]) -> str:
    items = (f"<li><b>{term}</b>: {escape(text)}</li>" for term, text in meanings.items())
    return f"<ul>{''.join(items)}</ul>"


def _chapter(found: Reproduction, chapter: Chapter) -> Iterator[str]:
    study = chapter.study
    ledger = found.ledger[found.ledger["study"] == study].drop(columns=["study", "calibrated"])
    ledger = ledger.assign(case=ledger["case"].str.removeprefix(f"{study}/"))
    is_claim = ledger["kind"] == "claim"
    yield f'<h2 id="{study}">{study.capitalize()}</h2><p>After {escape(chapter.citation)}.</p>'
    yield "<h3>The paper's conclusions</h3>"
    yield _table(ledger[is_claim].drop(columns=["published", "kind"]))
    is_plan = ledger["quantity"].str.contains("printed plan,")
    yield "<h3>The paper's plans, valued by our model</h3>"
    plans = ledger[is_plan].rename(columns={"published": "the paper's plan", "ours": "our optimum"})
    yield _table(plans.drop(columns="kind"))
    others = ledger[~is_claim & ~is_plan]
    yield f"<details><summary>The ledger's other {len(others)} rows</summary>"
    yield _table(others) + "</details>"
    runs = found.runs[found.runs.index.str.startswith(f"{study}/")].dropna(axis=1, how="all")
    stored = (runs["origin"] == "stored").sum()
    yield f"<details><summary>{len(runs)} solves, {stored} of them stored</summary>"
    yield _table(runs.round(3).reset_index()) + "</details>"
    for table in chapter.tables:
        yield f"<p><b>Table {table.number}.</b> {escape(table.caption)}.</p>{_table(table.rows)}"
    for label, caption, svg in chapter.figures:
        image = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
        yield f'<figure><img alt="{escape(caption)}" src="{image}">'
        yield f"<figcaption><b>{label}.</b> {escape(caption)}.</figcaption></figure>"


def _table(table: pd.DataFrame) -> str:
    def cell(column: str, value: Any) -> str:
        look = f' class="{value.split()[0]}"' if column == "verdict" else ""
        return f"<td{look}>{'' if pd.isna(value) else escape(str(value))}</td>"

    head = "".join(f"<th>{escape(str(column))}</th>" for column in table.columns)
    rows = ("".join(map(cell, table.columns, row)) for row in table.itertuples(index=False))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>'
