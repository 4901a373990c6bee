"""From the solved model to the cube, and from the cube to the study's metrics."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from rescore._arrays import Floats
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import NORMAL
from rescore.results._cube import (
    add_variables,
    cvar_kwh,
    expected_kwh,
    input_cube,
    shed_kwh_by_bus,
    switch_operations,
)
from rescore.solvers._outcome import relative_gap
from rescore.solvers._pyomo import Compiled
from rescore.studies._reading import Columns, add_mobile_units, add_network, blank, by_fault
from rescore.studies.hosting._case import HostingCase


def model_columns(case: HostingCase, compiled: Compiled, model: Any) -> list[Columns]:
    """Of normal operation, and then of each fault."""
    found = []
    for state in model.state.values():
        columns, schedule = (
            Columns(case, compiled),
            (state if case.curtailment_per_fault else model).pv.at,
        )
        columns.add_network([state] * len(case.day.hours), state.point, "mobile.p", "mobile.q")
        columns.add_trips(state.component("sent") or {})
        columns.add("pv_capacity", {(): model.pv_capacity})
        for name in ("p", "q", "curtailed"):
            sunny = {point: plants.component(name) for point, plants in schedule.items()}
            columns.add(f"pv.{name}", dict.fromkeys(state.point) | sunny)
        found.append(columns.close())
    return found


def plan_cube(case: HostingCase, columns: Sequence[Columns], x: Floats) -> xr.Dataset:
    cube, states = input_cube(case), [each.read(x) for each in columns]
    states[0]["live"][:] = 1
    states[0]["carries"][:] = ~cube["normally_open"].values[:, None]
    add_network(cube, case, states, ("grid", "dg", "pv", "mobile"))
    add_mobile_units(cube, case, states)
    add_variables(
        cube,
        pv_kw=BASE_KVA * states[0]["pv_capacity"].clip(0).round(12),
        p_curtailed_kw=BASE_KVA * by_fault(states, "pv.curtailed") + blank(cube),
    )
    return cube


def metrics_of(cube: xr.Dataset, case: HostingCase, pv_bound_kw: float) -> dict[str, Any]:
    pv_kw = float(cube["pv_kw"].sum())
    curtailed_kwh = float(expected_kwh(cube, cube["p_curtailed_kw"]).sum("bus").max())
    available_kwh = pv_kw * float(expected_kwh(cube, cube["pv_level"]).sel(fault=NORMAL))
    shed_kwh = shed_kwh_by_bus(cube).sum("bus")
    return {
        "pv_kw": pv_kw,
        "pv_bound_kw": max(pv_kw, pv_bound_kw),
        "pv_gap": relative_gap(round(pv_kw, 2), round(max(pv_kw, pv_bound_kw), 2)),
        "curtailed_kwh": curtailed_kwh,
        "curtailment_pct": 100 * curtailed_kwh / available_kwh if available_kwh else 0.0,
        "shed_kwh": float((shed_kwh * cube["fault_probability"]).sum()),
        "cvar_kwh": cvar_kwh(cube, case.cvar_level),
        "mobile_units": int(cube["mobile_units"].sum()),
        "switch_operations": int(switch_operations(cube).sum()),
    }
