"""Discrete regulator taps at one operating point: siting (8), (9)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from rescore.model._plan import BY_LINE, Reading
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.model.flow._branch_flow import Lossless
from rescore.model.flow._check import check_true_losses
from rescore.network import Line
from rescore.records import setting


class Regulated(Lossless):
    """Lossless flow, with regulators whose taps the model sets in each period.

    A method that plans under AC power flow fills in the losses.
    """

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {**Lossless._READS, "ratio": BY_LINE}
    _WRITES: ClassVar[tuple[str, ...]] = ("current_a", "p_loss_kw", "tap_ratio")

    tap_steps: int = setting(
        16,
        "Taps that a voltage regulator has on each side of neutral.",
        label="Regulator taps",
        ge=0,
        le=32,
    )
    tap_step: float = setting(
        0.00625,
        "By how much a voltage regulator's ratio changes from one tap to the next.",
        label="Regulator step",
        gt=0,
        le=0.015,
    )

    @property
    def _tap_ratios(self) -> list[float]:
        return [1 + self.tap_step * n for n in range(-self.tap_steps, self.tap_steps + 1)]

    def _operating(self) -> dict[str, Any]:
        return {"feeder": self.case.feeder.with_taps(1.0)}

    def _add_taps(self, block: Any, lines: Mapping[str, Line]) -> None:
        names = [name for name, line in lines.items() if line.kind == "regulator"]
        taps = range(len(self._tap_ratios))
        block.tap = pyo.Var(names, taps, within=pyo.Binary, doc="tr")
        block.tapped = pyo.Var(names, taps)
        block.ratio = pyo.Var(names)

    def _tapped(self, block: Any, lines: Mapping[str, Line]) -> dict[str, Any]:
        """The voltage before a regulator is split among the taps, and all of it goes to the one
        chosen, which is exact."""
        names, ratios = list(block.ratio), self._tap_ratios
        lowest, highest = self.case.min_voltage_pu**2, self.case.max_voltage_pu**2
        taps = range(len(ratios))

        @block.Constraint(
            names,
            doc=r"A regulator stands on one tap. $\sum_k y^\text{tap}_{\ell,k} = 1$ siting (9b)",
        )
        def one_tap(_: Any, name: str) -> Any:
            return sum(block.tap[name, n] for n in taps) == 1

        @block.Constraint(
            names,
            doc="Its ratio is that tap's. "
            r"$K_\ell = \sum_k K^\text{tap}_k y^\text{tap}_{\ell,k}$ siting (8)",
        )
        def tap_ratio(_: Any, name: str) -> Any:
            return block.ratio[name] == sum(ratios[n] * block.tap[name, n] for n in taps)

        @block.Constraint(
            names,
            doc="The voltage before it is shared out among the taps, which makes the "
            "voltage after it"
            " linear. "
            r"$v_i = \sum_k v^\text{tap}_{\ell,k}, \quad K_\ell^2 v_i = \sum_k (K^\text{tap}_k)^2 "
            r"v^\text{tap}_{\ell,k}$ siting (9a)",
        )
        def voltage_by_tap(_: Any, name: str) -> Any:
            return sum(block.tapped[name, n] for n in taps) == block.v[lines[name].from_bus]

        @block.Constraint(
            names,
            taps,
            [1, -1],
            doc="All of it goes to the tap that is chosen. "
            r"$(V^\text{min})^2 y^\text{tap}_{\ell,k} \le v^\text{tap}_{\ell,k} \le "
            r"(V^\text{max})^2 y^\text{tap}_{\ell,k}$ siting (7), (9a)",
        )
        def only_the_tap_chosen(_: Any, name: str, n: int, sign: int) -> Any:
            limit = highest if sign > 0 else lowest
            return sign * (block.tapped[name, n] - limit * block.tap[name, n]) <= 0

        return {name: sum(ratios[n] ** 2 * block.tapped[name, n] for n in taps) for name in names}

    def _effort(self, state: State) -> Any:
        taps = (pair for point in state.points for pair in point.block.tap.items())
        return pyo.quicksum(1e-3 * abs(n - self.tap_steps) * chosen for (_, n), chosen in taps)

    def _write(self, read: Reading) -> dict[str, Any]:
        ratio = read("ratio", *BY_LINE)[:, :, 0]
        resting = np.array([line.tap_ratio for line in self.case.feeder.lines])[:, None, None]
        return super()._write(read) | {"tap_ratio": np.where(ratio > 0, ratio, resting)}

    def check(self, rules: Rules) -> None:
        super().check(rules)
        check_true_losses(rules, self.case, conic=False)
        ratio, lines = rules.cube["tap_ratio"], self.case.feeder.lines
        regulator = rules.along("line", {line.name: line.kind == "regulator" for line in lines})
        fixed = rules.along("line", {line.name: line.tap_ratio for line in lines})
        tap = (ratio - 1) / self.tap_step
        on_a_tap = (abs(tap - tap.round()) < 1e-3) & (abs(tap.round()) <= self.tap_steps)
        kept = on_a_tap.where(regulator, abs(ratio - fixed) < 1e-9).astype(bool)
        rules.forbid("tap", ~kept, "a ratio is not one of its line's taps")
