"""Settings of what may be bought against a storm, and of its price."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import NonNegativeFloat, NonNegativeInt, model_validator

from rescore._errors import InputError, about, require_known, require_unique
from rescore._records import Record, Table, setting
from rescore.case._base import Capability, Fault
from rescore.case._mobile import MobileGenerators
from rescore.case._resources import GeneratorSiting
from rescore.case._storms import Storms
from rescore.case._switching import Switching


def annual_factor(given: float | None, rate: float, years: int) -> float:
    """The capital recovery factor (3), unless another is given."""
    return given or (rate / (1 - (1 + rate) ** -years) if rate else 1 / years)


class Investments(Record):
    """What a plan buys."""

    hardened: tuple[str, ...] = setting((), "The lines whose poles are upgraded.")
    dg_buses: tuple[str, ...] = setting((), "The candidates bought, by bus.")
    ties: tuple[str, ...] = setting((), "The ties built.")
    mobile_units: Table[NonNegativeInt] = setting({}, "By depot: the units bought.")


class Upgrades(GeneratorSiting, MobileGenerators, Switching, Storms):
    """Poles, ties, generators and mobile generators. Prices are paid once, and then annualized."""

    pole_cost: float = setting(6000.0, "Price of upgrading one pole.", "$", ge=0, le=1e9)
    ties: tuple[str, ...] | None = setting(
        None, "The normally open lines that may be built. Left out: all but `existing_ties`."
    )
    existing_ties: tuple[str, ...] = setting((), "Those that are there already, with a switch.")
    tie_switch_cost: float = setting(5000.0, "Price of a tie's switch.", "$", ge=0, le=1e9)
    tie_line_cost: float = setting(10000.0, "Price of a tie's line.", "$/km", ge=0, le=1e9)
    tie_km: float = setting(
        1.0,
        "Length of every tie. Left out, it is only of those without a `length_km` in the feeder.",
        "km",
        ge=0,
        le=1e3,
    )
    tie_km_by_line: Table[NonNegativeFloat] = setting({}, "By tie: its own length.", "km")
    switches: tuple[str, ...] | None = setting(
        (), "The normally closed lines that can be opened. None in the paper."
    )
    hourly_switching: bool = setting(
        False, "Let switches move in every period, as the paper does, instead of once in a storm."
    )
    max_new_generators: int | None = setting(None, "The most candidates bought: (4).", ge=0)
    mobile_cost: float = setting(1320.0, "Price of a mobile generator.", "$/kW", ge=0, le=1e9)
    buy_whole_fleet: bool = setting(True, "Buy every mobile unit, needed or not, as (6) does.")
    max_units_per_bus: int = setting(3, "Mobile units that can run side by side: (29).", ge=1)
    connection_h: float = setting(0.0, "Time to connect a unit once it is there.", "h", ge=0)
    substation_export: bool = setting(False, "Let power flow back through a substation.")
    master_pu: float = setting(
        1.0, "An island's reference keeps as near to this as the limits allow.", "pu", gt=0
    )

    annual_factor: float | None = setting(
        None, "Share of a price that counts in each year. Left out: γ of (3).", gt=0, le=10
    )
    interest_rate: float = setting(0.1, "r in (3).", "1/year", ge=0, le=1)
    lifetime_years: int = setting(15, "Y in (3).", "years", ge=1, le=200)
    budget: float | None = setting(
        None,
        "The most investment in a year. This is not capital, which may be 1 / `annual_factor` "
        "times as much.",
        "$/year",
        ge=0,
    )
    investments: Investments | None = setting(
        None, "Buy just these, and choose only their operation."
    )

    @model_validator(mode="after")
    def _ties_are_normally_open(self) -> Self:
        for key in ("ties", "existing_ties", "tie_km_by_line"):
            with about(key):
                require_unique("line", names := self._line_names(getattr(self, key) or ()))
                for name in names:
                    if not self.feeder.line(name).normally_open:
                        raise InputError(f"line {name} is normally closed, so it is no tie")
        for name in self._line_names(self.existing_ties):
            if name in self._line_names(self.ties or ()):
                raise InputError(f"line {name} is in both ties and existing_ties")
        return self

    @model_validator(mode="after")
    def _can_be_bought(self) -> Self:
        fleet = self._fleet_size * self.buy_whole_fleet
        least = sum(self._annual_costs(mobile_units=fleet).values())
        what = f"the {fleet} mobile units that buy_whole_fleet buys cost"
        if self.investments is not None:
            with about("investments"):
                self._require_on_offer(self.investments)
            least, what = sum(self._costs_of(self.investments).values()), "the investments cost"
        if self.budget is not None and least > self.budget + 1e-6:
            raise InputError(
                f"budget = {self.budget:,.0f} $ a year, but {what} {least:,.0f} $ a year "
                f"({least / self._annual_factor:,.0f} $ of capital)"
            )
        return self

    def _require_on_offer(self, plan: Investments) -> None:
        for kind, names, offered in [
            ("line with poles", self._line_names(plan.hardened), self._pole_counts),
            ("candidate", plan.dg_buses, [unit.bus for unit in self.candidates]),
            ("tie on offer", self._line_names(plan.ties), self._tie_lengths_km),
            ("depot", list(plan.mobile_units), [depot.name for depot in self.depots]),
        ]:
            require_known(kind, names, offered)
            require_unique(kind, names)
        if self.max_new_generators is not None and len(plan.dg_buses) > self.max_new_generators:
            raise InputError(f"they exceed max_new_generators = {self.max_new_generators}")
        for depot in self.depots:
            if plan.mobile_units.get(depot.name, 0) > depot.max_units:
                raise InputError(f"depot {depot.name} holds only {depot.max_units} units")
        units, fleet = sum(plan.mobile_units.values()), self._fleet_size
        if units > fleet or (units < fleet and self.buy_whole_fleet):
            hint = "; for fewer, set buy_whole_fleet = false" * (units < fleet)
            raise InputError(f"they have {units} mobile units, but the fleet is {fleet}{hint}")

    def _line_names(self, names: Iterable[str]) -> list[str]:
        return [self.feeder.line(name).name for name in names]

    @cached_property
    def _pole_counts(self) -> Mapping[str, int]:
        """Of the lines that can be hardened."""
        return {name: count for name, count in self._fragility["poles"].items() if count}

    @cached_property
    def _tie_lengths_km(self) -> Mapping[str, float]:
        """Of the ties that can be built."""
        ties = [line.name for line in self.feeder.lines if line.normally_open]
        offered = set(self._line_names(ties if self.ties is None else self.ties))
        offered -= set(self._line_names(self.existing_ties))
        own = self._feeders_tie_km if "tie_km" in self._left_out else {}
        own |= {self.feeder.line(name).name: km for name, km in self.tie_km_by_line.items()}
        return {name: own.get(name, self.tie_km) for name in ties if name in offered}

    @property
    def _feeders_tie_km(self) -> dict[str, float]:
        ties = (line for line in self.feeder.lines if line.normally_open)
        return {line.name: line.length_km for line in ties if line.length_km is not None}

    @property
    def _stated_by_feeder(self) -> set[str]:
        lengths = {"tie_km"} if set(self._feeders_tie_km.values()) - {1} else set()
        return super()._stated_by_feeder | lengths

    def _savable(self, fault: Fault) -> set[str]:
        """The lines of a storm that hardening would keep in service."""
        return (self._faulted(fault) & set(self._pole_counts)) - set(self._cut_lines)

    def _switchable(self) -> set[str]:
        closed = {n for n in super()._switchable() if not self.feeder.line(n).normally_open}
        return closed | {*self._tie_lengths_km, *self._line_names(self.existing_ties)}

    @property
    def _annual_factor(self) -> float:
        return annual_factor(self.annual_factor, self.interest_rate, self.lifetime_years)

    def _annual_costs(
        self,
        poles: Any = 0,
        generator_price: Any = 0,
        mobile_units: Any = 0,
        ties: Any = 0,
        tie_km: Any = 0,
    ) -> dict[str, Any]:
        """The terms of (2), times γ. Each amount is a number or a Pyomo expression."""
        prices = {
            "hardening_cost": self.pole_cost * poles,
            "generator_cost": generator_price,
            "mobile_cost": self.mobile_cost * self._mobile_kw * mobile_units,
            "tie_cost": self.tie_switch_cost * ties + self.tie_line_cost * tie_km,
        }
        return {name: self._annual_factor * price for name, price in prices.items()}

    def _costs_of(self, plan: Investments) -> dict[str, float]:
        return self._annual_costs(
            sum(self._pole_counts[name] for name in self._line_names(plan.hardened)),
            sum(unit.cost for unit in self.candidates if unit.bus in plan.dg_buses),
            sum(plan.mobile_units.values()),
            len(plan.ties),
            sum(self._tie_lengths_km[name] for name in self._line_names(plan.ties)),
        )

    @property
    def _switches_by_period(self) -> bool:
        return self.hourly_switching

    @property
    def _capability(self) -> Capability:
        return "box"

    @property
    def _references_float(self) -> bool:
        return True

    @property
    def _exports(self) -> bool:
        return self.substation_export

    @property
    def _grid_takes_kvar(self) -> bool:
        """Not by (35), unless capacitors or leading loads leave no choice."""
        buses = self.feeder.buses
        return self.substation_export or any(b.capacitor_kvar or b.load_kvar < 0 for b in buses)
