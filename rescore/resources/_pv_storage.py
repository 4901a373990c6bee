"""Batteries, with PV behind the same inverter, that may be bought."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
import xarray as xr
from pydantic import Field

from rescore.model import (
    BASE_KVA,
    Amounts,
    Fact,
    Item,
    OperatingPoint,
    Reading,
    Resource,
    Rules,
    State,
    Supply,
    Switching,
    kvar_per_kw,
    labels_where,
    price_in_words,
)
from rescore.records import Record, setting
from rescore.resources._prices import PRICES
from rescore.resources._ratings import check_box


class StorageSite(Record):
    """A battery that may be bought, with or without PV."""

    bus: str = Field(description="The bus where the battery would be connected.", title="Bus")
    storage_kw: float = setting(
        ..., "Rating of the battery's inverter.", "kW", label="Inverter", gt=0
    )
    storage_kwh: float = setting(
        ..., "Energy that the battery holds when it is full.", "kWh", label="Battery", ge=0
    )
    pv_kw: float = setting(
        0.0, "The PV that is bought with the battery, behind its inverter.", "kW", label="PV", ge=0
    )


class PvWithStorage(Resource):
    """Each starts full, is charged by its own PV alone, and can hold an island's voltage.

    Its charge follows each period's expected output, since a period's scenarios are its own hours.
    """

    label: ClassVar[str] = "PV with storage"
    colour: ClassVar[str] = "#E69F00"
    _SOURCE: ClassVar[str] = "pv_storage"
    _ADDABLE: ClassVar[bool] = False
    _PURCHASES: ClassVar[Mapping[str, str]] = {"pv_storage_built": "bus"}
    _WRITES: ClassVar[tuple[str, ...]] = ("pv_storage_built", "pv_storage_kwh")
    _MERIT: ClassVar[Mapping[str, float]] = {"pv_storage.p": 1.1}

    storage_sites: tuple[StorageSite, ...] = setting(
        (),
        "Batteries that the plan may buy, each with its PV, at most one to a bus.",
        label="Candidate batteries",
    )
    storage_efficiency: float = setting(
        0.9,
        "Share of the energy taken from a battery that reaches the feeder.",
        label="Battery efficiency",
        ge=0.1,
        le=1,
    )
    storage_power_factor: float = setting(
        0.9,
        "The kW of a battery's inverter for each of its kVA.",
        label="Batteries' power factor",
        ge=0.1,
        le=1,
    )
    pv_cost: float = setting(
        PRICES["pv_cost"].value,
        "Price of the PV that is bought with a battery, for each kW.",
        "$/kW",
        label="Price of PV",
        ge=0,
        le=1e9,
    )
    storage_kw_cost: float = setting(
        PRICES["storage_kw_cost"].value,
        "Price of a battery's inverter, for each kW of its rating.",
        "$/kW",
        label="Price of battery inverters",
        ge=0,
        le=1e9,
    )
    storage_kwh_cost: float = setting(
        PRICES["storage_kwh_cost"].value,
        "Price of a battery's cells, for each kWh that they hold.",
        "$/kWh",
        label="Price of battery cells",
        ge=0,
        le=1e9,
    )

    def verify(self) -> None:
        self.case._require_sites("storage_sites", [site.bus for site in self.storage_sites])

    def _cost(self, site: StorageSite) -> float:
        battery = self.storage_kw_cost * site.storage_kw + self.storage_kwh_cost * site.storage_kwh
        return battery + self.pv_cost * site.pv_kw

    def purchase(self, block: Any) -> Any:
        block.pv_storage_built = pyo.Var([s.bus for s in self.storage_sites], within=pyo.Binary)
        return sum(self._cost(s) * block.pv_storage_built[s.bus] for s in self.storage_sites)

    def inject(self, point: OperatingPoint) -> Supply:
        usable = (1 - point._topology.outage.margins.generator) / BASE_KVA
        p_max = {site.bus: usable * site.storage_kw for site in self.storage_sites}
        q_max = {bus: most * kvar_per_kw(self.storage_power_factor) for bus, most in p_max.items()}
        own = point.block.pv_storage = pyo.Block()
        own.p, own.q = (pyo.Var(list(p_max), within=pyo.NonNegativeReals) for _ in "pq")

        @own.Constraint(
            list(p_max),
            ["p", "q"],
            doc="A battery that was bought keeps its inverter's rating. "
            r"$0 \le p_i \le P^\text{es} z^\text{es}_i, \quad 0 \le q_i \le P^\text{es} "
            r"z^\text{es}_i \tan \varphi$",
        )
        def inverter_rating(_: Any, bus: str, power: str) -> Any:
            most = (p_max if power == "p" else q_max)[bus]
            return own.component(power)[bus] <= most * point.purchased.pv_storage_built[bus]

        return Supply(own.p, own.q, p_max, q_max)

    def link(self, state: State) -> None:
        block, built = state.block, state.purchased.pv_storage_built
        sites, periods = {s.bus: s for s in self.storage_sites}, range(len(state.day.hours))
        block.charge_left = pyo.Var(
            list(sites), periods, bounds=lambda _, bus, t: (0, sites[bus].storage_kwh / BASE_KVA)
        )

        @block.Constraint(
            list(sites),
            periods,
            doc="It starts full, and only its own PV charges it. Spare sun is lost. "
            r"$0 \le E_{i,t} \le E_{i,t-1} + \Delta_t \sum_c \rho_{t,c} \left(\xi_{t,c} Z_i "
            r"z^\text{es}_i - p_{i,t,c} / \eta\right), \quad E_{i,t} \le E^\text{es}$",
        )
        def charge_follows_output(_: Any, bus: str, t: int) -> Any:
            site, size = sites[bus], built[bus] / BASE_KVA
            before = block.charge_left[bus, t - 1] if t else site.storage_kwh * size
            gained = sum(
                point.weight_h * point.level("pv") * site.pv_kw * size
                - point.weight_h * point.block.pv_storage.p[bus] / self.storage_efficiency
                for point in state.points
                if point.t == t
            )
            return block.charge_left[bus, t] <= before + gained

    def _leading_sites(self) -> list[str]:
        return [site.bus for site in self.storage_sites]

    def _leading_units(self, state: State, by_h: float = math.inf) -> list[tuple[str, Any]]:
        return list(state.purchased.pv_storage_built.items())

    def _size(self, cube: xr.Dataset, built: Any, key: str) -> xr.DataArray:
        sizes = {site.bus: getattr(site, key) for site in self.storage_sites}
        return xr.DataArray([sizes.get(b, 0.0) for b in cube["bus"].values] * built, dims="bus")

    def _kva(self, rules: Rules) -> xr.DataArray:
        size_kw = self._size(rules.cube, rules.cube["pv_storage_built"].values, "storage_kw")
        return size_kw / self.storage_power_factor

    def _leading_mva(self, point: OperatingPoint) -> Mapping[str, Any]:
        supply, built = point._supplies[self._source], point.purchased.pv_storage_built
        sites = supply.p_max if self.case._one(Switching)._FLOATING else ()
        return {bus: math.hypot(supply.p_max[bus], supply.q_max[bus]) * built[bus] for bus in sites}

    def _leading_kva(self, rules: Rules) -> Any:
        return self._kva(rules) if self.case._one(Switching)._FLOATING else None

    def _charge_kwh(self, cube: xr.Dataset, built: Any) -> xr.DataArray:
        """(bus, t, fault), by the output in the cube."""
        spent_kw = cube["p_supply_kw"].sel(source=self._source) / self.storage_efficiency
        net_kw = self._size(cube, built, "pv_kw") * cube["pv_level"] - spent_kw
        gained = (net_kw * cube["probability"] * cube["hours"]).sum("scenario")
        unspilled = gained.transpose("bus", "t", "fault").values.cumsum(axis=1)
        spilled = np.maximum.accumulate(unspilled.clip(0), axis=1)
        full = self._size(cube, built, "storage_kwh").values[:, None, None]
        return xr.DataArray(full + unspilled - spilled, [cube[d] for d in ("bus", "t", "fault")])

    def _write(self, read: Reading) -> dict[str, Any]:
        built = read.bought("pv_storage_built") > 0.5
        charge_kwh = self._charge_kwh(read.cube, built).values
        return {"pv_storage_built": built, "pv_storage_kwh": charge_kwh}

    def _built(self, cube: xr.Dataset) -> list[StorageSite]:
        buses = labels_where(cube["pv_storage_built"].astype(bool))
        return [site for site in self.storage_sites if site.bus in buses]

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"pv_storage_built": cube["pv_storage_built"].astype(bool).to_series().to_dict()}

    def _capital(self, cube: xr.Dataset) -> float:
        return sum(map(self._cost, self._built(cube)))

    def _items(self, cube: xr.Dataset) -> list[Item]:
        size = "{storage_kw:,.0f} kW, {storage_kwh:,.0f} kWh; {pv_kw:,.0f} kW of PV"
        return [
            Item("PV with storage", site.bus, size.format(**dict(site)), self._cost(site))
            for site in self._built(cube)
        ]

    def check(self, rules: Rules) -> None:
        cube, built = rules.cube, rules.cube["pv_storage_built"].astype(bool)
        unoffered = built & ~rules._among("bus", self._leading_sites())
        rules.forbid("not_on_offer", unoffered, "a battery that is not on offer is bought")
        check_box(rules, "storage", self._kva(rules), self.storage_power_factor)
        charge_kwh = self._charge_kwh(cube, built.values)
        rules.limit("storage_empty", -charge_kwh, "storage gives more than it holds", "kWh")
        mismatch = abs(charge_kwh - cube["pv_storage_kwh"])
        rules.limit("state_of_charge", mismatch, "the charge does not follow the output", "kWh")

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        buses = ", ".join(site.bus for site in self._built(cube))
        bought = f"at {buses}{price_in_words(self, cube)}" if buses else "none"
        return [("Storage", bought)] if self.storage_sites else []

    def _sites(self) -> dict[str, list[str]]:
        return {"storage": self._leading_sites()}
