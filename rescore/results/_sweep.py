"""What a sweep found."""

import itertools
import json
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rescore.common import InputError, PathLike, require_known, unknown
from rescore.model import case_entry
from rescore.results._loading import result_in
from rescore.results._report import untypeset
from rescore.results._result import Result, plain_data
from rescore.results._stacking import RECORDS, label_of, stored_name, unstacked
from rescore.results._storage import write_cube
from rescore.studies import STUDIES, Study


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """`cube` is the study's, with one more dimension for each setting. `sweep["gap"]` reads it.

    It also has each point's `status`, `reason`, `objective`, `bound`, `gap` and metrics.
    """

    cube: xr.Dataset

    @property
    def settings(self) -> list[str]:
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
        """One row for each point."""
        return self.cube[self._by_point].reset_coords(drop=True).to_dataframe(self.settings)

    def result(self, **point: Any) -> Result:
        """The whole result at these values. A setting with one value can be left out."""
        require_known("setting", point, self.settings)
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
        """The settings by how far they move a metric, the most first.

        `lowest` and `highest` are of its mean over the other settings, and `swing` is their
        difference. `most_swing` is the largest with the others held, and so shows interactions.
        Only those values of the others count at which the setting has all its plans.
        """
        values, rows = self._metric(metric), {}
        for key in self.settings:
            runs = np.moveaxis(values.values, values.get_axis_num(key), -1).reshape(
                -1, values.sizes[key]
            )
            solved = np.isfinite(runs).any(axis=0)
            runs, labels = runs[:, solved], np.array(self._labels[key])[solved]
            if (runs := runs[np.isfinite(runs).all(axis=1)]).size:
                mean = runs.mean(axis=0)
                ends = mean.min(), mean.max(), labels[mean.argmin()], labels[mean.argmax()]
                rows[key] = np.ptp(mean), np.ptp(runs, axis=1).max(), *ends
        columns = ["swing", "most_swing", "lowest", "highest", "lowest_at", "highest_at"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).reindex(self.settings)
        return table.sort_values("swing", ascending=False, kind="stable").rename_axis("setting")

    def save(self, path: PathLike) -> None:
        write_cube(self.cube, path)

    def to_dict(self) -> dict[str, Any]:
        """The table as plain data for JSON."""
        points = plain_data(self.table().reset_index().to_dict("records"))
        return {"case": case_entry(self.cube, "name"), "settings": self.settings, "points": points}

    def _metric(self, name: str | None) -> xr.DataArray:
        if name is not None and f"total_{name}" in self.metrics:
            name = f"total_{name}"
        require_known("metric", [name or self.metrics[0]], self.metrics)
        return self.cube[name or self.metrics[0]].reset_coords(drop=True)

    def _at(self, index: dict[str, int]) -> Result | None:

        cube = unstacked(self.cube, index)
        return None if cube is None else result_in(cube, "the sweep")

    def _point_names(self) -> list[str]:
        """In the order of `table`."""
        pairs = (
            [f"{key} = {label[:40]}" for label in labels] for key, labels in self._labels.items()
        )
        return [f"{k}: {', '.join(point)}" for k, point in enumerate(itertools.product(*pairs))]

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

    @property
    def _labels(self) -> dict[str, list[str]]:
        return dict(json.loads(self.cube.attrs["settings"]))

    @property
    def _by_point(self) -> list[str]:
        own = (str(name) for name, each in self.cube.items() if each.ndim == len(self.settings))
        return [name for name in own if name not in (RECORDS, "point_name")]

    @property
    def _foremost(self) -> list[str]:
        names = (
            json.loads(self.cube.attrs.get("trade_off", "[]"))
            or STUDIES.get(self.cube.attrs["study"], Study)._MAIN_METRICS
        )
        return [stored_name(name, self.settings) for name in (*names, "objective", "gap")]

    def _brief(self) -> tuple[str, pd.DataFrame]:
        table = self.table()
        counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
        broken = int((table["check_passed"] == 0).sum())
        counts += f"; {broken} FAILED their check" * bool(broken)
        records = (json.loads(each) for each in self.cube[RECORDS].values.ravel() if each)
        beyond = sum(bool(record["attrs"].get("ac_breaches")) for record in records)
        counts += (
            f"; in {beyond}, AC power flow breaks a limit (ac_safe = true repairs that)"
            * bool(beyond)
        )
        if "trade_off" in self.cube.attrs and len(table) == 1:
            counts += "; one plan is the best in both goals"
        shown = ["status", *(name for name in self._foremost if name in table)]
        shown += ["reason"] * any(table["reason"])
        units = {key: self.cube[key].attrs.get("units") for key in self.settings}
        titles = {key: f"{key}, {unit}" for key, unit in units.items() if unit}
        table = table[shown].reset_index().rename(columns=titles)
        return f"{case_entry(self.cube, 'name')}: {counts}", table

    def __repr__(self) -> str:
        title, table = self._brief()
        return f"{title}\n{table.to_string(index=False, float_format=_number)}"

    def _repr_html_(self) -> str:
        title, table = self._brief()
        rows = table.to_html(index=False, border=0, float_format=_number, max_rows=60)
        return untypeset(f"<h4>{escape(title)}</h4>{rows}")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{round(value, 5):.4g}"
