"""Dispatchable generators: those that are there, and those that may be bought."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr
from pydantic import Field

from rescore.common import InputError
from rescore.model import (
    BASE_KVA,
    OCTAGON,
    Amounts,
    Fact,
    Generator,
    Item,
    Lossless,
    OperatingPoint,
    Reading,
    Resource,
    Rules,
    State,
    Supply,
    Switching,
    add_power_factor_range,
    add_rating_cones,
    chords,
    kvar_per_kw,
    labels_where,
    price_in_words,
)
from rescore.records import setting
from rescore.resources._prices import PRICES
from rescore.resources._ratings import Shape, check_box, check_kva, check_power_factor


class Generators(Resource):
    """The case's `generators`."""

    label: ClassVar[str] = "generators"
    colour: ClassVar[str] = "#009E73"
    _SOURCE: ClassVar[str] = "dg"
    _ADDABLE: ClassVar[bool] = False
    _MERIT: ClassVar[Mapping[str, float]] = {"dg.p": 1.3}

    ratings: Shape = setting(
        "cone", "The shape of each source's rating in kW and kvar.", label="Shape of ratings"
    )

    @property
    def _units(self) -> tuple[Generator, ...]:
        return self.case.generators

    def _rated_kw(self, unit: Generator) -> float:
        return unit.kva * (unit.power_factor if self.ratings == "box" else 1)

    def _running(self, point: OperatingPoint) -> Mapping[str, Any]:
        """By bus, what is 1 while its generator can run."""
        return point.live

    def _sides(self, unit: Generator, round_ones: bool = False) -> list[tuple[float, float, float]]:
        """Each (a, b, reach) with a p + b q ≤ reach × its rating, beside any cone."""
        angle, sides = math.acos(unit.power_factor), list[tuple[float, float, float]]()
        if self.ratings == "octagon":
            return [(a, b, 1) for a, b in OCTAGON if a >= 0]
        if round_ones or not self.case._one(Lossless)._ROUND_RATINGS:
            if self.ratings == "box":
                return [(1, 0, math.cos(angle)), (0, 1, math.sin(angle))]
            sides = [(a, b, 1) for a, b in chords(self.case.generator_chords, angle)]
        return sides + [(0, sign, math.sin(angle)) for sign in (1, -1) if self.ratings == "circle"]

    def _region(self, unit: Generator) -> list[tuple[float, float, float]]:
        """Those, and the rest of what bounds its output."""
        ratio = kvar_per_kw(unit.power_factor)
        more = {"cone": [(-ratio, 1.0, 0.0), (-ratio, -1.0, 0.0)], "box": [(0.0, -1.0, 0.0)]}
        return [*self._sides(unit, round_ones=True), (-1, 0, 0), *more.get(self.ratings, ())]

    def inject(self, point: OperatingPoint) -> Supply:
        case, units, running = self.case, {u.bus: u for u in self._units}, self._running(point)
        angle = {bus: math.acos(unit.power_factor) for bus, unit in units.items()}
        usable = 1 - point._topology.outage.margins.generator
        rating = {bus: usable * unit.kva / BASE_KVA for bus, unit in units.items()}
        q_max = {bus: rating[bus] * math.sin(angle[bus]) for bus in units}
        dg = point.block.dg = pyo.Block()
        dg.p = pyo.Var(
            list(units), within=pyo.NonNegativeReals, doc="(7), (23); recovery (10), (42)"
        )
        dg.q = pyo.Var(list(units))

        sides = {bus: self._sides(unit) for bus, unit in units.items()}
        if self.ratings == "octagon":
            q_max = rating
        elif case._one(Lossless)._ROUND_RATINGS:
            add_rating_cones(dg, {bus: rating[bus] * running[bus] for bus in units}, rating)
        elif self.ratings == "box":
            dg.q.setlb(0)
        if self.ratings == "cone":
            ratios = {bus: kvar_per_kw(unit.power_factor) for bus, unit in units.items()}
            add_power_factor_range(dg, ratios)

        @dg.Constraint(
            [(bus, side) for bus in units for side in range(len(sides[bus]))],
            doc="A generator that runs keeps within each straight side of its rating. "
            r"$\alpha_k p_i + \beta_k q_i \le S^\text{dg}_i w_i, \quad p_i \ge 0$ hosting (6), "
            "(7), (22), (23); recovery (10)-(12), (42)-(44); hardening (26), (27), (45), (46)",
        )
        def generator_rating(_: Any, bus: str, side: int) -> Any:
            a, b, reach = sides[bus][side]
            return a * dg.p[bus] + b * dg.q[bus] <= reach * rating[bus] * running[bus]

        p_max = {bus: self._rated_kw(unit) / BASE_KVA for bus, unit in units.items()}
        return Supply(dg.p, dg.q, p_max, q_max)

    def _leading_sites(self) -> list[str]:
        return [unit.bus for unit in self._units]

    def _leading_units(self, state: State, by_h: float = math.inf) -> list[tuple[str, Any]]:
        return [(unit.bus, 1) for unit in self.case.generators]

    def _leading_mva(self, point: OperatingPoint) -> Mapping[str, Any]:
        usable, running = 1 - point._topology.outage.margins.generator, self._running(point)
        return {unit.bus: usable * unit.kva / BASE_KVA * running[unit.bus] for unit in self._units}

    def _kva(self, rules: Rules) -> xr.DataArray:
        return rules.along("bus", {unit.bus: unit.kva for unit in self.case.generators})

    def _leading_kva(self, rules: Rules) -> Any:
        """A new one can lead only where the switching lets any source do so."""
        floating = self.case._one(Switching)._FLOATING
        return self._kva(rules) if floating else Generators._kva(self, rules)

    def check(self, rules: Rules) -> None:
        kva, (p, q) = self._kva(rules), rules.supply()
        check_kva(rules, "generator", kva, self.ratings)
        factors = rules.along("bus", {unit.bus: unit.power_factor for unit in self._units}, 1.0)
        rules.limit("generator_absorbs", -p, "dg supply is negative")
        if self.ratings == "cone":
            check_power_factor(rules, "generator", factors)
        elif self.ratings == "box":
            check_box(rules, "generator", kva, factors)
        elif self.ratings == "circle":
            excess = abs(q) - kva * (1 - factors**2) ** 0.5
            rules.limit("generator_power_factor", excess, "dg supply passes its rated kvar", "kvar")

    def _sites(self) -> dict[str, list[str]]:
        return {"generator": [unit.bus for unit in self.case.generators]}


