"""PV whose capacity is a decision: (11)-(14)."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

import pyomo.core as pyo
import xarray as xr
from pydantic import NonNegativeFloat

from rescore.common import InputError, about, require_known
from rescore.model import (
    BASE_KVA,
    NORMAL,
    Item,
    OperatingPoint,
    Reading,
    Rules,
    State,
    Supply,
    add_power_factor_range,
    apparent,
    kvar_per_kw,
)
from rescore.records import Table, setting
from rescore.resources._pv import Inverters
from rescore.scenarios import Point


class PvSizing(Inverters):
    """PV whose capacity the model chooses."""

    _ADDABLE: ClassVar[bool] = False
    _SIZES: ClassVar[Mapping[str, tuple[str, ...]]] = {"pv_capacity": ("bus",)}
    _MERIT: ClassVar[Mapping[str, float]] = {"pv.p": -100.0}

    pv_buses: tuple[str, ...] = setting(
        (), "The buses where the plan may install PV.", label="Candidate buses for PV"
    )
    max_curtailment: float = setting(
        0.07,
        "Share of each PV plant's available energy that may be curtailed; 0.07 is 7 %.",
        label="Most PV curtailment",
        ge=0,
        le=0.99,
    )
    curtailment_weights: Literal["energy", "printed"] = setting(
        "energy",
        "With `energy`, each operating point counts by its hours and probability. With `printed`, "
        "all count alike, as the paper prints it.",
        label="How curtailment is counted",
    )
    curtailment_per_fault: bool = setting(
        False,
        "Give each fault its own PV schedule and cap on curtailment, instead of one schedule for "
        "all.",
        label="Curtail by fault",
    )
    pv_sizing: Literal["with_faults", "normal_only"] = setting(
        "with_faults",
        "`with_faults` sizes PV for normal operation and the faults together. `normal_only` sizes "
        "it with no fault, and then lifts the cap on curtailment to meet the faults.",
        label="How PV is sized",
    )
    min_pv_kw: float = setting(
        0.0,
        "The least PV that the plan must install, whatever load is shed for it.",
        "kW",
        label="Least PV",
        ge=0,
    )
    fixed_pv_kw: Table[NonNegativeFloat] | None = setting(
        None,
        "By candidate bus: install just this PV, with no cap on its curtailment. Left out: the "
        "plan sizes it.",
        "kW",
        label="Fixed PV",
    )

    def verify(self) -> None:
        self.case._require_sites("pv_buses", self.pv_buses)
        with about("fixed_pv_kw"):
            require_known("candidate in pv_buses", self.fixed_pv_kw or (), self.pv_buses)
        if self.min_pv_kw and (self._is_fixed or not self.pv_buses):
            raise InputError("min_pv_kw needs pv_buses, and PV that is sized with the faults")

    @property
    def _is_fixed(self) -> bool:
        return self.pv_sizing == "normal_only" or self.fixed_pv_kw is not None

    @cached_property
    def _cap_weights(self) -> dict[Point, float]:
        """The weight in (13) of each point that has sun."""
        day, by_energy = self.case.day, self.curtailment_weights == "energy"
        sunny = [point for point in day.points if day._level("pv", point) > 0]
        return {point: day._weight_h(point) if by_energy else 1.0 for point in sunny}

    def purchase(self, block: Any) -> None:
        if self.pv_buses and not self._cap_weights:
            raise InputError("no scenario has any sun, so nothing would limit the PV at pv_buses")
        block.pv_capacity = pyo.Var(self.pv_buses, bounds=(0, None))
        for bus, capacity in block.pv_capacity.items() if self.fixed_pv_kw is not None else ():
            capacity.bounds = ((self.fixed_pv_kw or {}).get(bus, 0) / BASE_KVA,) * 2
        block.pv_kw = pyo.Expression(expr=BASE_KVA * sum(block.pv_capacity.values()))
        if self.min_pv_kw:
            block.least_pv = pyo.Constraint(
                expr=block.pv_kw >= self.min_pv_kw,
                doc=r"At least so much PV is installed. $\sum_i Z_i \ge Z^\text{min}$",
            )
        if not self.curtailment_per_fault:
            self._add_schedule(block, block.pv_capacity)

    def prepare(self, state: State) -> None:
        if self.curtailment_per_fault:
            self._add_schedule(state.block, state.purchased.pv_capacity)

    def _add_schedule(self, owner: Any, capacity: Any) -> None:
        """Every state that is given it must suit the same outputs."""
        day, buses, ratio = self.case.day, self.pv_buses, kvar_per_kw(self.pv_power_factor)
        weight = self._cap_weights
        sun = {point: day._level("pv", point) for point in weight}
        pv = owner.pv = pyo.Block()

        @pv.Block(list(sun))
        def at(plants: Any, t: int, scenario: int) -> None:
            plants.p = pyo.Var(buses, within=pyo.NonNegativeReals, doc="(12)")
            plants.q = pyo.Var(buses)
            plants.curtailed = pyo.Var(buses, within=pyo.NonNegativeReals)
            add_power_factor_range(plants, dict.fromkeys(buses, ratio))

            @plants.Constraint(
                buses,
                doc="A plant gives what the sun offers, less what is curtailed. One "
                "schedule serves "
                "all faults. "
                r"$p_{i,t,c} = \xi_{t,c} Z_i - p^\text{cut}_{i,t,c} \ge 0$ hosting (11), (12)",
            )
            def pv_output(_: Any, bus: str) -> Any:
                return plants.p[bus] == sun[t, scenario] * capacity[bus] - plants.curtailed[bus]

        @pv.Constraint(
            buses if self.fixed_pv_kw is None else [],
            doc="At most a share of each plant's energy is curtailed. "
            r"$\sum_{t,c} \rho_{t,c} \Delta_t p^\text{cut}_{i,t,c} \le \gamma \sum_{t,c} "
            r"\rho_{t,c} \Delta_t \xi_{t,c} Z_i$ hosting (13)",
        )
        def curtailment_cap(_: Any, bus: str) -> Any:
            curtailed = sum(weight[k] * pv.at[k].curtailed[bus] for k in sun)
            available = sum(weight[k] * sun[k] for k in sun) * capacity[bus]
            return curtailed <= self.max_curtailment * available

        pv.curtailed_kwh = pyo.Expression(
            expr=sum(
                BASE_KVA * day._weight_h(k) * pv.at[k].curtailed[b] for k in sun for b in buses
            )
        )

    def inject(self, point: OperatingPoint) -> Supply:
        """All PV together can do no more than carry the load, and fill substations and storage."""
        case, key = self.case, (point.t, point.scenario)
        schedule = (point.state.block if self.curtailment_per_fault else point.purchased).pv.at
        if key not in schedule:
            return Supply({})
        taken_kw = case.load_scale * point.level("load") * case.feeder.load_kw
        taken_kw += len(case.feeder.substations) * case._substation_rating_kva
        most = taken_kw / BASE_KVA + sum(sum(s.p_drawn.values()) for s in point._supplies.values())
        plants, ratio = schedule[key], kvar_per_kw(self.pv_power_factor)
        p_max, q_max = (dict.fromkeys(self.pv_buses, k) for k in (most, ratio * most))
        return Supply(plants.p, plants.q, p_max, q_max, most, ratio * most)

    def link(self, state: State) -> None:
        """(13) implies this bound. Stated, it also holds in a relaxation without sunny points."""
        if self.fixed_pv_kw is not None or not self.pv_buses:
            return
        weighted = [(weight, state._points[key]) for key, weight in self._cap_weights.items()]
        usable = sum(weight * point._supplies[self._source].p_total for weight, point in weighted)
        sun = sum(weight * point.level("pv") for weight, point in weighted)
        for capacity in state.purchased.pv_capacity.values():
            capacity.setub(min(capacity.ub or math.inf, usable / sun / (1 - self.max_curtailment)))

    def _schedules(self, model: Any) -> list[Any]:
        owners = model.state.values() if self.curtailment_per_fault else [model]
        return [owner.pv for owner in owners]

    def _cautious(self, block: Any) -> list[tuple[Any, float]]:
        """A fault that darkens a plant would break its schedule."""
        schedule = {} if self.curtailment_per_fault else block.pv.at
        outputs = [p for plants in schedule.values() for p in plants.p.values()]
        return [(variable, 0.0) for variable in (*outputs, *block.pv_capacity.values())]

    def _sizes_kw(self, read: Reading) -> Any:
        return BASE_KVA * read.bought("pv_capacity").clip(0).round(12)

    def check(self, rules: Rules) -> None:
        super().check(rules)
        cube, (p, q) = rules.cube, rules.supply()
        candidate = rules._among("bus", self.pv_buses)
        rules.limit("pv_site", abs(cube["pv_kw"]).where(~candidate), "PV stands off the candidates")
        rules.limit("least_pv", self.min_pv_kw - cube["pv_kw"].sum(), "PV falls short of min_pv_kw")
        if self.fixed_pv_kw is not None:
            excess = abs(cube["pv_kw"] - rules.along("bus", self.fixed_pv_kw))
            rules.limit("pv_site", excess, "PV is not the case's")
        if not self._is_fixed:
            weight = (
                cube["probability"] * cube["hours"] if self.curtailment_weights == "energy" else 1
            )
            beyond_cap = weight * (
                (1 - self.max_curtailment) * cube["pv_kw"] * cube["pv_level"] - p
            )
            excess = beyond_cap.sum(["t", "scenario"])
            rules.limit("curtailment_cap", excess, "curtailment passes its cap", "kWh")
        if not self.curtailment_per_fault:
            change = apparent(
                p - p.sel(fault=NORMAL, drop=True), q - q.sel(fault=NORMAL, drop=True)
            )
            rules.limit("pv_schedule", change, "PV leaves its one schedule", "kVA")

    def _items(self, cube: xr.Dataset) -> list[Item]:
        sizes_kw = cube["pv_kw"].to_series().items()
        return [Item("PV", bus, f"{kw:,.0f} kW", math.nan) for bus, kw in sizes_kw if kw >= 0.5]

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        sizes_kw = {bus: kw for bus, kw in cube["pv_kw"].to_series().items() if kw > 0}
        kept = {"pv_buses": list(sizes_kw), "fixed_pv_kw": sizes_kw, "min_pv_kw": 0}
        return kept | {"curtailment_per_fault": True, "pv_sizing": "with_faults"}

    def _sites(self) -> dict[str, list[str]]:
        return {"PV candidate": list(self.pv_buses)}
