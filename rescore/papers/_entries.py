"""One published figure beside ours, and the verdict on the pair."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from rescore.model import Case
from rescore.papers._tables import PAPERS
from rescore.resources import MobileUnits, NewGenerators, Ties
from rescore.results import Result

INFEASIBLE = "infeasible"
"""The worth of a printed plan that our model does not admit."""

_MATCH, _CLOSE = 0.01, 0.10
TOLERANCES = {
    "replay": "The paper's own plan, counted by our code. It is a match if equal to the last "
    "printed digit or, where it starts from rounded figures, within the range that they allow.",
    "solve": f"Our optimum. A number is a match within {100 * _MATCH:g} % of the paper's, and "
    f"close within {100 * _CLOSE:g} %. A list is a match if it is the same, and close if the two "
    "share more than half of all that they name.",
    "claim": "A conclusion of the paper, tried on our results. It is a match if it holds in every "
    "fault or case, and close if in more than half. Where it states a size, ours must be within "
    f"{100 * _CLOSE:g} % of that.",
}
EVIDENCE = {
    "held out": "No input was chosen to give this figure, so it tests the model.",
    "fitted": "An input was chosen to give this figure, or one that it follows from. A match is no "
    "evidence.",
    "arithmetic": "It only adds or multiplies the paper's own numbers, sets zero against zero, or "
    "finds a count at its cap. A match is no evidence.",
}


class Range(NamedTuple):
    least: float
    most: float


@dataclass(frozen=True)
class Entry:
    kind: Literal["replay", "solve", "claim"]
    case: str
    source: str
    quantity: str
    published: Any
    ours: Any
    results: tuple[Result, ...] = ()
    """Those that `ours` rests on."""
    trials: tuple[bool, ...] = ()
    """Of a claim: whether it holds in each fault or case."""

    @property
    def verdict(self) -> str:
        theirs, ours = self.published, self.ours
        if self.kind == "claim":
            return _by_share(sum(self.trials), len(self.trials))
        if self.kind == "replay":
            same = ours.least <= theirs <= ours.most if isinstance(ours, Range) else ours == theirs
            return "match" if same else "differs"
        if theirs == INFEASIBLE:
            return "differs"
        if isinstance(theirs, list):
            one, other = Counter(theirs), Counter(ours)
            return _by_share((one & other).total(), (one | other).total())
        for verdict, share in [("match", _MATCH), ("close", _CLOSE)]:
            if abs(ours - theirs) <= share * abs(theirs) + 1e-6:
                return verdict
        return "differs"

    @property
    def triviality(self) -> str:
        """Why two equal figures could hardly have differed, if so."""
        if self.kind != "solve" or self.verdict != "match":
            return ""
        if not self.published:
            return "Zero against zero is no evidence."
        at_cap = self.results and _cap(self.results[0].case, self.quantity) == self.published
        return "A count at its cap is no evidence." * bool(at_cap)


def _cap(case: Case, quantity: str) -> int | None:
    caps: dict[str, Callable[[], int]] = {
        "mobile_units": lambda: case._one(MobileUnits)._fleet_size,
        "new_generators": lambda: case._one(NewGenerators)._most_new,
        "new_ties": lambda: len(case._one(Ties)._lengths_km),
    }
    return caps[quantity]() if quantity in caps else None


def _by_share(held: int, count: int) -> str:
    return "match" if held == count else "close" if 2 * held > count else "differs"


def replays(case: Case) -> Iterator[Entry]:
    return (Entry("replay", case.name, *row) for row in PAPERS[case.study].replayed(case))


def solves(result: Result, prefix: str = "") -> Iterator[Entry]:
    """The figures that `rescore.results.compare` has, less those by bus, where plans tie."""
    for source, quantity, theirs, ours in PAPERS[result.case.study].compared(result):
        if not quantity.startswith("bus "):
            yield solved(result, source, prefix + quantity, theirs, ours)


def solved(
    result: Result, source: str, quantity: str, theirs: Any, ours: Any, *others: Result
) -> Entry:
    return Entry("solve", result.case.name, source, quantity, theirs, ours, (result, *others))


def claim(
    source: str, statement: str, results: Iterable[Result], trials: Iterable[Any], evidence: str
) -> Entry:
    """It is listed under the first result's case."""
    used, held = tuple(results), tuple(map(bool, trials))
    ours = f"holds in {sum(held)} of {len(held)}: {evidence}"
    return Entry("claim", used[0].case.name, source, statement, "holds", ours, used, held)


def is_about(ours: float, stated: float) -> bool:
    """Whether ours bears out a claim at its stated size."""
    return abs(ours - stated) <= _CLOSE * abs(stated)


def listed(figures: Iterable[float], digits: int = 2) -> str:
    return ", ".join(f"{round(figure, digits) + 0.0:.{digits}f}" for figure in figures)


def shown(figure: Any) -> Any:
    """For a cell of the ledger."""
    if isinstance(figure, Range):
        return f"{figure.least} to {figure.most}"
    if isinstance(figure, list):
        return ", ".join(figure) or "none"
    if isinstance(figure, float) and math.isfinite(figure):
        return round(float(figure), 3) + 0.0
    return figure
