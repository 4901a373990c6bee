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
    """What a solve found: a plan if there is one, how good it is, and the case that it is for.

    `rescore.solve`, `rescore.load_result` and `rescore.load_stored` give one. Print it for a
    summary. Everything here but `case` is read from `cube`, so a saved cube is the whole result.

    Attributes:
        cube: An xarray dataset with the plan's inputs and decisions, over dimensions such as `bus`,
            `line`, `t` (the period), `scenario` and `fault`.
        case: The case that was solved.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> result.cube["energized"].sel(fault="2-3", t=0).to_series().to_dict()
        {'1': True, '2': True, '3': False, '4': True, '5': True, '6': True}
    """

    cube: xr.Dataset
    case: Case

    @property
    def status(self) -> str:
        """It is `optimal` (gap proven), `feasible` (gap open), `no_plan` or `infeasible`."""
        return str(self.cube.attrs["status"])

    @property
    def has_plan(self) -> bool:
        """Whether the solve found a plan, proven optimal or not."""
        return has_plan(self.cube)

    @property
    def reason(self) -> str:
        """Why the case is infeasible, or what stopped the solve short of its gap."""
        return str(self.cube.attrs["reason"])

    @property
    def objective(self) -> float:
        """The plan's objective, in the study's unit. It is NaN without a plan."""
        return float(self.cube.attrs["objective"])

    @property
    def bound(self) -> float:
        """The objective that no plan can beat, as far as the solve has proven."""
        return float(self.cube.attrs["bound"])

    @property
    def gap(self) -> float:
        """The distance from the objective to the bound, as a share of the objective."""
        return float(self.cube.attrs["gap"])

    @property
    def seconds(self) -> float:
        """How long the solve took, with its check, in seconds."""
        return float(self.cube.attrs["seconds"])

    @property
    def first_plan_seconds(self) -> float:
        """The seconds until the first checked plan. It is NaN if there was none."""
        return float(self.cube.attrs["first_plan_seconds"])

    @property
    def metrics(self) -> dict[str, Any]:
        """The study's own figures of the plan, by name."""
        return metrics_of(self.cube)

    @property
    def served_pct(self) -> dict[str, float]:
        """By fault, the percentage of the day's active energy that is served."""
        return served_pct(self.cube) if self.has_plan else {}

    def check(self) -> CheckReport:
        """Check the cube as it now is against the case's rules, then by AC power flow.

        The check reads only the cube and the case, and never the model that was solved.

        Returns:
            A `rescore.results.CheckReport`. Its `ok` is true if no rule is broken.

        Example:
            >>> import rescore
            >>> result = rescore.solve("recovery/six-node", time_limit=30)
            >>> result.check().ok
            True
            >>> result.cube["closed"].loc[{"line": "2-3"}] = True  # Close the fallen line.
            >>> result.check().ok
            False
        """
        return check(self.cube, self.case)

    def _record_check(self) -> None:
        """So that a summary can lead with the verdict, without checking again."""
        report = self.check()
        self.cube.attrs |= {"check_passed": int(report.ok), "ac_breaches": report._breaches}

    def restoration(self) -> pd.DataFrame:
        """Sum up how the plan meets each fault.

        Returns:
            A table by fault, with the load served, the dark buses, the switching, the generators
            that lead islands (masters) and the mobile units, as far as the study has them.

        Raises:
            InputError: If the result has no plan.

        Example:
            >>> import rescore
            >>> result = rescore.solve("recovery/six-node", time_limit=30)
            >>> result.restoration().loc["2-3", ["dark", "masters"]].tolist()
            ['3', '5']
        """
        return restoration(self.cube)

    def switching(self, fault: str | None = None) -> pd.DataFrame:
        """List what to do after each fault, or after one, in order and with its times.

        Args:
            fault: The name of one fault. Left out: all of them.

        Returns:
            A table by `fault` and `step`, with the `action`, its place in `switch`, `start_min` and
            `end_min` in minutes from the fault, and a sentence in `detail`. For all faults of a
            siting plan, it has only the timed moves of switches and links, and no `detail`.

        Raises:
            InputError: If the result has no plan, or no such fault.

        Example:
            >>> import rescore
            >>> result = rescore.solve("recovery/six-node", time_limit=30)
            >>> result.switching("2-3")[["action", "switch"]].values.tolist()[:2]
            [['isolate', '2-3'], ['open', '3-4']]
        """
        return switching(self.cube, fault)

    def save(self, path: PathLike) -> None:
        """Write the result and its case to one netCDF file, for `rescore.load_result`.

        A file already there is replaced only once the new one is whole.

        Args:
            path: The file to write, such as "plan.nc".

        Raises:
            InputError: If it cannot be written. The result is then kept in another place, which the
                error names.

        Example:
            >>> import rescore
            >>> result = rescore.solve("recovery/six-node", time_limit=30)
            >>> result.save("plan.nc")
        """
        write_cube(self.cube, path)

    def to_dict(self) -> dict[str, Any]:
        """Give the summary as plain data for JSON.

        Returns:
            A dictionary with the status, objective, bound, gap, times, `served_pct` and `metrics`.
            What is not a finite number is None.
        """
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
