"""Mobile units: stationed before any fault, and sent out after each.

The papers number the units and order them: (16), (28); recovery (21). Counting them in integers is
the same model without that symmetry.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.blocks._supply import BASE_KVA, Supply, add_power_factor_range
from rescore.case._mobile import MobileGenerators, MobileUnits
from rescore.case._resources import kvar_per_kw


def add_fleet(model: Any, case: MobileUnits) -> None:
    room = {depot.name: min(depot.max_units, case._fleet_size) for depot in case.depots}
    model.stationed = pyo.Var(
        list(room),
        within=pyo.NonNegativeIntegers,
        bounds=lambda _, depot: (0, room[depot]),
        doc="(15), (16); hardening (5)",
    )
    if room:
        model.fleet_size = pyo.Constraint(
            expr=sum(model.stationed.values()) <= case._fleet_size, doc="not in the paper"
        )


def add_dispatch(state: Any, case: MobileUnits, live: Mapping[str, Any], stationed: Any) -> None:
    """`live` is at least 1 at each bus that is live at some time."""
    depots = {depot.name: reach for depot in case.depots if (reach := case._travel_h(depot))}
    routes = [(name, bus) for name, reach in depots.items() for bus in reach]
    state.sent = pyo.Var(routes, within=pyo.NonNegativeIntegers, bounds=(0, case._fleet_size))

    @state.Constraint(list(depots), doc="(27), (28); recovery (20), (21); hardening (28)")
    def sent_from_stock(_: Any, depot: str) -> Any:
        return sum(state.sent[depot, bus] for bus in depots[depot]) <= stationed[depot]

    @state.Constraint(routes, doc="not in the paper")
    def sent_to_live_bus(_: Any, depot: str, bus: str) -> Any:
        return state.sent[depot, bus] <= case._fleet_size * live[bus]


def connected_units(case: MobileUnits, sent: Any, start_h: float) -> dict[str, Any]:
    """By bus, the units that run in the period that starts then: (29)-(33); recovery (22)-(26).

    A unit runs from the first period that starts after it is connected.
    """
    connected: dict[str, Any] = {}
    for depot in case.depots:
        for bus in case._travel_h(depot):
            if case._fleet_size and case._arrival_h(depot, bus) <= start_h + 1e-9:
                connected[bus] = connected.get(bus, 0) + sent[depot.name, bus]
    return connected


def add_mobile_output(point: Any, case: MobileGenerators, sent: Any, start_h: float) -> Supply:
    connected = connected_units(case, sent, start_h)
    unit, ratio = case._mobile_kw / BASE_KVA, kvar_per_kw(case.mobile_power_factor)
    if case._references_float:  # A unit may then lead an island, and take up its losses.
        unit *= 1 - case.margins.generator
    mobile = point.mobile = pyo.Block()
    mobile.p = pyo.Var(list(connected), within=pyo.NonNegativeReals)
    mobile.q = pyo.Var(list(connected))
    ratios = {} if case._capability == "box" else dict.fromkeys(connected, ratio)
    if case._capability == "box":
        mobile.q.setlb(0)

        @mobile.Constraint(list(connected), doc="hardening (31)")
        def mobile_kvar(_: Any, bus: str) -> Any:
            return mobile.q[bus] <= ratio * unit * connected[bus]
    else:
        add_power_factor_range(mobile, ratios)

    @mobile.Constraint(list(connected), doc="(34); hardening (30)")
    def mobile_rating(_: Any, bus: str) -> Any:
        return mobile.p[bus] <= unit * connected[bus]

    fleet = unit * case._fleet_size
    p_max, q_max = dict.fromkeys(connected, fleet), dict.fromkeys(connected, ratio * fleet)
    return Supply(mobile.p, mobile.q, p_max, q_max, fleet, ratio * fleet, kvar_per_kw=ratios)
