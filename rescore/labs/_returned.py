"""The notebooks that came back: whose each is, and which answers it records. None is ever run."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rescore.common import InputError, read_bytes
from rescore.labs._answers import FORMAT_VERSION, MIME_TYPE
from rescore.labs._roster import INSTRUCTOR, Student


@dataclass
class Submission:
    """What came back of one student's lab."""

    files: list[str] = field(default_factory=list)
    """Those that record an answer."""
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By task, the latest record."""
    variants: set[str] = field(default_factory=set)
    """Empty if no notebook came back."""
    troubles: list[tuple[str, str]] = field(default_factory=list)
    """Each with its kind: damaged or swapped."""


class Returned:
    """A notebook is known by the seed that it carries, whatever its name. In a student's folder it
    must be that student's."""

    def __init__(self, folder: Path, roster: Sequence[Student], seed: str | None) -> None:
        self.submissions: dict[tuple[Student, str], Submission] = defaultdict(Submission)
        """By student and lab."""
        self.strays: list[str] = []
        """What is wrong with files that count for nobody."""
        self.labs: set[str] = set()
        self._by_seed = {str(each.seed(seed)): each for each in roster}
        self._by_id = {each.id: each for each in roster}
        by_folder = {each.folder.casefold(): each for each in roster}
        for path in sorted(folder.rglob("*")):
            *above, name = parts = path.relative_to(folder).parts
            hidden = any(part.startswith((".", "__MACOSX")) for part in parts)
            if path.suffix.lower() == ".ipynb" and not hidden and above[:1] != [INSTRUCTOR]:
                holders = (by_folder.get(part.casefold()) for part in above)
                self._read(path, "/".join([*above, name]), next(filter(None, holders), None))

    def _read(self, path: Path, name: str, holder: Student | None) -> None:
        try:
            stamp, records = _contents(path)
        except InputError as error:
            self._trouble(holder, path.stem, "damaged", f"{name} is damaged: {error}")
            return
        if stamp.get("solutions"):
            self.strays.append(f"{name} is an instructor's version, and is not marked")
            return
        marked = [each for each in (stamp, *records) if isinstance(each.get("lab"), str)]
        if not marked:
            self._trouble(holder, path.stem, "damaged", f"{name} is not one of the labs")
            return
        for lab in dict.fromkeys(each["lab"] for each in marked):
            self.labs.add(lab)
            own = [each for each in marked if each["lab"] == lab]
            named = self._by_id.get(str(stamp.get("student")))
            student = holder or named or next(filter(None, map(self._maker, own)), None)
            if student is None:
                self.strays.append(f"{name} is not the notebook of anyone on the roster")
                continue
            self._credit(student, name, own)

    def _maker(self, record: dict[str, Any]) -> Student | None:
        return self._by_seed.get(str(record.get("seed")))

    def _credit(self, student: Student, name: str, records: list[dict[str, Any]]) -> None:
        submission = self.submissions[student, records[0]["lab"]]
        for maker in dict.fromkeys(map(self._maker, records)):
            if maker is None:
                why = "has the numbers of no one on the roster; was it made with another --seed?"
                submission.troubles.append(("swapped", f"{name} {why}"))
            elif maker != student:
                submission.troubles.append(("swapped", f"{name} has the numbers of {maker.id}"))
        own = [each for each in records if self._maker(each) == student]
        submission.files += [name] * any(each.get("answers") for each in own)
        for record in own:
            submission.variants.add(str(record.get("variant")))
            for task, entry in record.get("answers", {}).items():
                if entry["at"] >= submission.answers.get(task, entry)["at"]:
                    submission.answers[task] = entry

    def _trouble(self, holder: Student | None, lab: str, kind: str, text: str) -> None:
        if holder is None:
            self.strays.append(text)
        else:
            self.submissions[holder, lab].troubles.append((kind, text))


def _contents(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The handout's stamp, and the records in its outputs."""
    if not path.is_file():
        raise InputError("it is not a file")
    if not (content := read_bytes(path)).strip():
        raise InputError("it is empty")
    try:
        notebook = json.loads(content)
        stamp, records = dict(notebook["metadata"].get("rescore", {})), list(_records(notebook))
        newer = any(each.get("format_version", 1) > FORMAT_VERSION for each in (stamp, *records))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not a whole notebook ({str(error)[:80]})") from None
    except (AttributeError, KeyError, TypeError, OverflowError):
        raise InputError("it does not have the form of a notebook") from None
    if newer:
        raise InputError("a newer release of rescore wrote it; upgrade, and grade again")
    return stamp, records


def _records(notebook: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            if (record := output.get("data", {}).get(MIME_TYPE)) is not None:
                if not all(math.isfinite(each["at"]) for each in record["answers"].values()):
                    raise ValueError("an answer has no time")
                yield record
