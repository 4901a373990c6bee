"""One solve in progress: the best sites so far."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import combinations

from rescore.case._base import Fault
from rescore.solvers._outcome import Progress
from rescore.solvers._solver import Solver
from rescore.studies.siting._case import SitingCase
from rescore.studies.siting._plan import TIE, Plan, Restoration, Sites
from rescore.studies.siting._sizing import Sizing

Restore = Callable[[Sites, Fault], Restoration | None]
Ceiling = Callable[[Sites, Fault], tuple[float, float]]


@dataclass
class Run:
    """`case` is as it is operated."""

    case: SitingCase
    solver: Solver
    gap: float
    progress: Callable[[Progress], None] | None = None
    first_sites: Sites = ()
    plan: Plan | None = None
    bound_kwh: float = math.nan
    peak_bound_kw: float = math.nan
    found_s: float = math.nan
    """When `plan` was found. No earlier one is checked."""
    stopgap: Plan | None = None
    """A heuristic's plan, which stands in until there is `plan`."""
    sizing: Sizing = field(init=False)

    def __post_init__(self) -> None:
        self.sizing = Sizing(self.case, self.solver)

    @property
    def best(self) -> Plan | None:
        return self.plan or self.stopgap

    @property
    def resilience_kwh(self) -> float:
        return self.best.resilience_kwh(self.case) if self.best else math.nan

    @property
    def whole_kwh(self) -> float:
        """Of one fault in which no critical load is ever dark."""
        case = self.case
        return sum(case.day._full_load_h) * sum(map(case._worth_kw, case.critical_loads))

    def peak_kw(self, plan: Plan) -> float:
        return max(self.sizing.peak_of(each, plan.sites) for each in plan.restorations.values())

    def report(self, stage: str) -> None:
        if self.progress:
            seconds = self.solver.clock.elapsed_s
            self.progress(Progress(seconds, self.resilience_kwh, self.bound_kwh, stage))

    def offer(self, plan: Plan) -> None:
        """Resilience comes first, then capacity, then fewer microgrids."""
        gain_kwh = self._merit(plan) - self._merit(self.plan) if self.plan else math.inf
        if self.plan and abs(gain_kwh) <= TIE:
            new, old = ((round(self.peak_kw(p), 4), len(p.sites)) for p in (plan, self.plan))
            gain_kwh = 1 if new < old else -1
        if gain_kwh > 0:
            self.plan, self.found_s = plan, self.solver.clock.elapsed_s

    def plan_for(self, sites: Sites, restore: Restore) -> Plan | None:
        restorations = {}
        for fault in self.case._faults:
            if (restoration := restore(sites, fault)) is None:
                return None
            restorations[fault.name] = restoration
        return Plan.of(sites, restorations)

    def try_every_site(self, restore: Restore, ceiling: Ceiling | None = None) -> None:
        """One more microgrid never hurts, so each choice has as many as are allowed."""
        case, clock, faults = self.case, self.solver.clock, self.case._faults
        order = sorted(case._sites, key=lambda bus: bus not in self.first_sites)
        unknown = self._total([self.whole_kwh] * len(faults)), 0.0
        bounds: dict[Sites, tuple[float, float]] = {}
        choices: Iterable[Sites] = combinations(order, min(case.max_microgrids, len(order)))
        if ceiling:
            for sites in choices:
                self.report(f"the most that site {', '.join(sites)} could restore")
                kwh, peaks_kw = zip(*(ceiling(sites, fault) for fault in faults), strict=True)
                bounds[sites] = min(unknown, (self._total(kwh), max(peaks_kw)))
                if clock.expired:
                    bounds[()] = unknown
                    break
            self.bound_kwh = max(kwh for kwh, _ in bounds.values())
            choices = sorted(
                filter(None, bounds),
                key=lambda s: (
                    bounds[s] == unknown,
                    -round(bounds[s][0], 3),
                    round(bounds[s][1], 3),
                ),
            )
        for sites in choices:
            if clock.expired and self.best:
                bounds |= {} if ceiling else {(): unknown}
                break
            if self._is_beaten(*bounds.setdefault(sites, unknown)) and ceiling:
                continue
            self.report(f"site {', '.join(sites)}")
            if plan := self.plan_for(sites, restore):
                self.offer(plan)
                found = plan.restorations.values()
                peak_kw = max(each.peak_bound_kw for each in found)
                bounds[sites] = self._total(each.bound_kwh for each in found), peak_kw
            elif clock.expired:
                bounds[()] = unknown
                break
        self.bound_kwh = max(kwh for kwh, _ in bounds.values())
        rivals = (peak for kwh, peak in bounds.values() if kwh >= self.resilience_kwh - 1e4 * TIE)
        self.peak_bound_kw = min(rivals, default=math.nan)

    def _is_beaten(self, most_kwh: float, least_peak_kw: float) -> bool:
        if self.plan is None or most_kwh > self.resilience_kwh + 1e4 * TIE:
            return False
        tied = most_kwh >= self.resilience_kwh - 1e4 * TIE
        return not tied or least_peak_kw >= self.peak_kw(self.plan) - 1e-3

    def _total(self, by_fault: Iterable[float]) -> float:
        faults = self.case._faults
        return sum(self.case._fault_count(f) * kwh for f, kwh in zip(faults, by_fault, strict=True))

    def _merit(self, plan: Plan) -> float:
        """S-HM judges by its own estimate."""
        return self._total(
            each.stationary[0] if each.stationary else each.resilience_kwh(self.case)
            for each in plan.restorations.values()
        )
