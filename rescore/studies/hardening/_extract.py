"""From a plan to the cube, and to the study's metrics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from rescore.case._base import NORMAL
from rescore.case._upgrades import Investments
from rescore.results._cube import (
    add_variables,
    cvar_kwh,
    expected_kwh,
    input_cube,
    served_kwh,
    switch_operations,
    unaided_kwh,
)
from rescore.studies._reading import (
    add_mobile_units,
    add_network,
    add_partial_loads,
    by_fault,
    closed_lines,
)
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hardening._dispatch import Operation
from rescore.studies.hardening._model import weight


@dataclass(frozen=True)
class Plan:
    investments: Investments
    operations: Mapping[str, Operation]

    def costs(self, case: HardeningCase) -> dict[str, float]:
        """The three terms of (1), and the risk."""
        weighted = {
            state: weight(case, state) * each.cost for state, each in self.operations.items()
        }
        return {
            "investment": float(sum(case._costs_of(self.investments).values())),
            "normal_cost": weighted.pop(NORMAL),
            "emergency_cost": float(sum(weighted.values())),
            "risk_cost": case._risk([weighted[fault.name] for fault in case._faults]),
        }

    def cost(self, case: HardeningCase) -> float:
        return sum(self.costs(case).values())

    def without_waste(self, case: HardeningCase) -> Self:
        """Less the lines and mobile units that no storm uses, which a gap may hide."""
        if case.investments is not None:
            return self
        bought, names = self.investments, np.array([line.name for line in case.feeder.lines])
        saved, closed, sent = set(), set(), np.zeros(len(case.depots))
        for fault in case._faults:
            moves = self.operations[fault.name].moves
            closed |= (carrying := set(names[moves["carries"].any(axis=1)]))
            saved |= carrying & case._faulted(fault)
            sent = np.maximum(sent, moves["sent"].sum(axis=1))
        units = {depot.name: int(count) for depot, count in zip(case.depots, sent, strict=True)}
        needed = Investments(
            hardened=tuple(name for name in bought.hardened if name in saved),
            dg_buses=bought.dg_buses,
            ties=tuple(name for name in bought.ties if name in closed),
            mobile_units=bought.mobile_units if case.buy_whole_fleet else units,
        )
        return replace(self, investments=needed)


def plan_cube(case: HardeningCase, plan: Plan) -> xr.Dataset:
    bought, buses = plan.investments, case.feeder.buses
    cube = input_cube(case)
    hardened, built = (
        np.isin(cube["line"], case._line_names(names)) for names in (bought.hardened, bought.ties)
    )
    saved = hardened & ~np.isin(cube["line"], case._cut_lines)
    new_kw = {u.bus: case._rated_kw(u) for u in case.candidates if u.bus in bought.dg_buses}
    add_variables(
        cube,
        hardened=hardened,
        tie_built=built,
        faulted=cube["damaged"].values & ~saved[:, None],
        dg_kw=[new_kw.get(bus.name, 0.0) for bus in buses],
    )
    states = [plan.operations[state].values for state in case._states]
    add_network(
        cube, case, [{**s, "live": s["energized"]} for s in states], ("grid", "dg", "mobile")
    )
    add_mobile_units(cube, case, states)
    add_partial_loads(cube, case, states)
    add_variables(
        cube,
        # Lines are set for the day, also in an island that is dark until its mobile unit is there.
        closed=closed_lines(cube, *(by_fault(states, name) > 0.5 for name in ("live", "carries"))),
        mobile_units=np.array([bought.mobile_units.get(d.name, 0) for d in case.depots], int),
    )
    return cube


def metrics_of(cube: xr.Dataset, case: HardeningCase, plan: Plan) -> dict[str, Any]:
    bought, costs = plan.investments, plan.costs(case)
    demand_kwh = expected_kwh(cube, cube["p_demand_kw"]).sum("bus")

    def shed_kwh(kept_kwh: xr.DataArray) -> float:
        return max(0.0, float(((demand_kwh - kept_kwh) * cube["fault_probability"]).sum()))

    hardened = case._line_names(bought.hardened)
    return {
        "investment": costs.pop("investment"),
        **{name: float(cost) for name, cost in case._costs_of(bought).items()},
        **costs,
        "poles": int(sum(case._pole_counts[name] for name in hardened)),
        "hardened": hardened,
        "new_generators": len(bought.dg_buses),
        "dg_buses": list(bought.dg_buses),
        "new_ties": len(bought.ties),
        "ties": case._line_names(bought.ties),
        "mobile_units": int(cube["mobile_units"].sum()),
        "shed_kwh": shed_kwh(served_kwh(cube)),
        "cvar_kwh": cvar_kwh(cube, case.cvar_level),
        "unaided_shed_kwh": shed_kwh(unaided_kwh(cube, case.feeder)),
        "switch_operations": int(switch_operations(cube).sum()),
    }
