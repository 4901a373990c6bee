"""What planning for many scenarios is worth, and what foreseeing one would be."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from rescore._arrays import Floats
from rescore.case._upgrades import Investments
from rescore.results._cube import investments_of, require_plan
from rescore.results._information import Information
from rescore.results._result import Result
from rescore.studies.hardening._case import HardeningCase

_ROWS = {
    "stochastic": "the plan for all scenarios",
    "mean_scenario": "the plan for the mean scenario, in all scenarios",
    "wait_and_see": "each scenario's own plan",
    "vss": "value of the stochastic solution",
    "evpi": "expected value of perfect information",
}


def information(result: Result, solve: Callable[[HardeningCase], Result]) -> Information:
    case = result.case
    assert isinstance(case, HardeningCase)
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
