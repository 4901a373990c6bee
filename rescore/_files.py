"""Where the bundled files are, and how any file is read and written."""

import os
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rescore._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]


def bundled(folder: str, *parts: str) -> Path:
    """A path under `data` or `notebooks`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    root = package if (package / folder).is_dir() else package.parent
    return root.joinpath(folder, *parts)


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it again as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_table(path: Path) -> "pd.DataFrame":
    """A CSV file as trimmed text, indexed by line number, with lower-case column names."""
    import csv

    import pandas as pd

    reader = csv.reader(read_text(path).splitlines())
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    rows = {number: row for number, row in numbered if any(row)}
    if len(rows) < 2:
        raise InputError(f"{path} has no rows of data")
    header = [name.lower() for name in rows.pop(min(rows))]
    if len(header) == 1 and set(header[0]) & {";", "\t"}:
        raise InputError(f"{path} must separate its columns with commas")
    if all(name.replace(".", "", 1).isdigit() for name in header):
        raise InputError(f"{path} starts with numbers; its first row must name its columns")
    if repeated := [name for name in header if header.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]!r}")
    for number, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"{path}, line {number}: {len(row)} values under {len(header)} column names"
            )
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header)


def require_writable(path: PathLike) -> Path:
    """Fail now, not after a long solve, if `path` cannot be written."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {target}: its folder is read-only")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is written whole."""
    target = require_writable(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)
