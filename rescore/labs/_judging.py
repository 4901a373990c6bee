"""What the labs' checks share. A check returns if the answer is right, and otherwise raises."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from rescore.model import Case, Extend
from rescore.results import Result
from rescore.solving import solve


class NotYet(Exception):
    """Its message is a hint, and never the answer."""


class CannotJudge(Exception):
    """The check has no sure figure to judge by, which is not the student's fault."""


def require(condition: Any, hint: str) -> None:
    """In a task's check, mark the answer wrong unless a condition holds.

    Args:
        condition: What a right answer makes true.
        hint: What the student is told otherwise. It should not give the answer away.

    Example:
        >>> from rescore.labs import require
        >>> require(3 <= 4, "the crews have time for four lines")
    """
    if not condition:
        raise NotYet(hint)


def number(answer: Any) -> float:
    """In a task's check, read the answer as one finite number, or else mark it wrong.

    Args:
        answer: What the student gave.

    Returns:
        The number.

    Example:
        >>> from rescore.labs import number
        >>> number("2.5")
        2.5
    """
    try:
        value = float(answer)
    except (TypeError, ValueError):
        raise NotYet(f"give one number, not a {type(answer).__name__}") from None
    require(math.isfinite(value), f"{value} is not a finite number")
    return value


def names(answer: Any) -> set[str]:
    """In a task's check, read the answer as a list of names, or else mark it wrong.

    Args:
        answer: What the student gave. A number in it counts as its text, as for bus 18.

    Returns:
        The names, in no order.

    Example:
        >>> from rescore.labs import names
        >>> sorted(names([18, "19"]))
        ['18', '19']
    """
    require(isinstance(answer, Iterable) and not isinstance(answer, str), "give a list of names")
    return {str(each) for each in answer}


def near(
    answer: Any,
    right: float,
    share: float,
    hint: str,
    slips: Mapping[str, float] | None = None,
    *,
    within: float = 0.0,
) -> None:
    """In a task's check, mark the answer wrong unless it is near the right value.

    Args:
        answer: What the student gave.
        right: The value, as the check computes it.
        share: The error that is allowed, relative to the value, such as 0.01.
        hint: What the student is told, after "too high" or "too low".
        slips: Usual wrong values, each under a hint of its own. A wrong factor of 1,000 has one.
        within: An error that is allowed in any case, in the value's unit. Give it where the
            value may be 0, or is a difference of two optima that each have a gap.

    Example:
        >>> from rescore.labs import near
        >>> near(202.5, 202.68, 0.002, "close no tie", {"that is in MW": 0.2027})
    """
    value = number(answer)
    if math.isclose(value, right, rel_tol=share, abs_tol=within):
        return
    factor = 1e3 if abs(value) > abs(right) else 1e-3
    usual = {"check the unit: it is off by a factor of 1,000": right * factor}
    for why, wrong in {**(slips or {}), **usual}.items():
        require(not math.isclose(value, wrong, rel_tol=share), why)
    raise NotYet(f"{value:,.6g} is too {'high' if value > right else 'low'}; {hint}")


def same(given: set[str], right: set[str], hint: str) -> None:
    """In a task's check, mark the answer wrong unless two sets of names are the same.

    Args:
        given: The student's, from `names`.
        right: Those that the check computes.
        hint: What the student is told, after how many are missing and how many are too many.

    Example:
        >>> from rescore.labs import names, same
        >>> same(names([2, 1]), {"1", "2"}, "follow the closed lines")
    """
    counts = f"{len(right - given)} missing, {len(given - right)} too many"
    require(given == right, f"{counts}; {hint}")


def solved(case: Case, method: str = "auto", extend: Extend | None = None) -> Result:
    """In a task's check, solve a case to its gap. The last results are kept for later checks.

    A case that has no feasible plan marks the answer wrong. If the case's time limit ends the
    solve first, the answer is marked neither right nor wrong.

    Args:
        case: The case, with whatever the answer changes in it.
        method: As for `rescore.solve`.
        extend: As for `rescore.solve`.

    Returns:
        The result, which has a plan.

    Example:
        >>> import rescore
        >>> from rescore.labs import solved
        >>> solved(rescore.load_case("recovery/six-node")).status
        'optimal'
    """
    return _solved(case, method, extend)


def doubt(*results: Result) -> float:
    """By how much a difference of their objectives may vary among plans within the gaps."""
    return sum(each.case.gap * abs(each.objective) for each in results) + 0.01


@lru_cache(maxsize=32)
def _solved(case: Case, method: str, extend: Extend | None) -> Result:
    result = solve(case, method=method, extend=extend)
    require(result.status != "infeasible", f"that case has no plan: {result.reason}")
    # A heuristic proves nothing, and is the very thing that its task asks about.
    if not (result.status == "optimal" or (result.has_plan and method.endswith("-hm"))):
        raise CannotJudge(f"the check's own solve was {result.reason}; try again")
    return result
