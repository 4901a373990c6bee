"""Settings of losses, and of the shape of a source's rating."""

import math
from typing import Literal

from rescore._records import setting
from rescore.case._base import Capability, Case
from rescore.network import Line

_SPAN = 32  # A line's greatest flow over the end of its first segment.


class Losses(Case):
    """Losses that are piecewise linear in each line's kW and kvar."""

    loss_segments: int = setting(
        6, "Segments of each line's loss curve, in each direction. 0 is lossless.", ge=0, le=50
    )

    @property
    def _segment_ratio(self) -> float:
        """Segments grow geometrically, so that small flows are as right as large ones."""
        return float(_SPAN ** (1 / max(1, self.loss_segments - 1)))

    def _first_segment_kva(self, line: Line) -> float:
        peak = max(map(max, self.day.levels["load"]))
        load_kva = sum(math.hypot(bus.load_kw, bus.load_kvar) for bus in self.feeder.buses)
        rating_kva = math.sqrt(3) * self.feeder.base_kv * (line.ampacity_a or math.inf)
        greatest_kva = max(1.0, min(self.load_scale * peak * load_kva, rating_kva))
        return greatest_kva / _SPAN if self.loss_segments > 1 else greatest_kva


class Ratings(Case):
    """Generators that give kvar without kW, and substations that take nothing back."""

    ratings: Literal["octagon", "circle"] = setting(
        "octagon",
        "`octagon` is the paper's: up to 8 % beyond a source's kVA, at any power factor. `circle` "
        "keeps within the kVA, and within the kvar that a generator gives at its power factor.",
    )
    substation_export: bool = setting(False, "Let power flow back through a substation.")

    @property
    def _capability(self) -> Capability:
        return self.ratings

    @property
    def _exports(self) -> bool:
        return self.substation_export


class Regulators(Case):
    """Regulators whose taps the model sets, in each period."""

    tap_steps: int = setting(16, "Taps on each side of neutral: N_r.", ge=0, le=32)
    tap_step: float = setting(0.00625, "Ratio from one tap to the next: δ_r.", gt=0, le=0.015)

    @property
    def _tap_ratios(self) -> list[float]:
        return [1 + self.tap_step * n for n in range(-self.tap_steps, self.tap_steps + 1)]


class Cones(Case):
    """Branch flow with its true losses, relaxed to second-order cones."""

    tighten_cones: bool = setting(
        True,
        "Dispatch each mode for its least loss too. Without it, a slack cone can invent losses.",
    )
