"""Mobile storage."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from rescore.model import BASE_KVA, OperatingPoint, Reading, Rules, Supply
from rescore.records import setting
from rescore.resources._mobile import MobileUnits
from rescore.resources._storage import Storage


class MobileStorage(MobileUnits, Storage):
    """Batteries that wait at depots, and drive to a bus after a fault.

    Give one to a case as in the example, or list the class in the `resources` of a study.

    Example:
        >>> import rescore
        >>> yard = {"name": "yard", "max_units": 2, "travel_h": {"18": 1, "33": 2}}
        >>> fleet = rescore.resources.MobileStorage(depots=[yard], storage_kwh=800)
        >>> case = rescore.load_case("hosting/ieee33-IV").replace(resources=[fleet])
    """

    _SOURCE: ClassVar[str] = "storage"
    _ADDABLE: ClassVar[bool] = True
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {**MobileUnits._READS, **Storage._READS}
    _WRITES: ClassVar[tuple[str, ...]] = (*MobileUnits._WRITES, *Storage._WRITES)

    storage_kw: float = setting(
        300.0,
        "The most power with which one storage unit charges or discharges.",
        "kW",
        label="Storage power per unit",
        gt=0,
    )
    storage_kwh: float = setting(
        1000.0,
        "Energy that one storage unit holds when it is full.",
        "kWh",
        label="Storage per unit",
        gt=0,
    )
    arrival_charge: float = setting(
        1.0,
        "Share of its full energy that a mobile storage unit holds when it arrives.",
        label="Charge on arrival",
        ge=0,
        le=1,
    )
    charge_efficiency: float = setting(
        0.95,
        "Share of the energy drawn by a storage unit that it stores.",
        label="Charging efficiency",
        ge=0.1,
        le=1,
    )
    discharge_efficiency: float = setting(
        0.95,
        "Share of the energy taken from a storage unit that reaches the feeder.",
        label="Discharging efficiency",
        ge=0.1,
        le=1,
    )

    @property
    def _charges(self) -> tuple[float, float, float, float]:
        return self.arrival_charge, 0, 1, 0

    @property
    def _most_at_a_bus(self) -> int:
        return self._fleet_size

    def inject(self, point: OperatingPoint) -> Supply:
        fleet = self._fleet_size * self.storage_kw / BASE_KVA
        return replace(Storage.inject(self, point), p_total=fleet)

    def _write(self, read: Reading) -> dict[str, Any]:
        return MobileUnits._write(self, read) | Storage._write(self, read)

    def check(self, rules: Rules) -> None:
        super().check(rules)
        self._check_output(rules, self._running_units(rules))

    @property
    def _unit_size(self) -> str:
        return f"{self.storage_kw:,.0f} kW, {self.storage_kwh:,.0f} kWh"
