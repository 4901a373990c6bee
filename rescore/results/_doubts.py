"""What a sweep has not proven, and how far that leaves its figures open."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.model import case_entry

_WORDS = {"feasible": "unproven", "no_plan": "with no plan in time", "not_run": "not run"}


def in_words(status: str) -> str:
    """A status as a table shows it."""
    return status.replace("_", " ")


class Doubts:
    """Each point is proven, unproven, missing, or impossible: known to have no plan."""

    def __init__(self, cube: xr.Dataset) -> None:
        self._cube, self.status = cube, cube["status"].values
        self.gap = cube["gap"].values
        self.broken = cube["check_passed"].values == 0
        self.proven = (self.status == "optimal") & ~self.broken
        self.unproven = (self.status == "feasible") & ~self.broken
        self.impossible = np.isin(self.status, ["infeasible", "invalid"])
        self.missing = ~(self.proven | self.unproven | self.impossible)

    def interval(self, metric: xr.DataArray) -> tuple[Any, Any]:
        """Where the best plan's figure lies, by point. NaN where there is no such plan.

        A bound limits the objective alone, so any other figure of an unproven plan is unknown.
        """
        values, known = metric.values, self.proven
        other = values
        if metric.name == "objective":
            other, known = self._cube["bound"].values, self.proven | self.unproven
            known = known & ~np.isnan(other)
        elif metric.name == "total_pv_kw" and "pv_bound_kw" in self._cube:
            other = np.nan_to_num(self._cube["pv_bound_kw"].values, nan=np.inf, posinf=np.inf)
        low = np.where(known, np.minimum(values, other), -np.inf)
        high = np.where(known, np.maximum(values, other), np.inf)
        return np.where(self.impossible, np.nan, low), np.where(self.impossible, np.nan, high)

    def is_known(self, metric: xr.DataArray) -> Any:
        """By point. `optimal` is said of the objective, in which PV may count for little."""
        if metric.name == "total_pv_kw" and "result_pv_gap" not in self._cube:
            asked = case_entry(self._cube, "pv_gap") or 0
            return self.proven & (self._cube["pv_gap"].values <= asked + 1e-4)
        return self.proven

    def counts(self) -> str:
        """Of the points by their status, the doubtful ones first."""
        proven = int((self.status == "optimal").sum())
        return ", ".join(filter(None, [self.caveat(), f"{proven} optimal" * bool(proven)]))

    def caveat(self) -> str:
        """Empty if every point is proven."""
        counts = Counter(self.status[self.status != "optimal"].tolist())
        words = {status: f"{n} {_WORDS.get(status, status)}" for status, n in counts.items()}
        if self.unproven.any():
            gap = np.nan_to_num(self.gap[self.unproven], nan=np.inf, posinf=np.inf).max()
            size = f"gap up to {100 * gap:.3g} %" if np.isfinite(gap) else "some with no bound"
            words["feasible"] += f" ({size})"
        broken = [f"{self.broken.sum()} FAILED their check"] * bool(self.broken.any())
        return ", ".join([*broken, *words.values()])


def ranked(table: pd.DataFrame, low: Any, high: Any, column: int) -> pd.DataFrame:
    """With the best and the worst rank that these intervals allow. The largest ranks first."""
    low, high = (
        np.nan_to_num(np.asarray(each, float), nan=blank, posinf=np.inf)
        for each, blank in ((low, 0), (high, np.inf))
    )
    surely_above = low[:, None] > high[None, :] * (1 + 1e-9) + 1e-9
    table.insert(column, "best_rank", 1 + surely_above.sum(axis=0))
    table.insert(column + 1, "worst_rank", len(table) - surely_above.sum(axis=1))
    return table