class Candidate(Generator):
    """A generator that may be bought."""

    cost: float = setting(
        ..., "The price of buying this generator.", "$", label="Price", ge=0, le=1e12
    )
    bus: str = Field(description="The bus where the generator would be connected.", title="Bus")


class NewGenerators(Generators):
    """The case's `generators`, and more that the model may buy.

    List the class in the `resources` of a `rescore.Study`, whose cases then have its settings, as
    those of recovery do. It cannot be added to a case.

    Example:
        >>> import rescore
        >>> offer = [{"bus": "3", "kva": 300, "cost": 1000}]
        >>> case = rescore.load_case("recovery/six-node").replace(candidates=offer)
        >>> rescore.solve(case, time_limit=30).metrics["dg_buses"]
        ['3']
    """

    _PURCHASES: ClassVar[Mapping[str, str]] = {"bought": "bus"}
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {"runs": ("bus", "t")}
    _WRITES: ClassVar[tuple[str, ...]] = ("dg_kw",)
    # A new one runs only if it must, so that a plan shows whether it is needed.
    _MERIT: ClassVar[Mapping[str, float]] = {**Generators._MERIT, "runs": 30.0}

    candidates: tuple[Candidate, ...] = setting(
        (), "Generators that the plan may buy, at most one to a bus.", label="Candidate generators"
    )
    max_new_generators: int | None = setting(
        None,
        "The most candidate generators that the plan may buy. Left out: no limit.",
        label="Most new generators",
        ge=0,
    )

    def verify(self) -> None:
        self.case._require_sites("candidates", [unit.bus for unit in self.candidates])
        for unit in self.candidates:
            if any(unit.bus == existing.bus for existing in self.case.generators):
                raise InputError(f"candidates: bus {unit.bus} has a generator already")

    @property
    def _units(self) -> tuple[Generator, ...]:
        return (*self.case.generators, *self.candidates)

    @property
    def _most_new(self) -> int:
        most = len(self.candidates)
        return most if self.max_new_generators is None else min(most, self.max_new_generators)

    def purchase(self, block: Any) -> Any:
        block.bought = pyo.Var([unit.bus for unit in self.candidates], within=pyo.Binary, doc="g")
        block.generator_cost = pyo.Expression(expr=self._price(block.bought))
        if self.candidates and self.max_new_generators is not None:
            block.generator_limit = pyo.Constraint(
                expr=sum(block.bought.values()) <= self._most_new,
                doc="At most so many generators are bought. "
                r"$\sum_i z^\text{dg}_i \le N^\text{dg}$ hardening (4); islanding (55)",
            )
        return block.generator_cost

    def _price(self, bought: Mapping[str, Any]) -> Any:
        return sum(self._cost(unit) * bought[unit.bus] for unit in self.candidates)

    def _cost(self, unit: Candidate) -> float:
        return unit.cost

    def _items(self, cube: xr.Dataset) -> list[Item]:
        built = (unit for unit in self.candidates if unit.bus in self._buses(cube))
        return [
            Item("Generator", u.bus, f"{self._rated_kw(u):,.0f} kW", self._cost(u) or math.nan)
            for u in built
        ]

    def prepare(self, state: State) -> None:
        """Where a new generator cannot lead an island, make it wait for its bus to be live.

        Args:
            state: Normal operation, or the day after one fault.
        """
        if state.fault and not self.case._one(Switching)._FLOATING:
            for period, topology in zip(state._periods(), state._topologies, strict=True):
                _add_running(period, state.purchased.bought, topology.live)

    def _running(self, point: OperatingPoint) -> Mapping[str, Any]:
        periods = point.state._periods()
        runs = periods[point.t % len(periods)].component("runs")
        return {**point.live, **dict((point.purchased.bought if runs is None else runs).items())}

    def _leading_units(self, state: State, by_h: float = math.inf) -> list[tuple[str, Any]]:
        return [*super()._leading_units(state), *state.purchased.bought.items()]

    def _write(self, read: Reading) -> dict[str, Any]:
        rated_kw = {unit.bus: self._rated_kw(unit) for unit in self.candidates}
        sizes = [rated_kw.get(bus, 0.0) for bus in self.case.feeder._bus]
        return {"dg_kw": read.bought("bought").round() * sizes + 0.0}

    def _buses(self, cube: xr.Dataset) -> list[str]:
        return labels_where(cube["dg_kw"] > 0)

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"bought": (cube["dg_kw"] > 0).to_series().to_dict()}

    def _capital(self, cube: xr.Dataset) -> float:
        return float(self._price(self._bought(cube)["bought"]))

    def _kva(self, rules: Rules) -> xr.DataArray:
        per_kw = {unit.bus: unit.kva / self._rated_kw(unit) for unit in self.candidates}
        return super()._kva(rules) + rules.along("bus", per_kw, 1.0) * rules.cube["dg_kw"]

    def check(self, rules: Rules) -> None:
        super().check(rules)
        offered = rules.along("bus", {unit.bus: self._rated_kw(unit) for unit in self.candidates})
        size = rules.cube["dg_kw"]
        rules.forbid(
            "dg_site", (size != 0) & (size != offered), "a new generator is not a candidate"
        )
        if (count := int((size > 0).sum())) > self._most_new:
            rules.fail("generator_limit", f"{count} generators are bought, of {self._most_new}")

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        buses = ", ".join(self._buses(cube))
        bought = f"at {buses}{price_in_words(self, cube)}" if buses else "none"
        return [("New DGs", bought)] if self.candidates else []

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        """As existing generators they could lead an island, which new ones may be unable to."""
        built = [unit for unit in self.candidates if unit.bus in self._buses(cube)]
        return {"candidates": [dict(unit) | {"cost": 0} for unit in built]}

    def _sites(self) -> dict[str, list[str]]:
        """Where any bus may have one, the symbols would only hide the feeder."""
        feeder = self.case.feeder
        some = len(self.candidates) < len(feeder.buses) - len(feeder.substations)
        return super()._sites() | {"generator candidate": [u.bus for u in self.candidates] * some}


