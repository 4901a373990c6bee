"""The cube as a netCDF-4 file."""

import gzip
import io
import os
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import xarray as xr

from rescore.common import (
    InputError,
    PathLike,
    replacing,
    require_readable_version,
    require_writable,
)
from rescore.results._verdict import CUBE_VERSION

_HDF5_MARK, _GZIP_MARK = b"\x89HDF", b"\x1f\x8b"
_MOST_UNZIPPED_BYTES = 2_000_000_000
_INPUT_SUFFIXES = ".toml .m .dss .json .csv .tsv .txt .epw .xls .xlsx .xlsm .py .ipynb"


def require_cube_path(path: PathLike) -> Path:
    """As `require_writable`. A cube also never takes the place of a file of another kind."""
    target = require_writable(path)
    if target.suffix.lower() in _INPUT_SUFFIXES.split() and target.exists():
        with suppress(OSError), target.open("rb") as file:
            if file.read(4) not in (_HDF5_MARK, b""):
                raise InputError(f"cannot write {target}: it is not a result; name a file in .nc")
    return target


def write_cube(cube: xr.Dataset, path: PathLike, *, rescue: bool = True) -> None:
    """If that fails, `rescue` keeps the cube in another file, which the error names."""
    content = _as_netcdf(cube)
    try:
        with replacing(require_cube_path(path)) as scratch:
            scratch.write_bytes(content)
    except InputError as error:
        raise (rescued(cube, str(error)) if rescue else error) from None


def rescued(cube: xr.Dataset, cause: str) -> InputError:
    """Keeps the cube where it can, and gives the error that says where."""
    kind, kept = cube.attrs.get("kind", "plan"), _kept_elsewhere(_as_netcdf(cube))
    fate = f"the {kind} is kept in {kept}" if kept else "no other folder would take it either"
    return InputError(f"{cause}; {fate}")


def _as_netcdf(cube: xr.Dataset) -> bytes:
    """In memory, since HDF5 crashes the process when a write to disk fails."""
    packed = {
        name: {"zlib": True, "shuffle": True}
        for name, array in cube.data_vars.items()
        if array.size > 1000 and array.dtype.kind not in "OU"
    }
    memory = io.BytesIO()
    cube.drop_encoding().to_netcdf(memory, engine="h5netcdf", encoding=packed)
    return memory.getvalue()


def _kept_elsewhere(content: bytes) -> Path | None:
    """Compressed, if no folder has room for it as it is."""
    for suffix in (".nc", ".nc.gz"):
        content = content if suffix == ".nc" else gzip.compress(content)
        for folder in (tempfile.gettempdir, Path.home, Path.cwd):
            with suppress(OSError, RuntimeError):
                handle, name = tempfile.mkstemp(suffix, "rescore-rescued-", str(folder()))
                try:
                    with os.fdopen(handle, "wb") as file:
                        file.write(content)
                        file.flush()
                        os.fsync(file.fileno())
                    return Path(name)
                except OSError:
                    Path(name).unlink()
    return None


def read_cube(path: PathLike, kind: str = "result") -> xr.Dataset:
    file = Path(path).expanduser()
    if not os.path.isfile(file):  # noqa: PTH113  Path's own raises for a name that is too long.
        raise InputError(f"there is no file {str(file)[:300]}")
    try:
        cube = xr.load_dataset(_unzipped(file), engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError, EOFError, zlib.error):
        raise InputError(f"{file} is not a netCDF-4 file, or is damaged") from None
    cube.attrs = {k: v.item() if getattr(v, "size", 0) == 1 else v for k, v in cube.attrs.items()}
    found = cube.attrs.get("kind", "result" if "status" in cube.attrs else "")
    if not (found and {"format_version", "case"} <= cube.attrs.keys()):
        raise InputError(f"{file} is not a rescore {kind}")
    if found != kind:
        raise InputError(f"{file} is a {found}, not a {kind}; rescore.load_{found} opens it")
    require_readable_version(cube.attrs["format_version"], CUBE_VERSION, str(file))
    return cube


def _unzipped(file: Path) -> Path | io.BytesIO:
    with file.open("rb") as raw:
        if raw.read(2) != _GZIP_MARK:
            return file
    with gzip.open(file) as packed:
        return io.BytesIO(packed.read(_MOST_UNZIPPED_BYTES))
