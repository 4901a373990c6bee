"""Targets for the mean fault, which turn a study into a search for the least spend."""

from typing import Any

import pyomo.core as pyo

from rescore.model._cube import mean_shed_kwh, served_kwh
from rescore.model._interruptions import interruptions
from rescore.model._part import Part
from rescore.model._rules import Rules
from rescore.records import setting

_ROUNDING = 1e-6


class Targets(Part):
    """They count every kWh and every customer alike, whatever its priority."""

    target_shed_kwh: float | None = setting(
        None,
        "Spend the least that keeps the energy shed in the mean storm to this. Left out: no "
        "target.",
        "kWh",
        label="Target for shed energy",
        ge=0,
    )
    target_saidi_h: float | None = setting(
        None,
        "Spend the least that keeps the mean storm's outage per customer, its SAIDI, to this. "
        "Left out: no target.",
        "h",
        label="Target for outage per customer",
        ge=0,
    )

    @property
    def _given(self) -> bool:
        return self.target_shed_kwh is not None or self.target_saidi_h is not None

    def _paired(self, shed_kwh: Any, saidi_h: Any) -> dict[str, tuple[Any, float]]:
        pairs = {"shed": (shed_kwh, self.target_shed_kwh), "saidi": (saidi_h, self.target_saidi_h)}
        return {name: (value, most) for name, (value, most) in pairs.items() if most is not None}

    def _missed(self, shed_kwh: float, saidi_h: float) -> float:
        """The sum of the shares by which they are."""
        pairs = self._paired(shed_kwh, saidi_h).values()
        return sum(
            (value - most) / (most or 1) for value, most in pairs if value > most + _ROUNDING
        )

    def _add(self, model: Any, shed_kwh: Any, saidi_h: Any) -> None:
        pairs = self._paired(shed_kwh, saidi_h)

        @model.Constraint(
            list(pairs),
            doc="The mean storm meets each target that is given. "
            r"$\sum_f \pi_f E^\text{shed}_f \le E^\text{max}, \quad \sum_f \pi_f H_f \le "
            r"H^\text{max}$",
        )
        def target(_: Any, name: str) -> Any:
            kept = pairs[name][0] <= pairs[name][1]
            return pyo.Constraint.Skip if kept is True else kept

    def check(self, rules: Rules) -> None:
        if not self._given:
            return
        cube = rules.cube
        saidi_h = interruptions(cube, cube["energized"].transpose("bus", "t", "fault").values)[
            "saidi_h"
        ]
        figures = mean_shed_kwh(cube, served_kwh(cube)), saidi_h @ cube["fault_probability"].values
        for name, (value, most) in self._paired(*figures).items():
            if value > most * (1 + 1e-5) + 1e-3:
                rules.fail("target", f"the {name} of {value:,.2f} misses its target of {most:,.2f}")

    def _kept(self, cube: Any) -> dict[str, Any]:
        return dict.fromkeys(type(self).model_fields)
