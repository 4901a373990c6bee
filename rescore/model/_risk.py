"""Aversion to the worst faults."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from rescore.model._cube import shed_kwh_by_bus
from rescore.model._part import Fact, Part
from rescore.records import setting


def cvar(losses: ArrayLike, probabilities: ArrayLike, level: float) -> tuple[float, float]:
    """The mean loss in the worst 1 − `level` of outcomes, and the loss at which those begin."""
    values, chances = np.asarray(losses, float), np.asarray(probabilities, float)
    if not values.size:
        return 0.0, 0.0
    order = np.argsort(values)
    rank = int(np.searchsorted(np.cumsum(chances[order]), level - 1e-12))
    threshold = float(values[order[min(rank, len(order) - 1)]])
    if not np.isfinite(values).all():
        return np.inf, threshold
    return threshold + float(chances @ (values - threshold).clip(min=0)) / (1 - level), threshold


def confidence_interval(sample: ArrayLike) -> tuple[float, float]:
    """Of the mean of independent draws, at 95 %, by Student's t. NaN for a single draw."""
    values = np.asarray(sample, float)
    if (count := len(values)) < 2:
        return np.nan, np.nan
    half = stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count)
    return float(values.mean() - half), float(values.mean() + half)


class Risk(Part):
    """The conditional value at risk (Rockafellar and Uryasev 2000) of the faults' shedding cost.

    That is the mean cost of the worst faults. A study lists it in its `resources`, and has what its
    `risk_cost` returns as a term of its objective.
    """

    cvar_weight: float = setting(
        0.0,
        "The objective gains this many times the mean shedding cost of the worst faults, their "
        "CVaR. The paper has 0.",
        label="Weight of the worst faults",
        ge=0,
        le=1e3,
    )
    cvar_level: float = setting(
        0.9,
        "The worst faults are those beyond this share of the probability: at 0.9, the worst tenth.",
        label="Where the worst faults begin",
        ge=0,
        le=0.999,
    )

    def _add_cost(self, model: Any, terms: Mapping[str, Any]) -> Any:
        """A model that leaves out some faults is a relaxation, and has no risk."""
        chances = self._chances
        if not (self.cvar_weight and chances and terms.keys() == chances.keys()):
            model.risk_cost = pyo.Expression(expr=0)
            return model.risk_cost
        model.value_at_risk = pyo.Var(within=pyo.NonNegativeReals)
        for name, term in terms.items():
            # With its fault, so that a relaxation which leaves the fault out drops these too.
            state = model.state[name]
            state.beyond_var = pyo.Var(within=pyo.NonNegativeReals)
            state.tail_cost = pyo.Constraint(
                expr=state.beyond_var >= term / chances[name] - model.value_at_risk,
                doc="Each fault's cost beyond a threshold counts toward the mean cost of the worst "
                "faults. "
                r"$C^\text{over}_f \ge \max(0, C_f - C^\text{var}), \quad C^\text{risk} = \lambda "
                r"\left(C^\text{var} + \frac{\sum_f \pi_f C^\text{over}_f}{1 - \epsilon}\right)$ "
                "Rockafellar and Uryasev (2000)",
            )
        tail = sum(chance * model.state[name].beyond_var for name, chance in chances.items())
        model.risk_cost = pyo.Expression(
            expr=self.cvar_weight * (model.value_at_risk + tail / (1 - self.cvar_level))
        )
        return model.risk_cost

    @property
    def _chances(self) -> dict[str, float]:
        return {fault.name: self.case._fault_probability(fault) for fault in self.case._faults}

    def _of_terms(self, terms: Sequence[float]) -> float:
        """What is added to the sum of the faults' terms, each its cost times its probability.

        It never falls as a term rises, so the risk of the terms' bounds is a bound too.
        """
        if not self.cvar_weight:
            return 0.0
        chances = list(self._chances.values())
        return self.cvar_weight * cvar(np.divide(terms, chances), chances, self.cvar_level)[0]

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        if not self.cvar_weight:
            return []
        shed_kwh, worst_pct = cvar_kwh(cube, self.cvar_level), 100 * (1 - self.cvar_level)
        return [("Risk", f"{shed_kwh:,.0f} kWh shed in the worst {worst_pct:.3g} % of faults")]

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        return {"cvar_weight": 0}


def cvar_kwh(cube: xr.Dataset, level: float) -> float:
    """The energy not served in the mean of the worst faults."""
    return cvar(shed_kwh_by_bus(cube).sum("bus"), cube["fault_probability"], level)[0]
