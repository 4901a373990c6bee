"""The labs as the sources of an nbgrader course."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from rescore.labs._handouts import SOLUTION, answer_of, as_bytes, filled, own_files
from rescore.labs._lab import Lab

_CHECK = re.compile(r"^(\w+\.check\(\s*(\d+)\s*,.*\))\s*\Z", re.M)
_CONFIG = b"""c = get_config()  # noqa: F821
c.CourseDirectory.course_id = "rescore"
# A cell may solve several cases, which takes longer than nbgrader's 30 seconds.
c.Execute.timeout = 600
"""


def nbgrader_sources(labs: Sequence[str], seed: str | None) -> dict[str, bytes]:
    """By file name, in the course's folder. Each lab is an assignment, and each task one point."""
    files = {"nbgrader_config.py": _CONFIG}
    for name in labs:
        notebook = filled(lab := Lab(name, seed), instructor=False, alone=True)
        del notebook["metadata"]["rescore"]
        cells = notebook["cells"]
        cells[:] = [new for k, cell in enumerate(cells) for new in _graded(cell, f"code-{k}")]
        own = {f"{lab._name}.ipynb": as_bytes(notebook), **own_files(name, lab)}
        files |= {f"source/{lab._name}/{path}": content for path, content in own.items()}
    return files


def _graded(cell: dict[str, Any], name: str) -> Iterator[dict[str, Any]]:
    """A task's cell becomes the student's answer and a locked test. Other code is locked."""

    def part(text: str, grade_id: str, **flags: Any) -> dict[str, Any]:
        usual = {"grade": False, "solution": False, "locked": True, "task": False}
        marks = {"nbgrader": usual | flags | {"grade_id": grade_id, "schema_version": 3}}
        own_id = {"id": grade_id} if "id" in cell else {}
        return cell | own_id | {"source": text.rstrip(), "metadata": cell["metadata"] | marks}

    if cell["cell_type"] != "code":
        yield cell | {
            "source": cell["source"].replace("in place of each `...`", "where it is asked")
        }
        return
    check = _CHECK.search(text := cell["source"])
    if before := text[: check.start() if check else None].rstrip():
        named = SOLUTION.sub(lambda found: f"# Assign `{answer_of(found[1])}`.\n{found[0]}", before)
        yield part(named, name, solution=named != before, locked=named == before)
    if check:
        test = f"mark = {check[1]}\nassert mark, mark.text\nmark"
        yield part(test, f"task-{check[2]}-{name}", grade=True, points=1)
