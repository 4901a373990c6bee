"""Purchases against a storm that are given, so that only their operation is chosen."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import xarray as xr
from pydantic import NonNegativeInt, model_validator

from rescore.common import InputError, about, require_known, require_unique
from rescore.model import Amounts, Budget, Part, Rules, YearlyBudget, labels_where, require_plan
from rescore.records import Record, Table, setting
from rescore.resources._generators import NewGenerators
from rescore.resources._mobile_generators import PricedMobileGenerators
from rescore.resources._poles import Poles
from rescore.resources._pv_storage import PvWithStorage
from rescore.resources._switches import NewSwitches
from rescore.resources._ties import Ties


class Investments(Record):
    """What a plan buys."""

    hardened: tuple[str, ...] = setting(
        (), "The lines whose poles are upgraded.", label="Hardened lines"
    )
    dg_buses: tuple[str, ...] = setting(
        (), "The buses whose candidate generators are bought.", label="New generators"
    )
    ties: tuple[str, ...] = setting((), "The tie lines that are built.", label="New ties")
    mobile_units: Table[NonNegativeInt] | NonNegativeInt = setting(
        {},
        "By depot: the number of mobile units that are bought. With one depot, a number will do.",
        label="Mobile units",
    )

    @model_validator(mode="before")
    @classmethod
    def _of_a_result(cls, given: Any) -> Any:
        if not isinstance(cube := getattr(given, "cube", None), xr.Dataset):
            return given
        require_plan(cube)
        if not given.case._has(GivenInvestments):
            raise InputError(f"a {given.case.study} plan buys other things; give a table")
        bought = given.case._one(GivenInvestments)._in(cube)
        return {key: each for key, each in bought if each}


def investments_of(cube: xr.Dataset) -> Investments:
    """What a hardening plan buys."""
    return Investments.model_construct(
        hardened=tuple(labels_where(cube["hardened"].astype(bool))),
        dg_buses=tuple(labels_where(cube["dg_kw"] > 0)),
        ties=tuple(labels_where(cube["tie_built"].astype(bool))),
        mobile_units=cube["mobile_units"].to_series().to_dict(),
    )


class GivenInvestments(Part):
    """Of poles, generators, ties and mobile units."""

    investments: Investments | None = setting(
        None,
        "Buy just what is listed here, and choose only how it is operated. Left out: the plan "
        "chooses what to buy. In Python, a result stands for what it buys.",
        label="Fixed purchases",
    )

    def verify(self) -> None:
        budget, fleet = self.case._one(Budget), self.case._one(PricedMobileGenerators)
        units = fleet._fleet_size * fleet.buy_whole_fleet
        capital, what = (
            fleet._price(units),
            f"the {units} mobile units that buy_whole_fleet buys cost",
        )
        if self.investments is not None:
            with about("investments"):
                self._require_on_offer(self.investments)
            capital, what = self._capital(self._amounts(self.investments)), "the investments cost"
        if budget.budget is not None and budget._share * capital > budget.budget + 1e-6:
            spent, most = f"{budget._share * capital:,.0f} $", f"{budget.budget:,.0f} $"
            if isinstance(budget, YearlyBudget):
                spent, most = f"{spent} a year ({capital:,.0f} $ of capital)", f"{most} a year"
            raise InputError(f"budget = {most}, but {what} {spent}")

    def _stationed(self, plan: Investments) -> Mapping[str, int]:
        units, depots = plan.mobile_units, self.case._one(PricedMobileGenerators).depots
        if not isinstance(units, int):
            return units
        if units and len(depots) != 1:
            raise InputError(
                f"mobile_units = {units}: the case has {len(depots)} depots; give them by depot"
            )
        return {depots[0].name: units} if units else {}

    def _require_on_offer(self, plan: Investments) -> None:
        case, generators = self.case, self.case._one(NewGenerators)
        mobile = case._one(PricedMobileGenerators)
        for kind, names, offered in [
            ("line with poles", case._line_names(plan.hardened), case._one(Poles)._counts),
            ("candidate", plan.dg_buses, [unit.bus for unit in generators.candidates]),
            ("tie on offer", case._line_names(plan.ties), case._one(Ties)._lengths_km),
            ("depot", list(self._stationed(plan)), [depot.name for depot in mobile.depots]),
        ]:
            require_known(kind, names, offered)
            require_unique(kind, names)
        if (
            generators.max_new_generators is not None
            and len(plan.dg_buses) > generators.max_new_generators
        ):
            raise InputError(f"they exceed max_new_generators = {generators.max_new_generators}")
        for depot in mobile.depots:
            if self._stationed(plan).get(depot.name, 0) > depot.max_units:
                raise InputError(f"depot {depot.name} holds only {depot.max_units} units")
        units, fleet = sum(self._stationed(plan).values()), mobile._fleet_size
        if units > fleet or (units < fleet and mobile.buy_whole_fleet):
            hint = "; for fewer, set buy_whole_fleet = false" * (units < fleet)
            raise InputError(f"they have {units} mobile units, but the fleet is {fleet}{hint}")

    def _amounts(self, plan: Investments) -> dict[str, Counter[str]]:
        return {
            "hardened": Counter(self.case._line_names(plan.hardened)),
            "tie_built": Counter(self.case._line_names(plan.ties)),
            "bought": Counter(plan.dg_buses),
            "stationed": +Counter(dict(self._stationed(plan))),
        }

    def _capital(self, amounts: Amounts) -> float:
        case, poles = self.case, self.case._one(Poles)
        return float(
            poles.pole_cost * poles._poles(amounts["hardened"])
            + case._one(Ties)._price(amounts["tie_built"])
            + case._one(NewGenerators)._price(amounts["bought"])
            + case._one(PricedMobileGenerators)._price(sum(amounts["stationed"].values()))
        )

    def _after_purchases(self, model: Any) -> None:
        for name, counts in self._amounts(self.investments).items() if self.investments else ():
            for label, variable in model.component(name).items():
                variable.bounds = counts[label], counts[label]

    def check(self, rules: Rules) -> None:
        given = self.investments
        if given is not None and self._amounts(given) != self._amounts(self._in(rules.cube)):
            rules.fail("investments", "the plan does not buy the case's investments")

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        return {"investments": dict(self._in(cube))}

    def _in(self, cube: xr.Dataset) -> Investments:
        return investments_of(cube)


class PortfolioInvestments(Investments):
    """What a plan buys."""

    switches: tuple[str, ...] = setting((), "The lines that get a switch.", label="New switches")
    storage_buses: tuple[str, ...] = setting(
        (), "The buses whose candidate batteries are bought.", label="New batteries"
    )


class GivenPortfolio(GivenInvestments):
    """Of switches and storage too."""

    investments: PortfolioInvestments | None = setting(
        None,
        "Buy just what is listed here, and choose only how it is operated. Left out: the plan "
        "chooses what to buy. In Python, a result stands for what it buys.",
        label="Fixed purchases",
    )

    def _require_on_offer(self, plan: Any) -> None:
        super()._require_on_offer(plan)
        for kind, names, offered in [
            ("switch site", self.case._line_names(plan.switches), self._switches._offered),
            ("storage site", plan.storage_buses, self._storage._leading_sites()),
        ]:
            require_known(kind, names, offered)
            require_unique(kind, names)

    @property
    def _switches(self) -> NewSwitches:
        return self.case._one(NewSwitches)

    @property
    def _storage(self) -> PvWithStorage:
        return self.case._one(PvWithStorage)

    def _amounts(self, plan: Any) -> dict[str, Counter[str]]:
        switches, storage = (
            Counter(self.case._line_names(plan.switches)),
            Counter(plan.storage_buses),
        )
        return super()._amounts(plan) | {"switch_built": switches, "pv_storage_built": storage}

    def _capital(self, amounts: Amounts) -> float:
        built = (
            site for site in self._storage.storage_sites if amounts["pv_storage_built"][site.bus]
        )
        switches = self._switches.switch_cost * len(amounts["switch_built"])
        return super()._capital(amounts) + switches + sum(map(self._storage._cost, built))

    def _in(self, cube: xr.Dataset) -> PortfolioInvestments:
        switches, storage = (
            tuple(labels_where(cube[name].astype(bool)))
            for name in ("switch_built", "pv_storage_built")
        )
        return PortfolioInvestments.model_construct(
            **dict(investments_of(cube)), switches=switches, storage_buses=storage
        )
