"""What every method gives: for some sites, each fault's switching and flows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rescore._arrays import Floats
from rescore.blocks._supply import BASE_KVA
from rescore.case._sequence import Move
from rescore.studies._reading import Values
from rescore.studies.siting._case import SitingCase

Sites = tuple[str, ...]
Steps = Mapping[Move, int]
"""The period from which each move counts."""
TIE = 1e-6
"""Resilience within so many kWh is the same."""


@dataclass(frozen=True)
class Restoration:
    """One fault's day, which keeps every limit of its method's power flow."""

    steps: Steps
    values: Values
    bound_kwh: float = math.nan
    """No sequence from these sites has more resilience."""
    peak_bound_kw: float = math.nan
    """Nor does any with as much need less of a generator."""
    stationary: tuple[float, float] | None = None
    """S-HM's own estimates of resilience and of the generator's output: (26), (27)."""

    def resilience_kwh(self, case: SitingCase) -> float:
        worth_kw = [case._worth_kw(bus) for bus in case.feeder._bus]
        return float(worth_kw @ self.values["live"].round() @ case.day._full_load_h)

    def export_kw(self, case: SitingCase, site: str) -> Floats:
        row = list(case.feeder._bus).index(site)
        return np.asarray(BASE_KVA * self.values["microgrid.p"][row, :, 0])


@dataclass(frozen=True)
class Plan:
    sites: Sites
    restorations: Mapping[str, Restoration]

    @classmethod
    def of(cls, sites: Sites, restorations: Mapping[str, Restoration]) -> "Plan":
        """A microgrid that no fault links is not built, unless it is the only one."""
        moves = {move for each in restorations.values() for move in each.steps}
        return cls(tuple(bus for bus in sites if ("link", bus) in moves) or sites[:1], restorations)

    def resilience_kwh(self, case: SitingCase) -> float:
        return sum(
            case._fault_count(fault) * self.restorations[fault.name].resilience_kwh(case)
            for fault in case._faults
        )


def in_order(case: SitingCase, steps: Steps) -> dict[Move, int]:
    """The second at which each move is done. Within a step, openings come first and links last,
    so that no loop is ever live."""

    def rank(move: Move) -> tuple[int, int]:
        return steps[move], 2 if move[0] == "link" else case.feeder.line(move[1]).normally_open

    order = sorted(steps, key=rank)
    return dict(zip(order, np.cumsum([case._seconds(m) for m in order]).tolist(), strict=True))
