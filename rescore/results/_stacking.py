"""Many results as one cube, with a dimension for each setting that varies; and one back out."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from rescore.common import __version__, brief_value, toml_value
from rescore.model import VARIABLES, Case
from rescore.records import unit_of
from rescore.results._result import Result
from rescore.results._verdict import CUBE_VERSION

_FACTS = ("objective", "bound", "gap", "seconds", "check_passed")
RECORDS = "point_record"
"""By point, as JSON: its attributes, labels and types, which make it a result again."""


@dataclass(frozen=True)
class Point:
    """`status` and `reason` are for one that has no result."""

    name: str = ""
    result: Result | None = None
    status: str = "not_run"
    reason: str = "the sweep was stopped first"

    def __post_init__(self) -> None:
        if self.result:
            object.__setattr__(self, "status", self.result.status)
            object.__setattr__(self, "reason", self.result.reason)


def label_of(value: Any) -> str:
    """As `parse_values` reads it among others."""
    plain = to_jsonable_python(value, fallback=str)
    return " ".join((toml_value if isinstance(plain, list) else brief_value)(plain).split())


def stacked(
    case: Case, grid: Mapping[str, Sequence[Any]], points: Mapping[tuple[int, ...], Point]
) -> xr.Dataset:
    """Where the points differ in their labels, each has NaN at those that it lacks."""
    shape, settings = tuple(map(len, grid.values())), tuple(grid)
    cubes = {index: point.result.cube for index, point in points.items() if point.result}
    labels: dict[Any, dict[Any, int]] = {}
    for cube in cubes.values():
        for dimension, index in cube.indexes.items():
            known = labels.setdefault(dimension, {})
            known |= {
                label: len(known) + k
                for k, label in enumerate(x for x in index.tolist() if x not in known)
            }
    coordinates: dict[Any, Any] = {dimension: list(known) for dimension, known in labels.items()}
    for key, given in grid.items():
        coordinates[key] = (key, _axis(given), {"units": unit_of(case._fields[key])})

    variables: dict[Any, Any] = {}
    for name in dict.fromkeys(
        n for cube in cubes.values() for n in cube.variables if n not in labels
    ):
        arrays = {index: cube[name] for index, cube in cubes.items() if name in cube.variables}
        first = next(iter(arrays.values()))
        if name in first.coords and all(first.equals(other) for other in arrays.values()):
            coordinates[name] = first.variable
            continue
        sizes = (*shape, *(len(labels[d]) for d in first.dims))
        whole = sum(array.size for array in arrays.values()) == math.prod(sizes)
        is_text = first.dtype.kind in "OU"
        kind = object if is_text else np.result_type(*arrays.values()) if whole else float
        values = np.full(sizes, "" if is_text else 0 if whole else np.nan, kind)
        for index, array in arrays.items():
            places = ([labels[d][x] for x in array.indexes[d].tolist()] for d in first.dims)
            place: Any = (*index, *np.ix_(*places))
            values[place] = array.transpose(*first.dims).values
        variables[name] = ((*settings, *first.dims), values, first.attrs)

    facts = {index: _facts(point) for index, point in points.items()}
    for name in dict.fromkeys(name for each in facts.values() for name in each):
        is_text = any(isinstance(each.get(name), str) for each in facts.values())
        values = np.full(shape, "" if is_text else np.nan, object if is_text else float)
        for index, each in facts.items():
            values[index] = each.get(name, values[index])
        variables[name] = settings, values
    attrs = {"kind": "sweep", "format_version": CUBE_VERSION, "study": case.study}
    attrs |= {
        "settings": json.dumps({key: list(map(label_of, values)) for key, values in grid.items()})
    }
    attrs["rescore_version"] = __version__
    attrs["case"] = case.model_dump_json(exclude=case._unstored)
    return xr.Dataset(
        {stored_name(n, settings): each for n, each in variables.items()}, coordinates, attrs
    )


def stored_name(name: str, settings: Sequence[str]) -> str:
    """A dimension keeps its setting's name."""
    return f"result_{name}" if name in settings else name


def unstacked(cube: xr.Dataset, index: Mapping[str, int]) -> xr.Dataset | None:
    at = cube.isel(index, drop=True)
    if not (text := at[RECORDS].item()):
        return None
    record = json.loads(text)
    names = {stored_name(name, list(index)): name for name in record["types"]}
    own = at.reset_coords()[list(names)].rename(names).sel(record["labels"])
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


def _facts(point: Point) -> dict[str, Any]:
    facts: dict[str, Any] = {"status": point.status, "reason": point.reason}
    facts |= dict.fromkeys(_FACTS, math.nan) | {"point_name": "", RECORDS: ""}
    if point.result is None:
        return facts
    cube = point.result.cube
    if point.result.has_plan:
        facts |= {key: float(cube.attrs[key]) for key in _FACTS}
    for key, value in point.result.metrics.items():
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            facts[f"{key}_names" if key in VARIABLES else key] = ", ".join(value)
        elif isinstance(value, int | float | str):
            facts[f"total_{key}" if key in VARIABLES else key] = value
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
    return facts | {"point_name": point.name, RECORDS: json.dumps(record)}
