"""A mixed-integer program as arrays, and the problems that derive from one."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from rescore.records import Flags, Floats, Indices

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Problem:
    """Maximize `gain @ x + offset` with `row_lower <= matrix @ x <= row_upper`.

    Derived problems keep the columns, so that solutions pass between them unchanged.
    """

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    gain: Floats
    offset: float
    group: Indices
    """A label for each row, by which rows are left out and brought back. -1 is in no group."""
    cones: Indices = field(default_factory=lambda: np.empty((0, 4), np.intp))
    """Each row has the columns a, b, c, d of a cone a² + b² ≤ c d."""

    def value(self, x: Floats) -> float:
        return float(self.gain @ x + self.offset)

    def rounded(self, x: Floats) -> Floats:
        return np.where(self.integer, x.round(), x)

    def row_breaches(self, x: Floats) -> Floats:
        """How far each row is broken, over the size of its terms."""
        activity = self.matrix @ x
        breach = np.maximum(self.row_lower - activity, activity - self.row_upper)
        return np.asarray(breach / (1 + abs(self.matrix) @ np.abs(x)))

    def admits(self, x: Floats, tolerance: float = 10 * TOLERANCE) -> bool:
        a, b, c, d = x[self.cones.T]
        breaches = (
            a**2 + b**2 - c * d,
            self.row_breaches(x),
            self.lower - x,
            x - self.upper,
            np.abs(x - x.round())[self.integer],
        )
        return all(bool((breach <= tolerance).all()) for breach in breaches)

    def keeping(self, rows: Flags) -> Self:
        """Only these rows: a relaxation, so its bound holds for this problem."""
        return replace(
            self,
            matrix=self.matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            group=self.group[rows],
        )

    def piece(self, columns: Flags) -> Self:
        """These columns and their rows, which must have no other column. It has no offset."""
        own = self.keeping(columns[self.matrix.indices[self.matrix.indptr[:-1]]])
        by_column = {k: getattr(self, k)[columns] for k in ("lower", "upper", "integer", "gain")}
        return replace(own, matrix=own.matrix[:, columns], offset=0.0, **by_column)

    def without(self, groups: Collection[int]) -> Self:
        return self.keeping(~np.isin(self.group, list(groups)))

    def summing(self, labels: Indices, weights: Floats | None = None) -> Self:
        """Rows of one label added up, and those labelled -1 left out: a relaxation."""
        rows = np.flatnonzero(labels >= 0)
        _, sums = np.unique(labels[rows], return_inverse=True)
        shape = sums.max(initial=-1) + 1, len(labels)
        factors = np.ones(len(rows)) if weights is None else weights[rows]
        adding = sparse.csr_array((factors, (sums, rows)), shape=shape)
        return replace(
            self,
            matrix=adding @ self.matrix,
            row_lower=adding @ self.row_lower,
            row_upper=adding @ self.row_upper,
            group=np.full(shape[0], -1),
        )

    def pooled(self) -> tuple[Self, Indices]:
        """The same problem, with the first of identical continuous columns standing for their sum.

        Also gives the column that stands for each.
        """
        # Identical columns have identical products with any vector; others all but never do.
        probe = np.random.default_rng(0).random((2, self.matrix.shape[0]))
        apart = np.where(self.integer, np.arange(len(self.gain)), -1)
        marks = np.vstack([probe @ self.matrix, self.gain, apart])
        order = np.lexsort(marks)
        first = np.append(True, np.diff(marks[:, order]).any(axis=0))
        pool = np.empty_like(order)
        pool[order] = order[first][first.cumsum() - 1]
        lower, upper = (
            np.bincount(pool, ends, len(pool)).astype(float) for ends in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper), pool

    def tying(self, leader: Indices) -> Self:
        """Each column equal to its leader, which takes its place: a restriction.

        A point `x` of it is `x[leader]` here.
        """
        count = len(leader)
        moving = sparse.csr_array((np.ones(count), (np.arange(count), leader)), (count, count))
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, leader, self.lower)
        np.minimum.at(upper, leader, self.upper)
        return replace(
            self, matrix=self.matrix @ moving, gain=self.gain @ moving, lower=lower, upper=upper
        )

    def copies(self, count: int) -> Self:
        """So many independent copies as one problem. Its columns are theirs, one after another."""
        arrays = {k: np.tile(v, count) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        arrays["cones"] = np.vstack([self.cones + k * len(self.gain) for k in range(count)])
        matrix = sparse.csr_array(sparse.block_diag([self.matrix] * count))
        return type(self)(matrix=matrix, offset=count * self.offset, **arrays)

    def continuous(self, columns: Flags | bool = True) -> Self:
        return replace(self, integer=self.integer & ~np.asarray(columns))

    def capping(self, columns: Flags | Indices, most: Floats | float) -> Self:
        """These columns at `most` or below."""
        upper = self.upper.copy()
        upper[columns] = np.minimum(upper[columns], most)
        return replace(self, upper=upper)

    def fixing(self, columns: Flags | Indices, x: Floats) -> Self:
        """These columns held at their values in `x`: a restriction, which bounds nothing."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = self.rounded(x)[columns]
        return replace(self, lower=lower, upper=upper)

    def split_against(self, x: Floats) -> list[Self]:
        """Parts with all the same integer points, in which no solver can offer `x` again.

        A solver takes 1e-8 for 0, and a large coefficient makes much of that. So the integer with
        the largest one in a broken row is held at its value, below it, and above it. There are no
        parts if no integer is to blame.
        """
        x = self.rounded(x)
        broken = abs(self.matrix[self.row_breaches(x) > 10 * TOLERANCE])
        weight = np.zeros(len(x))
        np.maximum.at(weight, broken.indices, broken.data)
        weight *= self.integer & (self.lower < self.upper)
        if not weight.any():
            return []
        column, parts = int(weight.argmax()), []
        at, least, most = x[column], self.lower[column], self.upper[column]
        for low, high in ((at, at), (least, at - 1), (at + 1, most)):
            lower, upper = self.lower.copy(), self.upper.copy()
            lower[column], upper[column] = max(low, least), min(high, most)
            parts += [replace(self, lower=lower, upper=upper)] * bool(
                lower[column] <= upper[column]
            )
        return parts

    def maximizing(self, gain: Floats, offset: float = 0.0) -> Self:
        return replace(self, gain=gain, offset=offset)

    def requiring(self, row: Floats, at_least: float = -np.inf, at_most: float = np.inf) -> Self:
        """One more row, at the end."""
        scale = np.abs(row).max() or 1.0  # Solvers' tolerances are absolute.
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(row[None] / scale)], format="csr"),
            row_lower=np.append(self.row_lower, at_least / scale),
            row_upper=np.append(self.row_upper, at_most / scale),
            group=np.append(self.group, -1),
        )

    def limiting(self, rows: sparse.csr_array, most: Floats) -> Self:
        """More rows, at the end: `rows @ x <= most`."""
        return self.between(rows, np.full(len(most), -np.inf), most)

    def between(self, rows: sparse.csr_array, least: Floats, most: Floats) -> Self:
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, least),
            row_upper=np.append(self.row_upper, most),
            group=np.append(self.group, np.full(len(most), -1)),
        )

    def widened(self, lower: Floats, upper: Floats, integer: Flags) -> Self:
        """More columns, at the end, in no row and with no gain."""
        old, shape = self.matrix, (len(self.group), len(self.gain) + len(lower))
        return replace(
            self,
            matrix=sparse.csr_array((old.data, old.indices, old.indptr), shape),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, integer),
            gain=np.pad(self.gain, (0, len(lower))),
        )

    def softened(self, rows: Flags) -> tuple[Self, Indices]:
        """Let these rows be broken, as little as can be, through new columns at the end.

        Also gives the row that each new column belongs to.
        """
        raised = np.flatnonzero(rows & np.isfinite(self.row_lower))
        lowered = np.flatnonzero(rows & np.isfinite(self.row_upper))
        owner = np.concatenate([raised, lowered])
        signs = np.repeat([1.0, -1.0], [len(raised), len(lowered)])
        count = len(owner)
        slacks = sparse.csr_array((signs, (owner, np.arange(count))), shape=(len(rows), count))
        soft = replace(
            self,
            matrix=sparse.hstack([self.matrix, slacks], format="csr"),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, bool)),
            gain=np.append(np.zeros_like(self.gain), -np.ones(count)),
            offset=0.0,
        )
        return soft, owner

    def one_sided(self) -> tuple[Indices, Any, Floats]:
        """The rows, each with "=", "<" or ">" and a limit. One with two limits is there twice."""
        lower, upper = self.row_lower, self.row_upper
        kinds = [
            lower == upper,
            (lower < upper) & (upper < np.inf),
            (lower < upper) & (lower > -np.inf),
        ]
        rows = [np.flatnonzero(each) for each in kinds]
        limits = np.concatenate([upper[rows[0]], upper[rows[1]], lower[rows[2]]])
        return np.concatenate(rows), np.repeat(["=", "<", ">"], list(map(len, rows))), limits

    def shrunk(self) -> tuple[Self, Flags, Floats] | None:
        """Without its settled columns and empty rows; the columns kept; the settled values.

        None if what is settled already breaks a row or a bound.
        """
        if (self.lower > self.upper + TOLERANCE).any():
            return None
        unused = (np.bincount(self.matrix.indices, minlength=len(self.gain)) == 0) & (
            self.gain == 0
        )
        kept = (self.lower < self.upper) & ~unused
        kept[self.cones] = True
        settled = np.where(kept, 0.0, np.clip(0.0, self.lower, self.upper))
        activity = self.matrix @ settled
        matrix = self.matrix[:, kept]
        row_lower, row_upper = self.row_lower - activity, self.row_upper - activity
        rows = (np.diff(matrix.indptr) > 0) & (np.isfinite(row_lower) | np.isfinite(row_upper))
        if (np.maximum(row_lower, -row_upper)[~rows] > TOLERANCE).any():
            return None
        small = replace(
            self,
            matrix=matrix[rows],
            row_lower=row_lower[rows],
            row_upper=row_upper[rows],
            group=self.group[rows],
            lower=self.lower[kept],
            upper=self.upper[kept],
            integer=self.integer[kept],
            gain=self.gain[kept],
            offset=self.value(settled),
            cones=(kept.cumsum() - 1)[self.cones],
        )
        return small, kept, settled
