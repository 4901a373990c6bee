"""The objective that weighs normal losses against shedding."""

from typing import Any, ClassVar

import pyomo.core as pyo

from rescore.common import InputError
from rescore.model._case import NORMAL
from rescore.model._cube import expected_kwh
from rescore.model._loads import PartialShedding
from rescore.model._objective import Objective, SecondGoal
from rescore.model._rules import Rules
from rescore.model._stages import OperatingPoint
from rescore.model._supply import BASE_KVA
from rescore.model.flow._branch_flow import Lossless, impedance_pu
from rescore.records import setting

Weights = tuple[float, float]
"""On the loss of normal operation, and on the shedding after a fault."""


class LossAndShedding(Objective):
    """Each over its own optimum, in a weighted mean: islanding (1)."""

    normal_operation: ClassVar[bool] = True
    _EQUATION: ClassVar[str] = (
        "A normal day's loss and the mean fault's shedding are each divided by the least that "
        "they could be alone, so 1 means that both get their best. "
        r"$\min \; \frac{W^\text{normal} E^\text{loss} / E^\text{opt}_\text{loss} + W^\text{fault}"
        r" \sum_f \pi_f E^\text{shed}_f / E^\text{opt}_\text{shed}}{W^\text{normal} + "
        r"W^\text{fault}}, \quad E^\text{loss} = \sum_{t,\ell} \Delta_t R_\ell J_{\ell,t}$ "
        "islanding (1)-(3)"
    )

    loss_weight: float = setting(
        1.0,
        "How much a normal day's loss counts in the objective, beside the energy that a fault "
        "sheds. The paper calls it w1.",
        label="Weight of losses",
        ge=0,
        le=1e6,
    )
    shedding_weight: float = setting(
        3.0,
        "How much the energy that a fault sheds counts in the objective, beside a normal day's "
        "loss. The paper calls it w2.",
        label="Weight of shedding",
        ge=0,
        le=1e6,
    )
    loss_optimum_mwh: float | None = setting(
        None,
        "The objective divides a normal day's loss by this. Left out: by the least loss that is "
        "found.",
        "MWh",
        label="Scale of the losses",
        gt=0,
    )
    shedding_optimum_mwh: float | None = setting(
        None,
        "The objective divides the weighted shed energy by this. Left out: by the least that is "
        "found.",
        "MWh",
        label="Scale of the shedding",
        gt=0,
    )
    max_loss_mwh: float | None = setting(
        None,
        "The most energy that the lines may lose in a day without a fault. Left out: no limit.",
        "MWh",
        label="Most loss in a normal day",
        gt=0,
    )

    def verify(self) -> None:
        if not sum(self._weights):
            raise InputError("loss_weight is 0, and so is shedding_weight or the number of faults")
        if self.max_loss_mwh and not (self.loss_weight and self.case.faults):
            raise InputError("max_loss_mwh needs a fault, and a loss_weight above 0, however small")

    @property
    def _weights(self) -> Weights:
        return self.loss_weight, self.shedding_weight * bool(self.case.faults)

    def objective(self, model: Any) -> dict[str, Any]:
        states = model.state
        for state in states.values():
            for total, rate in [("loss_mwh", "loss_kw"), ("shed_mwh", "shed_kw")]:
                kwh = sum(at.weight_h * at.block.component(rate) for at in state._state.points)
                state.add_component(total, pyo.Expression(expr=kwh / 1e3))
        lost = states[NORMAL].loss_mwh if NORMAL in states else 0
        model.loss_mwh = pyo.Expression(expr=lost, doc="(2)")
        shed = sum(self.probability(state) * state.shed_mwh for state in states.values())
        model.shed_mwh = pyo.Expression(expr=shed, doc="(3)")
        if self.max_loss_mwh and NORMAL in states and len(states) > 1:
            model.loss_cap = pyo.Constraint(
                expr=model.loss_mwh <= self.max_loss_mwh,
                doc=r"The loss of a normal day keeps its cap. $E^\text{loss} \le E^\text{max}$",
            )
        optima = self.loss_optimum_mwh or 1, self.shedding_optimum_mwh or 1
        loss, shedding = per_mwh(self._weights, optima)
        return {"loss": loss * model.loss_mwh, "shedding": shedding * model.shed_mwh}

    def _price(self, point: OperatingPoint) -> None:
        at, lines = point.block, point._topology.outage.lines
        lost = sum(impedance_pu(self.case, lines[name]).real * at.current[name] for name in lines)
        at.loss_kw = pyo.Expression(expr=BASE_KVA * lost)
        at.shed_kw = pyo.Expression(expr=self.case._one(PartialShedding)._shed_kw(point))

    def _second_goal(self, model: Any) -> SecondGoal | None:
        if all(self._weights) or not (self.case.faults and self.case._one(Lossless)._tightens):
            return None
        unweighed = model.shed_mwh if self.loss_weight else model.loss_mwh
        return SecondGoal("the goal that has no weight", -unweighed, self.case.gap)

    def check(self, rules: Rules) -> None:
        if self.max_loss_mwh:
            loss_kwh = expected_kwh(rules.cube, rules.cube["p_loss_kw"]).sum("line")
            excess = loss_kwh.sel(fault=[NORMAL]) - 1e3 * self.max_loss_mwh
            rules.limit("loss_cap", excess, "the loss passes its cap", "kWh")


def per_mwh(weights: Weights, optima_mwh: Weights) -> Weights:
    loss, shed = (w / sum(weights) / mwh for w, mwh in zip(weights, optima_mwh, strict=True))
    return loss, shed
