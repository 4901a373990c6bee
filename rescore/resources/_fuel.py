"""Fuel that runs out."""

import math
from typing import Any, ClassVar

import xarray as xr

from rescore.model import BASE_KVA, Resource, Rules, State, expected_kwh, seen_as
from rescore.records import setting
from rescore.resources._generators import Generators
from rescore.resources._mobile_generators import MobileGenerators


class LimitedFuel(Resource):
    """Each generator, fixed or mobile, has one tank of fuel for each fault.

    Give one to a case as in the example, or list the class in the `resources` of a study.

    Example:
        >>> import rescore
        >>> tanks = rescore.resources.LimitedFuel(fuel_h=12)
        >>> case = rescore.load_case("recovery/ieee33-I").replace(resources=[tanks])
    """

    label: ClassVar[str] = "fuel"
    _SOURCE: ClassVar[str] = "tanks"
    _SUPPLIES: ClassVar[bool] = False

    fuel_h: float | None = setting(
        None,
        "Hours at full output that a generator's fuel lasts. Left out: no limit.",
        "h",
        label="Fuel per generator",
        gt=0,
    )

    def link(self, state: State) -> None:
        if (fuel_h := self.fuel_h) is None or state.fault is None:
            return
        fixed, whole = self.case._one(Generators), state.purchased.model().state[state.name]._state
        rated_kw = {(fixed._source, unit.bus): fixed._rated_kw(unit) for unit in fixed._units}
        for fleet in self.case._all(MobileGenerators):
            for bus, units in fleet._connected(fleet._block_in(whole.block).sent, math.inf).items():
                rated_kw[fleet._source, bus] = fleet._mobile_kw * units
        made: dict[tuple[str, str], Any] = {}
        for point in state.points:
            for source, supply in point._supplies.items():
                for bus in (bus for bus in supply.p if (source, bus) in rated_kw):
                    made[source, bus] = made.get((source, bus), 0) + point.weight_h * supply.p[bus]

        @state.block.Constraint(
            list(made),
            doc="A generator makes no more energy than its fuel allows. "
            r"$\sum_{t,c} \rho_{t,c} \Delta_t p_{i,t,c} \le T^\text{fuel} P^\text{rated}_i$",
        )
        def fuel_lasts(_: Any, source: str, bus: str) -> Any:
            return made[source, bus] <= fuel_h * rated_kw[source, bus] / BASE_KVA

    def check(self, rules: Rules) -> None:
        if self.fuel_h is None:
            return
        fixed, cube = self.case._one(Generators), rules.cube
        per_kva = rules.along("bus", {u.bus: fixed._rated_kw(u) / u.kva for u in fixed._units})
        rated_kw: dict[str, xr.DataArray] = {fixed._source: fixed._kva(rules) * per_kva}
        for fleet in self.case._all(MobileGenerators):
            sent = seen_as(cube, fleet._prefix)["mobile_sent"]
            rated_kw[fleet._source] = fleet._mobile_kw * sent.sum("depot")
        for source, size_kw in rated_kw.items():
            excess = expected_kwh(cube, rules._supply_of(source)[0]) - self.fuel_h * size_kw
            excess = excess.where(cube["fault_probability"] > 0)
            rules.limit("fuel", excess, f"{source} supply passes its fuel", "kWh")

    def summary(self, cube: xr.Dataset) -> str:
        return f"lasts {self.fuel_h:g} h at full output" if self.fuel_h else "has no limit"
