"""The students of a class, from a table as a registry or a learning platform exports it."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rescore.common import UNREADABLE, InputError
from rescore.labs._drawing import digest
from rescore.tables import Cell, read_grids

INSTRUCTOR = "instructor"
"""The folder of the solutions."""
_IDS = (
    *("id", "studentid", "studentnumber", "studentno", "idnumber", "matriculationnumber"),
    *("sisuserid", "orgdefinedid", "username", "userid", "login", "email", "emailaddress"),
)
_NAMES = ("name", "fullname", "studentname", "student")
_NAME_PARTS = ("firstname", "givenname"), ("lastname", "surname", "familyname")
_RESERVED = re.compile(rf"{INSTRUCTOR}|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class Student:
    id: str
    name: str

    def seed(self, of_class: str | None) -> int:
        """It does not depend on the rest of the roster, so a latecomer changes no one's numbers."""
        return digest(of_class or "", self.id) % 10**9

    @property
    def folder(self) -> str:
        """The id, if every file system takes that; or else what it has of one, made unique."""
        letters = unicodedata.normalize("NFKD", self.id).encode("ascii", "ignore").decode()
        safe = re.sub(r"[^\w@.-]+", "_", letters).strip("._-")[:60]
        if safe == self.id and not _RESERVED.fullmatch(safe):
            return safe
        return f"{safe.replace('.', '_') or 'student'}-{digest(self.id) % 16**6:06x}"


def read_roster(path: Path, encoding: str | None = None) -> list[Student]:
    """A student is known by the column of ids, or by name if there is none."""
    grid, *others = read_grids(path, encoding)
    rows = {n: [*map(_text, row)] for n, row in grid.rows.items()}
    known = {*_IDS, *_NAMES, *_NAME_PARTS[0], *_NAME_PARTS[1]}
    head = next((n for n, row in rows.items() if known & {*map(_key, row)}), None)
    if head is None:
        found = ", ".join(next(iter(rows.values())))[:200]
        raise InputError(
            f"{grid.where} needs a column titled id or name; its first row is: {found}"
        )
    keys, body = [*map(_key, rows[head])], {n: row for n, row in rows.items() if n > head}

    def column(titles: Sequence[str]) -> list[int]:
        found = (keys.index(title) for title in titles if title in keys)
        return [k for k in found if any(row[k:] and row[k] for row in body.values())][:1]

    named = column(_NAMES) or [k for titles in _NAME_PARTS for k in column(titles)]
    identified, students, lines = column(_IDS) or named, [], dict[str, int]()
    for number, row in body.items():
        where = f"{grid.where}, line {number}"
        if any(row[len(keys) :]):
            raise InputError(
                f"{where} has more cells than titles; put a name with a comma in quotes"
            )
        student = Student(
            *(" ".join(row[k] for k in ks if k < len(row)).strip() for ks in (identified, named))
        )
        if UNREADABLE in student.id + student.name:
            raise InputError(f"{where} is not UTF-8 text; give --encoding, such as cp1252")
        if not student.id and _key(student.name) == "pointspossible":  # Canvas has such a row.
            continue
        if not student.id:
            raise InputError(f"{where} has no id")
        if (earlier := lines.setdefault(student.folder.casefold(), number)) != number:
            raise InputError(
                f"{where}: {student.id!r} is on line {earlier} too; each needs an own id"
            )
        students.append(student)
    if not students:
        raise InputError(f"{grid.where} has no student")
    unread = [title for k, title in enumerate(rows[head]) if title and k not in named + identified]
    unread += [f"sheet {each.sheet}" for each in others]
    by = " and ".join(rows[head][k] for k in identified)
    _LOG.info("Students are known by %s.%s", by, f" Not read: {', '.join(unread)}." * bool(unread))
    return students


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _key(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())
