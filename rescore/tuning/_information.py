"""What planning for many scenarios is worth, and what foreseeing one would be."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rescore.common import InputError, PathLike
from rescore.model import Case, Storms, require_plan
from rescore.records import Floats
from rescore.resources import GivenInvestments, Investments, investments_of
from rescore.results import Information, Result
from rescore.solving import solve
from rescore.studies import as_case

_ROWS = {
    "stochastic": "the plan for all scenarios",
    "mean_scenario": "the plan for the mean scenario, in all scenarios",
    "wait_and_see": "each scenario's own plan",
    "vss": "value of the stochastic solution",
    "evpi": "expected value of perfect information",
}


def value_of_information(subject: Result | Case | PathLike, **options: Any) -> Information:
    """Find what planning for many storms is worth, and what foreseeing the storm would be.

    A hardening case is planned for each scenario alone, and for their mean. That gives the
    hardening paper's Table 9, the value of the stochastic solution (VSS), and the expected value of
    perfect information (EVPI).

    Args:
        subject: A hardening case, its bundled name or its file. Given its result instead, this does
            not solve the whole case again.
        **options: Options for each `rescore.solve`, such as `solver`, `gap` and `time_limit`.

    Returns:
        A `rescore.results.Information`, with `vss` and `evpi` in dollars a year.

    Raises:
        InputError: If the case is not a hardening case, or its `cvar_weight` is not 0.

    Example:
        With only one storm, there is nothing to foresee:

        >>> import rescore
        >>> worth = rescore.value_of_information("hardening/ieee33-common", time_limit=30)
        >>> round(worth.evpi)
        0
    """

    case = subject.case if isinstance(subject, Result) else as_case(subject)
    if not case._has(GivenInvestments):
        raise InputError(f"{case.name} is a {case.study} case; this needs a hardening case")
    if dict(case)["cvar_weight"]:
        raise InputError("the value of information is of an expected cost; set cvar_weight = 0")

    def solve_one(each: Case) -> Result:
        result = solve(each, **options)
        if "Ctrl-C" in result.reason:  # One solve keeps its plan; a series would only go on.
            raise KeyboardInterrupt
        return result

    return _information(subject if isinstance(subject, Result) else solve_one(case), solve_one)


def _information(result: Result, solve: Callable[[Storms], Result]) -> Information:
    case = result.case
    assert isinstance(case, Storms)
    require_plan(result.cube)
    loads, chance = np.array(case.day.levels["load"]), np.array(case.day.probability)
    storms = case._damage
    likelihood = np.array([storm.weight for storm in storms]) / sum(s.weight for s in storms)

    @cache
    def under_all(investments: Investments) -> Floats:
        return _range(solve(case.replace(investments=investments)))

    def alone(lines: Sequence[str], levels: Floats) -> tuple[Floats, float, Floats]:
        """Its own cost, its investment, and that investment's cost over all scenarios."""
        own = solve(case._in_one_scenario(lines, levels))
        if not own.has_plan:
            return _range(own), math.nan, np.array([math.nan, -math.inf])
        bought = Investments._parse(dict(investments_of(own.cube)))
        return _range(own), own.metrics["investment"], under_all(bought)

    rows: dict[str, tuple[object, ...]] = {}
    foreseen, plans = np.zeros(2), [result.objective]
    for c in np.flatnonzero(case._whole_day_chances("the value of information")):
        for storm, share in zip(storms, likelihood * chance[0, c], strict=True):
            own, investment, expected = alone(storm.lines, loads[:, c])
            rows[f"S{len(rows) + 1}"] = storm.name, c, share, own[0], investment, expected[0]
            foreseen += share * own
            plans.append(expected[0])

    # Damage has no mean that is a storm, so a line falls if it does in half the storms or more.
    falls = likelihood @ [
        [line.name in case._faulted(s) for line in case.feeder.lines] for s in storms
    ]
    likely = [
        line.name for line, p in zip(case.feeder.lines, falls, strict=True) if p >= 0.5 - 1e-9
    ]
    mean = alone(likely, (loads * chance).sum(axis=1))[2]
    # Each of these is a plan for the whole case, and may beat the first within its gap.
    whole = np.array([np.nanmin([*plans, mean[0]]), result.bound])
    figures = [(cost, bound, cost) for cost, bound in (whole, mean, foreseen)]
    for dear, cheap in [(mean, whole), (whole, foreseen)]:
        figures.append((dear[0] - cheap[0], max(0.0, dear[1] - cheap[0]), dear[0] - cheap[1]))
    values = pd.DataFrame(figures, list(_ROWS), ["found", "at_least", "at_most"])
    columns = ["storm", "load", "probability", "objective", "investment", "expected_cost"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return Information(table, values.assign(meaning=list(_ROWS.values())), case)


def _range(result: Result) -> Floats:
    """The cost found, and its bound."""
    if result.status == "infeasible":
        return np.full(2, math.inf)
    return np.array([result.objective, result.bound])
