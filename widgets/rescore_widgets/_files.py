"""The files in the notebook's folder: choosing one, uploading more, and never writing over any."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any

from rescore.common import InputError, make_folder, replacing
from rescore_widgets._page import Element
from rescore_widgets._parts import LOCK, Notice, Panel, button, dropdown, row

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_UPLOADS = Path("uploads")
_MOST_FOLDERS, _MOST_DEPTH, _MOST_FILES = 300, 3, 1000


def files_here(suffixes: Collection[str], folders_of: Collection[str] = ()) -> list[str]:
    """Under the working folder. A folder is listed too if it has several `folders_of`."""

    def walk() -> Iterator[str]:
        for folder, inner, names in islice(os.walk("."), _MOST_FOLDERS):
            deep = len(Path(folder).parts) >= _MOST_DEPTH or "pyvenv.cfg" in names
            inner[:] = [] if deep else sorted(each for each in inner if each[0] not in "._")
            paths = [Path(folder, name) for name in sorted(names) if name[0] != "."]
            if folder != "." and sum(each.suffix.lower() in folders_of for each in paths) > 1:
                yield f"{Path(folder).as_posix()}/"
            yield from (each.as_posix() for each in paths if each.suffix.lower() in suffixes)

    return list(islice(walk(), _MOST_FILES))


def file_stem(name: str) -> str:
    return "".join(c if c.isalnum() or c in "-_" else "-" for c in name).strip("-")[:80] or "case"


def numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_stem(f"{path.stem}-{k}") for k in count(2))


def write_new(path: Path, content: bytes) -> Path:
    """Under this name or, where another file has it, under the next one."""
    path = next(each for each in numbered(path) if _is_free(each, content))
    make_folder(path.parent)
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return path


def _is_free(path: Path, content: bytes) -> bool:
    return not path.exists() or (path.is_file() and path.read_bytes() == content)


def _keep_uploads(files: Mapping[str, bytes], suffixes: Sequence[str], as_folder: bool) -> str:
    """Gives the one to open. Files that came together stay so, since they name each other."""
    kinds = {name: Path(name).suffix.lower() for name in files}

    def rank(name: str) -> tuple[int, bool]:
        named = any(name.lower().encode() in files[k].lower() for k in files if k != name)
        return [*suffixes, kinds[name]].index(kinds[name]), named

    main = min(files, key=rank)
    if len(files) == 1:
        return write_new(_UPLOADS / main, files[main]).as_posix()
    folders = numbered(_UPLOADS / file_stem(Path(main).stem))
    folder = next(f for f in folders if all(_is_free(f / k, each) for k, each in files.items()))
    for name, content in files.items():
        write_new(folder / name, content)
    whole = as_folder and kinds[main] in TABLES
    return f"{folder.as_posix()}/" if whole else (folder / main).as_posix()


class Chooser(Panel):
    """`others` are offered beside the files. `folders` offers those with several tables too."""

    def __init__(
        self,
        name: str,
        suffixes: Sequence[str],
        chosen: Callable[[], None],
        others: Mapping[str, str],
        folders: bool = False,
    ) -> None:
        self._suffixes, self._others, self._folders = suffixes, others, folders
        self._chosen, self._notice = chosen, Notice()
        self.menu = self._on(dropdown(name), chosen)
        self.upload, self._arriving = Element("rescore-upload", "Upload"), dict[str, list[bytes]]()
        self.upload.on_msg(self._receive)
        again = self._on(button("", "Look for new files", icon="refresh"), self.refresh)
        self.widget = row([self.menu, self.upload, again, self._notice.widget])
        self.put(next(iter(others.values())))

    @property
    def value(self) -> str:
        return str(self.menu.value)

    def refresh(self) -> None:
        self.put(self.value)

    def put(self, value: str) -> None:
        files = files_here(self._suffixes, TABLES if self._folders else ())
        options = {**self._others, **{name: name for name in files}}
        options |= {} if value in options.values() else {value: value}
        with self._quietly():
            self.menu.options = tuple(options.items())
            self.menu.value = value

    def _receive(self, _: Any, message: dict[str, str], buffers: list[Any]) -> None:
        if message["step"] == "part":
            self._arriving.setdefault(Path(message["name"]).name, []).extend(map(bytes, buffers))
            return
        files = {name: b"".join(parts) for name, parts in self._arriving.items()}
        self._arriving = {}
        self._notice.say("Uploading…" * (message["step"] == "start"), "busy")
        try:
            if message["step"] == "failure":
                raise InputError(message["cause"].rstrip("."))
            if message["step"] == "end" and files:
                with LOCK:
                    self.put(_keep_uploads(files, self._suffixes, self._folders))
                    self._chosen()
        except InputError as error:
            self._notice.say(f"Not uploaded: {error}.", "bad")
