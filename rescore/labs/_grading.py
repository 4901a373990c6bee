"""Marks for a class: each recorded answer is judged anew, in that student's variant."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rescore.common import InputError, require_unique
from rescore.labs._answers import plain
from rescore.labs._lab import BUNDLED_LABS, Lab, find_lab
from rescore.labs._returned import Returned, Submission
from rescore.labs._roster import Student
from rescore.tuning import Count, Failure, Task, working

_LIMIT_S = 1800.0  # For one student's lab. Each solve in it has its case's limit.


@dataclass(frozen=True)
class Verdict:
    points: int | None
    """None if the answer could not be judged."""
    text: str
    answer: Any = ...


@dataclass(frozen=True)
class Grade:
    student: Student
    lab: str
    status: str
    """marked, or else missing, damaged, swapped, unanswered or not judged."""
    notes: tuple[str, ...]
    verdicts: tuple[Verdict, ...]

    @property
    def points(self) -> int:
        return sum(each.points or 0 for each in self.verdicts)


def grade(
    folder: Path,
    roster: Sequence[Student],
    labs: Sequence[str] = (),
    seed: str | None = None,
    workers: int | None = None,
    progress: Callable[[Count], None] | None = None,
) -> tuple[list[Grade], list[str]]:
    """Also gives what is wrong with the other files. With no `labs`, those found are graded."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; unpack the returned notebooks into one")
    returned, started = Returned(folder, roster, seed), time.monotonic()
    chosen = labs or [name for name in BUNDLED_LABS if name in returned.labs]
    require_unique("lab", (find_lab(each)[0] for each in chosen))
    code = {find_lab(each)[0]: each if each in BUNDLED_LABS else _whole(each) for each in chosen}
    unknown = sorted(returned.labs - {*code, *BUNDLED_LABS})
    if not code:
        hint = f"; for {unknown[0]!r}, give your own copy of its code with --lab" if unknown else ""
        raise InputError(f"{folder} holds no notebook of a bundled lab{hint}")
    strays = [f"the lab {name!r} is not graded; give its code with --lab" for name in unknown]
    strays += returned.strays
    for (_, name), each in returned.submissions.items():
        strays += [text for _, text in each.troubles if name not in code]
    pairs = {(who, name): returned.submissions[who, name] for who in roster for name in code}
    tasks = [
        Task(key, _judge, (code[key[1]], key[0].seed(seed), answers, each.variants), _LIMIT_S)
        for key, each in sorted(pairs.items(), key=lambda pair: pair[0][1])
        if (answers := _answers(each))
    ]
    judged: dict[Any, Any] = {}
    with working(workers, None, len(tasks)) as pool:
        for key, outcome in pool.each(tasks):
            judged[key] = outcome
            if progress:
                seconds = time.monotonic() - started
                progress(Count(len(judged), len(tasks), seconds, key[0].id, "notebooks"))
    counts = {name: len(find_lab(each)[2]["TASKS"]) for name, each in code.items()}
    grades = [
        _grade(*key, each, judged.get(key, {}), counts[key[1]]) for key, each in pairs.items()
    ]
    return grades, strays


def _whole(path: str) -> str:
    return str(Path(path).expanduser().resolve())


def _answers(submission: Submission) -> dict[str, Any]:
    entries = submission.answers.items()
    return {task: plain(entry["answer"]) for task, entry in entries if "answer" in entry}


def _judge(
    code: str, seed: int, answers: Mapping[str, Any], variants: set[str]
) -> dict[str, Verdict] | Failure:
    lab, verdicts = Lab(code, seed), {}
    if lab._variant not in variants:
        return Failure("the lab draws other numbers than when it was handed out; use that version")
    for task in range(1, len(lab._tasks) + 1):
        if (answer := answers.get(str(task), ...)) is ...:
            continue
        try:
            mark = lab.check(task, answer)
            points = None if mark.ok is None else int(mark.ok)
            verdicts[str(task)] = Verdict(points, mark.text, answer)
        except Exception as error:  # One odd answer must not cost the student the other tasks.
            why = f"its check failed with {type(error).__name__}: {error}"
            verdicts[str(task)] = Verdict(None, f"Task {task} cannot be judged: {why}", answer)
    return verdicts


def _grade(
    student: Student,
    lab: str,
    submission: Submission,
    judged: Mapping[str, Verdict] | Failure,
    count: int,
) -> Grade:
    answers, notes = _answers(submission), [text for _, text in submission.troubles]
    if isinstance(judged, Failure):
        why = judged.reason
        judged = {n: Verdict(None, f"Not judged: {why}.", each) for n, each in answers.items()}
    verdicts = tuple(
        judged.get(str(n), Verdict(0, f"Task {n} has no recorded answer."))
        for n in range(1, count + 1)
    )
    unjudged = [each.text.rstrip(".") for each in verdicts if each.points is None]
    if len(submission.files) > 1:
        notes.append(f"the latest answers of {' and '.join(submission.files)} count")
    if unjudged:
        status, notes = "not judged", notes + unjudged
    elif submission.troubles:
        status = submission.troubles[0][0]
    elif not submission.variants:
        status, notes = "missing", ["no notebook came back"]
    elif not answers:
        status = "unanswered"
        notes.append("no answer is recorded; the notebook must be run, and saved with its outputs")
    else:
        status = "marked"
    return Grade(student, lab, status, tuple(dict.fromkeys(notes)), verdicts)
