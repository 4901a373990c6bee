"""Loads that are customers, some of them critical."""

from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeInt

from rescore.common import about, require_unique
from rescore.model import Loads, Reading, Rules, State
from rescore.records import Table, setting


class CustomerLoads(Loads):
    """A live bus takes all of its load. The case's tables come before the feeder's own."""

    _WRITES: ClassVar[tuple[str, ...]] = ("customer_count", "critical_load_name")

    customers: Table[NonNegativeInt] = setting(
        {}, "By bus: the number of its customers.", label="Customers"
    )
    kw_per_customer: float = setting(
        3.0,
        "A bus with no count of customers has one for each so much of its load.",
        "kW",
        label="Load per customer",
        gt=0,
    )
    critical_loads: Table[Annotated[str, Field(min_length=1)]] = setting(
        {}, "By bus: the name of its critical load, such as a hospital.", label="Critical loads"
    )
    critical_priority: float = setting(
        10.0,
        "A factor on the cost of shedding a critical load, unless `priorities` lists its bus.",
        label="Priority of critical loads",
        gt=0,
        le=1e6,
    )

    def verify(self) -> None:
        super().verify()
        self.case._require_sites("customers", list(self.customers))
        self.case._require_sites("critical_loads", list(self.critical_loads))
        with about("critical_loads"):
            require_unique("name", self._critical.values())

    @cached_property
    def _critical(self) -> dict[str, str]:
        own = {bus.name: bus.critical_load for bus in self.case.feeder.buses if bus.critical_load}
        return own | dict(self.critical_loads)

    @cached_property
    def _estimated(self) -> dict[str, int]:
        bare = (b for b in self.case.feeder.buses if b.customers is None and b.load_kw)
        counts = {b.name: max(1, round(b.load_kw / self.kw_per_customer)) for b in bare}
        return {bus: count for bus, count in counts.items() if bus not in self.customers}

    @cached_property
    def _counts(self) -> dict[str, int]:
        own = {bus.name: bus.customers or 0 for bus in self.case.feeder.buses}
        return own | self._estimated | dict(self.customers)

    def _priority(self, bus: str) -> float:
        return self.priorities.get(bus, self.critical_priority if bus in self._critical else 1.0)

    def _lost(self, state: State) -> tuple[Any, Any]:
        """The kWh that are shed, whatever their priority, and the hours of outage per customer."""
        shed_kwh = customer_h = 0
        for t, load_h in enumerate(state.day._full_load_h):
            for bus in self.case.feeder.buses:
                dark = 1 - state._topology(t).live[bus.name]
                shed_kwh += load_h * self.case.load_scale * bus.load_kw * dark
                customer_h += state.day.hours[t] * self._counts[bus.name] * dark
        return shed_kwh, customer_h / (sum(self._counts.values()) or 1)

    def _write(self, read: Reading) -> dict[str, Any]:
        names = [self._critical.get(bus, "") for bus in self._counts]
        counts = list(self._counts.values())
        return {"customer_count": counts, "critical_load_name": np.array(names, object)}

    def check(self, rules: Rules) -> None:
        super().check(rules)
        miscounted = rules.cube["customer_count"] != rules.along("bus", self._counts)
        rules.forbid("inputs", miscounted, "customer_count is not what the case gives")

    def _sites(self) -> dict[str, list[str]]:
        return {"critical load": list(self._critical)}
