"""From a plan to the cube, and to the study's metrics."""

from typing import Any

import numpy as np
import xarray as xr

from rescore.results._cube import MICROGRID_PARTS, add_variables, input_cube
from rescore.studies._reading import add_currents, add_network, by_fault
from rescore.studies.siting._plan import Plan, in_order
from rescore.studies.siting._run import Run


def plan_cube(run: Run, plan: Plan) -> xr.Dataset:
    case, cube = run.case, input_cube(run.case)
    restorations = [plan.restorations[name] for name in case._states]
    states = [{"current": 0 * each.values["p"], **each.values} for each in restorations]
    add_network(cube, case, states, ("grid", "dg", "microgrid"))
    add_currents(cube, case, states)
    cube.coords["part"] = list(MICROGRID_PARTS)
    shape = cube["p_served_kw"].shape
    parts, stored = np.zeros((len(MICROGRID_PARTS), *shape)), np.zeros(shape)
    done_s = {"link": np.full(shape[::3], np.nan), "switch": np.full(cube["faulted"].shape, np.nan)}
    operated, own = np.zeros(cube["closed"].shape, bool), case._own_kw
    at_hand_kw = np.add(own["pv"], own["wind"])
    for f, restoration in enumerate(restorations):
        for (kind, name), seconds in in_order(case, restoration.steps).items():
            row = cube.indexes["bus" if kind == "link" else "line"].get_loc(name)
            done_s[kind][row, f] = seconds
            if kind == "switch":
                operated[row, restoration.steps[kind, name] :, f] = True
        for site in plan.sites:
            export_kw, row = restoration.export_kw(case, site), cube.indexes["bus"].get_loc(site)
            kw = run.sizing.dispatch(export_kw, with_storage=not restoration.stationary)
            used = kw["microgrid.renewable"] / np.where(at_hand_kw > 0, at_hand_kw, 1)
            net_kw = kw["storage.discharge"] - kw["storage.charge"]
            own_parts = kw["microgrid.generator"], used * own["wind"], used * own["pv"], net_kw
            parts[:, row, :, 0, f] = [*own_parts, np.negative(own["load"])]
            stored[row, :, 0, f] = kw["stored"]

    built, ratio = np.isin(cube["bus"], plan.sites), by_fault(states, "ratio")[:, :, 0]
    resting = np.array([line.tap_ratio for line in case.feeder.lines])[:, None, None]
    at_first = ~cube["normally_open"].values[:, None] & ~cube["faulted"].values
    worth_kw = [case._worth_kw(bus) for bus in case.feeder._bus]
    live_kw = np.einsum("b,btf->tf", worth_kw, cube["energized"].values)
    add_variables(
        cube,
        closed=at_first[:, None] ^ operated,
        tap_ratio=np.where(ratio > 0, ratio, resting),
        operated_s=done_s["switch"],
        linked_s=done_s["link"],
        microgrid=built,
        dg_kw=built * (1 + case.capacity_margin) * run.peak_kw(plan),
        microgrid_kw=parts,
        stored_kwh=stored,
        resilience_kw=live_kw * cube["load_level"].values,
    )
    return cube


def metrics_of(cube: xr.Dataset, run: Run, plan: Plan) -> dict[str, Any]:
    case, by_name, margin = run.case, plan.restorations, 1 + run.case.capacity_margin
    metrics = {
        "site": ", ".join(plan.sites),
        "sites": list(plan.sites),
        "capacity_kw": float(cube["dg_kw"].max()),
        "capacity_bound_kw": float(np.minimum(margin * run.peak_bound_kw, cube["dg_kw"].max())),
        "resilience_kwh": {name: each.resilience_kwh(case) for name, each in by_name.items()},
        "critical_kwh": run.whole_kwh,
        "peak_kw": {name: run.sizing.peak_of(each, plan.sites) for name, each in by_name.items()},
        "switch_operations": sum(len(each.steps) for each in by_name.values()),
    }
    if estimates := {name: each.stationary[0] for name, each in by_name.items() if each.stationary}:
        metrics["stationary_resilience_kwh"] = estimates
    return metrics
