"""Rotated second-order cones, a² + b² ≤ c d, and tangent planes that lie outside them."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from rescore.common import InputError
from rescore.records import Floats, Indices
from rescore.solvers._problem import Problem

OUTER_ERROR = 0.01
"""The share of a² + b² that a solver without cones may miss."""
_STEEPEST = 1.5  # That holds while d is at least its limit over this,
_SPAN = 300  # and a and b are at least theirs over 200. Below, the error is absolute, and tiny.


def outer(problem: Problem) -> Problem:
    """A linear relaxation, with two more columns for each cone, at the end.

    They stand for a² / d and b² / d, each above tangents whose slopes grow geometrically.
    """
    cones, count, width = problem.cones, len(problem.cones), len(problem.gain)
    flows, under = cones[:, :2].ravel(), cones[:, 3].repeat(2)
    limit = np.maximum(-problem.lower[flows], problem.upper[flows])
    if not np.isfinite([limit, problem.upper[under]]).all():
        raise InputError("a, b and d of a cone need bounds on this solver")
    limit = _STEEPEST * limit / problem.upper[under].clip(1e-9)
    ratio = (1 + math.sqrt(OUTER_ERROR)) / (1 - math.sqrt(OUTER_ERROR))
    shares = ratio ** -np.arange(math.ceil(math.log(_SPAN) / math.log(ratio)) + 1)
    slopes = np.multiply.outer(limit, np.append(shares, -shares))
    parts = width + np.arange(2 * count)
    columns = np.stack([flows, under, parts], axis=1).repeat(slopes.shape[1], axis=0)
    tangents = np.stack([2 * slopes, -(slopes**2), -np.ones_like(slopes)], axis=-1).reshape(-1, 3)
    wider = replace(
        problem,
        matrix=sparse.hstack(
            [problem.matrix, sparse.csr_array((len(problem.group), 2 * count))]
        ).tocsr(),
        lower=np.append(problem.lower, np.zeros(2 * count)),
        upper=np.append(problem.upper, np.full(2 * count, np.inf)),
        integer=np.append(problem.integer, np.zeros(2 * count, bool)),
        gain=np.append(problem.gain, np.zeros(2 * count)),
        cones=cones[:0],
    )
    sums = np.column_stack([parts.reshape(-1, 2), cones[:, 2]])
    columns, values = (
        np.vstack([columns, sums]),
        np.vstack([tangents, np.tile([1, 1, -1], (count, 1))]),
    )
    return wider.limiting(_rows(columns, values, len(wider.gain)), np.zeros(len(columns)))


def lifted(problem: Problem, x: Floats) -> Floats:
    """`x` with the columns that `outer` adds."""
    a, b, _, d = x[problem.cones.T]
    return np.append(x, (np.stack([a, b], axis=1) ** 2 / np.maximum(d, 1e-9)[:, None]).ravel())


def _rows(columns: Indices, values: Floats, width: int) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), width))
