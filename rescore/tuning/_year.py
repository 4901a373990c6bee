"""A hosting plan's normal operation in every hour of its year, under AC power flow."""

from typing import Any

import numpy as np
import xarray as xr

from rescore.common import InputError, PathLike
from rescore.model import NORMAL, Case, ClusteredYear, Resource, require_plan
from rescore.network import solve_flows
from rescore.records import Floats
from rescore.resources import PvSizing
from rescore.results import Result, YearReplay, load_result
from rescore.scenarios import load_profile, pv_profile, side_by_side

_BATCH = 300_000  # Hours times buses.


def has_a_year(case: Case) -> bool:
    """Whether it sizes PV for normal operation."""
    return case._has(PvSizing) and NORMAL in case._states


def replay_year(plan: Result | PathLike) -> YearReplay:
    """Run a hosting plan's normal operation in every hour of its year, under AC power flow.

    Each hour has its own load and sun, and is run as the nearest scenario of its period is:
    generators give the same, and PV the same share of what it has, at the same power factor.

    Args:
        plan: A hosting result with a plan, or the path of a saved one.

    Returns:
        A `rescore.results.YearReplay`, whose `summary()` counts the hours beyond each limit.

    Raises:
        InputError: If the plan is of another study, its case has ready scenarios or added
            resources, or its profiles have changed since it was made.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("hosting/ieee33-V").replace(periods=2, faults=[])
        >>> plan = rescore.solve(case, time_limit=30)
        >>> rescore.replay_year(plan).hours.sizes["hour"]
        8760
    """
    plan = plan if isinstance(plan, Result) else load_result(plan)
    require_plan(plan.cube)
    if not (isinstance(case := plan.case, ClusteredYear) and has_a_year(case)):
        raise InputError(f"a year is replayed for a hosting plan; this one is of {case.study}")
    if named := [each.name for each in case._all(Resource) if each.name]:
        raise InputError(f"a replay does not know how {named[0]} would run in each hour")
    if case.scenarios:
        raise InputError(f"{case.name} has ready scenarios, and so no year to replay")
    year = side_by_side([load_profile(case.load_profile), pv_profile(case.pv_profile)])
    load, sun = year["load"].to_numpy(), year["pv"].to_numpy()
    _require_same_year(case, load, sun)
    t = np.arange(len(load)) % 24 * len(case.day.hours) // 24
    apart = sum(
        ((np.array(case._reduced.levels[name])[t] - hourly[:, None]) / (hourly.max() or 1)) ** 2
        for name, hourly in (("load", load), ("pv", sun))
    )
    c = np.where(np.array(case.day.probability)[t] > 0, apart, np.inf).argmin(axis=1)
    if case.peak_load_level or case.mean_load_level:
        load = case._reduced._rescaling("load", case.peak_load_level, case.mean_load_level)(
            load
        ).clip(min=0)
    sun = case.sun_scale * sun

    cube, feeder = plan.cube.sel(fault=NORMAL).transpose("t", "scenario", ...), case.feeder
    supply = cube["p_supply_kw"] + 1j * cube["q_supply_kvar"]
    size_kw = cube["pv_kw"].values
    available = cube["pv_level"] * cube["pv_kw"]
    pv_share = (supply.sel(source="pv") / available.where(available > 1e-6)).fillna(1).values
    nominal = case.load_scale * np.array([complex(b.load_kw, b.load_kvar) for b in feeder.buses])
    ampacity_a = np.array([line.ampacity_a or np.inf for line in feeder.lines])

    def flows_in(hours: Any) -> dict[str, Floats]:
        at = t[hours], c[hours]
        pv = pv_share[at] * sun[hours, None] * size_kw
        net = load[hours, None] * nominal - pv - supply.sel(source="dg").values[at]
        held_pu = dict.fromkeys(feeder.substations, case.substation_pu)
        flows = solve_flows(feeder, feeder._closed_lines(), held_pu, net.real, net.imag)
        return {
            "voltage_pu": flows.voltage_pu,
            "substation_kva": np.hypot(flows.reference_kw, flows.reference_kvar).max(axis=1),
            "line_loading": (flows.current_a / ampacity_a).max(axis=1),
            "loss_kw": flows.loss_kw.sum(axis=1),
            "pv_output_kw": pv.real.sum(axis=1),
        }

    batches = np.array_split(np.arange(len(load)), 1 + len(load) * len(nominal) // _BATCH)
    parts = list(map(flows_in, batches))
    variables = {
        name: (
            ("hour", "bus")[: parts[0][name].ndim],
            np.concatenate([part[name] for part in parts]),
        )
        for name in parts[0]
    }
    hours = xr.Dataset(variables, {"hour": np.arange(len(load)), "bus": list(feeder._bus)})
    hours = hours.assign(load_level=("hour", load), pv_level=("hour", sun))
    planned = plan.check().ac.sel(fault=NORMAL)
    return YearReplay(hours, planned, case)


def _require_same_year(case: ClusteredYear, load: Floats, sun: Floats) -> None:
    """k-means keeps the mean of each period. Medoids can only be found again."""
    if case.reduction == "kmeans":
        chance = np.array(case._reduced.probability)
        means = [(chance * case._reduced.levels[name]).sum(axis=1) for name in ("load", "pv")]
        same = np.allclose(
            means,
            np.reshape([load, sun], (2, -1, len(chance), 24 // len(chance))).mean(axis=(1, 3)),
            atol=2e-3,
        )
    else:
        same = not case._differences(case.replace(seed=case.seed))
    if not same:
        raise InputError(
            f"{case.load_profile} or {case.pv_profile} has changed since the plan was made"
        )
