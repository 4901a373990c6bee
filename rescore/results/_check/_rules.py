"""How a rule is stated over a whole cube, and how its breach is worded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rescore.case._base import NORMAL, Case
from rescore.results._report import Violation

# Ten times what solvers' tolerances allow on a feeder of 10 MW.
_POWER_TOLERANCE = 0.1  # kW, kvar or kVA
_VOLTAGE_TOLERANCE = 1e-5  # pu


class Rules:
    """Collects the violations of one cube."""

    def __init__(self, cube: xr.Dataset) -> None:
        self.cube = cube.reset_coords()
        for name in ("closed", "energized", "reference", "faulted", "hardened", "tie_built"):
            if name in cube:
                self.cube[name] = self.cube[name].astype(bool)
        self.violations: list[Violation] = []
        self._claimed: set[str] = set()

    def fail(self, rule: str, message: str) -> None:
        if all(known.rule != rule for known in self.violations):
            self.violations.append(Violation(rule, message))

    def forbid(self, rule: str, broken: xr.DataArray, what: str) -> None:
        if broken.any():
            self.fail(rule, f"{what} ({_worst(broken.astype(float))[1]})")

    def limit(self, rule: str, excess: xr.DataArray, what: str, unit: str = "kW") -> None:
        """`excess` must be zero or less, wherever it is a number."""
        if found := breach(excess, what, unit):
            self.fail(rule, found[1])

    def along(self, dimension: str, values: Mapping[str, Any], default: Any = 0.0) -> xr.DataArray:
        labels = self.cube[dimension]
        return xr.DataArray([values.get(label, default) for label in labels.values], [labels])

    def at(self, end: str, by_bus: xr.DataArray) -> xr.DataArray:
        """A bus quantity at each line's "from_bus" or "to_bus"."""
        return by_bus.sel(bus=self.cube[end]).drop_vars("bus")

    def along_paths(self, values: xr.DataArray, case: Case) -> xr.DataArray:
        """Each scenario through the whole day, by way of another where a period lacks it."""
        passed = [[scenario for _, scenario in path] for path in case.day._paths]
        chosen = values.isel(scenario=xr.DataArray(passed, dims=("path", "t"))).drop_vars(
            "scenario"
        )
        return chosen.rename(path="scenario").assign_coords(scenario=values["scenario"])

    def supply(self, source: str) -> tuple[xr.DataArray, xr.DataArray]:
        """One source's kW and kvar. A rule that reads them answers for that source."""
        self._claimed.add(source)
        chosen = self.cube[["p_supply_kw", "q_supply_kvar"]].sel(source=source, drop=True)
        return chosen["p_supply_kw"], chosen["q_supply_kvar"]

    def forbid_unclaimed_supply(self) -> None:
        """After all other rules: power from a source that none has read would balance any plan."""
        others = self.cube.drop_sel(source=list(self._claimed))
        size = apparent(others["p_supply_kw"], others["q_supply_kvar"])
        self.limit("unclaimed_supply", size, "supply passes the case's resources", "kVA")


def ampacity_a(rules: Rules, case: Case) -> xr.DataArray:
    """NaN where a line has none."""
    known = {line.name: line.ampacity_a for line in case.feeder.lines if line.ampacity_a}
    return rules.along("line", known, np.nan)


def apparent(p: xr.DataArray, q: xr.DataArray) -> xr.DataArray:
    return (p**2 + q**2) ** 0.5


def breach(excess: xr.DataArray, what: str, unit: str) -> tuple[float, str] | None:
    """The largest excess and its wording, if it is more than rounding."""
    size, place = _worst(excess)
    if size <= (_VOLTAGE_TOLERANCE if unit == "pu" else _POWER_TOLERANCE):
        return None
    amount = f"{size:.5f}" if unit == "pu" else f"{size:,.1f}"
    return size, f"{what} by {amount} {unit}" + f" ({place})" * bool(place)


def _worst(values: xr.DataArray) -> tuple[float, str]:
    """The largest value and, in words, where it is. Minus infinity if there is none."""
    if not values.count():
        return -np.inf, ""
    position = np.unravel_index(np.nanargmax(values.values), values.shape)
    labels = {str(d): values[d].values[i] for d, i in zip(values.dims, position, strict=True)}
    return float(values.values[position]), place_of(**labels)


def place_of(**labels: Any) -> str:
    order = ("source", "depot", "line", "bus", "fault", "t", "scenario")
    words = (f"{'period' if d == 't' else d} {labels[d]}" for d in order if d in labels)
    return ", ".join("normal operation" if word == f"fault {NORMAL}" else word for word in words)
