"""How a rule is stated over a whole cube, and how its breach is worded."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rescore.model._case import NORMAL, Case
from rescore.model._cube import seen_as

# Ten times what solvers' tolerances allow on a feeder of 10 MW.
_POWER_TOLERANCE = 0.1  # kW, kvar or kVA
_VOLTAGE_TOLERANCE = 1e-5  # pu


@dataclass(frozen=True)
class Violation:
    """A broken rule of the model, at its worst place. It fails the check.

    `CheckReport.violations` holds them.

    Attributes:
        rule: The rule's short name.
        message: What is wrong, and where.
    """

    rule: str
    message: str


class Rules:
    """Collects the violations of one plan. The `check` of each resource is given one.

    Args:
        cube: The plan's cube, which it keeps as `cube`. A resource finds its own variables there
            under their plain names.
    """

    def __init__(self, cube: xr.Dataset) -> None:
        self.cube = cube.reset_coords()
        for name in ("closed", "energized", "reference", "faulted", "hardened", "tie_built"):
            if name in cube and cube[name].dtype != bool:
                self.cube[name] = self.cube[name].astype(bool)
        self._violations: list[Violation] = []
        self._labels: dict[str, xr.DataArray] = {}
        self._claimed: set[str] = set()
        self._source = self._name = ""

    def _of(self, source: str, name: str) -> "Rules":
        """As one resource sees them. The rules of one with a `name` carry that name."""
        own = copy.copy(self)
        own.cube, own._source, own._name = seen_as(self.cube, name and f"{name}_"), source, name
        return own

    def fail(self, rule: str, message: str) -> None:
        """Record a violation. Each rule keeps its first.

        Args:
            rule: The rule's short name. That of an added resource gets the resource's name before
                it.
            message: What is wrong, and where.
        """
        if self._name:
            rule, message = f"{self._name}_{rule}", f"{self._name}: {message}"
        if all(known.rule != rule for known in self._violations):
            self._violations.append(Violation(rule, message))

    def forbid(self, rule: str, broken: xr.DataArray, what: str) -> None:
        """Record a violation if something is true anywhere.

        Args:
            rule: The rule's short name.
            broken: An array over the cube's dimensions that must be false everywhere.
            what: What is wrong where it is true. The message adds the place.
        """
        if broken.values.any():
            self.fail(rule, f"{what} ({worst(broken.astype(float))[1]})")

    def limit(self, rule: str, excess: xr.DataArray, what: str, unit: str = "kW") -> None:
        """Record a violation if a limit is passed anywhere.

        Args:
            rule: The rule's short name.
            excess: An array of each value less its limit. It must be zero or less wherever it is a
                number, but for rounding of 0.1, or of 0.00001 in pu.
            what: What is wrong, such as "it passes its rating". The message adds the largest excess
                and its place.
            unit: The unit of `excess`.
        """
        if found := breach(excess, what, unit):
            self.fail(rule, found[1])

    def along(self, dimension: str, values: Mapping[str, Any], default: Any = 0.0) -> xr.DataArray:
        """Turn a dictionary into an array that can be compared with the cube's.

        Args:
            dimension: The dimension of the cube, such as "bus", "line" or "fault".
            values: The values, by that dimension's labels.
            default: The value at each label that `values` lacks.

        Returns:
            An xarray array over all the cube's labels of that dimension.
        """
        labels = self._labels.get(dimension)
        if labels is None or not labels.indexes[dimension].equals(self.cube.indexes[dimension]):
            labels = self._labels[dimension] = xr.DataArray(coords=[self.cube[dimension]])
        data = [values.get(label, default) for label in labels.indexes[dimension].tolist()]
        return labels.copy(deep=False, data=np.array(data))

    def _among(self, dimension: str, labels: Iterable[str]) -> xr.DataArray:
        return self.along(dimension, dict.fromkeys(labels, True), False)

    def _at(self, end: str, by_bus: xr.DataArray) -> xr.DataArray:
        """A bus quantity at each line's "from_bus" or "to_bus"."""
        return by_bus.sel(bus=self.cube[end]).drop_vars("bus")

    def _along_paths(self, values: xr.DataArray, case: Case) -> xr.DataArray:
        """Each scenario through the whole day, by way of another where a period lacks it."""
        days = map(case._day_in, case._states)
        passed = [[[scenario for _, scenario in path] for path in day._paths] for day in days]
        chosen = values.isel(scenario=xr.DataArray(passed, dims=("fault", "path", "t")))
        chosen = chosen.drop_vars("scenario").rename(path="scenario")
        return chosen.assign_coords(scenario=values["scenario"])

    def supply(self) -> tuple[xr.DataArray, xr.DataArray]:
        """Read what the resource supplies. A rule that reads it answers for it.

        Supply that no rule has read fails the check.

        Returns:
            Its kW and its kvar, as two arrays by bus, period, scenario and fault.
        """
        self._claimed.add(self._source)
        return self._supply_of(self._source)

    def _supply_of(self, source: str) -> tuple[xr.DataArray, xr.DataArray]:
        chosen = self.cube[["p_supply_kw", "q_supply_kvar"]].sel(source=source, drop=True)
        return chosen["p_supply_kw"], chosen["q_supply_kvar"]

    def _forbid_unclaimed_supply(self) -> None:
        """After all other rules: power from a source that none has read would balance any plan."""
        others = self.cube.drop_sel(source=list(self._claimed), errors="ignore")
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
    if not (excess.values > (_VOLTAGE_TOLERANCE if unit == "pu" else _POWER_TOLERANCE)).any():
        return None
    size, place = worst(excess)
    amount = f"{size:.5f}" if unit == "pu" else f"{size:,.1f}"
    return size, f"{what} by {amount} {unit}" + f" ({place})" * bool(place)


def worst(values: xr.DataArray) -> tuple[float, str]:
    """The largest value and, in words, where it is. Minus infinity if there is none."""
    if not values.count():
        return -np.inf, ""
    position = np.unravel_index(np.nanargmax(values.values), values.shape)
    labels = {str(d): values[d].values[i] for d, i in zip(values.dims, position, strict=True)}
    return float(values.values[position]), place_of(**labels)


def place_of(**labels: Any) -> str:
    order = ("source", "depot", "line", "bus", "phase", "fault", "t", "scenario")
    words = (f"{'period' if d == 't' else d} {labels[d]}" for d in order if d in labels)
    return ", ".join("normal operation" if word == f"fault {NORMAL}" else word for word in words)


POWERS = (("p", "kw", "kW"), ("q", "kvar", "kvar"))
