"""What every method gives: for some sites, each fault's switching and flows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rescore.model import BASE_KVA, Case, Steps, Values
from rescore.records import Floats
from rescore.resources import CriticalLoads

Sites = tuple[str, ...]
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

    def resilience_kwh(self, case: Case) -> float:
        worth_kw = [case._one(CriticalLoads)._worth_kw(bus) for bus in case.feeder._bus]
        return float(worth_kw @ self.values["live"].round() @ case.day._full_load_h)

    def export_kw(self, case: Case, site: str) -> Floats:
        row = list(case.feeder._bus).index(site)
        return np.asarray(BASE_KVA * self.values["microgrid.p"][row, :, 0])


@dataclass(frozen=True)
class SitePlan:
    sites: Sites
    restorations: Mapping[str, Restoration]

    def resilience_kwh(self, case: Case) -> float:
        return sum(
            case._fault_count(fault) * self.restorations[fault.name].resilience_kwh(case)
            for fault in case._faults
        )
