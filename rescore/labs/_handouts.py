"""The student's and the instructor's version of each lab, from its one source.

In the source, a solution stands between `### BEGIN SOLUTION` and `### END SOLUTION`, and its last
statement assigns the answer. A cell tagged `instructor` is for the instructor alone. In Markdown,
`{{name}}` stands for one of the variant's numbers.
"""

import ast
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rescore.common import (
    InputError,
    about,
    parse_json,
    read_bytes,
    read_text,
    require_known,
    require_unique,
)
from rescore.labs._lab import Lab
from rescore.labs._roster import INSTRUCTOR, Student

Notebook = dict[str, Any]

SOLUTION = re.compile(r"^### BEGIN SOLUTION[ \t]*\n(.*?)^### END SOLUTION[ \t]*\n?", re.M | re.S)
_LINK = re.compile(r"\[([^\]]+)\]\(\.\./[^)]+\)")
_NUMBER = re.compile(r"\{\{\s*([a-z_]\w*)(?::([^{}]*))?\s*\}\}")
_OPENING = re.compile(r"""\bLab\(\s*(["'][^"']+["'])\s*(?:,\s*seed\s*=[^()]*)?\)""")


def handouts(
    labs: Sequence[str],
    instructor: bool = False,
    seed: int | str | None = None,
    alone: bool = False,
    student: str | None = None,
) -> dict[str, bytes]:
    """By file name. The instructor's have names of their own, so both fit in one folder.

    If they stand `alone`, they name the studies' notebooks, and do not link to them.
    """
    files, posed = {}, [Lab(each, seed) for each in labs]
    require_unique("lab", (lab._name for lab in posed))
    for name, lab in zip(labs, posed, strict=True):
        notebook = filled(lab, instructor, alone)
        notebook["metadata"]["rescore"] |= {"student": student, "solutions": instructor}
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                with about(str(lab._notebook)):
                    cell["source"] = SOLUTION.sub(r"\1" if instructor else _blank, cell["source"])
        files[f"{lab._name}{'_instructor' * instructor}.ipynb"] = as_bytes(notebook)
        files |= own_files(name, lab)
    return files


def class_handouts(
    labs: Sequence[str], roster: Sequence[Student], instructor: bool, seed: str | None
) -> dict[str, bytes]:
    """A folder for each student. Their solutions stand apart, so that none is handed out."""
    return {
        f"{f'{INSTRUCTOR}/' * instructor}{student.folder}/{name}": content
        for student in roster
        for name, content in handouts(
            labs, instructor, student.seed(seed), True, student.id
        ).items()
    }


def filled(lab: Lab, instructor: bool, alone: bool) -> Notebook:
    """The source with this variant's numbers and seed, and with no output. Sources are texts."""
    path, opened = lab._notebook, 0
    try:
        notebook: Notebook = parse_json(read_text(path), str(path))
        cells = notebook["cells"]
        for cell in cells:
            cell["source"], cell["metadata"] = "".join(cell["source"]), dict(cell["metadata"])
        notebook["metadata"]["rescore"] = lab._identity
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a notebook") from None
    if not instructor:
        cells[:] = [cell for cell in cells if "instructor" not in cell["metadata"].get("tags", ())]
    seed = lab._seed if lab._seed and re.fullmatch(r"0|[1-9][0-9]*", lab._seed) else repr(lab._seed)
    with about(str(path)):
        for cell in cells:
            text = cell["source"]
            if cell["cell_type"] == "code":
                tail = "" if lab._seed is None else f", seed={seed}"
                text, count = _OPENING.subn(lambda found: f"Lab({found[1]}{tail})", text)  # noqa: B023
                opened += count
                _require_paired(text)
                cell.update(outputs=[], execution_count=None)
            else:
                text = _NUMBER.sub(lambda found: _written(lab, found[1], found[2] or ""), text)
                if alone:
                    text = _LINK.sub(r"The notebook `\1`, which `rescore lab` opens,", text)
            cell["source"] = text
        if not opened:
            raise InputError(f'no cell opens the lab, as in lab = Lab("{lab._name}.py")')
    return notebook


def own_files(name: str, lab: Lab) -> dict[str, bytes]:
    """A lecturer's lab goes out with its code, and with the files that this names in FILES."""
    if not name.endswith(".py"):
        return {}
    home, paths = lab._notebook.parent, [lab._notebook.with_suffix(".py")]
    for each in lab._files:
        path = home / each
        if Path(each).is_absolute() or ".." in Path(each).parts or path == home:
            raise InputError(f"{name}: FILES has {each!r}, which is not within the lab's folder")
        paths += sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
    if lab._notebook in paths:
        raise InputError(f"{name}: FILES has the notebook's source, which holds the solutions")
    return {path.relative_to(home).as_posix(): read_bytes(path) for path in paths}


def as_bytes(notebook: Notebook) -> bytes:
    for cell in notebook["cells"]:
        cell["source"] = cell["source"].splitlines(keepends=True)
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def answer_of(solution: str) -> str:
    """The name that its last statement assigns."""
    try:
        last = ast.parse(solution).body[-1:]
    except SyntaxError as error:
        raise InputError(f"a solution is not Python: {error.msg}") from None
    if not (last and isinstance(last[0], ast.Assign)):
        raise InputError("a solution must end by assigning its answer, as in `loss_kw = 202.7`")
    return ast.unparse(last[0].targets[0])


def _blank(solution: re.Match[str]) -> str:
    return f"{answer_of(solution[1])} = ...  # Your answer.\n"


def _require_paired(text: str) -> None:
    """A marker that is mistyped would hand the solution out."""
    if stray := re.search(r"(?im)^\s*#+\s*(BEGIN|END)\s+SOLUTION.*", SOLUTION.sub("", text)):
        raise InputError(
            f"{stray[0].strip()!r} has no partner; a solution stands between the lines "
            "### BEGIN SOLUTION and ### END SOLUTION, which are not indented"
        )


def _written(lab: Lab, name: str, form: str) -> str:
    require_known("number of the variant", [name], vars(lab.given))
    value = getattr(lab.given, name)
    try:
        if not isinstance(value, list | tuple):
            return format(value, form)
        *first, last = [format(each, form) for each in value] or ["none"]
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r} cannot be written as {form!r}") from None
    return f"{', '.join(first)} and {last}" if first else last
