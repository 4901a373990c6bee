"""Room for more bytes than memory should hold."""

import io
import shutil
import tempfile
from collections.abc import Callable
from typing import Any

MOST_IN_MEMORY_BYTES = 32_000_000


class Scratch(io.RawIOBase):
    """A file without a name: in memory while it is small, and on disk while that has room.

    No write fails, since HDF5 would then crash the process. It goes when the process does.
    """

    def __init__(self) -> None:
        self._file: Any = io.BytesIO()
        self._spilled = False

    def __del__(self) -> None:
        self._file.close()

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return int(self._file.seek(offset, whence))

    def readinto(self, buffer: Any, /) -> int:
        return int(self._file.readinto(buffer))

    def truncate(self, size: int | None = None, /) -> int:
        return self._somewhere(lambda file: file.truncate(size))

    def write(self, data: Any, /) -> int:
        content = bytes(data)

        def write_all(file: Any) -> int:
            written = 0
            while written < len(content):
                written += file.write(content[written:])
            return written

        return self._somewhere(write_all)

    def _somewhere(self, change: Callable[[Any], int]) -> int:
        place = self._file.tell()
        try:
            if place > MOST_IN_MEMORY_BYTES and not self._spilled:
                self._spilled = True
                self._move(tempfile.TemporaryFile(buffering=0), place)  # noqa: SIM115
            return change(self._file)
        except OSError:
            self._move(io.BytesIO(), place)
            return change(self._file)

    def _move(self, other: Any, place: int) -> None:
        size = self._file.seek(0, io.SEEK_END)
        self._file.seek(0)
        shutil.copyfileobj(self._file, other)
        if other.tell() < size:  # A full disk can cut a write short, with no error.
            raise OSError
        other.seek(place)
        self._file.close()
        self._file = other
