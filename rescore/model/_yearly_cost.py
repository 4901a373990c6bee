"""The objective of a plan that is bought once, and then meets storms for years."""

from typing import Any, ClassVar

import pyomo.core as pyo

from rescore.model._case import NORMAL
from rescore.model._loads import PartialShedding
from rescore.model._objective import Objective, running_cost_per_h
from rescore.model._stages import OperatingPoint
from rescore.records import setting


class YearlyCost(Objective):
    """Investment, normal operation and storms, in dollars a year: hardening (1)."""

    normal_operation: ClassVar[bool] = True
    _EQUATION: ClassVar[str] = (
        "A year costs its share of the investment, the shedding of the mean storm, and the energy"
        " of its normal days. "
        r"$\min \; A \, C^\text{cap} + W^\text{fault} \left(C^\text{shed} \sum_f \pi_f "
        r"\sum_{t,c,i} \rho_{t,c} \Delta_t \omega_i P^\text{load}_{i,t,c} (1 - s_{i,t,c,f}) + "
        r"C^\text{risk}\right) + W^\text{normal} C^\text{normal}$ hardening (1)-(3), (8), (36)"
    )

    shedding_cost: float = setting(
        14.0,
        "What each kWh of load that is not served costs.",
        "$/kWh",
        label="Cost of shed energy",
        gt=0,
        le=1e6,
    )
    emergency_weight: float = setting(
        1.0,
        "The yearly cost counts the mean storm's cost this many times. The paper calls it ω1.",
        label="Hurricanes in a year",
        ge=0,
        le=1e3,
    )
    normal_weight: float = setting(
        1.0,
        "Multiplies the cost of normal operation, whose limits hold even at 0. The paper calls it "
        "ω2.",
        label="Weight of normal operation",
        ge=0,
        le=1e3,
    )
    normal_days: float = setting(
        364.0,
        "The days of a year on which the feeder runs without a storm.",
        "days",
        label="Normal operation in a year",
        ge=0,
        le=366,
    )
    grid_cost: float = setting(
        110.0,
        "Price of the energy that is bought through the substations.",
        "$/MWh",
        label="Price of grid energy",
        ge=0,
        le=1e6,
    )
    fuel_cost: float = setting(
        75.0,
        "Cost of the energy that a generator gives.",
        "$/MWh",
        label="Cost of generated energy",
        ge=0,
        le=1e6,
    )

    def objective(self, model: Any) -> dict[str, Any]:
        for name, state in model.state.items():
            cost = sum(point.weight_h * point.block.cost_per_h for point in state._state.points)
            state.cost = pyo.Expression(expr=self._occurrences(name) * cost)
        costs = {name: state.cost for name, state in model.state.items()}
        model.normal_cost = pyo.Expression(expr=costs.pop(NORMAL, 0), doc="(36)")
        model.emergency_cost = pyo.Expression(expr=sum(costs.values()), doc="(8)")
        return {
            "investment": model.investment,
            "normal_cost": self.normal_weight * model.normal_cost,
            "emergency_cost": self.emergency_weight * model.emergency_cost,
            "risk_cost": self.emergency_weight * self.risk_cost(model, costs),
        }

    def _price(self, point: OperatingPoint) -> None:
        at = point.block
        if point.state.fault:
            cost = self.shedding_cost * self.case._one(PartialShedding)._shed_kw(point)
        else:
            cost = self.grid_cost * sum(at.grid.p.values()) + self.fuel_cost * sum(at.dg.p.values())
        at.cost_per_h = pyo.Expression(expr=cost + running_cost_per_h(point))

    def _occurrences(self, state: str) -> float:
        """How often a state's day counts in a year, before the weights of (1)."""
        fault = self.case._fault(state)
        return self.case._fault_probability(fault) if fault else self.normal_days

    def _weight(self, state: str) -> float:
        return self.normal_weight if state == NORMAL else self.emergency_weight
