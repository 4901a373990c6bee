"""Many results as one cube, with a dimension for each setting that varies; and one back out."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from rescore.common import __version__, brief_value, toml_value
from rescore.model import VARIABLES, Case
from rescore.records import unit_of
from rescore.results._in_parts import Outline, Slab, written
from rescore.results._result import Result
from rescore.results._scratch import Scratch
from rescore.results._verdict import CUBE_VERSION

_FACTS = ("objective", "bound", "gap", "seconds", "check_passed")
RECORDS = "point_record"
"""By point, as JSON: its attributes, labels and types, which make it a result again."""
Index = tuple[int, ...]


@dataclass(frozen=True)
class Point:
    """Its result is not held, but loaded when it is asked for."""

    name: str = ""
    status: str = "not_run"
    reason: str = "the sweep was stopped first"
    load: Callable[[], Result] | None = None

    @property
    def result(self) -> Result | None:
        return self.load() if self.load else None

    @property
    def plan(self) -> Result | None:
        return result if (result := self.result) and result.has_plan else None


def label_of(value: Any) -> str:
    """As `parse_values` reads it among others."""
    plain = to_jsonable_python(value, fallback=str)
    return " ".join((toml_value if isinstance(plain, list) else brief_value)(plain).split())


class Stack:
    """`frame` has the labels and each point's figures, and more may be added to it.

    Where the points differ in their labels, each has NaN at those that it lacks. They are gone
    through twice, so that only one is in memory at a time.
    """

    def __init__(
        self, case: Case, grid: Mapping[str, Sequence[Any]], points: Mapping[Index, Point]
    ) -> None:
        self._points, self._settings = points, tuple(grid)
        self._shape = tuple(map(len, grid.values()))
        self._labels: dict[Any, dict[Any, int]] = {}
        self._seen: dict[str, _Seen] = {}
        facts = {}
        for index, point in points.items():
            facts[index] = _facts(point, result := point.result)
            if result:
                self._note(result.cube)
        coordinates: dict[Any, Any] = {name: list(known) for name, known in self._labels.items()}
        for key, given in grid.items():
            unit = unit_of(case._fields[key]) if key in case._fields else ""
            coordinates[key] = (key, _axis(given), {"units": unit})
        coordinates |= {name: each.first for name, each in self._seen.items() if each.shared}
        variables = {}
        for name in dict.fromkeys(name for each in facts.values() for name in each):
            is_text = any(isinstance(each.get(name), str) for each in facts.values())
            values = np.full(self._shape, "" if is_text else np.nan, object if is_text else float)
            for index, each in facts.items():
                values[index] = each.get(name, values[index])
            variables[stored_name(name, self._settings)] = self._settings, values
        labels = {key: list(map(label_of, values)) for key, values in grid.items()}
        attrs = {"kind": "sweep", "format_version": CUBE_VERSION, "study": case.study}
        attrs |= {"settings": json.dumps(labels), "rescore_version": __version__}
        attrs["case"] = case.model_dump_json(exclude=case._unstored)
        self.frame = xr.Dataset(variables, coordinates, attrs)

    def content(self) -> Scratch:
        """The whole cube, as a netCDF file."""
        outlines = {RECORDS: Outline(self._settings, self._shape, object, {})}
        for name, each in self._seen.items():
            dims = tuple(map(str, each.first.dims))
            shape = (*self._shape, *(len(self._labels[d]) for d in dims))
            kind = each.dtype if each.size == math.prod(shape) else float
            if not each.shared and stored_name(name, self._settings) not in self.frame:
                outlines[stored_name(name, self._settings)] = Outline(
                    (*self._settings, *dims),
                    shape,
                    object if each.dtype.kind == "O" else kind,
                    each.first.attrs,
                )
        return written(self.frame, outlines, self._slabs(outlines), len(self._settings))

    def _note(self, cube: xr.Dataset) -> None:
        for dimension, index in cube.indexes.items():
            known = self._labels.setdefault(dimension, {})
            for label in index.tolist():
                known.setdefault(label, len(known))
        for name, array in cube.variables.items():
            if name not in cube.indexes:
                kind = np.dtype(object) if array.dtype.kind == "U" else array.dtype
                labels = [cube.indexes[d].tolist() for d in array.dims]
                seen = self._seen.setdefault(
                    str(name), _Seen(array, labels, kind, name in cube.coords)
                )
                seen.shared = seen.shared and seen.labels == labels and seen.first.equals(array)
                seen.dtype, seen.size = np.result_type(seen.dtype, kind), seen.size + array.size

    def _slabs(self, outlines: Mapping[str, Outline]) -> Iterator[Slab]:
        depth = len(self._settings)
        for index, point in self._points.items():
            if (result := point.result) is None:
                continue
            cube = result.cube
            places = {d: [self._labels[d][x] for x in i.tolist()] for d, i in cube.indexes.items()}
            yield RECORDS, index, _record(cube)
            for name, array in cube.variables.items():
                if outline := outlines.get(name := stored_name(str(name), self._settings)):
                    dims, kind = outline.dims[depth:], np.dtype(outline.dtype).kind
                    blank = {"O": "", "f": np.nan}.get(kind, 0)
                    values = np.full(outline.shape[depth:], blank, outline.dtype)
                    values[np.ix_(*(places[d] for d in dims))] = array.transpose(*dims).values
                    yield name, index, values


@dataclass
class _Seen:
    """Of one variable, over the points so far."""

    first: Any
    labels: list[Any]
    dtype: Any
    shared: bool
    """It is a coordinate, and the same at all."""
    size: int = 0


def stored_name(name: str, settings: Sequence[str]) -> str:
    """A dimension keeps its setting's name."""
    return f"result_{name}" if name in settings else name


