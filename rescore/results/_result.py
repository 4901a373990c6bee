"""A case, its cube, and what a user asks of them."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from rescore.common import PathLike
from rescore.model import Case, has_plan, metrics_of, served_pct
from rescore.results import _summary
from rescore.results._actions import switching
from rescore.results._check import check
from rescore.results._report import CheckReport
from rescore.results._restoration import restoration
from rescore.results._storage import write_cube


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Everything here but `case` is read from `cube`, so a saved cube is the whole result."""

    cube: xr.Dataset
    case: Case

    @property
    def status(self) -> str:
        """`optimal` (gap proven), `feasible` (gap open), `no_plan` or `infeasible`."""
        return str(self.cube.attrs["status"])

    @property
    def has_plan(self) -> bool:
        return has_plan(self.cube)

    @property
    def reason(self) -> str:
        """Why the case is infeasible, or what stopped the solve short of its gap."""
        return str(self.cube.attrs["reason"])

    @property
    def objective(self) -> float:
        return float(self.cube.attrs["objective"])

    @property
    def bound(self) -> float:
        return float(self.cube.attrs["bound"])

    @property
    def gap(self) -> float:
        return float(self.cube.attrs["gap"])

    @property
    def seconds(self) -> float:
        return float(self.cube.attrs["seconds"])

    @property
    def first_plan_seconds(self) -> float:
        return float(self.cube.attrs["first_plan_seconds"])

    @property
    def metrics(self) -> dict[str, Any]:
        """The study's own figures."""
        return metrics_of(self.cube)

    @property
    def served_pct(self) -> dict[str, float]:
        """By fault, the share of the day's active energy that is served."""
        return served_pct(self.cube) if self.has_plan else {}

    def check(self) -> CheckReport:
        """Check the cube as it now is against the case's rules, then by AC power flow."""
        return check(self.cube, self.case)

    def _record_check(self) -> None:
        """So that a summary can lead with the verdict, without checking again."""
        report = self.check()
        self.cube.attrs |= {"check_passed": int(report.ok), "ac_breaches": report._breaches}

    def restoration(self) -> pd.DataFrame:
        """By fault: load served, dark buses, switching, masters and mobile units."""
        return restoration(self.cube)

    def switching(self, fault: str | None = None) -> pd.DataFrame:
        """What to do after each fault, or after one, in order and with its times."""
        return switching(self.cube, fault)

    def save(self, path: PathLike) -> None:
        """Write netCDF. A file already there is replaced only once the new one is whole.

        If it cannot be written, the result is kept in another place, which the error names.
        """
        write_cube(self.cube, path)

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain data for JSON, with None for what is not a finite number."""
        attrs = self.cube.attrs
        keys = ["study", "solver", "method", "status", "reason", "objective", "bound", "gap"]
        keys += ["seconds", "first_plan_seconds", "proven_seconds"]
        summary = {"case": self.case.name} | {key: plain_data(attrs[key]) for key in keys}
        metrics = {key: plain_data(value) for key, value in self.metrics.items()}
        summary["caveat"] = self.case.feeder._warning
        return summary | {"served_pct": self.served_pct, "metrics": metrics}

    def __repr__(self) -> str:
        return _summary.as_text(self.cube, self.case)

    def _repr_html_(self) -> str:
        return _summary.as_html(self.cube, self.case) + (
            self.check()._repr_html_() if self.has_plan else ""
        )


def plain_data(value: Any) -> Any:
    """For JSON, which has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: plain_data(each) for key, each in value.items()}
    if isinstance(value, list):
        return [plain_data(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
