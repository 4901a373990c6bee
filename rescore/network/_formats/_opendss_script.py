"""Run an OpenDSS file as Windows would, from any folder, and without its reports."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from rescore.common import MOST_DEPTH, InputError, read_bytes

_NAME = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,!"')\]}]+"""
_COMMAND = re.compile(rf"(?i)\s*([a-z_]+)(?![\w.=])[\s,]*(?:file\s*=\s*)?({_NAME})?")
_FILE = re.compile(rf"(?i)\b(\w*file\s*=\s*)({_NAME})")
# Each with the shortest abbreviation that means it.
_VERBS = {"redirect": 3, "compile": 3, "cd": 2, "buscoords": 3, "latlongcoords": 3, "solve": 2}
_VERBS |= {"show": 2, "export": 2, "plot": 2, "visualize": 3, "dump": 2, "save": 3, "fileedit": 3}
_VERBS |= {"uuids": 2, "guids": 2, "addbusmarker": 4, "clearbusmarkers": 8}
_ITERATIONS = 300  # OpenDSS stops at 15, which is too few for its own large feeders.


class Script:
    def __init__(self, dss: Any) -> None:
        self._dss, self._folder = dss, Path()
        self.missing_coordinates: list[str] = []

    def run(self, path: Path, callers: tuple[Path, ...] = ()) -> None:
        if (path := path.resolve()) in callers or len(callers) > MOST_DEPTH:
            raise InputError(
                f"{callers[0]} is nested too deeply: {path.name} redirects to itself, or lies "
                f"more than {MOST_DEPTH} files down"
            )
        self._folder, commented = path.parent, False
        for number, line in enumerate(_text(path).splitlines(), start=1):
            commented |= line.lstrip().startswith("/*")
            if not (commented or line.lstrip().startswith(("!", "//")) or line.isspace()):
                try:
                    self._command(line, (*callers, path))
                except (self._dss.DSSException, FileNotFoundError) as error:
                    said = "OpenDSS says: " * (not isinstance(error, FileNotFoundError))
                    said += " ".join(str(error).split())
                    raise InputError(f"{path}, line {number}: {said}") from None
            commented &= "*/" not in line

    def allow_iterations(self) -> None:
        solution = self._dss.Solution
        solution.MaxIterations(max(solution.MaxIterations(), _ITERATIONS))
        solution.MaxControlIterations(max(solution.MaxControlIterations(), _ITERATIONS))

    def _command(self, line: str, callers: tuple[Path, ...]) -> None:
        word, name = found.groups("") if (found := _COMMAND.match(line)) else ("", "")
        meant = (
            v for v, least in _VERBS.items() if len(word) >= least and v.startswith(word.lower())
        )
        verb, before = next(meant, None), self._folder
        if verb in ("redirect", "compile"):
            if not (path := self._find(name) or self._find(name, ".dss")) or not path.is_file():
                raise FileNotFoundError(f"the file {name} is not found")
            self.run(path, callers)
            self._folder = before if verb == "redirect" else path.parent
        elif verb == "cd":
            self._folder = self._find(name) or before
        elif verb in ("buscoords", "latlongcoords"):
            if path := self._find(name):
                self._dss.Text.Command(f'{verb} "{path}"')
            else:
                self.missing_coordinates.append(name)
        elif verb in (None, "solve"):
            if verb:
                self.allow_iterations()
            self._dss.Text.Command(
                _FILE.sub(self._anchored, line) if "file" in line.lower() else line
            )

    def _anchored(self, found: re.Match[str]) -> str:
        return f"{found[1]}{{{path}}}" if (path := self._find(found[2])) else found[0]

    def _find(self, name: str, suffix: str = "") -> Path | None:
        """In any letter case, and with either kind of slash."""
        if name.startswith("@"):
            self._dss.Text.Command(f"var {name}")
            name = self._dss.Text.Result()
        quoted = name[:1] in tuple("\"'([{")
        path = self._folder
        with suppress(OSError, ValueError, StopIteration):
            for part in Path((name[1:-1] if quoted else name).replace("\\", "/") + suffix).parts:
                if not (path / part).exists():
                    part = next(
                        p.name for p in sorted(path.iterdir()) if p.name.lower() == part.lower()
                    )
                path = path / part
            return path
        return None


def _text(path: Path) -> str:
    data = read_bytes(path)
    with suppress(UnicodeError):
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    return data.decode("cp1252", errors="replace")
