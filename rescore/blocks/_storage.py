"""Storage, mobile or fixed: recovery (27)-(32); siting (20)-(23)."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply
from rescore.case._resources import Battery
from rescore.scenarios._set import ScenarioSet


def add_storage_output(
    point: Any, battery: Battery, live: Mapping[str, Any], units: Mapping[str, Any], most_units: int
) -> Supply:
    """`units` counts, by bus, those that are connected."""
    buses, rating = list(units), battery.kw / BASE_KVA
    fleet = rating * most_units
    storage = point.storage = pyo.Block()
    storage.charge = pyo.Var(buses, within=pyo.NonNegativeReals)
    storage.discharge = pyo.Var(buses, within=pyo.NonNegativeReals)
    storage.charging = pyo.Var(buses, within=pyo.Binary, doc="e")

    @storage.Constraint(buses, doc="recovery (27), (28)")
    def storage_rating(_: Any, bus: str) -> Any:
        return storage.charge[bus] + storage.discharge[bus] <= rating * units[bus]

    @storage.Constraint(buses, [1, -1], doc="recovery (31), (32); neither at a dark bus")
    def charge_or_discharge(_: Any, bus: str, sign: int) -> Any:
        if sign > 0:
            return storage.charge[bus] <= fleet * storage.charging[bus]
        return storage.discharge[bus] <= fleet * (live[bus] - storage.charging[bus])

    output = {bus: storage.discharge[bus] - storage.charge[bus] for bus in buses}
    most = dict.fromkeys(buses, fleet)
    total = fleet * len(buses) if battery.ends_as_it_starts else fleet  # Mobile units are shared.
    return Supply(output, {}, p_max=most, p_total=total, p_drawn=most)


def add_state_of_charge(
    state: Any, day: ScenarioSet, battery: Battery, units: Sequence[Mapping[str, Any]]
) -> None:
    """At the end of each period, along each scenario. A unit brings its charge with it.

    `units` counts them by period and bus.
    """
    size = battery.kwh / BASE_KVA
    paths: Sequence[Any] = day._paths
    keys = [
        (bus, t, c) for t, there in enumerate(units) for bus in there for c in range(len(paths))
    ]
    state.stored = pyo.Var(keys, within=pyo.NonNegativeReals, doc="soc")

    @state.Constraint(keys, doc="recovery (29)")
    def storage_capacity(_: Any, bus: str, t: int, c: int) -> Any:
        return state.stored[bus, t, c] <= battery.max_charge * size * units[t][bus]

    def floor(t: int) -> float:
        last = battery.ends_as_it_starts and t == len(units) - 1
        return battery.start_charge if last else battery.min_charge

    if floored := [key for key in keys if floor(key[1])]:

        @state.Constraint(floored, doc="siting (22)")
        def storage_reserve(_: Any, bus: str, t: int, c: int) -> Any:
            return state.stored[bus, t, c] >= floor(t) * size * units[t][bus]

    @state.Constraint(keys, doc="recovery (30)")
    def state_of_charge(_: Any, bus: str, t: int, c: int) -> Any:
        storage, arrivals, before = state.point[paths[c][t]].storage, units[t][bus], 0
        if t and bus in units[t - 1]:
            arrivals, before = arrivals - units[t - 1][bus], state.stored[bus, t - 1, c]
        inflow = _inflow(storage, battery, bus)
        brought = battery.start_charge * size * arrivals
        return state.stored[bus, t, c] == before + brought + day.hours[t] * inflow


def _inflow(storage: Any, battery: Battery, bus: str) -> Any:
    drawn = storage.discharge[bus] / battery.discharge_efficiency
    return battery.charge_efficiency * storage.charge[bus] - drawn
