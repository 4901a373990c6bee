"""A printed plan beside ours, by what each is worth in our model."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rescore import plots
from rescore.papers._entries import INFEASIBLE, Entry, solved
from rescore.papers._parts import labelled
from rescore.results import Result

Measure = Callable[[Result], float]


@dataclass(frozen=True)
class Pair:
    source: str
    printed: Result
    ours: Result
    measures: Mapping[str, Measure]
    """By quantity: what a plan is worth."""
    fault: str | None = None
    """Where the paper prints a plan for this fault alone."""
    drawn: tuple[str, ...] = ()
    """The faults in which the two are drawn."""
    drawn_as: Result | None = None
    """The printed plan under looser rules, if ours do not admit it."""

    def entries(self) -> Iterator[Entry]:
        bounded = [self.printed] * math.isfinite(self.printed.gap)  # The ledger tells an open gap.
        for quantity, measure in self.measures.items():
            worth = measure(self.printed) if self.printed.has_plan else INFEASIBLE
            label = f"fault {self.fault}: " * bool(self.fault) + f"printed plan, {quantity}"
            yield solved(self.ours, self.source, label, worth, measure(self.ours), *bounded)

    def drawings(self) -> Iterator[tuple[str, str, list[Any]]]:
        """Each one's name, caption and panels. A plan that has no dispatch is not drawn."""
        printed, name = self.drawn_as or self.printed, self.ours.case.name
        for fault in self.drawn if printed.has_plan else ():
            t = (
                self.ours.cube.sizes["t"] - 1
            )  # By then all switching is done, and every unit there.
            flaw = ", which our check rejects" * (not printed.cube.attrs["check_passed"])
            yield (
                f"{name.replace('/', '-')}-fault-{fault}",
                f"{name}, fault {fault}: (a) the paper's plan{flaw}, and (b) ours",
                [
                    labelled(label, plots.network(each, fault, t))
                    for label, each in [("The paper's plan", printed), ("Ours", self.ours)]
                ],
            )


def metric(*keys: str) -> dict[str, Measure]:
    def reader(key: str) -> Measure:
        return lambda result: float((result.metrics | {"objective": result.objective})[key])

    return {key: reader(key) for key in keys}
