"""Settings of microgrids that carry critical loads while the grid is down."""

from functools import cached_property
from typing import Self

from pydantic import PositiveFloat, model_validator

from rescore._errors import InputError
from rescore._records import Table, setting
from rescore.case._base import Fault
from rescore.case._physics import Regulators
from rescore.case._resources import FixedStorage
from rescore.case._sequence import TimedSwitching
from rescore.case._window import OutageWindow


class Microgrids(TimedSwitching, Regulators, FixedStorage, OutageWindow):
    """Each has a generator, wind, PV, storage and a load of its own, and leads its own island."""

    critical_loads: Table[PositiveFloat] = setting(
        ..., "By bus: its weight ω. Every other load, and every capacitor, is disconnected."
    )
    sites: tuple[str, ...] | None = setting(None, "Candidate buses. Left out: every bus.")
    max_microgrids: int = setting(1, "The most that are built: (18).", ge=1)
    capacity_margin: float = setting(0.15, "Capacity over the highest output: δ.", ge=0, le=10)
    max_capacity_kw: float | None = setting(
        None, "The largest generator, margin included.", "kW", gt=0
    )
    local_load_kw: float = setting(
        200.0, "A microgrid's own load at its peak. It has the shape of the feeder's.", "kW", ge=0
    )

    @model_validator(mode="after")
    def _has_loads_sites_and_faults(self) -> Self:
        self._require_sites("critical_loads", list(self.critical_loads))
        self._require_sites("sites", self._sites)
        for key in ("critical_loads", "_sites", "faults"):
            if not getattr(self, key):
                raise InputError(f"{key.lstrip('_')} is empty; give one at least")
        for bus in self.critical_loads:
            if not self.feeder.bus(bus).load_kw:
                raise InputError(f"critical_loads: bus {bus} has no load")
        if self.generators:
            raise InputError("generators: only microgrids supply power in this study")
        return self

    @property
    def _sites(self) -> tuple[str, ...]:
        everywhere = tuple(bus.name for bus in self.feeder.buses if not bus.is_substation)
        return everywhere if self.sites is None else self.sites

    @property
    def _states(self) -> list[str]:
        return [fault.name for fault in self.faults]

    @cached_property
    def _faults(self) -> tuple[Fault, ...]:
        """The grid is down in each."""
        cut = self.feeder._substation_lines()
        return tuple(
            Fault(name=f.name, lines=tuple(sorted({*self._faulted(f), *cut})), weight=f.weight)
            for f in self.faults
        )

    @cached_property
    def _as_operated(self) -> Self:
        dropped = {"load_kw": 0.0, "load_kvar": 0.0}
        buses = tuple(
            bus.model_copy(update={"capacitor_kvar": 0.0} | ({} if critical else dropped))
            for bus in self.feeder.buses
            for critical in [bus.name in self.critical_loads]
        )
        bare = self.feeder.with_taps(1.0).model_dump() | {"buses": buses}
        return self._with_year(self.replace(feeder=bare))

    @property
    def _most_output_kw(self) -> float | None:
        return self.max_capacity_kw and self.max_capacity_kw / (1 + self.capacity_margin)

    @cached_property
    def _own_kw(self) -> dict[str, list[float]]:
        """By period: a microgrid's load, and the wind and PV that it has at hand."""
        level = {name: [row[0] for row in table] for name, table in self.day.levels.items()}
        sizes = {"pv": self.microgrid_pv_kw, "wind": self.microgrid_wind_kw}
        sizes["load"] = self.local_load_kw / (max(level["load"]) or 1)
        return {name: [size * each for each in level[name]] for name, size in sizes.items()}

    def _worth_kw(self, bus: str) -> float:
        """A bus's term of (2), at a load level of 1."""
        return self.critical_loads.get(bus, 0) * self.load_scale * self.feeder.bus(bus).load_kw

    def _fault_count(self, fault: Fault) -> float:
        """How many times a fault counts in a sum over all: once, if the weights are equal."""
        return len(self.faults) * self._fault_probability(fault)
