"""The library's own lines that declare a constraint, found by the equation beside them."""

import ast
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_EQUATION = re.compile(r"[^$]+\. \$[^$]+\$[^$]*")
PACKAGES = ("model", "resources", "studies")


def source_of(doc: str) -> str:
    """Under a comment that names its file. Empty if the library does not declare it."""
    if doc not in _index():
        return ""
    path, text, (*outer, _) = _index()[doc]
    shown = "\n\n".join(_without_docs(text, node) for node in _to_show(outer))
    return f"# {path.relative_to(_ROOT.parent).as_posix()}\n{shown}"


def declared() -> dict[str, str]:
    """Every equation in the library, with the name of its constraint or else of its function."""
    found = {}
    for doc, (_, _, nodes) in _index().items():
        *_, own = (each for each in nodes if isinstance(each, ast.stmt))
        named = re.match(r"\w+\.(\w+) =|_add_rows\([\w.]+, '(\w+)'", ast.unparse(own))
        scope = [each.name for each in nodes if isinstance(each, ast.FunctionDef)]
        found[doc] = (named[1] or named[2]) if named else scope[-1] if scope else "objective"
    return found


@cache
def _index() -> dict[str, tuple[Path, str, list[ast.AST]]]:
    found: dict[str, tuple[Path, str, list[ast.AST]]] = {}
    for path in sorted(path for name in PACKAGES for path in (_ROOT / name).rglob("*.py")):
        if "$" in (text := path.read_text(encoding="utf-8")):
            found |= {doc: (path, text, nodes) for doc, nodes in _docs([ast.parse(text)])}
    return found


def _docs(nodes: list[ast.AST]) -> Iterator[tuple[str, list[ast.AST]]]:
    """Each text with an equation, and the nodes from the module down to it."""
    node = nodes[-1]
    if isinstance(node, ast.Constant) and _EQUATION.fullmatch(str(node.value)):
        yield str(node.value), nodes
    for child in ast.iter_child_nodes(node):
        yield from _docs([*nodes, child])


def _to_show(outer: list[ast.AST]) -> list[ast.stmt]:
    """A declaration with the local functions that it calls; or the function that collects rows."""
    *_, scope, own = (each for each in outer if isinstance(each, ast.stmt))
    if isinstance(scope, ast.ClassDef):
        return [each for each in scope.body if getattr(each, "name", "") == "objective"]
    function = next(each for each in outer if isinstance(each, ast.FunctionDef))
    call = own.decorator_list[0] if isinstance(own, ast.FunctionDef) else getattr(own, "value", own)
    if not isinstance(getattr(call, "func", None), ast.Attribute):
        return [function]
    used = {each.id for each in ast.walk(own) if isinstance(each, ast.Name)}
    local = (each for each in function.body if isinstance(each, ast.FunctionDef))
    return [*(each for each in local if each.name in used and each is not own), own]


def _without_docs(text: str, node: ast.stmt) -> str:
    """The equations are shown above the code, so they are left out of it."""
    first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
    shown = "\n".join(text.splitlines()[first - 1 : node.end_lineno])

    def written(part: ast.AST) -> str:
        return ast.get_source_segment(text, part) or ""

    for call in (each for each in ast.walk(node) if isinstance(each, ast.Call)):
        kept = [each for each in call.keywords if each.arg != "doc"]
        if len(kept) < len(call.keywords):
            arguments = ", ".join(map(written, [*call.args, *kept]))
            shown = shown.replace(written(call), f"{written(call.func)}({arguments})")
    return textwrap.dedent(shown)
