"""The cube as a netCDF-4 file."""

import gzip
import io
import os
import shutil
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import xarray as xr

from rescore.common import (
    InputError,
    PathLike,
    replacing,
    require_readable_version,
    require_writable,
)
from rescore.results._scratch import MOST_IN_MEMORY_BYTES, Scratch
from rescore.results._verdict import CUBE_VERSION

DAMAGED = (OSError, ValueError, KeyError, RuntimeError, EOFError, zlib.error)
"""What reading a damaged file raises."""
_HDF5_MARK, _GZIP_MARK = b"\x89HDF", b"\x1f\x8b"
_MOST_UNZIPPED_BYTES, _BLOCK_BYTES = 2_000_000_000, 8_000_000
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
    write_content(as_netcdf(cube), path, cube.attrs.get("kind", "plan") if rescue else "")


def write_content(content: Scratch, path: PathLike, kind: str) -> None:
    """If that fails, it is rescued under the name of its `kind`, unless that is empty."""
    try:
        with replacing(require_cube_path(path)) as target:
            content.seek(0)
            target.write_bytes(content.read(_BLOCK_BYTES))
            with target.open("ab") as file:
                shutil.copyfileobj(content, file, _BLOCK_BYTES)
    except InputError as error:
        raise (rescued(content, kind, str(error)) if kind else error) from None


def rescued(content: Scratch, kind: str, cause: str) -> InputError:
    """Keeps the content where it can, and gives the error that says where."""
    kept = _kept_elsewhere(content)
    fate = f"the {kind} is kept in {kept}" if kept else "no other folder would take it either"
    return InputError(f"{cause}; {fate}")


def as_netcdf(cube: xr.Dataset) -> Scratch:
    packed = {
        name: {"zlib": True, "shuffle": True}
        for name, array in cube.data_vars.items()
        if array.size > 1000 and array.dtype.kind not in "OU"
    }
    content: Any = Scratch()
    cube.drop_encoding().to_netcdf(content, engine="h5netcdf", encoding=packed)
    return cast(Scratch, content)


def _kept_elsewhere(content: Scratch) -> Path | None:
    """Compressed, if no folder has room for it as it is."""
    for suffix in (".nc", ".nc.gz"):
        for folder in (tempfile.gettempdir, Path.home, Path.cwd):
            with suppress(OSError, RuntimeError):
                handle, name = tempfile.mkstemp(suffix, "rescore-rescued-", str(folder()))
                try:
                    with os.fdopen(handle, "wb") as file:
                        content.seek(0)
                        if suffix == ".nc":
                            shutil.copyfileobj(content, file)
                        else:
                            with gzip.GzipFile("", "wb", fileobj=file) as packed:
                                shutil.copyfileobj(content, packed)
                        file.flush()
                        os.fsync(file.fileno())
                    return Path(name)
                except OSError:
                    Path(name).unlink()
    return None


def open_lazily(content: Any) -> xr.Dataset:
    """Values are read as they are asked for, from this open file, whatever takes its name."""
    content.seek(0)
    store = cast(Any, xr.backends.H5NetCDFStore).open(content)
    variables, attrs = store.load()
    for each in variables.values():
        if each.encoding.get("dtype") is str:  # Decoding would read all the text, to measure it.
            del each.encoding["dtype"]
    cube = xr.decode_cf(xr.Dataset(variables, attrs=attrs), decode_timedelta=False)
    cube.set_close(store.close)
    cube.attrs = _plain(cube.attrs)
    return cube


def _plain(attrs: dict[Any, Any]) -> dict[Any, Any]:
    return {k: v.item() if getattr(v, "size", 0) == 1 else v for k, v in attrs.items()}


def read_cube(path: PathLike, kind: str = "result", *, lazily: bool = False) -> xr.Dataset:
    file = Path(path).expanduser()
    if not os.path.isfile(file):  # noqa: PTH113  Path's own raises for a name that is too long.
        raise InputError(f"there is no file {str(file)[:300]}")
    try:
        source = _unzipped(file)
        if lazily:
            cube = open_lazily(_held(source) if isinstance(source, Path) else source)
        else:
            cube = xr.load_dataset(source, engine="h5netcdf", decode_timedelta=False)
    except DAMAGED:
        raise InputError(f"{file} is not a netCDF-4 file, or is damaged") from None
    cube.attrs = _plain(cube.attrs)
    found = cube.attrs.get("kind", "result" if "status" in cube.attrs else "")
    if not (found and {"format_version", "case"} <= cube.attrs.keys()):
        raise InputError(f"{file} is not a rescore {kind}")
    if found != kind:
        raise InputError(f"{file} is a {found}, not a {kind}; rescore.load_{found} opens it")
    require_readable_version(cube.attrs["format_version"], CUBE_VERSION, str(file))
    return cube


def _held(file: Path) -> Any:
    """A small file is not kept open, since Windows could then not replace it."""
    small = file.stat().st_size <= MOST_IN_MEMORY_BYTES
    return io.BytesIO(file.read_bytes()) if small else file.open("rb")


def _unzipped(file: Path) -> Path | io.BytesIO:
    with file.open("rb") as raw:
        if raw.read(2) != _GZIP_MARK:
            return file
    with gzip.open(file) as packed:
        return io.BytesIO(packed.read(_MOST_UNZIPPED_BYTES))
