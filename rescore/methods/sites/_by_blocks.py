"""The MO-MILP, one site and one fault at a time.

With the sites chosen, the faults are independent. Each is first solved on its load blocks, with no
impedance, which is a relaxation. Only the sites that could still win get a power flow.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rescore.methods.sites._milp import Found, Milp
from rescore.methods.sites._plan import TIE, Restoration, Sites
from rescore.model import Case, Fault, TimedSwitching
from rescore.network import Bus, Line
from rescore.resources import CriticalLoads, Microgrids
from rescore.solvers import Solver


class SplitMilp:
    def __init__(self, case: Case, solver: Solver) -> None:
        self._case, self._solver = case, solver
        self._block = {
            fault: case._one(TimedSwitching)._outage(fault).block for fault in case._faults
        }
        self._relaxed: dict[Fault, Milp] = {}

    def ceilings(self, choices: Sequence[Sites], fault: Fault, goals: int) -> list[Found]:
        """For each choice, the most resilience; with two goals, the least generator for that."""
        if self._solver.clock.expired:
            return [Found(None, math.inf)] * len(choices)
        block = self._block[fault]
        if fault not in self._relaxed:
            every = tuple(dict.fromkeys(map(block.__getitem__, self._case._one(Microgrids)._buses)))
            coarse = _contracted(self._case, fault, block, every)
            self._relaxed[fault] = Milp(coarse, coarse._faults[0], every)
        blocks = [tuple(sorted({block[bus] for bus in sites})) for sites in choices]
        distinct = list(dict.fromkeys(blocks))
        best = partial(self._relaxed[fault].best, self._solver, goals=goals)
        found = dict(zip(distinct, self._solver.map(best, distinct), strict=True))
        return [found[each] for each in blocks]

    def restore(self, sites: Sites, fault: Fault) -> Restoration | None:
        case, solver, found = self._case, self._solver, self.ceilings([sites], fault, 3)[0]
        if found.steps is None:
            return None
        site_in = {self._block[fault][bus]: bus for bus in reversed(sites)}
        steps = {
            (kind, site_in[name] if kind == "link" else name): period
            for (kind, name), period in found.steps.items()
        }
        milp = Milp(case, fault, sites)
        if (flows := milp.flows(solver, steps)) is None:
            whole = milp.best(solver, sites)
            if whole.steps is None or (flows := milp.flows(solver, whole.steps)) is None:
                return None
            found = replace(whole, bound_kwh=min(whole.bound_kwh, found.bound_kwh))
            steps = dict(whole.steps)
        restoration = Restoration(steps, flows, found.bound_kwh, found.peak_bound_kw)
        proven = restoration.resilience_kwh(case) >= found.bound_kwh - 1e4 * TIE
        return restoration if proven else replace(restoration, peak_bound_kw=0.0)


def _contracted(case: Case, fault: Fault, block: dict[str, str], sites: Sites) -> Case:
    """The same fault, on a feeder whose buses are load blocks."""
    feeder, down, switches = (
        case.feeder,
        case._faulted(fault),
        case._one(TimedSwitching)._switchable,
    )
    load_kw, worth_kw = dict.fromkeys(block.values(), 0.0), dict.fromkeys(block.values(), 0.0)
    for bus, weight in case._one(CriticalLoads).critical_loads.items():
        load_kw[block[bus]] += feeder.bus(bus).load_kw
        worth_kw[block[bus]] += weight * feeder.bus(bus).load_kw
    buses = [
        Bus(name=b, load_kw=kw, is_substation=b in feeder.substations) for b, kw in load_kw.items()
    ]
    lines = [
        Line(
            name=line.name,
            from_bus=block[line.from_bus],
            to_bus=block[line.to_bus],
            r_ohm=0,
            x_ohm=0,
            normally_open=line.normally_open,
            has_switch=line.name in switches,
        )
        for line in feeder.lines
        if block[line.from_bus] != block[line.to_bus]
    ]
    kept = {line.name for line in lines}
    return case.replace(
        feeder={"name": feeder.name, "base_kv": feeder.base_kv, "buses": buses, "lines": lines},
        faults=[Fault(name=fault.name, lines=tuple(down & kept))],
        critical_loads={name: worth_kw[name] / kw for name, kw in load_kw.items() if kw},
        switches=None,
        remote_switches=sorted(case._one(TimedSwitching)._remote & kept),
        sites=sites,
    )
