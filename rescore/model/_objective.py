"""What a study seeks, as named terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from rescore.common import InputError
from rescore.model._case import NORMAL
from rescore.model._loads import Loads
from rescore.model._part import Part
from rescore.model._risk import Risk
from rescore.model._stages import OperatingPoint


@dataclass(frozen=True)
class SecondGoal:
    """What is made the most of among the plans that are as good in the objective."""

    stage: str
    expression: Any
    gap: float | None = None
    """Left out: the solve's own, and a plan is `optimal` only once this is proven too."""
    in_objective: bool = False
    """It is a term of the objective, and the other terms are held."""
    steering: Any = 0
    """A term that stands for it in the model's objective, and is never reported."""


class Objective(Part):
    """The part of a study that the model needs."""

    normal_operation: ClassVar[bool] = False
    """Whether the model has a state with no fault, which must keep every limit too."""
    maximize: ClassVar[bool] = False
    _EQUATION: ClassVar[str] = ""
    """As a constraint's `doc`: a sentence, the LaTeX between dollar signs, and its source."""

    def objective(self, model: Any) -> dict[str, Any]:
        """State what the study seeks. Every study defines this.

        Args:
            model: The Pyomo model, with the purchases and a block `model.state[fault]` for each
                state.

        Returns:
            The terms that add up to the objective, by name, as linear Pyomo expressions.
        """
        raise NotImplementedError

    def shed_kwh(self, state: Any, apparent: bool = False) -> Any:
        """Give the energy that a state does not serve in its day, weighted by priority.

        Args:
            state: One of the blocks `model.state[fault]`.
            apparent: Whether to count apparent energy, in kVAh, in place of kWh.

        Returns:
            A Pyomo expression, in kWh or kVAh.
        """
        return self.case._one(Loads)._shed_kwh(state._state, apparent)

    def running_cost(self, state: Any) -> Any:
        """Give what the resources' `cost_per_h` add up to in a state's day.

        Args:
            state: One of the blocks `model.state[fault]`.

        Returns:
            A Pyomo expression or a number, in dollars.
        """
        return sum(point.weight_h * running_cost_per_h(point) for point in state._state.points)

    def probability(self, state: Any) -> float:
        """Give the probability of a state's fault, given that some fault occurs.

        Args:
            state: One of the blocks `model.state[fault]`.

        Returns:
            The fault's share of all the faults' weights. Normal operation has 0.
        """
        fault = state._state.fault
        return self.case._fault_probability(fault) if fault else 0.0

    def risk_cost(self, model: Any, costs: Mapping[str, Any]) -> Any:
        """Give the term that weighs the worst faults. The study lists `Risk` in its `resources`.

        Args:
            model: The Pyomo model that `objective` is given.
            costs: For each name in `model.state`, that fault's cost times its probability. No cost
                may be negative. Normal operation does not count.

        Returns:
            A Pyomo expression: `cvar_weight` times the mean cost of the worst faults.

        Raises:
            InputError: If the study does not list `Risk`, or a fault has no cost.
        """
        if not self.case._has(Risk):
            raise InputError("risk_cost needs Risk among the study's resources")
        faults = [name for name in model.state if name != NORMAL]
        if missing := [name for name in faults if name not in costs]:
            raise InputError(f"risk_cost was given no cost for the fault {missing[0]}")
        return self.case._one(Risk)._add_cost(model, {name: costs[name] for name in faults})

    def _terms_of(self, model: Any) -> dict[str, Any]:
        terms = self.objective(model)
        averse = any(risk.cvar_weight for risk in self.case._all(Risk))
        if averse and model.component("risk_cost") is None:
            raise InputError("cvar_weight has no effect, since the objective calls no risk_cost")
        return terms

    def _price(self, point: OperatingPoint) -> None:
        """Add what the objective needs of each operating point."""

    def _second_goal(self, model: Any) -> SecondGoal | None:
        return None


def running_cost_per_h(point: OperatingPoint) -> Any:
    return sum(supply.cost_per_h for supply in point._supplies.values())
