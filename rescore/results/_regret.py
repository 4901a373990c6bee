"""What each plan gives up in each future, beside the best plan for it (Savage 1951)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.results._doubts import Doubts, in_words
from rescore.results._result import plain_data
from rescore.results._sweep import Sweep, with_unit

_NOISE = 1e-6  # Of the objective. A solver's tolerances make larger differences than rounding.
_REGRETS = ("regret", "regret_at_least", "regret_at_most")


def add_regrets(frame: xr.Dataset, maximize: bool) -> None:
    """A plan that cannot be operated in a future has no end of regret, unless none can."""
    doubts, sign = Doubts(frame), -1 if maximize else 1
    ends = np.where(doubts.impossible, np.inf, sign * np.array(doubts.interval(frame["objective"])))
    low, high = ends.min(axis=0), ends.max(axis=0)
    others = np.array([np.delete(low, k, 0).min(axis=0, initial=np.inf) for k in range(len(low))])
    with np.errstate(invalid="ignore"):
        found = np.where(doubts.missing, np.nan, high - high.min(axis=0))
        least = np.fmax(0, low - high.min(axis=0))
        most = np.where(np.isinf(others) & (others > 0), 0, np.fmax(0, high - others))
    for name, values in zip(_REGRETS, (found, least, most), strict=True):
        values = np.where(doubts.impossible.all(axis=0), np.nan, values)
        frame[name] = frame["status"].dims, values


class Regret(Sweep):
    """How each plan fares in each future, as `rescore.regret` finds it.

    It is a `Sweep` along `plan` and `future`. Each point operates a plan's purchases in a future.

    Attributes:
        cube: As a sweep's. Its `regret` is how much worse a point's objective is than the best of
            the plans in that future, and `regret_at_least` and `regret_at_most` are what the gaps
            allow.
    """

    @property
    def best(self) -> str | None:
        """The plan of least worst regret. None if no plan has a result in every future."""
        worst = self.summary()["worst_regret"]
        return str(worst.index[0]) if np.isfinite(worst.iloc[0]) else None

    @property
    def ties(self) -> list[str]:
        """The other plans that are not proven to have more worst regret than `best`."""
        table = self.summary()
        return list(table.index[table["verdict"].isin(["tie", "not known"])])

    def summary(self) -> pd.DataFrame:
        """Rank the plans by their worst regret.

        Returns:
            A table by plan, the best first, with its `verdict`, its `worst_regret` between
            `at_least` and `at_most`, its `worst_future`, its `capital` in dollars and its
            `purchases`.
        """
        cube, counted = self.cube, ~self._doubts.impossible.all(axis=0)
        found, least, most = (cube[name].to_pandas().loc[:, counted] for name in _REGRETS)
        # It may be known to fail, though some of its points are missing.
        worst = found.max(axis=1, skipna=False).mask(np.isinf(found).any(axis=1), np.inf)
        table = pd.DataFrame(
            {
                "worst_regret": worst,
                "at_least": least.max(axis=1),
                "at_most": most.max(axis=1),
                "worst_future": [
                    row.idxmax() if row.max() > 0 else "" for _, row in found.iterrows()
                ],
                "infeasible_in": self._doubts.impossible[:, counted].sum(axis=1),
                "most_shed_kwh": cube["shed_kwh"].to_pandas().max(axis=1),
                "capital": cube["plan_capital"].to_pandas(),
                "purchases": cube["plan_purchases"].to_pandas(),
            }
        ).sort_values(["infeasible_in", "worst_regret", "at_most", "capital"], kind="stable")
        noise = _NOISE * np.nanmax(abs(cube["objective"].values), initial=0)
        named = np.isfinite(table["worst_regret"].iloc[0])
        beaten = table["at_least"] > (table["at_most"].iloc[0] + noise if named else np.inf)
        verdict = np.select(
            [(table["infeasible_in"] > 0) | ~counted.any(), beaten, table["worst_regret"].isna()],
            ["infeasible", "worse", "not known"],
            "tie",
        ).astype(object)
        verdict[0] = "best" if named else verdict[0]
        table.insert(0, "verdict", verdict)
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give the choice, the summary and the table as plain data for JSON.

        Returns:
            A sweep's dictionary, with `best`, `ties` and `plans` too.
        """
        plans = plain_data(self.summary().reset_index().to_dict("records"))
        return super().to_dict() | {"best": self.best, "ties": self.ties, "plans": plans}

    @property
    def _foremost(self) -> list[str]:
        return ["regret", "objective", "shed_kwh", "gap"]

    def _short(self, key: str) -> list[str]:
        return list(self.cube[key].values.tolist())

    def _point_labels(self) -> list[str]:
        return [f"{p}, in {f}" for p in self._short("plan") for f in self._short("future")]

    def _findings(self) -> list[str]:
        table, unit, best = self.summary(), self._unit("regret"), self.best
        if best is None:
            why = "has been solved" if self._doubts.missing.any() else "can be operated"
            said = [f"No plan can be named, since none {why} in every future."]
        else:
            row = table.loc[best]
            found, least, most = (with_unit(x, unit) for x in row["worst_regret":"at_most"])
            bounds = f"{least} to {most}" if np.isfinite(row["at_most"]) else "any amount"
            found += f" (the gaps allow {bounds})" * (least != most)
            said = [f"Least worst regret: {best}, with {found}."]
            for verdict, words in [("tie", "Tied with it"), ("not known", "Not yet ruled out")]:
                if (names := table.index[table["verdict"] == verdict]).size:
                    said.append(f"{words}: {'; '.join(names)}.")
        if (lost := self.cube["future"].values[self._doubts.impossible.all(axis=0)]).size:
            said.append(f"Left out, since no plan can be operated in them: {'; '.join(lost)}.")
        if "investment" not in self.cube and np.ptp(capital := table["capital"].to_numpy()):
            said.append(
                f"The plans cost from ${capital.min():,.0f} to ${capital.max():,.0f}, which counts "
                "in the regret only if it does in the study's objective."
            )
        if without := self.cube.attrs.get("without"):
            said.append(f"The purchases are kept, but not the constraints of {without}.")
        return said

    def _tables(self) -> list[pd.DataFrame]:
        summary, table = self.summary(), self.table()
        shown = ["status", "objective", "shed_kwh", *_REGRETS, *["reason"] * any(table["reason"])]
        table["status"] = table["status"].map(in_words)
        summary = summary.drop(columns=["infeasible_in"] * (not summary["infeasible_in"].any()))
        bought = summary[["capital", "purchases"]]
        parts = summary.drop(columns=bought.columns), bought, table[shown]
        return [each.reset_index() for each in parts]
