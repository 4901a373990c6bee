"""PV and wind: plants that are there, and PV whose capacity is a decision."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply, add_power_factor_range
from rescore.blocks._topology import Topology
from rescore.case._resources import PvPlants, PvSizing, WindPlants, kvar_per_kw
from rescore.scenarios._set import Point


def add_pv_plants(point: Any, case: PvPlants, topology: Topology, sun: float) -> Supply:
    most = {bus: sun * size_kw / BASE_KVA for bus, size_kw in case.pv_kw.items() if sun}
    ratio = kvar_per_kw(case.pv_power_factor)
    pv = point.pv = pyo.Block()
    pv.p = pyo.Var(list(most), within=pyo.NonNegativeReals)
    pv.q = pyo.Var(list(most))
    add_power_factor_range(pv, dict.fromkeys(most, ratio))

    @pv.Constraint(list(most), doc="recovery (13)")
    def pv_available(_: Any, bus: str) -> Any:
        return pv.p[bus] <= most[bus] * topology.live[bus]

    return Supply(pv.p, pv.q, most, {bus: ratio * most[bus] for bus in most})


def add_wind_plants(point: Any, case: WindPlants, topology: Topology, wind: float) -> Supply:
    most = {bus: wind * size_kw / BASE_KVA for bus, size_kw in case.wind_kw.items() if wind}
    turbines = point.wind = pyo.Block()
    turbines.p = pyo.Var(list(most), within=pyo.NonNegativeReals)

    @turbines.Constraint(list(most), doc="islanding (71)")
    def wind_available(_: Any, bus: str) -> Any:
        return turbines.p[bus] <= most[bus] * topology.live[bus]

    return Supply(turbines.p, {}, most)


def add_pv_capacity(model: Any, case: PvSizing, fixed_kw: Mapping[str, float] | None) -> None:
    weights = _cap_weights(case)

    def bounds(_: Any, bus: str) -> tuple[float, float]:
        if fixed_kw is not None:
            return (fixed_kw[bus] / BASE_KVA,) * 2
        # Implied by (13). Stated, it also holds in a relaxation without the sunny points.
        usable = sum(weight * _most_output(case, point) for point, weight in weights.items())
        sun = sum(weight * case.day._level("pv", point) for point, weight in weights.items())
        return 0, usable / (sun * (1 - case.max_curtailment))

    model.pv_capacity = pyo.Var(case.pv_buses, bounds=bounds)


def add_pv_schedule(owner: Any, case: PvSizing, capacity: Any, capped: bool) -> dict[Point, Supply]:
    """One schedule, (11)-(14). Every state that is given it must suit the same outputs."""
    day, buses, ratio = case.day, case.pv_buses, kvar_per_kw(case.pv_power_factor)
    weight = _cap_weights(case)
    sun = {point: day._level("pv", point) for point in weight}
    pv = owner.pv = pyo.Block()

    @pv.Block(list(sun))
    def at(plants: Any, t: int, scenario: int) -> None:
        plants.p = pyo.Var(buses, within=pyo.NonNegativeReals, doc="(12)")
        plants.q = pyo.Var(buses)
        plants.curtailed = pyo.Var(buses, within=pyo.NonNegativeReals)
        add_power_factor_range(plants, dict.fromkeys(buses, ratio))

        @plants.Constraint(buses, doc="(11)")
        def pv_output(_: Any, bus: str) -> Any:
            return plants.p[bus] == sun[t, scenario] * capacity[bus] - plants.curtailed[bus]

    @pv.Constraint(buses if capped else [], doc="(13)")
    def curtailment_cap(_: Any, bus: str) -> Any:
        curtailed = sum(weight[k] * pv.at[k].curtailed[bus] for k in sun)
        available = sum(weight[k] * sun[k] for k in sun) * capacity[bus]
        return curtailed <= case.max_curtailment * available

    pv.curtailed_kwh = pyo.Expression(
        expr=sum(BASE_KVA * day._weight_h(k) * pv.at[k].curtailed[b] for k in sun for b in buses)
    )

    return {k: scheduled_pv(pv, case, k, _most_output(case, k)) for k in day.points}


def scheduled_pv(schedule: Any, case: PvSizing, point: Point, most: float) -> Supply:
    """A schedule's plants at one point, which are known to make at most `most` in all."""
    if point not in schedule.at:
        return Supply({}, {})
    plants, ratio = schedule.at[point], kvar_per_kw(case.pv_power_factor)
    p_max, q_max, ratios = (dict.fromkeys(case.pv_buses, k) for k in (most, ratio * most, ratio))
    return Supply(plants.p, plants.q, p_max, q_max, most, ratio * most, kvar_per_kw=ratios)


def _cap_weights(case: PvSizing) -> dict[Point, float]:
    """The weight in (13) of each point that has sun."""
    day, by_energy = case.day, case.curtailment_weights == "energy"
    sunny = [point for point in day.points if day._level("pv", point) > 0]
    return {point: day._weight_h(point) if by_energy else 1.0 for point in sunny}


def _most_output(case: PvSizing, point: Point) -> float:
    """All PV together can do no more than carry the load and fill the substations."""
    load_kw = case.load_scale * case.day._level("load", point) * case.feeder.load_kw
    return (load_kw + len(case.feeder.substations) * case._substation_rating_kva) / BASE_KVA
