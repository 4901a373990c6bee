"""From the solved model to the cube, and from the cube to the study's metrics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rescore._arrays import Floats
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import NORMAL
from rescore.results._cube import add_variables, expected_kwh, input_cube, switch_operations
from rescore.solvers._outcome import relative_gap
from rescore.studies.hosting._case import HostingCase

_SOURCES = ("grid", "dg", "pv", "mobile", "capacitor")


def plan_cube(case: HostingCase, model: Any) -> xr.Dataset:
    depots = np.array([depot.name for depot in case.depots], str)
    cube = input_cube(case).assign_coords(source=list(_SOURCES), depot=depots)
    reader = _Reader(case, model, cube)
    add_variables(cube, **reader.switching())
    add_variables(cube, **reader.investments(), **reader.operation())
    return cube


class _Reader:
    def __init__(self, case: HostingCase, model: Any, cube: xr.Dataset) -> None:
        self.case, self.model, self.cube = case, model, cube
        self.bus = {bus.name: index for index, bus in enumerate(case.feeder.buses)}
        self.line = {line.name: index for index, line in enumerate(case.feeder.lines)}

    def switching(self) -> dict[str, Any]:
        feeder, faults = self.case.feeder, self.cube.sizes["fault"]
        normally_closed = np.array([not line.normally_open for line in feeder.lines])
        live = np.ones((len(self.bus), faults), bool)
        reference = np.repeat([[bus.is_substation] for bus in feeder.buses], faults, axis=1)
        closed = normally_closed[:, None] & ~self.cube["faulted"].values
        for f, fault in enumerate(self.case.faults, start=1):
            state = self.model.state[fault.name]
            live[:, f] = _values(state.live, self.bus) > 0.5
            named = np.isin(list(self.bus), fault.masters or ())
            reference[:, f] |= (named & live[:, f]) | (_values(state.master, self.bus) > 0.5)
            dark = [not any(live[self.bus[end], f] for end in line.ends) for line in feeder.lines]
            closed[:, f] = (_values(state.carries, self.line) > 0.5) | (closed[:, f] & dark)
        states = {"closed": closed, "energized": live, "reference": reference}
        periods = self.cube.sizes["t"]
        return {name: np.repeat(state[:, None], periods, axis=1) for name, state in states.items()}

    def investments(self) -> dict[str, Any]:
        case, model = self.case, self.model
        arrival_h = np.full((len(case.depots), len(self.bus)), np.nan)
        sent = np.zeros((*arrival_h.shape, self.cube.sizes["fault"]), int)
        for d, depot in enumerate(case.depots):
            for bus in depot.travel_h:
                arrival_h[d, self.bus[bus]] = case._arrival_h(depot, bus)
                for f, fault in enumerate(case.faults, start=1):
                    sent[d, self.bus[bus], f] = model.state[fault.name].sent[depot.name, bus].value
        return {
            "pv_kw": BASE_KVA * _values(model.pv_capacity, self.bus).clip(0).round(12),
            "mobile_sent": sent,
            # A unit that no fault calls for need not be stationed.
            "mobile_units": sent.sum(axis=1).max(axis=1),
            "mobile_arrival_h": arrival_h,
        }

    def operation(self) -> dict[str, Any]:
        case, model, cube = self.case, self.model, self.cube
        exists, live = cube["probability"].values > 0, cube["energized"].values[:, :, None]
        blank = np.where(exists, 0.0, np.nan)
        supply = {power: np.tile(blank, (len(_SOURCES), len(self.bus), 1, 1, 1)) for power in "pq"}
        flow = {power: np.tile(blank, (len(self.line), 1, 1, 1)) for power in "pq"}
        squared, curtailed = np.tile(blank, (2, len(self.bus), 1, 1, 1))
        for f, state in enumerate(model.state.values()):
            schedule = (state if case.curtailment_per_fault else model).pv.at
            for (t, c), point in state.point.items():
                plants = schedule[t, c] if (t, c) in schedule else None  # noqa: SIM401
                blocks = [point.grid, point.dg, plants, point.component("mobile")]
                for power in "pq":
                    flow[power][:, t, c, f] = _values(point.component(power), self.line)
                    for s, block in enumerate(blocks):
                        if block is not None:
                            supply[power][s, :, t, c, f] = _values(block.component(power), self.bus)
                squared[:, t, c, f] = _values(point.v, self.bus)
                if plants is not None:
                    curtailed[:, t, c, f] = _values(plants.curtailed, self.bus)
        banks = np.array([bus.capacitor_kvar for bus in case.feeder.buses]) / BASE_KVA
        supply["q"][_SOURCES.index("capacitor")] += banks[:, None, None, None] * live
        return {
            "p_served_kw": cube["p_demand_kw"].values * live,
            "q_served_kvar": cube["q_demand_kvar"].values * live,
            "p_supply_kw": BASE_KVA * supply["p"],
            "q_supply_kvar": BASE_KVA * supply["q"],
            "p_flow_kw": BASE_KVA * flow["p"],
            "q_flow_kvar": BASE_KVA * flow["q"],
            "p_curtailed_kw": BASE_KVA * curtailed,
            "voltage_pu": np.where(live, np.sqrt(squared), np.nan),
        }


def _values(variable: Any, position: Mapping[str, int]) -> Floats:
    values = np.zeros(len(position))
    for label, element in variable.items():
        values[position[label]] = element.value or 0.0
    return values


def metrics_of(cube: xr.Dataset, pv_bound_kw: float) -> dict[str, Any]:
    pv_kw = float(cube["pv_kw"].sum())
    curtailed_kwh = float(expected_kwh(cube, cube["p_curtailed_kw"]).sum("bus").max())
    available_kwh = pv_kw * float(expected_kwh(cube, cube["pv_level"]).sel(fault=NORMAL))
    shed_kwh = expected_kwh(cube, cube["p_demand_kw"] - cube["p_served_kw"]).sum("bus")
    return {
        "pv_kw": pv_kw,
        "pv_bound_kw": max(pv_kw, pv_bound_kw),
        "pv_gap": relative_gap(round(pv_kw, 2), round(max(pv_kw, pv_bound_kw), 2)),
        "curtailed_kwh": curtailed_kwh,
        "curtailment_pct": 100 * curtailed_kwh / available_kwh if available_kwh else 0.0,
        "shed_kwh": float((shed_kwh * cube["fault_probability"]).sum()),
        "mobile_units": int(cube["mobile_units"].sum()),
        "switch_operations": int(switch_operations(cube).sum()),
    }
