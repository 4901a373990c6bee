"""Plans that are nearly as good as the optimum, and what they agree on."""

from typing import Any

import numpy as np
import pandas as pd

from rescore.model import case_entry
from rescore.results._doubts import in_words
from rescore.results._result import plain_data
from rescore.results._sweep import Sweep, with_unit


class Alternatives(Sweep):
    """Plans that are nearly as good as a given one, as `rescore.alternatives` finds them.

    It is a `Sweep` along `plan`. Plan 0 is the given one, and each other is within the slack of it.
    `result(plan=1)` gives one of them whole.

    Attributes:
        cube: As a sweep's. Its `amount` has how much each plan buys of each `purchase`.
    """

    def purchases(self) -> pd.DataFrame:
        """Say of each purchase on offer whether the plans agree on it.

        Returns:
            A table by purchase. Its column `in` says whether "all", "some" or "none" of the plans
            buy it. It is `proven` if that holds of every plan within the slack, and not only of
            those found. `plans` counts those that buy it, and `least` and `most` are their amounts.
        """
        cube, amounts = self.cube, self.cube["amount"].values
        count = (amounts >= cube["purchase_threshold"].values).sum(axis=0)
        share = np.select([count == len(amounts), count == 0], ["all", "none"], "some")
        table = pd.DataFrame(
            {
                "kind": cube["purchase_kind"].values,
                "place": cube["purchase_place"].values,
                "in": share.astype(object),
                "proven": cube["purchase_settled"].values | (share == "some"),
                "plans": count,
                "least": amounts.min(axis=0),
                "most": amounts.max(axis=0),
                "unit": cube["purchase_unit"].values,
            },
            cube.indexes["purchase"],
        )
        return table.sort_values("plans", ascending=False, kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """Give the purchases and the plans as plain data for JSON.

        Returns:
            A sweep's dictionary, with `slack`, `limit`, `stopped` and `purchases` too.
        """
        purchases = plain_data(self.purchases().reset_index().to_dict("records"))
        own = {key: self.cube.attrs[key] for key in ("slack", "limit", "stopped")}
        return super().to_dict() | own | {"purchases": purchases}

    def _point_labels(self) -> list[str]:
        return [f"plan {label}" for label in self._labels["plan"]]

    def _plan_names(self) -> list[str]:
        return self._point_labels()

    def _point_names(self) -> list[str]:
        return self._point_labels()

    def _title(self) -> str:
        attrs, count = self.cube.attrs, self.cube.sizes["plan"] - 1
        return (
            f"{case_entry(self.cube, 'name')}: {count} other plan{'s' * (count != 1)} within "
            f"{100 * attrs['slack']:g} %, at {with_unit(attrs['limit'], self._unit('objective'))} "
            "or better"
        )

    def _cautions(self) -> list[str]:
        first, table = self.table().iloc[0], self.purchases()
        said = []
        if first["status"] != "optimal" or not np.isfinite(first["bound"]):
            gap = f"a gap of {100 * first['gap']:.3g} %"
            gap = gap if np.isfinite([first["gap"], first["bound"]]).all() else "no bound"
            said.append(f"The given plan has {gap}, so the slack is from it, not from the optimum.")
        if open_count := int((~table["proven"]).sum()):
            said.append(
                f"{open_count} of {len(table)} purchases are not proven to be in all plans or in "
                f"none: {self.cube.attrs['stopped']}."
            )
        return said

    def _findings(self) -> list[str]:
        table, said = self.purchases(), self._cautions()
        for share, proven, words in [
            ("all", True, "In all"),
            ("all", False, "In all that were found"),
            ("some", True, "In some"),
            ("none", True, "In none"),
            ("none", False, "In none that were found"),
        ]:
            rows = table[(table["in"] == share) & (table["proven"] == proven)]
            if len(rows) or proven:
                said.append(f"{words}: {listed(rows['kind'], rows['place'])}.")
        return said

    def _tables(self) -> list[pd.DataFrame]:
        table = self.table()
        table["status"] = table["status"].map(in_words)
        shown = ["status", "differences", "worse_pct", *self._foremost]
        return [table[[name for name in shown if name in table]].reset_index()]


def listed(kinds: Any, places: Any) -> str:
    """As "hardened line 2-3, 5-6; generator 8"."""
    by_kind: dict[str, list[str]] = {}
    for kind, place in zip(kinds, places, strict=True):
        by_kind.setdefault(kind, []).append(place)
    return "; ".join(f"{kind} {', '.join(at)}".strip() for kind, at in by_kind.items()) or "nothing"