def unstacked(cube: xr.Dataset, index: Mapping[str, int]) -> xr.Dataset | None:
    at = cube.isel(index, drop=True)
    if not (text := at[RECORDS].values.item()):
        return None
    record = json.loads(text)
    names = {stored_name(name, list(index)): name for name in record["types"]}
    own = at.reset_coords()[list(names)].compute().rename(names).sel(record["labels"])
    for name, kind in record["types"].items():
        own[name] = own[name].astype(kind)
    own = own.assign_coords(record["labels"]).set_coords(record["coordinates"]).drop_encoding()
    own.attrs = record["attrs"]
    return own


def _axis(values: Sequence[Any]) -> Any:
    kinds = {
        bool if isinstance(each, bool) else float if isinstance(each, int | float) else str
        for each in values
    }
    return (
        list(values)
        if kinds in ({bool}, {float})
        else [each if isinstance(each, str) else label_of(each) for each in values]
    )


def _facts(point: Point, result: Result | None) -> dict[str, Any]:
    facts: dict[str, Any] = {"status": point.status, "reason": point.reason}
    facts |= dict.fromkeys(_FACTS, math.nan) | {"point_name": point.name if result else ""}
    if result is None:
        return facts
    if result.has_plan:
        facts |= {key: float(result.cube.attrs[key]) for key in _FACTS}
    for key, value in result.metrics.items():
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            facts[f"{key}_names" if key in VARIABLES else key] = ", ".join(value)
        elif isinstance(value, int | float | str):
            facts[f"total_{key}" if key in VARIABLES else key] = value
    return facts


def _record(cube: xr.Dataset) -> str:
    record = {
        "attrs": cube.attrs,
        "labels": {dimension: index.tolist() for dimension, index in cube.indexes.items()},
        "types": {
            name: each.dtype.str
            for name, each in cube.variables.items()
            if name not in cube.indexes
        },
        "coordinates": [name for name in cube.coords if name not in cube.indexes],
    }
    return json.dumps(record)
