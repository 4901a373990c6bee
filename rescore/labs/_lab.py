"""A lab, and the marks that it gives."""

import runpy
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from html import escape
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rescore.common import InputError, PathLike, bundled, read_bytes, require_known
from rescore.labs._answers import FORMAT_VERSION, MIME_TYPE, plain
from rescore.labs._drawing import Draw, digest
from rescore.labs._judging import CannotJudge, NotYet
from rescore.model import Case
from rescore.results import untypeset

BUNDLED_LABS = ("hosting", "recovery", "hardening", "siting", "islanding", "portfolio")


@dataclass(frozen=True, repr=False)
class Mark:
    """What `Lab.check` says. It counts as true if the answer is right.

    Shown as a cell's output, it also records the answer in the notebook, for `rescore grade`.

    Attributes:
        ok: True or False, or None for a task that is not answered or cannot be judged.
        text: The verdict, with a hint if the answer is wrong.
    """

    ok: bool | None
    text: str
    _record: Mapping[str, Any] | None = field(default=None, compare=False)

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        colour = {True: "#009E73", False: "#D55E00", None: "#888888"}[self.ok]
        edge = f"border-left: 4px solid {colour}; padding: 2px 10px"
        return untypeset(f'<div style="{edge}">{escape(self.text)}</div>')

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return {MIME_TYPE: self._record} if self._record else {}


class Lab:
    """One lab, in one variant. Each answer is judged by a calculation, not against a stored key.

    Args:
        study: The name of a study, for its bundled lab, or the path of a lab's `.py` file.
        seed: A number or a text that picks the variant. Left out: the lab's usual numbers.

    Attributes:
        case: The case of this variant.
        given: Its other numbers, as attributes. They are those in the tasks' text.

    Example:
        >>> from rescore.labs import Lab
        >>> lab = Lab("hardening", seed=7)
        >>> pole = 0.0001 * 2.71828 ** (0.0421 * lab.given.wind_mph)
        >>> lab.check(1, 1 - (1 - pole) ** lab.given.poles)
        Task 1 is right.
        >>> lab.score()
        1 of 6 tasks are right.
    """

    def __init__(self, study: PathLike, seed: int | str | None = None) -> None:
        self._name, self._notebook, code = find_lab(study)
        self._seed = None if seed is None else str(seed)
        draw = Draw(None if seed is None else f"{self._name} {seed}")
        given = code["pose"](draw)
        if not isinstance(given, Mapping):
            raise InputError(f"{study}: pose must return a dictionary of the variant's numbers")
        self.given = SimpleNamespace(**given)
        self.case: Case = given.get("case")  # type: ignore[assignment]
        self._tasks, self._files = list(code["TASKS"]), list(code.get("FILES", ()))
        self._variant = f"{digest(*draw._picked):064x}"[:12]
        self._right: set[int] = set()
        self._answers: dict[str, dict[str, Any]] = {}

    def check(self, task: int, answer: Any) -> Mark:
        """Say whether an answer is right, or give a hint.

        Args:
            task: The task's number, counted from 1.
            answer: A number, a name or a list. With `...`, the task is not answered.

        Returns:
            The mark. Leave it as the last line of a cell, so that the notebook records it.
        """
        if task not in range(1, len(self._tasks) + 1):
            raise InputError(f"there is no task {task!r}; this lab has 1 to {len(self._tasks)}")
        self._right.discard(task := int(task))
        entry: dict[str, Any] = {"at": time.time()}
        if answer is not ...:
            entry["answer"] = plain(answer)
        self._answers[str(task)] = entry
        record = self._record({str(task): entry})
        if answer is ...:
            return Mark(None, f"Task {task} is not answered yet.", record)
        try:
            self._tasks[task - 1](self.given, entry["answer"])
        except CannotJudge as cause:
            return Mark(None, f"Task {task} cannot be judged now: {cause}.", record)
        except (NotYet, InputError) as hint:
            end = "" if str(hint).endswith(("?", ".")) else "."
            return Mark(False, f"Task {task}, not yet: {hint}{end}", record)
        self._right.add(task)
        return Mark(True, f"Task {task} is right.", record)

    def score(self) -> Mark:
        """Count the tasks that were right when last checked.

        Returns:
            A mark that is true once all are right. It records all the answers again.
        """
        right, count = len(self._right), len(self._tasks)
        text = f"{right} of {count} tasks are right."
        return Mark(right == count or None, text, self._record(dict(self._answers)))

    @property
    def _identity(self) -> dict[str, Any]:
        """`variant` changes if the lab is edited so that this seed draws other numbers."""
        own = {"lab": self._name, "seed": self._seed, "variant": self._variant}
        return {"format_version": FORMAT_VERSION} | own

    def _record(self, answers: dict[str, Any]) -> dict[str, Any]:
        return self._identity | {"answers": answers}


def find_lab(study: PathLike) -> tuple[str, Path, Mapping[str, Any]]:
    """Its name, the source of its notebook, and the names that its code defines."""
    if not str(study).endswith(".py"):
        require_known("lab", [study], BUNDLED_LABS)
        notebook = bundled("notebooks", "labs", f"{study}.ipynb")
        return str(study), notebook, vars(import_module(f"rescore.labs._{study}"))
    path = Path(study).expanduser().resolve()
    return path.stem, path.with_suffix(".ipynb"), _own_lab(path, read_bytes(path))


@lru_cache(maxsize=8)
def _own_lab(path: Path, _content: bytes) -> Mapping[str, Any]:
    try:
        code = runpy.run_path(str(path))
    except Exception as error:
        raise InputError(f"{path} fails with {type(error).__name__}: {error}") from error
    tasks = code.get("TASKS")
    if not callable(code.get("pose")):
        raise InputError(f"{path} needs a function pose(draw), which gives a variant's numbers")
    if not (isinstance(tasks, list | tuple) and tasks and all(map(callable, tasks))):
        raise InputError(f"{path} needs TASKS, a list of functions that take (given, answer)")
    return code
