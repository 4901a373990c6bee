"""Mobile generators."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr

from rescore.model import (
    BASE_KVA,
    OperatingPoint,
    Rules,
    State,
    Supply,
    Switching,
    add_power_factor_range,
    kvar_per_kw,
)
from rescore.records import setting
from rescore.resources._generators import Generators
from rescore.resources._mobile import MobileUnits
from rescore.resources._prices import PRICES
from rescore.resources._ratings import check_box, check_power_factor


class MobileGenerators(MobileUnits):
    """Generators that wait at depots, and drive to a bus after a fault.

    Give one to a case as in the example, or list the class in the `resources` of a study.

    Example:
        >>> import rescore
        >>> yard = {"name": "yard", "max_units": 2, "travel_h": {"18": 1, "33": 2}}
        >>> fleet = rescore.resources.MobileGenerators(depots=[yard], mobile_kva=250)
        >>> case = rescore.load_case("recovery/ieee33-I").replace(resources=[fleet])
    """

    label: ClassVar[str] = "mobile generators"
    _SOURCE: ClassVar[str] = "mobile"
    _ADDABLE: ClassVar[bool] = True
    _MERIT: ClassVar[Mapping[str, float]] = {"mobile.p": 1.15}  # They relieve the masters.

    mobile_kva: float = setting(
        200.0, "Rating of one mobile generator.", "kVA", label="Rating per mobile generator", gt=0
    )
    mobile_power_factor: float = setting(
        0.8,
        "A mobile generator's most kW for each kVA of its rating, and its lowest power factor.",
        label="Mobile generators' power factor",
        ge=0.1,
        le=1,
    )

    @property
    def _mobile_kw(self) -> float:
        return self.mobile_kva * self.mobile_power_factor

    @property
    def _can_lead(self) -> bool:
        return self.case._one(Switching)._FLOATING

    @property
    def _unit_size(self) -> str:
        return f"{self._mobile_kw:,.0f} kW"

    def inject(self, point: OperatingPoint) -> Supply | None:
        if point.state.fault is None:
            return None
        connected, shape = self._units_at(point.state, point.t), self.case._one(Generators).ratings
        unit, ratio = self._mobile_kw / BASE_KVA, kvar_per_kw(self.mobile_power_factor)
        if self._can_lead:  # It then takes up its island's losses.
            unit *= 1 - self.case.margins.generator
        mobile = point.block.mobile = pyo.Block()
        mobile.p = pyo.Var(list(connected), within=pyo.NonNegativeReals)
        mobile.q = pyo.Var(list(connected))
        if shape == "box":
            mobile.q.setlb(0)

            @mobile.Constraint(
                list(connected),
                doc="Their kvar have a rating of their own. "
                r"$0 \le q_i \le P^\text{mob} n^\text{here}_i \tan \varphi$ hardening (31)",
            )
            def mobile_kvar(_: Any, bus: str) -> Any:
                return mobile.q[bus] <= ratio * unit * connected[bus]
        else:
            add_power_factor_range(mobile, dict.fromkeys(connected, ratio))

        @mobile.Constraint(
            list(connected),
            doc="Mobile generators give up to their rating, once they have arrived and been "
            "connected. "
            r"$0 \le p_{i,t} \le P^\text{mob} n^\text{here}_{i,t}, \quad n^\text{here}_{i,t} = "
            r"\sum_{d : \tau_{d,i} \le T_t} n_{d,i}$ hosting (29)-(34); hardening (30)",
        )
        def mobile_rating(_: Any, bus: str) -> Any:
            return mobile.p[bus] <= unit * connected[bus]

        fleet = unit * self._fleet_size
        p_max, q_max = dict.fromkeys(connected, fleet), dict.fromkeys(connected, ratio * fleet)
        return Supply(mobile.p, mobile.q, p_max, q_max, fleet, ratio * fleet)

    def _leading_sites(self) -> list[str]:
        routes = self._routes if self._can_lead and self._fleet_size else ()
        return [bus for _, bus in routes]

    def _leading_units(self, state: State, by_h: float = math.inf) -> list[tuple[str, Any]]:
        arrived = (route for route, hours in self._routes.items() if hours <= by_h + 1e-9)
        return [(bus, state.block.sent[depot, bus]) for depot, bus in arrived]

    def _leading_mva(self, point: OperatingPoint) -> Mapping[str, Any]:
        mva = (1 - self.case.margins.generator) * self.mobile_kva / BASE_KVA
        connected = self._units_at(point.state, point.t) if self._can_lead else {}
        return {bus: mva * count for bus, count in connected.items()}

    def _leading_kva(self, rules: Rules) -> Any:
        return self.mobile_kva * self._running_units(rules) if self._can_lead else None

    def check(self, rules: Rules) -> None:
        super().check(rules)
        kva, factor = self._running_units(rules) * self.mobile_kva, self.mobile_power_factor
        excess = rules.supply()[0] - kva * factor
        rules.limit("mobile_rating", excess, "mobile output passes that of the units connected")
        if self.case._one(Generators).ratings == "box":
            check_box(rules, "mobile", kva, factor)
        else:
            check_power_factor(rules, "mobile", factor)


class PricedMobileGenerators(MobileGenerators):
    """Mobile generators that must be bought. Equations are hardening's."""

    _ADDABLE: ClassVar[bool] = False

    connection_h: float = setting(
        0.0,
        "Time to connect a mobile unit once it has reached its bus.",
        "h",
        label="Time to connect a unit",
        ge=0,
    )
    mobile_cost: float = setting(
        PRICES["mobile_cost"].value,
        "Price of a mobile generator, for each kW of its rating.",
        "$/kW",
        label="Price of mobile generators",
        ge=0,
        le=1e9,
    )
    buy_whole_fleet: bool = setting(
        True,
        "Buy every mobile unit, needed or not, as the paper does.",
        label="Buy the whole fleet",
    )
    max_units_per_bus: int = setting(
        3,
        "The most mobile units that can run side by side at one bus.",
        label="Most mobile units per bus",
        ge=1,
    )

    def purchase(self, block: Any) -> Any:
        super().purchase(block)
        if self.depots and self.buy_whole_fleet:
            block.whole_fleet = pyo.Constraint(
                expr=sum(block.stationed.values()) == self._fleet_size,
                doc=r"The whole fleet is bought. $\sum_d N_d = N^\text{fleet}$ hardening (6)",
            )
        return self._price(sum(block.stationed.values()))

    def _price(self, units: Any) -> Any:
        return self.mobile_cost * self._mobile_kw * units

    def _capital(self, cube: xr.Dataset) -> float:
        return float(self._price(cube["mobile_units"].sum()))

    def prepare(self, state: State) -> None:
        super().prepare(state)
        if state.fault is None:
            return
        at_bus = self._connected(state.block.sent, math.inf, every=True)

        @state.block.Constraint(
            list(at_bus),
            doc="A bus has room for so many units. "
            r"$\sum_d n_{d,i} \le N^\text{room}_i$ hardening (29)",
        )
        def units_at_one_bus(_: Any, bus: str) -> Any:
            return at_bus[bus] <= self.max_units_per_bus

    def check(self, rules: Rules) -> None:
        super().check(rules)
        crowded = rules.cube["mobile_sent"].sum("depot") > self.max_units_per_bus
        rules.forbid("units_per_bus", crowded, "too many mobile units run side by side")
        units = int(rules.cube["mobile_units"].sum())
        if self.buy_whole_fleet and units < self._fleet_size:
            rules.fail("whole_fleet", f"{units} mobile units are bought, of {self._fleet_size}")
