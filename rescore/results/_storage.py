"""The cube as a netCDF-4 file."""

from pathlib import Path

import xarray as xr

from rescore._errors import InputError, require_readable_version
from rescore._files import PathLike, replacing
from rescore.results._cube import FORMAT_VERSION


def write_cube(cube: xr.Dataset, path: PathLike) -> None:
    packed = {
        name: {"zlib": True, "shuffle": True}
        for name, array in cube.data_vars.items()
        if array.size > 1000 and array.dtype.kind not in "OU"
    }
    with replacing(path) as scratch:
        cube.drop_encoding().to_netcdf(scratch, engine="h5netcdf", encoding=packed)


def read_cube(path: PathLike, kind: str = "result") -> xr.Dataset:
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"there is no file {file}")
    try:
        cube = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{file} is not a netCDF-4 file, or is damaged") from None
    cube.attrs = {k: v.item() if getattr(v, "size", 0) == 1 else v for k, v in cube.attrs.items()}
    found = cube.attrs.get("kind", "result" if "status" in cube.attrs else "")
    if not (found and {"format_version", "case"} <= cube.attrs.keys()):
        raise InputError(f"{file} is not a rescore {kind}")
    if found != kind:
        raise InputError(f"{file} is a {found}, not a {kind}; rescore.load_{found} opens it")
    require_readable_version(cube.attrs["format_version"], FORMAT_VERSION, str(file))
    return cube
