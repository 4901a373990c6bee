"""A class's grades as a table, and a page of feedback for each student."""

import json
from collections import defaultdict
from collections.abc import Sequence
from html import escape
from pathlib import Path

from rescore.common import make_folder, replacing
from rescore.labs._grading import Grade, Verdict
from rescore.labs._roster import Student
from rescore.tables import write_csv

_STYLE = """body { font: 16px/1.5 system-ui, sans-serif; max-width: 54em; margin: 2em auto }
table { border-collapse: collapse; width: 100% }
td, th { border-bottom: 1px solid #ccc; padding: 0.4em 0.8em; text-align: left }
code { overflow-wrap: anywhere }
.note { border-left: 4px solid #D55E00; padding-left: 0.8em }"""

# The notes of the table may name a classmate, so a student's page has these instead.
_TOLD = {
    "missing": "No notebook of yours came back.",
    "damaged": "A file of yours could not be read as this lab.",
    "swapped": "Answers to numbers that are not your own do not count.",
    "unanswered": "No answer is recorded. Run the notebook, and save it with its outputs.",
    "not judged": "Some answers could not be judged, and their marks are still open.",
}


def write_grades(grades: Sequence[Grade], table: Path) -> Path:
    """Gives the folder of the pages, which is beside the table."""
    most = max(len(each.verdicts) for each in grades)
    tasks = [f"task_{n}" for n in range(1, most + 1)]
    rows: list[list[object]] = [["id", "name", "lab", "marks", "out_of", *tasks, "status", "notes"]]
    by_student: dict[Student, list[Grade]] = defaultdict(list)
    for each in grades:
        points = ["" if own.points is None else own.points for own in each.verdicts]
        first = [each.student.id, each.student.name, each.lab, each.points, len(points)]
        last = [each.status, "; ".join(each.notes)]
        rows.append([*first, *points, *[""] * (most - len(points)), *last])
        by_student[each.student].append(each)
    with replacing(table) as scratch:
        write_csv(scratch, rows)
    make_folder(folder := table.with_name(f"{table.stem}-feedback"))
    for student, own in by_student.items():
        with replacing(folder / f"{student.folder}.html") as scratch:
            scratch.write_text(_page(student, own), encoding="utf-8", errors="replace")
    return folder


def _page(student: Student, grades: Sequence[Grade]) -> str:
    title = escape(f"Feedback for {student.name or student.id}")
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    body = [f"<h1>{title}</h1>"]
    for each in grades:
        body.append(f"<h2>{escape(each.lab)}: {each.points} of {len(each.verdicts)}</h2>")
        if each.status in _TOLD:
            body.append(f'<p class="note">{_TOLD[each.status]}</p>')
        titles = "".join(f"<th>{text}</th>" for text in ("Task", "Mark", "Your answer", "Feedback"))
        rows = "\n".join(_row(n, own) for n, own in enumerate(each.verdicts, 1))
        body.append(f"<table><tr>{titles}</tr>\n{rows}</table>")
    return "\n".join([f'<!DOCTYPE html>\n<html lang="en">{head}', *body, "</html>\n"])


def _row(task: int, verdict: Verdict) -> str:
    answer = "" if verdict.answer is ... else json.dumps(verdict.answer, ensure_ascii=False)
    if isinstance(verdict.answer, float):
        answer = f"{verdict.answer:.6g}"
    points = "open" if verdict.points is None else verdict.points
    cells = task, points, f"<code>{escape(answer[:400])}</code>", escape(verdict.text[:600])
    return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
