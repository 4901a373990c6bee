"""What a few fixed columns settle. An interior-point solver does none of this for itself."""

from dataclasses import replace

import numpy as np

from rescore.solvers._problem import Problem

_FAR, _NEAR, _MOST_ROUNDS = 1e9, 1e-9, 12
_FAINT = 1e-5  # A smaller coefficient, such as terms that cancel leave behind, forces nothing.


def propagated(problem: Problem) -> Problem | None:
    """The same points, with tighter bounds and without the rows and cones that those make idle.

    None if there are none. Only a row with one free column, or with no room at all, tightens.
    """
    matrix, count = problem.matrix, len(problem.group)
    row, column, value = (
        np.repeat(np.arange(count), np.diff(matrix.indptr)),
        matrix.indices,
        matrix.data,
    )
    lower, upper, cones = problem.lower.copy(), problem.upper.copy(), problem.cones
    for _ in range(_MOST_ROUNDS):
        flat = cones[(upper[cones[:, 2:]] <= _NEAR).any(axis=1), :2]
        lower[flat], upper[flat] = np.maximum(lower[flat], 0), np.minimum(upper[flat], 0)
        low, high = lower.clip(-_FAR)[column], upper.clip(max=_FAR)[column]
        least, most = np.where(value > 0, low, high), np.where(value > 0, high, low)
        floor, ceiling = (np.bincount(row, value * ends, count) for ends in (least, most))
        breach = np.maximum(floor - problem.row_upper, problem.row_lower - ceiling)
        if (breach > 1e-6).any() or (lower > upper + 1e-6).any():
            return None
        idle = (floor >= problem.row_lower - _NEAR) & (ceiling <= problem.row_upper + _NEAR)
        free = (low < high) & ~idle[row]
        alone = (np.bincount(row, free, count) == 1)[row]
        free &= abs(value) > _FAINT
        lone = free & alone
        pressed, pulled = floor >= problem.row_upper - _NEAR, ceiling <= problem.row_lower + _NEAR
        if not (free & (lone | (pressed | pulled)[row])).any():
            break
        rest = np.bincount(row, np.where(low < high, 0, value * low), count)[row[lone]]
        ends = (np.stack([problem.row_lower, problem.row_upper])[:, row[lone]] - rest) / value[lone]
        for chosen, at in [(free & pressed[row], least), (free & pulled[row], most)]:
            np.maximum.at(lower, column[chosen], at[chosen])
            np.minimum.at(upper, column[chosen], at[chosen])
        np.maximum.at(lower, column[lone], ends.min(axis=0))
        np.minimum.at(upper, column[lone], ends.max(axis=0))
        upper = np.where(abs(upper - lower) <= _NEAR, lower, upper)
    if (lower > upper + 1e-6).any():
        return None
    needed = ((lower[cones[:, :2]] < 0) | (upper[cones[:, :2]] > 0)).any(axis=1)
    bounded = replace(problem, lower=lower, upper=np.maximum(lower, upper), cones=cones[needed])
    return bounded.keeping(~idle)
