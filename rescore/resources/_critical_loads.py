"""The few loads that a microgrid is for."""

from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveFloat

from rescore.common import InputError
from rescore.model import Loads, Reading, Rules
from rescore.records import Table, setting


class CriticalLoads(Loads):
    """Only these are served, and each counts by its weight."""

    _WRITES: ClassVar[tuple[str, ...]] = ("resilience_kw",)

    critical_loads: Table[PositiveFloat] = setting(
        ...,
        "By bus: the weight of its critical load. Every other load, and every capacitor, is "
        "disconnected.",
        label="Critical loads",
    )

    def verify(self) -> None:
        self.case._require_sites("critical_loads", list(self.critical_loads))
        if not self.critical_loads:
            raise InputError("critical_loads is empty; give one at least")
        for bus in self.critical_loads:
            if not self.case.feeder.bus(bus).load_kw:
                raise InputError(f"critical_loads: bus {bus} has no load")

    def _priority(self, bus: str) -> float:
        return self.critical_loads.get(bus, 0)

    @property
    def _whole_kwh(self) -> float:
        """The resilience of a fault in which no critical load is ever dark: siting (2)."""
        return sum(self.case.day._full_load_h) * sum(map(self._worth_kw, self.critical_loads))

    def _operating(self) -> dict[str, Any]:
        dropped, feeder = {"load_kw": 0.0, "load_kvar": 0.0}, self.case.feeder
        buses = tuple(
            bus.model_copy(update={"capacitor_kvar": 0.0} | ({} if critical else dropped))
            for bus in feeder.buses
            for critical in [bus.name in self.critical_loads]
        )
        return {} if buses == feeder.buses else {"feeder": feeder.model_dump() | {"buses": buses}}

    def _write(self, read: Reading) -> dict[str, Any]:
        worth_kw = [self._worth_kw(bus) for bus in self.case.feeder._bus]
        live_kw = np.einsum("b,btf->tf", worth_kw, read("live", "bus", "t") > 0.5)
        return {"resilience_kw": live_kw * read.cube["load_level"].values}

    def check(self, rules: Rules) -> None:
        super().check(rules)
        # Demand response moves a live load's energy, and its worth stays.
        live_kw = rules.cube["p_demand_kw"] * rules.cube["energized"]
        worth_kw = rules.along("bus", self.critical_loads) * live_kw
        mismatch = abs(worth_kw.sum(["bus", "scenario"]) - rules.cube["resilience_kw"])
        rules.limit("resilience", mismatch, "the resilience curve is not the load served")

    def _sites(self) -> dict[str, list[str]]:
        return {"critical load": list(self.critical_loads)}
