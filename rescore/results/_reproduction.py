"""Our results beside the papers'."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from rescore.results._result import Result

LEDGER_COLUMNS = [
    *("study", "case", "source", "quantity", "published", "ours"),
    *("kind", "verdict", "calibrated", "reason", "evidence"),
]
VERDICTS = ["match", "close", "differs", "not comparable"]


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction:
    """Our results beside the papers', as `rescore.reproduce` gives them.

    Attributes:
        ledger: A row for each published figure or conclusion, with ours and a `verdict`.
        runs: A row for each of `results`, with its status and whether it is stored.
        results: Each `Result`, by the name of its run.
        headlines: The main figures.
    """

    ledger: pd.DataFrame
    runs: pd.DataFrame
    results: Mapping[str, Result]
    headlines: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def by_evidence(self) -> pd.DataFrame:
        """The rows of each verdict. Only those that are held out test the model."""
        counts = pd.crosstab(self.ledger["evidence"], self.ledger["verdict"])
        order = ["held out", "fitted", "arithmetic"]
        return counts.reindex(order, columns=VERDICTS, fill_value=0).rename_axis(columns=None)

    @property
    def tally(self) -> pd.DataFrame:
        """By kind, the rows of each verdict, and how many of the matches are calibrated."""
        ledger = self.ledger
        counts = pd.crosstab(ledger["kind"], ledger["verdict"])
        counts = counts.reindex(["replay", "solve", "claim"], columns=VERDICTS, fill_value=0)
        fitted = ledger["calibrated"] & (ledger["verdict"] == "match")
        counts["calibrated matches"] = fitted.groupby(ledger["kind"]).sum()
        return counts.rename_axis(columns=None)

    def __repr__(self) -> str:
        stored = (self.runs["origin"] == "stored").sum()
        counts = f"{len(self.ledger)} rows from {len(self.runs)} solves, {stored} of them stored"
        return f"{counts}\n{self.by_evidence.rename_axis(None).to_string()}"
