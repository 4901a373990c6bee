"""Where the bundled files are, and how any file is written."""

import os
import platform
import shutil
import stat
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from rescore.common._errors import InputError

PathLike = str | os.PathLike[str]
_INPUTS: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)


def bundled(folder: str, *parts: str) -> Path:
    """A path under `data` or `notebooks`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    root = package if (package / folder).is_dir() else package.parent
    return root.joinpath(folder, *parts)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this, no file that has been marked as an input can be written, by any of its names."""
    token = _INPUTS.set([])
    try:
        yield
    finally:
        _INPUTS.reset(token)


def mark_input(path: PathLike) -> None:
    if (inputs := _INPUTS.get()) is not None:
        inputs.append(Path(path).expanduser().absolute())


def require_writable(path: PathLike) -> Path:
    """Fail now, not after a long solve, if `path` cannot be written."""
    target = Path(path).expanduser()
    try:
        cause = _obstacle(Path(os.path.realpath(target)) if target.is_symlink() else target)
    except (OSError, ValueError) as error:
        cause = cause_of(error)
    if cause:
        raise InputError(f"cannot write {str(target)[:120]}: {cause}")
    return target


def cause_of(error: Exception) -> str:
    text = str(getattr(error, "strerror", None) or error)
    return text[:1].lower() + text[1:]


def _obstacle(file: Path) -> str:
    if not file.parent.is_dir():
        return f"there is no folder {file.parent}"
    with suppress(FileNotFoundError):
        found = file.stat()
        if not stat.S_ISREG(found.st_mode):
            return "it is a folder" if stat.S_ISDIR(found.st_mode) else "it is not a plain file"
        if any(each.exists() and each.samefile(file) for each in _INPUTS.get() or ()):
            return "it is an input of this command; name another file"
        if not os.access(file, os.W_OK):
            return "it is read-only"
    return "" if os.access(file.parent, os.W_OK) else "its folder is read-only"


def make_folder(path: PathLike) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else cause_of(error)
        raise InputError(f"cannot make the folder {str(folder)[:120]}: {cause}") from error
    return folder


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is written whole.

    A link is followed, and a file that is there keeps its mode and, if allowed, its owner.
    """
    target = require_writable(path)
    file = Path(os.path.realpath(target))
    prefix = f".rescore-{zlib.crc32(os.fsencode(platform.node() + file.name)):08x}-"
    scratch = file.with_name(f"{prefix}{os.getpid()}-{uuid.uuid4().hex[:8]}{target.suffix[:20]}")
    try:
        _remove_orphans(file.parent, prefix)
        scratch.touch(0o600 if file.exists() else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError, AttributeError):  # Not every system has owners.
            os.chown(scratch, file.stat().st_uid, file.stat().st_gid)
        with suppress(OSError):  # There is no such file yet, or its disk keeps no modes.
            shutil.copymode(file, scratch)
        scratch.replace(file)
    except OSError as error:
        raise InputError(f"cannot write {target}: {cause_of(error)}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _remove_orphans(folder: Path, prefix: str) -> None:
    """The scratch files of processes on this machine that were killed while they wrote."""
    for scratch in folder.glob(f"{prefix}*-*") if os.name == "posix" else ():
        with suppress(OSError, ValueError):
            try:
                os.kill(int(scratch.name.removeprefix(prefix).split("-")[0]), 0)  # It only asks.
            except ProcessLookupError:
                scratch.unlink()
