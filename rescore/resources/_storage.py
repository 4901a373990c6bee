"""The one storage, mobile or fixed: recovery (27)-(32); siting (20)-(23)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError
from rescore.model import BASE_KVA, BY_BUS, OperatingPoint, Reading, Resource, Rules, State, Supply
from rescore.records import setting


class Storage(Resource):
    """Units of one size that give active power alone. A subclass says where they are."""

    colour: ClassVar[str] = "#CC79A7"
    _SOURCE: ClassVar[str] = "storage"
    _ADDABLE: ClassVar[bool] = False
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("storage.charge", "storage.discharge", "stored"), BY_BUS
    )
    _WRITES: ClassVar[tuple[str, ...]] = ("stored_kwh",)
    _MERIT: ClassVar[Mapping[str, float]] = {"storage.charge": 0.5, "storage.discharge": 2.0}

    storage_kw: float = setting(
        200.0,
        "The most power with which one storage unit charges or discharges.",
        "kW",
        label="Storage power per unit",
        ge=0,
    )
    storage_kwh: float = setting(
        400.0,
        "Energy that one storage unit holds when it is full.",
        "kWh",
        label="Storage per unit",
        ge=0,
    )
    charge_efficiency: float = setting(
        0.9,
        "Share of the energy drawn by a storage unit that it stores.",
        label="Charging efficiency",
        ge=0.1,
        le=1,
    )
    discharge_efficiency: float = setting(
        0.9,
        "Share of the energy taken from a storage unit that reaches the feeder.",
        label="Discharging efficiency",
        ge=0.1,
        le=1,
    )

    @property
    def _charges(self) -> tuple[float, float, float, float]:
        """As shares of `storage_kwh`: at first, the lowest, the highest, the lowest at the end."""
        raise NotImplementedError

    @property
    def _most_at_a_bus(self) -> int:
        return 1

    def _units_at(self, state: State, t: int) -> Mapping[str, Any]:
        """By bus, the units that are connected in this period."""
        raise NotImplementedError

    def inject(self, point: OperatingPoint) -> Supply:
        return self._add_output(point.block, point.live, self._units_at(point.state, point.t))

    def _add_output(self, block: Any, live: Mapping[str, Any], units: Mapping[str, Any]) -> Supply:
        buses, rating = list(units), self.storage_kw / BASE_KVA
        fleet = rating * self._most_at_a_bus
        storage = block.storage = pyo.Block()
        storage.charge = pyo.Var(buses, within=pyo.NonNegativeReals)
        storage.discharge = pyo.Var(buses, within=pyo.NonNegativeReals)
        storage.charging = pyo.Var(buses, within=pyo.Binary, doc="e")

        @storage.Constraint(
            buses,
            doc="Storage keeps the rating of the units that are there. "
            r"$p^\text{ch}_i + p^\text{dis}_i \le P^\text{es} n^\text{here}_i$ recovery (27), (28)",
        )
        def storage_rating(_: Any, bus: str) -> Any:
            return storage.charge[bus] + storage.discharge[bus] <= rating * units[bus]

        @storage.Constraint(
            buses,
            [1, -1],
            doc="It never charges as it discharges, and does neither at a dark bus. "
            r"$p^\text{ch}_i \le M y^\text{ch}_i, \quad p^\text{dis}_i \le M (x_i - "
            r"y^\text{ch}_i)$ recovery (31), (32)",
        )
        def charge_or_discharge(_: Any, bus: str, sign: int) -> Any:
            if sign > 0:
                return storage.charge[bus] <= fleet * storage.charging[bus]
            return storage.discharge[bus] <= fleet * (live[bus] - storage.charging[bus])

        output = {bus: storage.discharge[bus] - storage.charge[bus] for bus in buses}
        most = dict.fromkeys(buses, fleet)
        return Supply(output, p_max=most, p_drawn=most)

    def link(self, state: State) -> None:
        """Add the charge at the end of each period, along each scenario. A unit brings its own.

        Args:
            state: The state, with all its operating points.
        """
        block, paths, size = state.block, state.paths, self.storage_kwh / BASE_KVA
        units = [self._units_at(state, t) for t in range(len(state.day.hours))]
        first, lowest, highest, last = self._charges
        floor = [*[lowest] * (len(units) - 1), last]
        keys = [
            (b, t, c) for t, there in enumerate(units) for b in there for c in range(len(paths))
        ]
        block.stored = pyo.Var(keys, within=pyo.NonNegativeReals, doc="soc")

        @block.Constraint(
            keys,
            doc="It holds no more than it can. "
            r"$0 \le E_{i,t} \le \theta^\text{max} E^\text{es} n^\text{here}_{i,t}$ recovery (29)",
        )
        def storage_capacity(_: Any, bus: str, t: int, c: int) -> Any:
            return block.stored[bus, t, c] <= highest * size * units[t][bus]

        @block.Constraint(
            [key for key in keys if floor[key[1]]],
            doc="It keeps a reserve, which may be higher at the end. "
            r"$E_{i,t} \ge \theta^\text{min}_t E^\text{es} n^\text{here}_{i,t}$ siting (22)",
        )
        def storage_reserve(_: Any, bus: str, t: int, c: int) -> Any:
            return block.stored[bus, t, c] >= floor[t] * size * units[t][bus]

        @block.Constraint(
            keys,
            doc="Its charge follows what goes in and out. A unit that arrives brings its own. "
            r"$E_{i,t} = E_{i,t-1} + \Delta_t (\eta p^\text{ch}_{i,t} - p^\text{dis}_{i,t} / \eta)"
            r" + \theta^\text{start} E^\text{es} (n^\text{here}_{i,t} - n^\text{here}_{i,t-1})$ "
            "recovery (30)",
        )
        def state_of_charge(_: Any, bus: str, t: int, c: int) -> Any:
            storage, arrivals, before = paths[c][t].block.storage, units[t][bus], 0
            if t and bus in units[t - 1]:
                arrivals, before = arrivals - units[t - 1][bus], block.stored[bus, t - 1, c]
            gained = paths[c][t].hours * self._inflow(storage.charge[bus], storage.discharge[bus])
            return block.stored[bus, t, c] == before + first * size * arrivals + gained

    def _inflow(self, charge: Any, discharge: Any) -> Any:
        return self.charge_efficiency * charge - discharge / self.discharge_efficiency

    def _write(self, read: Reading) -> dict[str, Any]:
        return {"stored_kwh": BASE_KVA * read.at_points("stored")}

    def _check_output(self, rules: Rules, units: xr.DataArray) -> None:
        p, q = rules.supply()
        rules.limit("storage_kvar", abs(q), "storage gives reactive power", "kvar")
        self._check_charge(rules, p, units)

    def _check_charge(self, rules: Rules, p: xr.DataArray, units: xr.DataArray) -> None:
        cube, excess = rules.cube, abs(p) - units * self.storage_kw
        rules.limit("storage_rating", excess, "storage output passes that of the units connected")
        first, lowest, highest, last = (share * units * self.storage_kwh for share in self._charges)
        # The net output alone sets the charge, so a unit that did both would be out of step.
        charge, discharge = (-p).clip(min=0), p.clip(min=0)
        inflow = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        stored = rules._along_paths(inflow * cube["hours"], self.case).cumsum("t") + first
        rules.limit("storage_empty", lowest - stored, "storage gives more than it holds", "kWh")
        rules.limit("storage_full", stored - highest, "storage holds more than it can", "kWh")
        if self._charges[-1]:
            short = (last - stored).isel(t=-1)
            rules.limit("storage_refilled", short, "storage ends below its start", "kWh")
        mismatch = abs(stored - cube["stored_kwh"])
        rules.limit("state_of_charge", mismatch, "the charge does not follow the output", "kWh")


class CycledStorage(Storage):
    """Storage that stays where it is, and ends the day as full as it starts."""

    min_charge: float = setting(
        0.2,
        "Share of its full energy that a storage unit must always keep.",
        label="Lowest state of charge",
        ge=0,
        le=1,
    )
    max_charge: float = setting(
        0.95,
        "Share of its full energy up to which a storage unit may be charged.",
        label="Highest state of charge",
        ge=0,
        le=1,
    )
    start_charge: float = setting(
        0.5,
        "Share of its full energy that a storage unit holds at the start, and again at the end.",
        label="First state of charge",
        ge=0,
        le=1,
    )

    def verify(self) -> None:
        if not self.min_charge <= self.start_charge <= self.max_charge:
            raise InputError(
                f"start_charge = {self.start_charge} lies outside min_charge to max_charge, "
                f"{self.min_charge} to {self.max_charge}"
            )

    @property
    def _charges(self) -> tuple[float, float, float, float]:
        return self.start_charge, self.min_charge, self.max_charge, self.start_charge


class FixedStorage(CycledStorage):
    """A storage unit at each of some buses. It ends the day as full as it starts.

    Give one to a case as in the example, or list the class in the `resources` of a study.

    Example:
        >>> import rescore
        >>> battery = rescore.resources.FixedStorage(storage_buses=["18"], storage_kwh=600)
        >>> case = rescore.load_case("hosting/ieee33-I").replace(resources=[battery])
    """

    _ADDABLE: ClassVar[bool] = True

    storage_buses: tuple[str, ...] = setting(
        (), "The buses that each have one storage unit.", label="Buses with storage"
    )

    def verify(self) -> None:
        super().verify()
        self.case._require_sites("storage_buses", self.storage_buses)

    def _units_at(self, state: State, t: int) -> Mapping[str, Any]:
        return dict.fromkeys(self.storage_buses, 1)

    def check(self, rules: Rules) -> None:
        self._check_output(rules, 1 * rules._among("bus", self.storage_buses))

    def _sites(self) -> dict[str, list[str]]:
        return {"storage": list(self.storage_buses)}
