"""From a plan to the cube, and to the study's metrics."""

import math
from typing import Any

import numpy as np
import xarray as xr

from rescore.blocks._supply import BASE_KVA
from rescore.case._base import NORMAL
from rescore.results._cube import add_variables, expected_kwh, input_cube, labels_where
from rescore.solvers._outcome import relative_gap
from rescore.studies._reading import (
    add_currents,
    add_network,
    add_partial_loads,
    add_pv_plants,
    blank,
    by_fault,
    with_storage_output,
)
from rescore.studies.islanding._case import IslandingCase
from rescore.studies.islanding._dispatch import cone_slack
from rescore.studies.islanding._run import LOSS, SHEDDING, Plan, Run

_WEIGHTINGS = [(w, 4 - w) for w in range(5)]


def plan_cube(case: IslandingCase, plan: Plan) -> xr.Dataset:
    cube, buses = input_cube(case), case.feeder.buses
    states = [with_storage_output(plan.operations[state].values) for state in case._states]
    add_network(
        cube,
        case,
        [{**s, "wind.q": 0 * s["wind.p"]} for s in states],
        ("grid", "dg", "pv", "wind", "storage"),
    )
    add_currents(cube, case, states)
    add_partial_loads(cube, case, states)
    add_pv_plants(cube, case)
    new_kw = {unit.bus: unit.kva for unit in case.candidates if unit.bus in plan.siting}
    add_variables(
        cube,
        dg_kw=[new_kw.get(bus.name, 0.0) for bus in buses],
        wind_kw=[case.wind_kw.get(bus.name, 0.0) for bus in buses],
        stored_kwh=BASE_KVA * by_fault(states, "stored") + blank(cube),
    )
    return cube


def metrics_of(cube: xr.Dataset, run: Run, plan: Plan) -> dict[str, Any]:
    case, optima = run.case, run.optima_mwh
    lost_mwh = expected_kwh(cube, cube["p_loss_kw"]).sum("line") / 1e3
    slack, invented_kva = np.max(
        [cone_slack(case, op.values) for op in plan.operations.values()], axis=0
    )
    table = [
        {"loss_weight": w[0], "shedding_weight": w[1], **_figures(run, best)}
        | {"objective": run.objective(w), "gap": relative_gap(run.objective(w), run.bound(w))}
        for w in (_WEIGHTINGS if case.faults else ())
        if (best := run.plan(w))
    ]
    return {
        **_figures(run, plan),
        "island_loss_mwh": float((lost_mwh * cube["fault_probability"]).sum()),
        "max_cone_slack_pu": float(slack),
        "invented_loss_kva": float(invented_kva),
        "dg_buses": labels_where(cube["dg_kw"] > 0),
        "open_in_normal": labels_where(~cube["closed"].sel(fault=NORMAL).isel(t=0)),
        "loss_optimum_mwh": optima[0],
        "loss_bound_mwh": run.bounds[LOSS],
        "shedding_optimum_mwh": optima[1] if case.faults else math.nan,
        "shedding_bound_mwh": run.bounds[SHEDDING],
        "weightings": table,
    }


def _figures(run: Run, plan: Plan) -> dict[str, float]:
    """(2), (3) and (78)-(80), as means over the faults."""
    case, operations = run.case, plan.operations
    demand_mwh = case.load_scale * case.feeder.load_kw * sum(case.day._full_load_h) / 1e3
    shed_mwh = run.cost({state: each.shed_mwh for state, each in operations.items()}, SHEDDING)
    return {
        "loss_mwh": operations[NORMAL].cost_mwh,
        "weighted_shed_mwh": float(run.cost_of(plan.siting, SHEDDING)),
        "shed_mwh": float(shed_mwh),
        "resilience_index_pct": 100 * (1 - shed_mwh / demand_mwh) if demand_mwh else 100.0,
    }
