"""Load that moves between periods: recovery (17)-(19)."""

from typing import Any

import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply
from rescore.blocks._topology import Topology
from rescore.case._resources import DemandResponse


def add_load_shift(
    point: Any, case: DemandResponse, topology: Topology, load_level: float
) -> Supply:
    """To the branch flow, load put off is a supply, at the load's own power factor: (19)."""
    loads = [bus for bus in case.feeder.buses if bus.load_kw and case._flexibility(bus.name)]
    scale = case.load_scale * load_level / BASE_KVA
    most = {bus.name: scale * bus.load_kw * case._flexibility(bus.name) for bus in loads}
    ratio = {bus.name: bus.load_kvar / bus.load_kw for bus in loads}
    shift = point.shift = pyo.Block()
    shift.up = pyo.Var(list(most), within=pyo.NonNegativeReals)
    shift.down = pyo.Var(list(most), within=pyo.NonNegativeReals)

    @shift.Constraint(list(most), doc="recovery (18)")
    def shift_range(_: Any, bus: str) -> Any:
        return shift.up[bus] + shift.down[bus] <= most[bus] * topology.live[bus]

    return Supply(
        {bus: shift.down[bus] - shift.up[bus] for bus in most},
        {bus: ratio[bus] * shift.down[bus] - ratio[bus] * shift.up[bus] for bus in most},
        p_max=most,
        q_max={bus: abs(ratio[bus]) * most[bus] for bus in most},
        p_drawn=most,
    )


def add_energy_conservation(state: Any, case: DemandResponse) -> None:
    hours, paths = case.day.hours, case.day._paths
    buses = list(state.point[paths[0][0]].shift.up)

    @state.Constraint(buses, range(len(paths)), doc="recovery (17), as an equality")
    def shift_keeps_energy(_: Any, bus: str, c: int) -> Any:
        shifts = [(hours[t], state.point[t, scenario].shift) for t, scenario in paths[c]]
        return sum(h * shift.up[bus] - h * shift.down[bus] for h, shift in shifts) == 0
