"""What a stress test found."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.common import PathLike
from rescore.model import case_entry, confidence_interval, cvar, feeder_of, labels_where
from rescore.results._report import untypeset
from rescore.results._result import plain_data
from rescore.results._storage import write_cube

_LEVEL = 0.95


@dataclass(frozen=True, repr=False, eq=False)
class Stress:
    """How a plan fares in many faults, as `rescore.stress` or `rescore.load_stress` gives it.

    A fault without a checked plan counts as unaided, that is, as if nothing were done.

    Attributes:
        cube: A dataset with `shed_kwh` and `unaided_kwh` by fault and bus, `damaged` by fault and
            line, and each fault's `status`, `reason` and `gap`.
    """

    cube: xr.Dataset

    def table(self) -> pd.DataFrame:
        """List the faults, the worst first.

        Returns:
            A table by fault, with the energy not served with the plan (`shed_kwh`) and without
            (`unaided_kwh`), the `lines` lost, and the solve's `status`, `gap` and `reason`.
        """
        totals = self.cube.drop_vars(["damaged", "line"]).map(
            lambda v: v.sum("bus") if "bus" in v.dims else v
        )
        table = totals.to_dataframe()
        table["lines"] = [", ".join(labels_where(lost)) for lost in self.cube["damaged"]]
        order = ["shed_kwh", "unaided_kwh", "lines", "status", "gap", "reason"]
        return table[order].sort_values("shed_kwh", ascending=False, kind="stable")

    def summary(self) -> pd.DataFrame:
        """Sum up the energy not served over all faults, in kWh.

        Returns:
            A table with the columns "with the plan", "doing nothing" and "saved". Its rows are the
            `mean`, its 95 % confidence interval from `mean_low` to `mean_high`, the `median`, the
            95th percentile `p95`, the mean of the worst 5 % `cvar95`, and the `worst`. Faults that
            were given, and not drawn, have no interval.
        """
        shed, unaided = (self.cube[name].sum("bus").values for name in ("shed_kwh", "unaided_kwh"))
        samples = {"with the plan": shed, "doing nothing": unaided, "saved": unaided - shed}
        table = pd.DataFrame({name: self._figures(kwh) for name, kwh in samples.items()})
        table.loc["median":, "saved"] = np.nan
        table.iloc[:, :2] = table.iloc[:, :2].clip(lower=0)  # An interval from few faults.
        return table

    def save(self, path: PathLike) -> None:
        """Write the stress test to a netCDF file, for `rescore.load_stress`.

        Args:
            path: The file to write, such as "stress.nc".
        """
        write_cube(self.cube, path)

    def to_dict(self) -> dict[str, Any]:
        """Give the summary and the five worst faults as plain data for JSON.

        Returns:
            A dictionary with the count of `faults`, each column of `summary`, and the `worst`.
        """
        table = self.table()
        facts = {"case": case_entry(self.cube, "name"), "faults": len(table)}
        facts |= {key: self.cube.attrs[key] for key in ("origin", "seconds")}
        facts |= {"status": table["status"].value_counts().to_dict()}
        facts |= {name.replace(" ", "_"): each for name, each in self.summary().to_dict().items()}
        return dict(plain_data(facts | {"worst": table.head(5).reset_index().to_dict("records")}))

    def _figures(self, kwh: Any) -> dict[str, float]:
        count = len(kwh)
        low, high = confidence_interval(kwh if self.cube.attrs["drawn"] else [])
        tail, edge = cvar(kwh, np.full(count, 1 / count), _LEVEL)
        centre = {"mean": kwh.mean(), "mean_low": low, "mean_high": high}
        return centre | {"median": np.median(kwh), "p95": edge, "cvar95": tail, "worst": kwh.max()}

    def _words(self) -> list[str]:
        attrs, table = self.cube.attrs, self.table()
        counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
        words = [f"{case_entry(self.cube, 'name')} in {len(table)} {attrs['origin']}: {counts}"]
        if len(table) < attrs["asked"]:
            words.append(f"It was stopped before all {attrs['asked']}.")
        if extension := attrs.get("without"):
            words.append(f"The purchases are kept, but not the constraints of {extension}.")
        if (unplanned := table[~table["status"].isin(["optimal", "feasible"])]).size:
            why = unplanned["reason"].iloc[0] or unplanned["status"].iloc[0]
            words.append(
                f"{len(unplanned)} have no checked plan, and count as unaided; the first: {why}"
            )
        if (open_gaps := table["gap"][table["status"] == "feasible"]).size:
            words.append(f"The largest open gap is {100 * open_gaps.max():.1f} %.")
        return [*words, caveat] if (caveat := feeder_of(self.cube)._warning) else words

    def _tables(self) -> list[pd.DataFrame]:
        names = {
            "mean_low": "95 % interval, from",
            "mean_high": "95 % interval, to",
            "p95": "95th percentile",
            "cvar95": "mean of the worst 5 %",
        }
        summary = (
            self.summary().rename(names).dropna(how="all").rename_axis(columns="not served, kWh")
        )
        return [summary, self.table().head(5)[["shed_kwh", "unaided_kwh", "lines"]]]

    def __repr__(self) -> str:
        tables = (
            each.to_string(float_format="{:,.0f}".format, na_rep="") for each in self._tables()
        )
        return "\n\n".join(["\n".join(self._words()), *tables])

    def _repr_html_(self) -> str:
        title, *more = map(escape, self._words())
        tables = (
            t.to_html(border=0, float_format="{:,.0f}".format, na_rep="") for t in self._tables()
        )
        return untypeset(f"<h4>{title}</h4><p>{' '.join(more)}</p>{''.join(tables)}")
