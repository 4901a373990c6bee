"""The student's and the instructor's version of each lab, from its one source.

In the source, a solution stands between `### BEGIN SOLUTION` and `### END SOLUTION`, and its last
statement assigns the answer. A cell tagged `instructor` is for the instructor alone.
"""

import ast
import json
import re
from pathlib import Path

_LINK = re.compile(r"\[([^\]]+)\]\(\.\./[^)]+\)")
_SOLUTION = re.compile(r"^### BEGIN SOLUTION\n(.*?)^### END SOLUTION\n?", re.M | re.S)


def handouts(source: Path, instructor: bool, alone: bool = False) -> dict[str, bytes]:
    """By file name. The instructor's have names of their own, so both fit in one folder.

    If they stand `alone`, they name the studies' notebooks, and do not link to them.
    """
    return {
        f"{path.stem}{'_instructor' * instructor}.ipynb": _version(path, instructor, alone)
        for path in sorted(source.glob("[!.]*.ipynb"))
    }


def _version(path: Path, instructor: bool, alone: bool) -> bytes:
    notebook = json.loads(path.read_text(encoding="utf-8"))
    cells = notebook["cells"]
    if not instructor:
        cells[:] = [cell for cell in cells if "instructor" not in cell["metadata"].get("tags", ())]
    for cell in cells:
        if cell["cell_type"] == "code":
            text = _SOLUTION.sub(r"\1" if instructor else _blank, "".join(cell["source"]))
            cell.update(source=text.splitlines(keepends=True), outputs=[], execution_count=None)
        elif alone:
            text = _LINK.sub(
                r"The notebook `\1`, which `rescore lab` opens,", "".join(cell["source"])
            )
            cell["source"] = text.splitlines(keepends=True)
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def _blank(solution: re.Match[str]) -> str:
    last = ast.parse(solution[1]).body[-1]
    assert isinstance(last, ast.Assign), "a solution must end by assigning its answer"
    return f"{ast.unparse(last.targets[0])} = ...  # Your answer.\n"
