"""Where the bundled files are, and how any file is written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rescore._errors import InputError

PathLike = str | os.PathLike[str]


def bundled(folder: str, *parts: str) -> Path:
    """A path under `data` or `notebooks`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    root = package if (package / folder).is_dir() else package.parent
    return root.joinpath(folder, *parts)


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


def make_folder(path: PathLike) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise InputError(f"cannot make the folder {folder}: {cause}") from error
    return folder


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
