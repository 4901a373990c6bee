"""From each fault's plan to the cube, and from the cube to the study's metrics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from rescore.blocks._supply import BASE_KVA
from rescore.results._cube import (
    add_variables,
    cvar_kwh,
    expected_kwh,
    input_cube,
    labels_where,
    served_kwh,
    switch_operations,
    unaided_kwh,
)
from rescore.solvers._recourse import need_of
from rescore.studies._reading import (
    add_currents,
    add_mobile_units,
    add_network,
    add_pv_plants,
    blank,
    by_fault,
    with_storage_output,
)
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.recovery._dispatch import Plan


def plan_cube(case: RecoveryCase, plans: Sequence[Plan]) -> xr.Dataset:
    cube, buses = input_cube(case), case.feeder.buses
    states = [with_storage_output(plan.values) for plan in plans]
    add_network(cube, case, states, ("grid", "dg", "pv", "storage"))
    add_currents(cube, case, states)
    add_pv_plants(cube, case)
    add_mobile_units(cube, case, states)

    def at_points(name: str) -> Any:
        return by_fault(states, name) + blank(cube)

    bought = zip(case.candidates, need_of(plans), strict=False)
    new_kw = {unit.bus: unit.kva * count for unit, count in bought}
    add_variables(
        cube,
        dg_kw=[new_kw.get(bus.name, 0.0) for bus in buses],
        p_shifted_kw=BASE_KVA * (at_points("shift.up") - at_points("shift.down")),
        stored_kwh=BASE_KVA * at_points("stored"),
    )
    shifted_kw = cube["p_shifted_kw"].values
    kvar_per_kw = np.array([bus.load_kvar / bus.load_kw if bus.load_kw else 0 for bus in buses])
    cube["p_served_kw"].values += shifted_kw
    cube["q_served_kvar"].values += shifted_kw * kvar_per_kw[:, None, None, None]
    return cube


def metrics_of(cube: xr.Dataset, case: RecoveryCase, plans: Sequence[Plan]) -> dict[str, Any]:
    def mean_mwh(kwh: xr.DataArray) -> float:
        return float((kwh * cube["fault_probability"]).sum()) / 1e3

    bought = labels_where(cube["dg_kw"] > 0)
    investment = sum(unit.cost for unit in case.candidates if unit.bus in bought)
    return {
        "mean_served_mwh": mean_mwh(served_kwh(cube)),
        "mean_unaided_mwh": mean_mwh(unaided_kwh(cube, case.feeder)),
        "demand_mwh": mean_mwh(expected_kwh(cube, cube["p_demand_kw"])),
        "mean_loss_mwh": mean_mwh(expected_kwh(cube, cube["p_loss_kw"])),
        "investment": float(investment),
        "shedding_cost": sum(plan.cost for plan in plans),
        "risk_cost": case._risk([plan.cost for plan in plans]),
        "cvar_kwh": cvar_kwh(cube, case.cvar_level),
        "new_generators": len(bought),
        "dg_buses": bought,
        "mobile_units": int(cube["mobile_units"].sum()),
        "trips": int(cube["mobile_sent"].sum()),
        "switch_operations": int(switch_operations(cube).sum()),
    }
