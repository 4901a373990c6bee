"""The equation in a constraint's `doc`, and the symbols that it uses."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from rescore.common import bundled, read_toml

_DOC = re.compile(r"([^$]*)\$([^$]+)\$([^$]*)")
_TOKEN = re.compile(r"\\text\{[^}]*\}|(?:\\[a-zA-Z]+|[A-Za-z])(?:\^\\text\{\w+\})?")


@dataclass(frozen=True)
class Equation:
    """A `doc` reads: a sentence, the LaTeX between dollar signs, and the source."""

    name: str
    doc: str

    @property
    def pieces(self) -> tuple[str, str, str]:
        """Words, LaTeX and source. A `doc` of another form is all words."""
        found = _DOC.fullmatch(self.doc)
        words, latex, source = found.groups() if found else (self.doc, "", "")
        return words.strip(), latex.strip(), source.strip()

    @property
    def tokens(self) -> set[str]:
        """Its symbols, and its LaTeX commands."""
        return {each for each in _TOKEN.findall(self.pieces[1]) if not each.startswith("\\text{")}


@cache
def notation() -> dict[str, dict[str, Any]]:
    return read_toml(bundled("data", "formulations", "symbols.toml"))


def table_of_symbols(equations: Iterable[Equation]) -> str:
    used = {token for each in equations for token in each.tokens}
    rows = [
        f"| ${symbol}$ | {kind} | {meaning} | {unit} | {_code(names)} |"
        for group, kind in (("decisions", "Decided"), ("data", "Given"))
        for symbol, (meaning, unit, names) in notation()[group].items()
        if symbol in used
    ]
    head = ["| Symbol | Kind | Meaning | Unit | In the code |", "|:--|:--|:--|:--|:--|"]
    return "\n".join(head + rows) if rows else ""


def table_of_indices(equations: Iterable[Equation]) -> str:
    used = {token for each in equations for token in each.tokens}
    rows = [f"| ${key}$ | {text} |" for key, text in notation()["indices"].items() if key in used]
    return "\n".join(["| Index | Stands for |", "|:--|:--|", *rows])


def _code(names: str) -> str:
    return ", ".join(f"`{name}`" for name in names.split(", ") if name)