def _add_running(period: Any, bought: Any, live: Mapping[str, Any]) -> None:
    period.runs = pyo.Var(list(bought), bounds=(0, 1))

    @period.Constraint(
        list(bought),
        ["bought", "live"],
        doc="A new generator runs only if it was bought and its bus is live. "
        r"$w_i \le z^\text{dg}_i, \quad w_i \le x_i$ recovery (42)-(44)",
    )
    def runs_only_if(_: Any, bus: str, condition: str) -> Any:
        return period.runs[bus] <= (bought if condition == "bought" else live)[bus]


class ListedCandidate(Candidate):
    cost: float = setting(
        0.0,
        "The price of buying this generator. Left out: it follows from `generator_cost`.",
        "$",
        label="Price",
        ge=0,
        le=1e12,
    )


class PricedGenerators(NewGenerators):
    """New generators whose price goes by their size, unless they have their own."""

    candidates: tuple[ListedCandidate, ...] = setting(
        (), "Generators that the plan may buy, at most one to a bus.", label="Candidate generators"
    )
    generator_cost: float = setting(
        PRICES["generator_cost"].value,
        "Price of a new generator, for each kW of its rating.",
        "$/kW",
        label="Price of generators",
        ge=0,
        le=1e9,
    )

    def _cost(self, unit: Candidate) -> float:
        return unit.cost or self.generator_cost * self._rated_kw(unit)


class FreeCandidate(Candidate):
    cost: float = setting(
        0.0, "Islanding weighs no price, so a generator needs none.", "$", label="Price", ge=0, le=0
    )


class CountedGenerators(NewGenerators):
    """New generators that have no price, and are limited by their number alone."""

    candidates: tuple[FreeCandidate, ...] = setting(
        (),
        "Generators that the plan may build, at most one to a bus. In this study they have no "
        "price.",
        label="Candidate generators",
    )

    def inject(self, point: OperatingPoint) -> Supply:
        supply, count = super().inject(point), len(self.case.generators) + self._most_new
        p_total, q_total = (
            sum(sorted(most.values(), reverse=True)[:count])
            for most in (supply.p_max, supply.q_max)
        )
        return replace(supply, p_total=p_total, q_total=q_total)

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        built = [
            u.model_dump(exclude={"cost"}) for u in self.candidates if u.bus in self._buses(cube)
        ]
        return {"generators": [*self.case.generators, *built], "candidates": ()}
