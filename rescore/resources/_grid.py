"""What the feeder itself has: its substations and its capacitors."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr

from rescore.model import BASE_KVA, OCTAGON, OperatingPoint, Resource, Rules, Supply, chords
from rescore.records import setting
from rescore.resources._generators import Generators
from rescore.resources._ratings import Shape, check_kva


class Substations(Resource):
    """The grid."""

    colour: ClassVar[str] = "#0072B2"
    _SOURCE: ClassVar[str] = "grid"
    _ADDABLE: ClassVar[bool] = False
    _MERIT: ClassVar[Mapping[str, float]] = {"grid.p": 1.0}

    substation_export: bool = setting(
        False, "Let power flow back through a substation.", label="Export to the grid"
    )

    @property
    def _shape(self) -> Shape:
        return self.case._one(Generators).ratings

    @property
    def _takes_kvar(self) -> bool:
        """Not by hardening (35), unless capacitors or leading loads leave no choice."""
        leading = any(bus.capacitor_kvar or bus.load_kvar < 0 for bus in self.case.feeder.buses)
        return self._shape != "box" or self.substation_export or leading

    @cached_property
    def _sides(self) -> list[tuple[float, float, float]]:
        """Each (a, b, most) with a p + b q ≤ most."""
        case = self.case
        sides = OCTAGON if self._shape == "octagon" else chords(case.polygon_sides)
        rating = (1 - case.margins.substation) * case._substation_rating_kva / BASE_KVA
        return [(a, b, rating) for a, b in sides]

    def _region(self) -> list[tuple[float, float, float]]:
        """Those, and the signs that it keeps."""
        signs = [(-1.0, 0.0, 0.0)] * (not self.substation_export)
        return self._sides + signs + [(0.0, -1.0, 0.0)] * (not self._takes_kvar)

    def inject(self, point: OperatingPoint) -> Supply:
        buses, sides = self.case.feeder.substations, self._sides
        grid = point.block.grid = pyo.Block()
        least_p, least_q = (
            None if may else 0 for may in (self.substation_export, self._takes_kvar)
        )
        grid.p = pyo.Var(buses, bounds=(least_p, None), doc="recovery (7)")
        grid.q = pyo.Var(buses, bounds=(least_q, None), doc="hardening (35)")

        @grid.Constraint(
            buses,
            range(len(sides)),
            doc="A substation keeps within each straight side of its rating. "
            r"$\alpha_k p_i + \beta_k q_i \le S^\text{sub}$ hosting (5), (21); recovery (7)-(9)",
        )
        def substation_rating(_: Any, bus: str, side: int) -> Any:
            a, b, rating = sides[side]
            return a * grid.p[bus] + b * grid.q[bus] <= rating

        return Supply(grid.p, grid.q)

    def check(self, rules: Rules) -> None:
        check_kva(rules, "substation", self._kva(rules), self._shape)
        p, q = rules.supply()
        if not self.substation_export:
            rules.limit("export", -p, "a substation takes power back")
        if not self._takes_kvar:
            rules.limit("export", -q, "a substation takes kvar back", "kvar")

    def _leading_mva(self, point: OperatingPoint) -> Mapping[str, Any]:
        return dict.fromkeys(self.case.feeder.substations, self._sides[0][2])

    def _kva(self, rules: Rules) -> xr.DataArray:
        return rules._among("bus", self.case.feeder.substations) * self.case._substation_rating_kva


class Capacitors(Resource):
    """Fixed banks give their nominal kvar wherever the bus is live."""

    _SOURCE: ClassVar[str] = "capacitor"
    _IN_CIRCUIT: ClassVar[bool] = True
    _ADDABLE: ClassVar[bool] = False

    @cached_property
    def _banks_kvar(self) -> dict[str, float]:
        return {b.name: b.capacitor_kvar for b in self.case.feeder.buses if b.capacitor_kvar}

    def inject(self, point: OperatingPoint) -> Supply:
        banks = {bus: kvar / BASE_KVA for bus, kvar in self._banks_kvar.items()}
        return Supply({}, {bus: banks[bus] * point.live[bus] for bus in banks}, q_max=banks)

    def check(self, rules: Rules) -> None:
        p, q = rules.supply()
        excess = abs(p) + abs(q - rules.along("bus", self._banks_kvar) * rules.cube["energized"])
        rules.limit("capacitor", excess, "a capacitor is off its rating", "kvar")
