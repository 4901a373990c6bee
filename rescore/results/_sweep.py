"""What a sweep found."""

import itertools
import json
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.common import InputError, PathLike, parse_values, require_known, unknown
from rescore.model import Case, YearlyBudget, case_entry
from rescore.results._doubts import Doubts, in_words, ranked
from rescore.results._in_parts import copied
from rescore.results._loading import result_in
from rescore.results._report import untypeset
from rescore.results._result import Result, plain_data
from rescore.results._stacking import RECORDS, label_of, stored_name, unstacked
from rescore.results._storage import DAMAGED, write_content
from rescore.studies import STUDIES, Study, restore_case, study_named

_UNITS = {"kwh": "kWh", "mwh": "MWh", "kw": "kW", "kva": "kVA", "pu": "pu", "h": "h", "pct": "%"}
_UNITS |= {"cost": "$", "investment": "$", "seconds": "s"}
_SWING = ["swing", "most_swing", "lowest", "highest", "lowest_at", "highest_at"]


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """A case solved at many points, as `rescore.sweep` or `rescore.load_sweep` gives it.

    `sweep["gap"]` reads a variable of its cube, and `result` gives one point whole.

    Attributes:
        cube: The study's cube, with one more dimension for each setting. It also has each point's
            `status`, `reason`, `objective`, `bound`, `gap` and metrics. Its arrays stay in their
            file until they are used.
    """

    cube: xr.Dataset

    @property
    def settings(self) -> list[str]:
        """The names of the settings that vary, which are dimensions of the cube."""
        return list(self._labels)

    @property
    def metrics(self) -> list[str]:
        """The variables with one number for each point, the study's main ones first."""
        numbers = [name for name in self._by_point if self.cube[name].dtype.kind == "f"]
        return [name for name in dict.fromkeys([*self._foremost, *numbers]) if name in numbers]

    def __getitem__(self, name: str) -> xr.DataArray:
        require_known("variable", [name], map(str, self.cube.variables))
        return self.cube[name]

    def table(self) -> pd.DataFrame:
        """List the points.

        Returns:
            A table by the settings' values, with each point's status, objective and metrics.
        """
        return self.cube[self._by_point].reset_coords(drop=True).to_dataframe(self.settings)

    def result(self, name: str | None = None, /, **point: Any) -> Result:
        """Give the whole result at one point.

        Args:
            name: In place of the values, the name that `rescore.regret` gave one of this sweep's
                plans, such as its `best`.
            **point: Each setting's value, as in `load_scale=0.5`. A setting with one value can be
                left out.

        Returns:
            The point's `Result`, to check, plot or save.

        Raises:
            InputError: If the sweep has no such point, or the point has no result.
        """
        require_known("setting", point, self.settings)
        if name is not None:
            require_known("plan", [name], names := self._plan_names())
            at = self._index_of(names.index(name))
            point = {key: self._labels[key][k] for key, k in at.items()}
        index = {}
        for key, labels in self._labels.items():
            if key not in point and len(labels) > 1:
                raise InputError(f"{key} is missing; give one of {', '.join(labels)}")
            value = point.get(key, labels[0])
            value = value.item() if isinstance(value, np.generic | xr.DataArray) else value
            label = (
                value
                if value in labels
                else label_of(float(f"{value:.12g}") if isinstance(value, float) else value)
            )
            if label not in labels:
                raise unknown(f"value of {key}", label, labels)
            index[key] = labels.index(label)
        if (found := self._at(index)) is None:
            raise InputError(f"this point has no result: {self.cube['reason'].isel(index).item()}")
        return found

    def sensitivity(self, metric: str | None = None) -> pd.DataFrame:
        """Rank the settings by how far they are proven to move a metric.

        Args:
            metric: One of `metrics`. Left out: the first of them.

        Returns:
            A table by setting, the one that matters most first. `lowest` and `highest` are of the
            metric's mean over the other settings, and `swing` is their difference. `most_swing` is
            the largest with the others held, and so shows interactions. Only those values of the
            others count at which the setting has all its plans.

            `at_least` and `at_most` bound the swing of the whole grid, whatever its `unproven` and
            `missing` points turn out to be. The ranks from `best_rank` to `worst_rank` are those
            that these bounds allow. `proven_swing` is the swing over the proven points alone.
        """
        values, rows = self._metric(metric), {}
        low, high = self._doubts.interval(values)
        proven = np.where(self._doubts.proven, values, np.nan)
        for axis, key in enumerate(self.settings):
            row, labels = dict[str, Any](), np.array(self._labels[key])
            runs, kept = _whole_runs(values.values, axis)
            if runs.size:
                mean, labels = runs.mean(axis=0), labels[kept]
                ends = mean.min(), mean.max(), labels[mean.argmin()], labels[mean.argmax()]
                figures = np.ptp(mean), np.ptp(runs, axis=1).max(), *ends
                row = dict(zip(_SWING, figures, strict=True))
            row["at_least"], row["at_most"] = _swing_bounds(low, high, axis)
            if (runs := _whole_runs(proven, axis)[0]).size and runs.shape[1] > 1:
                row["proven_swing"] = np.ptp(runs.mean(axis=0))
            rows[key] = row
        columns = ["swing", "at_least", "at_most", *_SWING[1:], "proven_swing"]
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
        table = table.sort_values(["at_least", "proven_swing", "swing"], ascending=False)
        table = ranked(table, table["at_least"], table["at_most"], 3)
        table.insert(5, "unproven", self._doubts.unproven.sum())
        table.insert(6, "missing", self._doubts.missing.sum())
        return table.rename_axis("setting")

    def save(self, path: PathLike) -> None:
        """Write the sweep to a netCDF file, for `rescore.load_sweep`.

        Args:
            path: The file to write, such as "sweep.nc".
        """
        write_content(copied(self.cube, self.settings), path, "sweep")

    def to_dict(self) -> dict[str, Any]:
        """Give the table as plain data for JSON.

        Returns:
            A dictionary with the name of the `case`, the `settings`, and the `points`.
        """
        points = plain_data(self.table().reset_index().to_dict("records"))
        return {"case": case_entry(self.cube, "name"), "settings": self.settings, "points": points}

    def _metric(self, name: str | None) -> xr.DataArray:
        if name is not None and f"total_{name}" in self.metrics:
            name = f"total_{name}"
        require_known("metric", [name or self.metrics[0]], self.metrics)
        return self.cube[name or self.metrics[0]].reset_coords(drop=True)

    def _unit(self, name: str) -> str:
        if "units" in self.cube[name].attrs or name in self.settings:
            return str(self.cube[name].attrs.get("units", ""))
        unit = _UNITS.get(name.rpartition("_")[2], "")
        unit = self._study.unit if name.startswith(("objective", "bound", "regret")) else unit
        return "$/year" if unit == "$" and YearlyBudget in self._study.resources else unit

    def _at(self, index: dict[str, int]) -> Result | None:
        try:
            cube = unstacked(self.cube, index)
        except DAMAGED:
            raise InputError("the sweep's file is damaged at this point") from None
        return None if cube is None else result_in(cube, "the sweep")

    def _base_case(self) -> Case:
        """Before its settings were varied."""
        study = STUDIES[study_named(self.cube.attrs["study"])]
        return study.make_case(**json.loads(self.cube.attrs["case"]))

    def _case_at(self, row: int) -> Case:
        """Of a point that was not run too."""
        if text := self.cube[RECORDS].isel(self._index_of(row)).values.item():
            return restore_case(json.loads(json.loads(text)["attrs"]["case"]), "the sweep")
        return (case := self._base_case()).replace(**self._changes(row, case))

    def _changes(self, row: int, case: Case) -> dict[str, Any]:
        case._require_settings(self.settings)
        return {
            key: parse_values(self._labels[key][k], case._fields[key].annotation)[0]
            for key, k in self._index_of(row).items()
        }

    def _point_labels(self) -> list[str]:
        """In the order of `table`."""
        pairs = ([f"{key} = {label}" for label in self._short(key)] for key in self.settings)
        return list(map(", ".join, itertools.product(*pairs)))

    def _plan_names(self) -> list[str]:
        return [f"plan for {label}" for label in self._point_labels()]

    def _point_names(self) -> list[str]:
        return [f"{k}: {label}" for k, label in enumerate(self._point_labels())]

    def _short(self, key: str) -> list[str]:
        """A setting's labels, with no more digits or letters than it takes to tell them apart."""
        labels, values = self._labels[key], self.cube[key].values
        if values.dtype.kind != "f":
            cut = [each if len(each) <= 40 else f"{each[:39]}…" for each in labels]
            return cut if len(set(cut)) == len(cut) else [f"#{k} {x}" for k, x in enumerate(cut)]
        for digits in range(3, 12):
            short = [f"{x:.0f}" if abs(x) >= 10**digits else f"{x:.{digits}g}" for x in values]
            if len(set(short)) == len(short):
                return [
                    min(pair, key=len) if len(pair[0]) > 6 else pair[0]
                    for pair in zip(labels, short, strict=True)
                ]
        return labels

    def _index_of(self, row: int) -> dict[str, int]:
        place = np.unravel_index(row, self.cube["status"].shape)
        return dict(zip(self.settings, map(int, place), strict=True))

    def _named(self, name: str) -> Result | None:
        for row in np.flatnonzero(self.cube["point_name"].values == name)[:1]:
            return self._at(self._index_of(row))
        return None

    @property
    def _solved_names(self) -> set[str]:
        return set(self.cube["point_name"].values.ravel().tolist()) - {""}

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        return dict(json.loads(self.cube.attrs["settings"]))

    @property
    def _study(self) -> type[Study]:
        return STUDIES.get(self.cube.attrs["study"], Study)

    @cached_property
    def _doubts(self) -> Doubts:
        return Doubts(self.cube)

    @property
    def _by_point(self) -> list[str]:
        own = (
            str(n)
            for n, each in self.cube.data_vars.variables.items()
            if each.dims == tuple(self.settings)
        )
        return [name for name in own if name not in (RECORDS, "point_name")]

    @property
    def _foremost(self) -> list[str]:
        names = json.loads(self.cube.attrs.get("trade_off", "[]")) or self._study._MAIN_METRICS
        return [stored_name(name, self.settings) for name in (*names, "objective", "gap")]

    @cached_property
    def _ac_breaches(self) -> int:
        records = self.cube[RECORDS].variable
        texts = (records[index].values.item() for index in np.ndindex(records.shape))
        return sum(bool(json.loads(text)["attrs"].get("ac_breaches")) for text in texts if text)

    @property
    def _stopped(self) -> bool:
        return bool((self._doubts.status == "not_run").any() or self.cube.attrs.get("interrupted"))

    def _title(self) -> str:
        counts = self._doubts.counts()
        if beyond := self._ac_breaches:
            counts += f"; in {beyond}, AC power flow breaks a limit (ac_safe = true repairs that)"
        if "trade_off" in self.cube.attrs and self.cube["status"].size == 1:
            counts += "; one plan is the best in both goals"
        return f"{case_entry(self.cube, 'name')}: {counts}"

    def _findings(self) -> list[str]:
        """Sentences to follow the title."""
        return []

    def _tables(self) -> list[pd.DataFrame]:
        table = self.table()
        shown = ["status", *(name for name in self._foremost if name in table)]
        shown += ["reason"] * any(table["reason"])
        units = {key: self.cube[key].attrs.get("units") for key in self.settings}
        titles = {key: f"{key}, {unit}" for key, unit in units.items() if unit}
        table["status"] = table["status"].map(in_words)
        return [table[shown].reset_index().rename(columns=titles)]

    def __reduce__(self) -> tuple[Any, ...]:
        """An open file cannot go to another process."""
        return type(self), (self.cube.compute(),)

    def __repr__(self) -> str:
        tables = (each.to_string(index=False, float_format=number) for each in self._tables())
        return "\n".join([self._title(), *self._findings(), "\n\n".join(tables)])

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{escape(each)}</p>" for each in self._findings())
        return untypeset(f"<h4>{escape(self._title())}</h4>{words}") + self._tables_as_html()

    def _tables_as_html(self) -> str:
        options = {"index": False, "border": 0, "float_format": number, "max_rows": 60}
        return untypeset("".join(each.to_html(**options) for each in self._tables()))


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{round(value, 5) + 0.0:.4g}"


def with_unit(value: float, unit: str) -> str:
    if unit.startswith("$"):
        return f"{'-' * bool(value < 0)}${number(abs(value))}{unit[1:]}"
    return f"{number(value)} {unit}".rstrip()


def _whole_runs(values: Any, axis: int) -> tuple[Any, Any]:
    """The runs along a setting that have no NaN, at those of its values that have any figure."""
    runs = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    kept = ~np.isnan(runs).all(axis=0)
    return runs[:, kept][~np.isnan(runs[:, kept]).any(axis=1)], kept


def _swing_bounds(low: Any, high: Any, axis: int) -> tuple[float, float]:
    lows, highs = (_whole_runs(each, axis)[0] for each in (low, high))
    if not lows.size:
        return np.nan, np.nan
    lows, highs = lows.mean(axis=0), highs.mean(axis=0)
    order = np.argsort(lows)[:2]  # A mean cannot differ from itself.
    others = np.where(np.arange(len(lows)) == order[0], lows[order[-1]], lows[order[0]])
    most = (highs - others).max() if len(lows) > 1 else 0.0
    return max(0.0, lows.max() - highs.min()), most
