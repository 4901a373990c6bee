"""Write a cube that is too large for memory, one point of a sweep at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from rescore.results._scratch import Scratch
from rescore.results._storage import as_netcdf

_MOST_WHOLE_VALUES = 100_000
Slab = tuple[str, tuple[int, ...], Any]
"""A variable's name, a point's index, and the values there."""


@dataclass(frozen=True)
class Outline:
    """A variable without its values. Its first dimensions are those of the points."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    attrs: Mapping[Any, Any]


def written(
    frame: xr.Dataset, outlines: Mapping[str, Outline], slabs: Iterable[Slab], depth: int
) -> Scratch:
    """`frame` has all else. Points have `depth` dimensions, and one with no slab is NaN or ""."""
    scratch = as_netcdf(frame)
    with h5netcdf.File(scratch, "a") as file:
        for name, each in outlines.items():
            for dimension, size in zip(each.dims, each.shape, strict=True):
                if dimension not in file.dimensions:
                    file.dimensions[dimension] = size
            _declare(file, name, each, depth)
    with h5py.File(scratch, "r+", rdcc_nbytes=0) as file:
        arrays = {name: file[name] for name in outlines}
        for name, index, values in slabs:
            if np.size(values):
                arrays[name][index] = np.asarray(values, arrays[name].dtype)
    return scratch


def copied(cube: xr.Dataset, settings: Sequence[str]) -> Scratch:
    """A sweep's cube, of which no large variable is read at once."""
    depth = len(settings)
    large = {
        str(name): each.variable
        for name, each in cube.items()
        if each.dims[:depth] == tuple(settings)
        and (each.size > _MOST_WHOLE_VALUES or each.dtype.kind == "O")
    }
    outlines = {
        name: Outline(tuple(map(str, each.dims)), each.shape, each.dtype, each.attrs)
        for name, each in large.items()
    }

    def slabs() -> Iterator[Slab]:
        for name, each in large.items():
            for index in np.ndindex(each.shape[:depth]):
                yield name, index, each[index].values

    return written(cube.drop_vars(large).compute(), outlines, slabs(), depth)


def _declare(file: Any, name: str, outline: Outline, depth: int) -> None:
    kind, options = np.dtype(outline.dtype).kind, dict[str, Any]()
    stored = h5py.string_dtype() if kind in "OU" else np.int8 if kind == "b" else outline.dtype
    if kind == "f":
        options["fillvalue"] = np.nan
    if kind not in "OU" and np.prod(outline.shape[depth:]) > 100:
        options |= {"chunks": (1,) * depth + outline.shape[depth:], "shuffle": True}
        options["compression"] = "gzip"
    variable = file.create_variable(name, outline.dims, stored, **options)
    variable.attrs.update({**outline.attrs, **({"dtype": "bool"} if kind == "b" else {})})
