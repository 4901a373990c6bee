"""What a screening found: the elementary effects of Morris (1991)."""

import json
from typing import Any

import numpy as np
import pandas as pd

from rescore.model import Case, confidence_interval
from rescore.results._doubts import ranked
from rescore.results._result import plain_data
from rescore.results._stacking import stored_name
from rescore.results._sweep import Sweep

_LEADING = 3


class Screening(Sweep):
    """Which settings move a metric most, as `rescore.screen` finds it.

    It is a `Sweep` along `run`. From one run to the next of a trajectory, one setting moves.
    `sensitivity` gives the ranking, and `result(run=0)` one run whole.
    """

    @property
    def ranges(self) -> dict[str, list[Any]]:
        """By setting, its two ends."""
        return dict(self._design["ranges"])

    def table(self) -> pd.DataFrame:
        """List the runs.

        Returns:
            A table with one row for each run, which has its settings and what was found.
        """
        found = super().table().rename(columns=lambda name: stored_name(name, list(self.ranges)))
        return pd.DataFrame(self._design["runs"], found.index).join(found)

    def sensitivity(self, metric: str | None = None) -> pd.DataFrame:
        """Rank the settings by how far they are proven to move a metric.

        An effect is the change in one step, scaled to the setting's whole range.

        Args:
            metric: One of `metrics`. Left out: the one that the screening was asked for.

        Returns:
            A table by setting, the one that matters most first. `mu_star` is the mean of its
            effects' sizes, `mu` their mean with signs, and `sigma` their standard deviation. `low`
            to `high` is a 95 % interval of `mu_star`, widened by what the solves leave open. The
            ranks from `best_rank` to `worst_rank` are those that these intervals allow.

            Of a setting's `steps`, some may touch a run that is `unproven` or `missing`. Those that
            touch an `infeasible` run have no effect, and are left out.
        """
        values, doubts = self._metric(metric), self._doubts
        found = np.where(doubts.missing, np.nan, values)
        low, high = doubts.interval(values)
        proven = np.where(doubts.proven, found, np.nan)
        places, rows = np.array(self._design["places"]), {}
        starts = np.flatnonzero((np.arange(len(places)) + 1) % (len(self.ranges) + 1))
        for key, place in zip(self.ranges, places.T, strict=True):
            every = starts[place[starts + 1] != place[starts]]
            a = every[~(doubts.impossible[every] | doubts.impossible[every + 1])]
            b, step = a + 1, place[a + 1] - place[a]
            effects, sure = (pd.Series((y[b] - y[a]) / step) for y in (found, proven))
            least = np.maximum(0, np.maximum(low[b] - high[a], low[a] - high[b])) / abs(step)
            most = np.maximum(high[b] - low[a], high[a] - low[b]) / abs(step)
            bounded = len(a) > 1 and np.isfinite(most).all()
            rows[key] = {
                "mu_star": effects.abs().mean(),
                "low": max(0.0, confidence_interval(least)[0]) if len(a) > 1 else 0.0,
                "high": confidence_interval(most)[1] if bounded else np.inf,
                "mu": effects.mean(),
                "sigma": effects.std(),
                "steps": len(every),
                "unproven": int((doubts.unproven[a] | doubts.unproven[b]).sum()),
                "missing": int((doubts.missing[a] | doubts.missing[b]).sum()),
                "infeasible": len(every) - len(a),
                # A setting that is not known to matter must not lead for an unproven plan's sake.
                "order": pd.Series(np.where(np.isfinite(most), least, np.nan)).mean(),
                "tie": sure.abs().mean(),
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("setting")
        table = table.sort_values(["order", "tie", "mu_star"], ascending=False)
        return ranked(table.drop(columns=["order", "tie"]), table["low"], table["high"], 3)

    def to_dict(self) -> dict[str, Any]:
        """Give the ranking and the runs as plain data for JSON.

        Returns:
            A sweep's dictionary, with `ranges`, `metric` and `ranking` too.
        """
        ranking = plain_data(self.sensitivity().reset_index().to_dict("records"))
        own = {"ranges": self.ranges, "metric": self.metrics[0], "ranking": ranking}
        return super().to_dict() | own

    @property
    def _design(self) -> dict[str, Any]:
        """`ranges`; the `runs`' settings, and their `places` from 0 to 1; and the `metric`."""
        return dict(json.loads(self.cube.attrs["screening"]))

    @property
    def _foremost(self) -> list[str]:
        name = self._design["metric"]
        return [f"total_{name}", name, *super()._foremost]

    def _changes(self, row: int, case: Case) -> dict[str, Any]:
        return dict(self._design["runs"][row])

    def _point_labels(self) -> list[str]:
        return [f"run {label}" for label in self._labels["run"]]

    def _point_names(self) -> list[str]:
        return self._point_labels()

    def _findings(self) -> list[str]:
        table, name = self.sensitivity(), self.metrics[0]
        unit = self._unit(name)
        said = [f"How far each setting moves {name}{f' ({unit})' * bool(unit)} over its range."]
        count = min(_LEADING, len(table) - 1)
        first, behind = ", ".join(table.index[:count]), table.index[table["best_rank"] > count]
        if count and table["worst_rank"].iloc[:count].max() <= count:
            said.append(f"Ahead of all others, beyond the intervals: {first}.")
        elif count:
            said.append(f"Ahead so far, but within the intervals of others: {first}.")
            said += [f"Not among the first {count}: {', '.join(behind)}."] * bool(behind.size)
        if (breaking := table.index[table["infeasible"] > 0]).size:
            said.append(
                "Steps to or from a run that has no feasible plan are left out, so the effect "
                f"may be understated for {', '.join(breaking)}."
            )
        return said

    def _tables(self) -> list[pd.DataFrame]:
        table = self.sensitivity()
        empty = [name for name in ("unproven", "missing", "infeasible") if not table[name].any()]
        return [table.drop(columns=empty).reset_index()]
