"""Every allowed choice of sites, from the most promising on."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from rescore.methods._purchases import Purchases
from rescore.methods._search import Search
from rescore.methods.sites._milp import Found
from rescore.methods.sites._plan import TIE, Restoration, SitePlan, Sites
from rescore.methods.sites._sizing import Sizing
from rescore.model import BASE_KVA, Fault, Plan, labels_where
from rescore.resources import CriticalLoads, Microgrids

Restore = Callable[[Sites, Fault], Restoration | None]
Ceiling = Callable[[Sequence[Sites], Fault, int], list[Found]]

_AT_ONCE = 500  # Choices of sites that are bounded between two looks at the clock.


class Enumeration:
    def __init__(self, search: Search) -> None:
        search.require_own_resources()
        search.require_own_objective()
        self.search, self.case, self.first = search, search.case, Purchases(search)
        self.solver = replace(search.solver, one_of_many=True)
        self.sizing, self.whole_kwh = (
            Sizing(self.case, self.solver),
            self.case._one(CriticalLoads)._whole_kwh,
        )
        self.plan: SitePlan | None = None
        self.stopgap: SitePlan | None = None
        """A heuristic's plan, which stands in until there is `plan`."""
        self.bound_kwh = self.peak_bound_kw = math.nan
        start = search.start
        self._first_sites = (
            labels_where(start["microgrid"]) if start is not None and "microgrid" in start else []
        )

    @property
    def best(self) -> SitePlan | None:
        return self.plan or self.stopgap

    @property
    def resilience_kwh(self) -> float:
        return self.best.resilience_kwh(self.case) if self.best else math.nan

    def _allows(self, sites: Sites) -> bool:
        return self.first.allows(self.first.equipment({"built": dict.fromkeys(sites, 1)}))

    def choices(self) -> Iterator[Sites]:
        """One more microgrid never hurts, so each has as many as the case allows, unless a user's
        rows may forbid that."""
        grids = self.case._one(Microgrids)
        order = sorted(grids._buses, key=lambda bus: bus not in self._first_sites)
        most = min(grids.max_microgrids, len(order))
        if self.search.extension is None:
            return combinations(order, most)
        sizes = range(most, 0, -1)
        return filter(self._allows, chain.from_iterable(combinations(order, k) for k in sizes))

    def as_plan(self, found: SitePlan) -> Plan:
        case, states = self.case, {}
        lines, periods = [line.name for line in case.feeder.lines], np.arange(len(case.day.hours))
        for name, restoration in found.restorations.items():
            done = [periods >= restoration.steps.get(("switch", line), math.inf) for line in lines]
            own: dict[str, Any] = defaultdict(
                lambda: np.zeros((len(case.feeder.buses), len(periods), 1))
            )
            for site in found.sites:
                export_kw, row = (
                    restoration.export_kw(case, site),
                    list(case.feeder._bus).index(site),
                )
                for key, kw in self.sizing.dispatch(
                    export_kw, with_storage=not restoration.stationary
                ).items():
                    own[key][row, :, 0] = kw / BASE_KVA
            states[name] = {**restoration.values, **own, "operated": np.array(done, float)}
        purchases = self.first.values(
            self.first.equipment({"built": dict.fromkeys(found.sites, 1)})
        )
        return Plan(purchases | {"peak": self.peak_kw(found) / BASE_KVA}, states)

    def peak_kw(self, plan: SitePlan) -> float:
        return max(self.sizing.peak_of(each, plan.sites) for each in plan.restorations.values())

    def report(self, stage: str) -> None:
        search, best = self.search, self.best
        search.stage, bound = (
            stage,
            float(np.maximum(self.bound_kwh, np.fmax(self.resilience_kwh, -np.inf))),
        )
        if best and (
            own := {n: r.stationary for n, r in best.restorations.items() if r.stationary}
        ):
            search.notes["stationary"] = own
        search.restate(self.resilience_kwh, bound, partial(self.as_plan, best) if best else None)

    def offer(self, plan: SitePlan) -> None:
        """Resilience comes first, then capacity, then fewer microgrids."""
        gain_kwh = self._merit(plan) - self._merit(self.plan) if self.plan else math.inf
        if self.plan and abs(gain_kwh) <= TIE:
            new, old = ((round(self.peak_kw(p), 4), len(p.sites)) for p in (plan, self.plan))
            gain_kwh = 1 if new < old else -1
        if gain_kwh > 0:
            self.plan = plan

    def plan_for(self, sites: Sites, restore: Restore) -> SitePlan | None:
        restorations = {}
        for fault in self.case._faults:
            if (restoration := restore(sites, fault)) is None:
                return None
            restorations[fault.name] = restoration
        # A microgrid that no fault links is not built, unless it is the only one.
        moves = {move for each in restorations.values() for move in each.steps}
        used = tuple(bus for bus in sites if ("link", bus) in moves) or sites[:1]
        return SitePlan(used if self._allows(used) else sites, restorations)

    def try_every_site(self, restore: Restore, ceiling: Ceiling | None = None) -> None:
        clock, faults = self.solver.clock, self.case._faults
        unknown = self._total([self.whole_kwh] * len(faults)), 0.0
        bounds: dict[Sites, tuple[float, float]] = {}
        choices: Iterable[Sites] = self.choices()
        if ceiling:
            self.report("the most that each site could restore")
            while some := list(islice(choices, _AT_ONCE)):
                bounds |= self._bounds(some, ceiling, 1)
                if clock.expired:
                    bounds[()] = unknown
                    break
            self.bound_kwh = max((kwh for kwh, _ in bounds.values()), default=-math.inf)
            first = [s for s in bounds if s and bounds[s][0] >= self.bound_kwh - 1e4 * TIE]
            bounds |= {} if clock.expired else self._bounds(first, ceiling, 2)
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
            bounds.setdefault(sites, unknown)
            if ceiling and not (self._is_beaten(*bounds[sites]) or clock.expired):
                bounds |= self._bounds([sites], ceiling, 2)
            if ceiling and self._is_beaten(*bounds[sites]):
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
        self.bound_kwh = max((kwh for kwh, _ in bounds.values()), default=-math.inf)
        rivals = (peak for kwh, peak in bounds.values() if kwh >= self.resilience_kwh - 1e4 * TIE)
        self.peak_bound_kw = min(rivals, default=math.nan)

    def _bounds(
        self, choices: Sequence[Sites], ceiling: Ceiling, goals: int
    ) -> dict[Sites, tuple[float, float]]:
        by_fault = [ceiling(choices, fault, goals) for fault in self.case._faults]
        return {
            sites: (
                self._total(min(each.bound_kwh, self.whole_kwh) for each in found),
                max(each.peak_bound_kw for each in found),
            )
            for sites, *found in zip(choices, *by_fault, strict=True)
        }

    def _is_beaten(self, most_kwh: float, least_peak_kw: float) -> bool:
        if self.plan is None or most_kwh > self.resilience_kwh + 1e4 * TIE:
            return False
        tied = most_kwh >= self.resilience_kwh - 1e4 * TIE
        return not tied or least_peak_kw >= self.peak_kw(self.plan) - 1e-3

    def _total(self, by_fault: Iterable[float]) -> float:
        faults = self.case._faults
        return sum(self.case._fault_count(f) * kwh for f, kwh in zip(faults, by_fault, strict=True))

    def _merit(self, plan: SitePlan) -> float:
        """S-HM judges by its own estimate."""
        return self._total(
            each.stationary[0] if each.stationary else each.resilience_kwh(self.case)
            for each in plan.restorations.values()
        )
