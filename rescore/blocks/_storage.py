"""Mobile storage at the buses that it has reached: recovery (27)-(32)."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from rescore.blocks._mobile import connected_units
from rescore.blocks._supply import BASE_KVA, Supply
from rescore.blocks._topology import Topology
from rescore.case._mobile import MobileStorage


def add_storage_output(
    point: Any, case: MobileStorage, topology: Topology, units: Mapping[str, Any]
) -> Supply:
    """`units` counts, by bus, those that are connected."""
    buses, rating = list(units), case.storage_kw / BASE_KVA
    fleet = rating * case._fleet_size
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
        return storage.discharge[bus] <= fleet * (topology.live[bus] - storage.charging[bus])

    output = {bus: storage.discharge[bus] - storage.charge[bus] for bus in buses}
    most = dict.fromkeys(buses, fleet)
    return Supply(output, {}, p_max=most, p_total=fleet, p_drawn=most)


def add_state_of_charge(state: Any, case: MobileStorage) -> None:
    """At the end of each period, along each scenario. A unit brings its charge with it."""
    day, size = case.day, case.storage_kwh / BASE_KVA
    paths: Sequence[Any] = day._paths
    units = [connected_units(case, state.sent, day._start_h(t)) for t in range(len(day.hours))]
    keys = [
        (bus, t, c) for t, there in enumerate(units) for bus in there for c in range(len(paths))
    ]
    state.stored = pyo.Var(keys, within=pyo.NonNegativeReals, doc="soc")

    @state.Constraint(keys, doc="recovery (29)")
    def storage_capacity(_: Any, bus: str, t: int, c: int) -> Any:
        return state.stored[bus, t, c] <= size * units[t][bus]

    @state.Constraint(keys, doc="recovery (30)")
    def state_of_charge(_: Any, bus: str, t: int, c: int) -> Any:
        storage, arrivals, before = state.point[paths[c][t]].storage, units[t][bus], 0
        if t and bus in units[t - 1]:
            arrivals, before = arrivals - units[t - 1][bus], state.stored[bus, t - 1, c]
        inflow = (
            case.charge_efficiency * storage.charge[bus]
            - storage.discharge[bus] / case.discharge_efficiency
        )
        brought = case.arrival_charge * size * arrivals
        return state.stored[bus, t, c] == before + brought + day.hours[t] * inflow
