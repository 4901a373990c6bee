"""What the purchases cost, and the cap on that."""

from typing import Any

import pyomo.core as pyo
import xarray as xr

from rescore.model._part import Fact, Part
from rescore.model._resource import Resource
from rescore.model._rules import Rules
from rescore.records import setting


class Budget(Part):
    """A limit on the capital that a plan may spend.

    List it in the `resources` of a `rescore.Study`. The objective can then use `model.investment`,
    which is the price of all that the resources buy, in dollars of capital.
    """

    budget: float | None = setting(
        None,
        "The most capital that the plan may spend, paid once. Left out: no limit.",
        "$ of capital",
        label="Budget",
        ge=0,
    )

    @property
    def _share(self) -> float:
        """Of a price, in the objective and in the budget."""
        return 1.0

    def _in_words(self, capital: float) -> str:
        return f"${capital:,.0f} of capital"

    def _investment(self, cube: xr.Dataset) -> float:
        return self._share * sum(each._capital(cube) for each in self.case._all(Resource))

    def _after_purchases(self, model: Any) -> None:
        model.investment = pyo.Expression(expr=self._share * model.capital, doc="hardening (2)")
        if self.budget is not None and model.capital.polynomial_degree():
            scale = max(1.0, self.budget / 1e4)  # Solvers' tolerances are absolute.
            model.budget = pyo.Constraint(
                expr=model.investment / scale <= self.budget / scale,
                doc=r"What is bought keeps the budget. $A \, C^\text{cap} \le B$",
            )

    def check(self, rules: Rules) -> None:
        if self.budget is not None and (cost := self._investment(rules.cube)) > (
            self.budget * (1 + 1e-6) + 0.01
        ):
            spent, most = (self._in_words(each / self._share) for each in (cost, self.budget))
            rules.fail("budget", f"the purchases cost {spent}, of {most}")

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        return [] if self.budget is None else [("Budget", self._in_words(self.budget))]

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        return {"budget": None}


class YearlyBudget(Budget):
    """Prices are paid once, and a share of them counts in each year."""

    annual_factor: float | None = setting(
        None,
        "Share of a purchase's price that counts in each year. Left out: it follows from the "
        "interest rate and the lifetime, as γ in the paper's equation (3).",
        label="Yearly share of a price",
        gt=0,
        le=10,
    )
    interest_rate: float = setting(
        0.1,
        "Interest by which a purchase's price is spread over its lifetime; 0.1 is 10 % a year.",
        "1/year",
        label="Interest rate",
        ge=0,
        le=1,
    )
    lifetime_years: int = setting(
        15,
        "How long a purchase lasts, and so over how many years its price is spread.",
        "years",
        label="Lifetime of a purchase",
        ge=1,
        le=200,
    )
    budget: float | None = setting(
        None,
        "The most investment in a year. This is not capital, which may be 1 / `annual_factor` "
        "times as much.",
        "$/year",
        label="Budget",
        ge=0,
    )

    @property
    def _share(self) -> float:
        """The capital recovery factor of hardening (3), unless another is given."""
        rate, years = self.interest_rate, self.lifetime_years
        return self.annual_factor or (rate / (1 - (1 + rate) ** -years) if rate else 1 / years)

    def _in_words(self, capital: float) -> str:
        return f"${self._share * capital:,.0f} a year ({super()._in_words(capital)})"

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        invested = ("Invested", self._in_words(self._investment(cube) / self._share))
        if self.budget is None:
            return [invested]
        most = self._in_words(self.budget / self._share)
        return [("Budget", f"{most}; the setting is yearly"), invested]


def price_in_words(resource: Resource, cube: xr.Dataset) -> str:
    """To follow the names of what it bought."""
    case, capital = resource.case, resource._capital(cube)
    if case._has(Budget):
        return f", for {case._one(Budget)._in_words(capital)}"
    return f", for ${capital:,.0f}, which this study does not weigh" * bool(capital)
