"""A lab, and the marks that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from importlib import import_module
from typing import Any

from rescore.common import InputError, bundled, require_known
from rescore.labs._judging import NotYet
from rescore.results import untypeset
from rescore.studies import BUNDLED, load_case


@dataclass(frozen=True, repr=False)
class Mark:
    """`ok` is None for a task that is not answered."""

    ok: bool | None
    text: str

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        colour = {True: "#009E73", False: "#D55E00", None: "#888888"}[self.ok]
        edge = f"border-left: 4px solid {colour}; padding: 2px 10px"
        return untypeset(f'<div style="{edge}">{escape(self.text)}</div>')


class Lab:
    """One study's lab. Each answer is judged by a calculation, not against a stored key."""

    def __init__(self, study: str) -> None:
        require_known("lab", [study], BUNDLED)
        self.case = load_case(bundled("data", "labs", f"{study}.toml"))
        self._tasks = import_module(f"rescore.labs._{study}").TASKS
        self._right: set[int] = set()

    def check(self, task: int, answer: Any) -> Mark:
        """Say whether the answer to a task, counted from 1, is right, or give a hint."""
        if task not in range(1, len(self._tasks) + 1):
            raise InputError(f"there is no task {task!r}; this lab has 1 to {len(self._tasks)}")
        self._right.discard(task)
        if answer is ...:
            return Mark(None, f"Task {task} is not answered yet.")
        try:
            self._tasks[task - 1](
                self.case, list(answer) if isinstance(answer, Iterator) else answer
            )
        except (NotYet, InputError) as hint:
            end = "" if str(hint).endswith(("?", ".")) else "."
            return Mark(False, f"Task {task}, not yet: {hint}{end}")
        self._right.add(task)
        return Mark(True, f"Task {task} is right.")

    def score(self) -> Mark:
        """How many tasks were right when last checked."""
        right, count = len(self._right), len(self._tasks)
        return Mark(right == count or None, f"{right} of {count} tasks are right.")
