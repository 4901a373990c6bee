"""Solve a case at every point of a grid of settings."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rescore.common import (
    MOST_POINTS,
    InputError,
    PathLike,
    require_grid_size,
    require_known,
    require_unique,
)
from rescore.model import NOTES, Case
from rescore.results import Stack, Sweep, label_of
from rescore.solving import limited
from rescore.studies import as_case
from rescore.tuning._runner import Runner
from rescore.tuning._workers import Count

_NOT_SETTINGS = ("study", "name", "title", *NOTES)


def sweep(
    case: Case | PathLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    solver: str = "highs",
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Count], None] | None = None,
    extend: Callable[[Any], Any] | None = None,
    **settings: Iterable[Any],
) -> Sweep:
    """Solve a case at every combination of some settings' values.

    Each combination is a point. One that the case refuses, or that has no plan, does not stop the
    others: its `status` and `reason` say so. Ctrl-C gives the points so far.

    Args:
        case: A case, the name of a bundled case, or the path of a case file.
        vary: By setting, the values to try. Left out: only those given by keyword.
        solver: The solver of each solve, as in `rescore.solve`.
        method: The method of each solve, as in `rescore.solve`.
        gap: The relative gap at which each solve ends; 0.01 is 1 %. Left out: the case's `gap`.
        time_limit: Seconds for each solve, and not for all. Left out: the case's `time_limit_s`.
        out: A file, ending in .nc, for the answer. Each solve is saved as it ends, so the same call
            later goes on from there. Left out: nothing is saved.
        workers: How many local processes solve side by side. Left out: one for each core.
        client: A dask `Client`, or a scheduler's address, to solve on in place of `workers`. Left
            out: this machine.
        progress: A function to call as solves end, such as `print`. Its argument has `done`,
            `total` and `seconds`. Left out: nothing is reported.
        extend: A function that adds to the Pyomo model of each solve, as in `rescore.solve`. Left
            out: the study's own model.
        **settings: More settings to vary, by keyword, as in `load_scale=[0.5, 1]`.

    Returns:
        A `rescore.results.Sweep`, with `table()` by point, and `result(...)` for a point's plan.

    Raises:
        InputError: If there is nothing to vary, a setting is unknown, or there are over 10,000
            points.

    Example:
        >>> import rescore
        >>> swept = rescore.sweep("recovery/six-node", load_scale=[0.5, 1.0], time_limit=30)
        >>> swept.table()["objective"].round().to_dict()
        {0.5: 0.0, 1.0: 2500.0}
        >>> swept.result(load_scale=0.5).served_pct
        {'2-3': 100.0}
    """
    case = limited(as_case(case), gap, time_limit)
    run = Runner(case, solver, method, workers, client, progress, extend=extend)
    return run_sweep(run, {**(vary or {}), **settings}, out)


def run_sweep(run: Runner, vary: Mapping[str, Iterable[Any]], out: PathLike | None = None) -> Sweep:
    grid, store = grid_of(run.case, vary), run.store_at(out)
    indices = itertools.product(*(range(len(values)) for values in grid.values()))
    changes = {i: {key: grid[key][k] for key, k in zip(grid, i, strict=True)} for i in indices}
    return store.finish(Stack(run.case, grid, run.never_worse(run.points(changes, store), store)))


def settings_of(case: Case) -> list[str]:
    return [key for key in case._fields if key not in _NOT_SETTINGS]


def require_settings(case: Case, keys: Iterable[str]) -> None:
    case._require_settings(keys)
    require_known("setting", keys, settings_of(case))


def grid_of(case: Case, vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    require_settings(case, vary)
    if not vary:
        raise InputError("there is nothing to vary; name a setting and its values")
    grid = {}
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key} = {values!r}: give a list of values")
        listed = itertools.islice(values, MOST_POINTS + 1)
        grid[key] = [plain_value(value) for value in listed]
        if not grid[key]:
            raise InputError(f"{key} has no values")
        require_unique(f"value of {key}", map(label_of, grid[key]))
    require_grid_size(math.prod(map(len, grid.values())))
    return grid


def plain_value(value: Any) -> Any:
    """Also without the last digits of a range's arithmetic, so that 0.3 selects 0.1 + 0.2."""
    value = value.item() if isinstance(value, np.generic) else value
    return float(f"{value:.12g}") if isinstance(value, float) else value
