"""The loads, and the one measure of what is shed."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr
from pydantic import PositiveFloat

from rescore.model._case import NORMAL
from rescore.model._cube import expected_kwh, shed_kwh_by_bus
from rescore.model._plan import BY_BUS
from rescore.model._resource import Resource
from rescore.model._rules import POWERS, Rules, apparent
from rescore.model._stages import OperatingPoint, State
from rescore.model._supply import BASE_KVA, Supply
from rescore.records import Table, setting


class Loads(Resource):
    """A live bus takes all of its load, and a dark one none."""

    _SOURCE: ClassVar[str] = "shed"
    _SUPPLIES: ClassVar[bool] = False
    _ADDABLE: ClassVar[bool] = False

    priorities: Table[PositiveFloat] = setting(
        {},
        "By bus: a factor on the cost of shedding its load. A bus that is not listed has 1.",
        label="Load priorities",
    )

    def verify(self) -> None:
        self.case._require_sites("priorities", list(self.priorities))

    def _priority(self, bus: str) -> float:
        return self.priorities.get(bus, 1.0)

    def _worth_kw(self, bus: str, apparent: bool = False) -> float:
        """A bus's load at a level of 1, times its priority. In kVA if it is `apparent`."""
        load = self.case.feeder.bus(bus)
        size = math.hypot(load.load_kw, load.load_kvar) if apparent else load.load_kw
        return self.case.load_scale * self._priority(bus) * size

    def _shed(self, level: Any, served: Mapping[str, Any], apparent: bool = False) -> Any:
        """In kW, where the load has `level` and each bus gets its level in `served`."""
        worth = ((self._worth_kw(bus, apparent), each) for bus, each in served.items())
        return sum(size * (level - each) for size, each in worth if size)

    def _shed_kwh(self, state: State, apparent: bool = False) -> Any:
        """Over a state's expected day, by priority."""
        hours, day = state.day._full_load_h, state._topologies
        return sum(
            h * self._shed(1, topology.live, apparent)
            for h, topology in zip(hours if len(day) > 1 else [sum(hours)], day, strict=True)
        )

    def _shed_in(self, cube: xr.Dataset, apparent: bool = False) -> xr.DataArray:
        """The same, of a plan, by fault."""
        shed = shed_kwh_by_bus(cube)
        if apparent:
            shed_kvarh = expected_kwh(cube, cube["q_demand_kvar"] - cube["q_served_kvar"])
            shed = (shed**2 + shed_kvarh**2) ** 0.5
        priorities = xr.DataArray([self._priority(bus) for bus in cube["bus"].values], dims="bus")
        return (shed * priorities).sum("bus")

    def check(self, rules: Rules) -> None:
        cube, live = rules.cube, rules.cube["energized"]
        share = math.prod(r._served_share(r._rules(rules)) for r in self.case._all(Resource))
        for power, suffix, unit in POWERS:
            served, demand = cube[f"{power}_served_{suffix}"], cube[f"{power}_demand_{suffix}"]
            supply = abs(cube[f"{power}_supply_{suffix}"])
            rules.limit("dark_bus_served", abs(served).where(~live), "a dark bus is served", unit)
            rules.limit("dark_bus_supplies", supply.where(~live), "a dark bus generates", unit)
            mismatch = abs(served - share * demand).where(live)
            rules.limit("load_served", mismatch, "a live bus's load differs from its demand", unit)


class PartialShedding(Loads):
    """Any share of a live bus's load may be shed after a fault, at its own power factor.

    List it in the `resources` of a `rescore.Study`. Without it, a live bus is served in full.
    """

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {"served": BY_BUS}

    def inject(self, point: OperatingPoint) -> Supply | None:
        """Add `served`, the load level that each bus gets at one operating point.

        Args:
            point: The operating point.

        Returns:
            The load that is shed, which to the flows is a supply. In normal operation it is None.
        """
        if point.state.fault is None:
            return None
        block, level, live = point.block, point.level("load"), point.live
        buses = [bus for bus in self.case.feeder.buses if bus.load_kw or bus.load_kvar]
        block.served = pyo.Var([b.name for b in buses], within=pyo.NonNegativeReals, doc="1 − ρ")

        @block.Constraint(
            list(block.served),
            doc="A live bus may get any share of its load, and a dark one gets none. The "
            "rest enters "
            "the balance as a supply. "
            r"$0 \le s_i \le x_i, \quad p_i = P^\text{load}_i (x_i - s_i)$ hardening (32)",
        )
        def served_if_live(_: Any, bus: str) -> Any:
            return block.served[bus] <= level * live[bus]

        scale = self.case.load_scale / BASE_KVA
        shed = {b: scale * (level * live[b.name] - block.served[b.name]) for b in buses}
        return Supply(
            {bus.name: bus.load_kw * each for bus, each in shed.items()},
            {bus.name: bus.load_kvar * each for bus, each in shed.items()},
        )

    def _shed_kw(self, point: OperatingPoint, apparent: bool = False) -> Any:
        """At live buses and at dark ones."""
        return self._shed(point.level("load"), point.block.component("served") or {}, apparent)

    def _shed_kwh(self, state: State, apparent: bool = False) -> Any:
        return sum(point.weight_h * self._shed_kw(point, apparent) for point in state.points)

    def _served_share(self, rules: Rules) -> Any:
        cube = rules.cube
        p, q = cube["p_demand_kw"], cube["q_demand_kvar"]
        along, size = cube["p_served_kw"] * p + cube["q_served_kvar"] * q, apparent(p, q)
        share = (along / size.where(size > 0) ** 2).fillna(0).clip(0, 1)
        return share.where(cube["fault"] != NORMAL, 1)
