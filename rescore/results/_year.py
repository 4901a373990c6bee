"""What a plan's year looks like, beside the operating points that it was planned on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.model import Case
from rescore.results._report import untypeset
from rescore.results._result import plain_data

_ROUNDING = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class YearReplay:
    """A hosting plan's normal operation in every hour, as `rescore.replay_year` gives it.

    Attributes:
        hours: A dataset with `voltage_pu` by hour and bus. By hour it has `load_level`, `pv_level`,
            `pv_output_kw`, `loss_kw`, and the highest `substation_kva` and `line_loading`.
        planned: The AC power flow of the plan's own normal operation.
        case: The plan's case.
    """

    hours: xr.Dataset
    planned: xr.Dataset
    case: Case

    def summary(self) -> pd.DataFrame:
        """Set the year's worst values beside the limits.

        Returns:
            A table with a row for each `limit`, its worst value `in_scenarios` and `in_the_year`,
            and the `hours_beyond` it.
        """
        case, hours, planned = self.case, self.hours, self.planned
        year, voltage = hours["voltage_pu"], planned["voltage_pu"]
        # Limit, sign, worst in the scenarios, each hour's worst.
        limits = {
            "lowest voltage, pu": (case.min_voltage_pu, -1, voltage.min(), year.min("bus")),
            "highest voltage, pu": (case.max_voltage_pu, 1, voltage.max(), year.max("bus")),
            "substation, kVA": (
                case._substation_rating_kva,
                1,
                planned["reference_kva"].max(),
                hours["substation_kva"],
            ),
        }
        ampacity_a = xr.DataArray(
            [line.ampacity_a or np.inf for line in case.feeder.lines], dims="line"
        )
        if np.isfinite(ampacity_a).any():
            loading = (planned["current_a"] / ampacity_a).max()
            limits["share of ampacity"] = 1.0, 1, loading, hours["line_loading"]
        rows = {
            name: (
                limit,
                float(foreseen),
                sign * float((sign * each).max()),
                int((sign * (each - limit) > _ROUNDING * limit).sum()),
            )
            for name, (limit, sign, foreseen, each) in limits.items()
        }
        columns = ["limit", "in_scenarios", "in_the_year", "hours_beyond"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def to_dict(self) -> dict[str, Any]:
        """Give the summary as plain data for JSON.

        Returns:
            A dictionary with the counts of `hours` and `unsolved_hours`, the year's `pv_mwh` and
            `loss_mwh`, and the `limits`.
        """
        hours = self.hours
        totals = {
            name: float(hours[f"{key}_kw"].sum()) / 1e3
            for name, key in (("pv_mwh", "pv_output"), ("loss_mwh", "loss"))
        }
        counts = {
            "hours": hours.sizes["hour"],
            "unsolved_hours": int(hours["loss_kw"].isnull().sum()),
        }
        return dict(plain_data(counts | totals | {"limits": self.summary().to_dict("index")}))

    def _title(self) -> str:
        facts = self.to_dict()
        unsolved = f"; {facts['unsolved_hours']:,} have no solution" * bool(facts["unsolved_hours"])
        return (
            f"{facts['hours']:,} hours under AC power flow{unsolved}: {facts['pv_mwh']:,.0f} MWh "
            "of "
            f"PV, and {facts['loss_mwh']:,.0f} MWh lost"
        )

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary().to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(border=0, float_format="{:.4g}".format)
        return untypeset(f"<h4>{self._title()}</h4>{table}")
