"""A proof that some of the recovery paper's plans need more than its storage holds."""

import math

from rescore.model import Case, kvar_per_kw
from rescore.network import reached_buses
from rescore.papers._tables._recovery import PrintedPlan
from rescore.resources import NewGenerators, PvPlants


def storage_need_mwh(case: Case, fault: str) -> float:
    """The least energy that each storage unit must give in a plan of Table 2, on the mean day.

    By (10)-(12), a generator gives at most its rating in kW, and √2 times that in kW + kvar.
    Storage gives no kvar. So over the buses that the grid does not reach, it must make up the
    larger of the two shortfalls. Losses and voltage limits only add to that. Demand response keeps
    each bus's energy and power factor, so neither it nor the shape of the load enters.
    """
    plan = PrintedPlan.of(case, next(each for each in case.faults if each.name == fault))
    feeder, day, plants = case.feeder, case.day, case._one(PvPlants)
    new = [unit for unit in case._one(NewGenerators).candidates if unit.bus in plan.dg_buses]
    short_kwh = short_with_kvar_kwh = 0.0
    for point in day.points:
        closed, live = plan.closed[point[0]], plan.live[point[0]]
        islanded = live - reached_buses(feeder._bus, closed, feeder.substations)
        scale, hours = case.load_scale * day._level("load", point), day._weight_h(point)
        load_kw = scale * sum(feeder.bus(bus).load_kw for bus in islanded)
        load_kvar = scale * sum(feeder.bus(bus).load_kvar for bus in islanded)
        rating_kva = sum(unit.kva for unit in (*case.generators, *new) if unit.bus in islanded)
        pv_kw = day._level("pv", point) * sum(plants.pv_kw.get(bus, 0) for bus in islanded)
        pv_kvar = kvar_per_kw(plants.pv_power_factor) * pv_kw
        short_kwh += hours * (load_kw - rating_kva - pv_kw)
        short_with_kvar_kwh += hours * (
            load_kw + load_kvar - math.sqrt(2) * rating_kva - pv_kw - pv_kvar
        )
    return max(0.0, short_kwh, short_with_kvar_kwh) / len(plan.trips) / 1e3
