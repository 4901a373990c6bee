"""What the labs' checks share. A check returns if the answer is right, and otherwise raises."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from rescore.model import Case
from rescore.results import Result
from rescore.solving import solve


class NotYet(Exception):
    """Its message is a hint, and never the answer."""


def require(condition: Any, hint: str) -> None:
    if not condition:
        raise NotYet(hint)


def number(answer: Any) -> float:
    try:
        value = float(answer)
    except (TypeError, ValueError):
        raise NotYet(f"give one number, not a {type(answer).__name__}") from None
    require(math.isfinite(value), f"{value} is not a finite number")
    return value


def names(answer: Any) -> set[str]:
    require(isinstance(answer, Iterable) and not isinstance(answer, str), "give a list of names")
    return {str(each) for each in answer}


def near(
    answer: Any, right: float, share: float, hint: str, slips: Mapping[str, float] | None = None
) -> None:
    """Within a share of the right value. `slips` are usual wrong values, each by its hint."""
    value = number(answer)
    if math.isclose(value, right, rel_tol=share):
        return
    usual = {
        "check the unit: it is off by a factor of 1,000": right
        * 1e3 ** (1 if value > right else -1)
    }
    for why, wrong in {**(slips or {}), **usual}.items():
        require(not math.isclose(value, wrong, rel_tol=share), why)
    raise NotYet(f"{value:,.6g} is too {'high' if value > right else 'low'}; {hint}")


def same(given: set[str], right: set[str], hint: str) -> None:
    counts = f"{len(right - given)} missing, {len(given - right)} too many"
    require(given == right, f"{counts}; {hint}")


@lru_cache(maxsize=16)
def solved(case: Case, method: str = "auto") -> Result:
    result = solve(case, method=method)
    require(result.has_plan, f"that case has no plan: {result.reason}")
    proven = result.status == "optimal" or method.endswith("-hm")
    require(proven, f"the check's own solve was {result.reason}, so it cannot judge; try again")
    return result
