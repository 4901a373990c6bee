"""Keep what a plan has bought, and restore after faults that it was not planned for."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from rescore.common import InputError, PathLike, __version__, about
from rescore.model import (
    Case,
    Extend,
    Wind,
    require_plan,
)
from rescore.results import CUBE_VERSION, Result, Stress, load_result
from rescore.scenarios import draw_faults, line_fragility, sample_damage
from rescore.solving import Solve, limited, require_solvable
from rescore.studies import study_of
from rescore.tuning._purchases import amounts_in, held_purchases, offers_of
from rescore.tuning._restoring import Lines, restored
from rescore.tuning._workers import Count, working

_MOST_FAULTS = 100_000
_LIMIT_S = 60.0
_SEEDS_APART = 1 << 40  # So that no two seeds share a draw.
_REDRAWS = 50


def stress(
    plan: Result | PathLike,
    faults: int | Iterable[Iterable[str]] = 100,
    *,
    lines: tuple[int, int] | None = None,
    wind_mph: float | None = None,
    seed: int = 1,
    solver: str = "highs",
    gap: float | None = None,
    time_limit: float = _LIMIT_S,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Count], None] | None = None,
) -> Stress:
    """Try a plan on many faults that it was not made for.

    What the plan bought is kept, and each fault is restored as well as that allows. The energy not
    served is set beside what is lost if nothing is bought or done. Ctrl-C gives the faults so far.

    Args:
        plan: A result with a plan, or the path of a saved one.
        faults: How many faults to draw, or a list with the names of each fault's lines.
        lines: The fewest and the most lines of a random fault. Left out: as the plan's own faults
            have.
        wind_mph: The wind speed, in mph, of a hurricane that fells each line by its fragility. Left
            out: lines fail at random, all alike.
        seed: The seed of the draws.
        solver: The solver: "highs", "scip" or "glpk", or "gurobi" or "cplex" where installed.
        gap: The relative gap at which each fault's solve ends; 0.01 is 1 %. Left out: the case's
            `gap`.
        time_limit: Seconds for each fault.
        workers: How many local processes solve side by side. Left out: one for each core.
        client: A dask `Client`, or a scheduler's address, to solve on in place of `workers`. Left
            out: this machine.
        progress: A function to call as faults end, such as `print`. Its argument has `done`,
            `total` and `seconds`. Left out: nothing is reported.

    Returns:
        A `rescore.results.Stress`, with `summary()` over all faults and `table()` by fault.

    Raises:
        InputError: If the result has no plan, or more than one of a list of faults, `lines` and
            `wind_mph` is given.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> stressed = rescore.stress(result, [["1-2"], ["3-4"]], time_limit=30)
        >>> stressed.table()[["lines", "shed_kwh", "unaided_kwh"]].round().values.tolist()
        [['1-2', 750.0, 1100.0], ['3-4', 0.0, 350.0]]
    """
    plan = plan if isinstance(plan, Result) else load_result(plan)
    require_plan(plan.cube)
    require_solvable(plan.case)
    plan.case.day  # noqa: B018  So that every fault's case shares it.
    drawn, origin = _faults(plan.case, faults, lines, wind_mph, seed)
    fixed = limited(_with_investments(plan, drawn[0]), gap, time_limit)
    Solve(fixed, solver, "auto")  # Bad options fail here, and not at each fault.
    places, kept_by = defaultdict(list), _users_purchases(plan)
    for place, lost in enumerate(drawn):
        places[lost].append(place)
    rows: dict[int, dict[str, Any]] = {}
    started = time.monotonic()

    with working(workers, client, len(places)) as pool, suppress(KeyboardInterrupt):
        for lost, row in restored(pool, fixed, places, solver, kept_by):
            rows |= dict.fromkeys(places[lost], row)
            if progress:
                progress(Count(len(rows), len(drawn), time.monotonic() - started))
    # After Ctrl-C, the quick faults alone would be no fair sample.
    kept = next((place for place in range(len(drawn)) if place not in rows), len(drawn))
    if not kept:
        raise KeyboardInterrupt
    cube = _cube(plan.case, drawn[:kept], [rows[place] for place in range(kept)])
    cube.attrs |= {"origin": origin, "asked": len(drawn), "seconds": time.monotonic() - started}
    cube.attrs["without"] = plan.cube.attrs.get("extension", "")
    cube.attrs["drawn"] = int(isinstance(faults, int | np.integer))
    return Stress(cube)


def _faults(
    case: Case, faults: Any, lines: tuple[int, int] | None, wind_mph: float | None, seed: int
) -> tuple[list[Lines], str]:
    """Independent draws, so that their mean has a confidence interval."""
    feeder = case.feeder

    def in_order(names: Iterable[str]) -> Lines:
        chosen = {feeder.line(name).name for name in ([names] if isinstance(names, str) else names)}
        return tuple(line.name for line in feeder.lines if line.name in chosen)

    given = not isinstance(faults, int | np.integer)
    if sum([given, lines is not None, wind_mph is not None]) > 1:
        raise InputError("give only one of a list of faults, lines and wind_mph")
    listed = (
        [in_order(f["lines"] if isinstance(f, Mapping) else f) for f in faults] if given else []
    )
    if not 1 <= (count := len(listed) if given else int(faults)) <= _MOST_FAULTS:
        raise InputError(f"faults: {count} is not from 1 to {_MOST_FAULTS:,}")
    if given:
        return listed, "given faults"
    seeds = iter(range(seed * _SEEDS_APART, (seed + 1) * _SEEDS_APART))
    if wind_mph is not None:
        fragility = (
            case._fragility_at(wind_mph)
            if isinstance(case, Wind)
            else line_fragility(feeder, wind_mph)
        )
        storms = (sample_damage(fragility, 1, seed=next(seeds))[0] for _ in range(count))
        return [in_order(storm["lines"]) for storm in storms], f"hurricanes of {wind_mph:g} mph"

    planned = {in_order(fault.lines) for fault in case._damage}
    sizes = [min(max(1, len(each)), len(feeder._closed_lines())) for each in planned] or [1]
    fewest, most = lines or (min(sizes), max(sizes))

    def fresh() -> Lines:
        for _ in range(_REDRAWS):  # On a tiny feeder, every fault may be a planned one.
            with about("lines"):
                (fault,) = draw_faults(
                    feeder, 1, fewest_lines=fewest, most_lines=most, seed=next(seeds)
                )
            if (lost := in_order(fault["lines"])) not in planned:
                break
        return lost

    size = f"{fewest} to {most} lines" if fewest < most else f"{most} line{'s' * (most > 1)}"
    return [fresh() for _ in range(count)], f"random faults of {size}"


def _with_investments(plan: Result, lost: Lines) -> Case:
    """The case in which only restoration is left to choose."""
    changes = plan.case._choosing_faults([{"name": "stress", "lines": lost}])
    return plan.case.replace(**changes | study_of(plan.case)._stressed(plan.cube))


def _users_purchases(plan: Result) -> Extend | None:
    """Holds the first stage of each resource that has no setting for that."""
    offers = [x for x in offers_of(plan.case) if x.resource.name and not x.resource._SOURCE]
    held = {name: (amount, amount) for name, amount in amounts_in(plan.cube, offers).items()}
    return partial(held_purchases, held, None) if held else None


def _cube(case: Case, drawn: list[Lines], rows: list[dict[str, Any]]) -> xr.Dataset:
    lines = [line.name for line in case.feeder.lines]

    def energy(key: str, meaning: str) -> Any:
        return (
            ("fault", "bus"),
            np.round([row[key] for row in rows], 3),  # Finer than that is a solver's noise.
            {"units": "kWh", "long_name": meaning},
        )

    variables = {
        "shed_kwh": energy("shed", "energy not served, with the plan"),
        "unaided_kwh": energy("unaided", "energy not served if nothing is done"),
        "damaged": (("fault", "line"), np.array([np.isin(lines, lost) for lost in drawn])),
        "gap": ("fault", [row["gap"] for row in rows]),
        **{
            key: ("fault", np.array([row[key] for row in rows], object))
            for key in ("status", "reason")
        },
    }
    labels = {
        "fault": [str(k + 1) for k in range(len(rows))],
        "bus": list(case.feeder._bus),
        "line": lines,
    }
    attrs = {"kind": "stress", "format_version": CUBE_VERSION, "study": case.study}
    attrs |= {"rescore_version": __version__, "case": case._to_json()}
    return xr.Dataset(variables, labels, attrs)
