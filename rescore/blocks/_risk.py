"""The conditional value at risk of the faults' costs, as a linear program."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.case._risk import RiskAversion


def add_risk(model: Any, case: RiskAversion, terms: Mapping[str, Any]) -> None:
    """`terms` has each fault's cost times its probability. Unless it has all, there is no risk."""
    chances = dict(
        zip((fault.name for fault in case._faults), case._fault_probabilities, strict=True)
    )
    if not (case.cvar_weight and chances and terms.keys() == chances.keys()):
        model.risk_cost = pyo.Expression(expr=0)
        return
    model.value_at_risk = pyo.Var(within=pyo.NonNegativeReals)
    for name, term in terms.items():
        # With its fault, so that a relaxation which leaves the fault out drops these too.
        state = model.state[name]
        state.beyond_var = pyo.Var(within=pyo.NonNegativeReals)
        state.tail_cost = pyo.Constraint(
            expr=state.beyond_var >= term / chances[name] - model.value_at_risk,
            doc="Rockafellar and Uryasev (2000)",
        )
    tail = sum(chance * model.state[name].beyond_var for name, chance in chances.items())
    model.risk_cost = pyo.Expression(
        expr=case.cvar_weight * (model.value_at_risk + tail / (1 - case.cvar_level))
    )
