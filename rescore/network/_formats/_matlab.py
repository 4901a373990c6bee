"""The little of MATLAB that case files use: matrices, and arithmetic on their columns.

Nothing is executed. A statement of any other form is refused by its line.
"""

import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rescore.common import InputError

_TOKEN = re.compile(
    r"""(?P<gap>[ \t]+|\.\.\..*\n?|[%#].*)
    |(?P<number>(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?)
    |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    |(?P<text>(?<![\w)\].'])'(?:[^'\n]|'')*'|"[^"\n]*")
    |(?P<sign>\.[*/^]|[\s\S])""",
    re.X | re.ASCII,
)
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.M | re.S)
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "abs")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ENDS = (";", ",", "\n", "")
_MOST_VALUES = 2_000_000


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    spaced: bool


class Script:
    """`values` has each variable, and `rows` the line of each row of a matrix that is written out.

    `constants` gives, for each function such as `idx_bus`, its outputs in order.
    """

    def __init__(self, text: str, where: str, constants: Mapping[str, Mapping[str, int]]) -> None:
        self.values: dict[str, Any] = {"pi": np.array([[np.pi]])}
        self.values |= {name: np.array([[float(name)]]) for name in ("Inf", "inf", "NaN", "nan")}
        self.rows: dict[str, list[int]] = {}
        self.result = "mpc"
        self._where, self._constants = where, constants
        self._source = text.split("\n")
        self._tokens = _tokens(_BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text))
        self._now, self._next = next(self._tokens), next(self._tokens)
        self._row_lines: list[int] = []
        self._last_index = 0
        with np.errstate(all="ignore"):
            while self._now.text:
                if self._now.text in _ENDS:
                    self._take()
                    continue
                start = self._now.line
                try:
                    ended = self._statement()
                except InputError:
                    raise
                except RecursionError:
                    self._refuse("it is nested too deeply", start)
                except (ValueError, IndexError, TypeError):
                    self._refuse("its sizes or its indices do not fit", start)
                if ended:
                    break
                if self._now.text not in _ENDS:
                    self._refuse()

    def _statement(self) -> bool:
        """Whether the script has ended."""
        first = self._take()
        if first.text == "function" and "function" not in self.values:
            self.values["function"] = ""
            self.result = "" if self._now.text == "[" else self._now.text
            while self._now.text not in ("\n", ""):
                self._take()
        elif first.text in ("return", "end"):
            return True
        elif first.text == "define_constants":
            for outputs in self._constants.values():
                self.values |= {name: np.array([[float(k)]]) for name, k in outputs.items()}
        elif first.text == "[":
            self._unpack()
        elif first.kind == "name" and self._now.text == "=":
            self._take()
            self._row_lines = []
            self.values[first.text] = self._cells() if self._now.text == "{" else self._sum()
            self.rows[first.text] = self._row_lines
        elif first.text in self.values and self._now.text == "(":
            matrix = self.values[first.text] = np.array(self.values[first.text], float)
            index = self._index(matrix)
            self._expect("=")
            matrix[index] = self._sum()
        else:
            self._refuse(line=first.line)
        return False

    def _unpack(self) -> None:
        names = []
        while (token := self._take()).text != "]":
            if token.kind != "name" and token.text not in (",", "~"):
                self._refuse()
            names += [token.text] * (token.text != ",")
        self._expect("=")
        if self._now.text not in self._constants:
            self._refuse()
        for name, k in zip(names, self._constants[self._take().text].values(), strict=False):
            self.values[name] = np.array([[float(k)]])

    def _cells(self) -> list[str]:
        """Labels, such as the generators' fuels."""
        self._take()
        labels = []
        while self._now.kind in ("text", "number") or self._now.text in (";", ",", "\n"):
            labels += [self._now.text.strip("'\"")] * (self._take().kind != "sign")
        self._expect("}")
        return labels

    def _sum(self, in_matrix: bool = False) -> Any:
        value = self._product(in_matrix)
        # In a matrix, `1 -2` is two numbers, and `1 - 2` is one.
        while self._now.text in ("+", "-") and not (
            in_matrix and self._now.spaced and not self._next.spaced
        ):
            value = self._apply(self._take().text, value, self._product(in_matrix))
        return value

    def _product(self, in_matrix: bool) -> Any:
        value = self._signed(in_matrix)
        while self._now.text in ("*", "/", ".*", "./"):
            sign, other = self._take().text, self._signed(in_matrix)
            if np.size(other) > 1 and (sign == "/" or (sign == "*" and np.size(value) > 1)):
                self._refuse("it is matrix algebra")
            value = self._apply(sign[-1], value, other)
        return value

    def _apply(self, sign: str, one: Any, other: Any) -> Any:
        if np.prod(np.broadcast_shapes(np.shape(one), np.shape(other))) > _MOST_VALUES:
            self._refuse("it is too large")
        return _OPERATORS[sign](np.asarray(one, float), np.asarray(other, float))

    def _signed(self, in_matrix: bool) -> Any:
        if self._now.text in ("+", "-"):
            return (-1 if self._take().text == "-" else 1) * self._signed(in_matrix)
        value = self._atom(in_matrix)
        while self._now.text in ("^", ".^"):
            if self._take().text == "^" and np.size(value) > 1:
                self._refuse("it is matrix algebra")
            sign = -1 if self._now.text == "-" and self._take() else 1
            value = np.power(value, sign * float(np.asarray(self._atom(in_matrix)).item()))
        return value

    def _atom(self, in_matrix: bool) -> Any:
        token = self._take()
        called = self._now.text == "(" and not (in_matrix and self._now.spaced)
        if token.kind == "number":
            return float(token.text)
        if token.kind == "text":
            return token.text[1:-1]
        if token.text == "[":
            return self._matrix()
        if token.text == "(":
            value = self._sum()
            self._expect(")")
            return value
        if token.text == "end" and self._last_index:
            return float(self._last_index)
        if token.text in self.values:
            value = self.values[token.text]
            return np.atleast_2d(value)[self._index(np.atleast_2d(value))] if called else value
        if token.text in _FUNCTIONS and called:
            return _FUNCTIONS[token.text](self._atom(False))
        self._refuse(f"{token.text!r} is unknown" if token.kind == "name" else "", token.line)

    def _index(self, matrix: Any) -> Any:
        self._expect("(")
        chosen, outer = [], self._last_index
        for size, closing in zip(matrix.shape, ",)", strict=True):
            self._last_index = size
            if self._now.text == ":" and self._take():
                labels = np.arange(1.0, size + 1)
            else:
                labels = np.ravel(self._sum())
                if self._now.text == ":" and self._take():
                    last = np.asarray(self._sum()).item()
                    labels = np.arange(max(labels.item(), 0), min(last, size + 1) + 1)
            if not np.isin(labels, np.arange(1, size + 1)).all() or len(labels) > size:
                raise IndexError
            chosen.append(labels.astype(int) - 1)
            self._expect(closing)
        self._last_index = outer
        return np.ix_(*chosen)

    def _matrix(self) -> Any:
        rows: list[list[float]] = []
        lines, fresh, count = [], True, 0
        while self._now.text != "]":
            if not self._now.text:
                self._refuse("the file ends within a matrix")
            if self._now.text in _ENDS:
                fresh = self._take().text != "," or fresh
                continue
            if fresh:
                rows.append([])
                lines.append(self._now.line)
                fresh = False
            value = self._sum(in_matrix=True)
            rows[-1].append(value if isinstance(value, float) else float(np.asarray(value).item()))
            if not (self._now.spaced or self._now.text in (*_ENDS, "]")):
                self._refuse()
            if (count := count + 1) > _MOST_VALUES:
                self._refuse("it is too large")
        self._take()
        for row, line in zip(rows, lines, strict=True):
            if len(row) != len(rows[0]):
                self._refuse(f"it has {len(row)} values, and the first row {len(rows[0])}", line)
        self._row_lines = lines
        return np.array(rows, float).reshape(len(rows), len(rows[0]) if rows else 0)

    def _take(self) -> _Token:
        token, self._now, self._next = self._now, self._next, next(self._tokens)
        return token

    def _expect(self, text: str) -> None:
        if self._now.text != text:
            self._refuse()
        self._take()

    def _refuse(self, why: str = "", line: int = 0) -> NoReturn:
        line = line or self._now.line
        raise InputError(
            f"{self._where}, line {line}: cannot understand "
            f"{self._source[line - 1].strip()[:70]!r}: "
            f"{why or 'only matrices and arithmetic on their columns are read'}"
        )


def _tokens(text: str) -> Iterator[_Token]:
    line, spaced = 1, False
    for found in _TOKEN.finditer(text):
        if found.lastgroup != "gap":
            yield _Token(found.lastgroup or "", found[0], line, spaced)
        spaced = found.lastgroup == "gap"
        line += found[0].endswith("\n")
    while True:
        yield _Token("", "", line, False)
