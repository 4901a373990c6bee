"""Load that moves between periods: recovery (17)-(19)."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import pyomo.core as pyo
import xarray as xr
from pydantic import Field

from rescore.common import InputError
from rescore.model import (
    BASE_KVA,
    BY_BUS,
    OperatingPoint,
    PartialShedding,
    Reading,
    Resource,
    Rules,
    State,
    Supply,
    expected_kwh,
    in_the_mean_fault,
)
from rescore.records import Table, setting


class DemandResponse(Resource):
    """Load that moves within the day and keeps its energy.

    Give one to a case as in the example, or list the class in the `resources` of a study.

    Example:
        >>> import rescore
        >>> flexible = rescore.resources.DemandResponse(demand_response=0.1)
        >>> case = rescore.load_case("hosting/ieee33-I").replace(resources=[flexible])
    """

    _SOURCE: ClassVar[str] = "shift"
    _SUPPLIES: ClassVar[bool] = False
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {"shift.up": BY_BUS, "shift.down": BY_BUS}
    _WRITES: ClassVar[tuple[str, ...]] = ("p_shifted_kw",)
    _MERIT: ClassVar[Mapping[str, float]] = {"shift.up": 3.0, "shift.down": 3.0}

    demand_response: float = setting(
        0.0,
        "Share by which a live bus's load may rise or fall in a period; 0.1 is 10 %.",
        label="Demand response",
        ge=0,
        le=1,
    )
    demand_response_by_bus: Table[Annotated[float, Field(ge=0, le=1)]] = setting(
        {},
        "By bus: the share by which its load may rise or fall, in place of `demand_response`.",
        label="Demand response by bus",
    )

    def verify(self) -> None:
        self.case._require_sites("demand_response_by_bus", list(self.demand_response_by_bus))
        if self.case._has(PartialShedding) or len(self.case._all(DemandResponse)) > 1:
            raise InputError(
                "demand response cannot stand beside partial shedding or another demand response, "
                "since both would give up the same load"
            )

    def _flexibility(self, bus: str) -> float:
        return self.demand_response_by_bus.get(bus, self.demand_response)

    def inject(self, point: OperatingPoint) -> Supply:
        """Add the load that each bus puts off at one operating point, by the paper's (19).

        Args:
            point: The operating point.

        Returns:
            The load put off, which to the branch flow is a supply, at the load's own power factor.
        """
        loads = [
            bus for bus in self.case.feeder.buses if bus.load_kw and self._flexibility(bus.name)
        ]
        scale = self.case.load_scale * point.level("load") / BASE_KVA
        most = {bus.name: scale * bus.load_kw * self._flexibility(bus.name) for bus in loads}
        ratio = {bus.name: bus.load_kvar / bus.load_kw for bus in loads}
        shift = point.block.shift = pyo.Block()
        shift.up = pyo.Var(list(most), within=pyo.NonNegativeReals)
        shift.down = pyo.Var(list(most), within=pyo.NonNegativeReals)

        @shift.Constraint(
            list(most),
            doc="A live load may rise or fall by a share of itself. "
            r"$p^\text{up}_i + p^\text{down}_i \le \kappa P^\text{load}_i x_i$ recovery (18)",
        )
        def shift_range(_: Any, bus: str) -> Any:
            return shift.up[bus] + shift.down[bus] <= most[bus] * point.live[bus]

        return Supply(
            {bus: shift.down[bus] - shift.up[bus] for bus in most},
            {bus: ratio[bus] * shift.down[bus] - ratio[bus] * shift.up[bus] for bus in most},
            p_max=most,
            q_max={bus: abs(ratio[bus]) * most[bus] for bus in most},
            p_drawn=most,
        )

    def link(self, state: State) -> None:
        paths = state.paths
        buses = list(paths[0][0].block.shift.up)

        @state.block.Constraint(
            buses,
            range(len(paths)),
            doc="What is put off is made up within the day. "
            r"$\sum_t \Delta_t (p^\text{up}_{i,t,c} - p^\text{down}_{i,t,c}) = 0$ recovery (17), "
            "as an equality",
        )
        def shift_keeps_energy(_: Any, bus: str, c: int) -> Any:
            shifts = [(point.hours, point.block.shift) for point in paths[c]]
            return sum(h * shift.up[bus] - h * shift.down[bus] for h, shift in shifts) == 0

    def _write(self, read: Reading) -> dict[str, Any]:
        moved = read.at_points("shift.up") - read.at_points("shift.down")
        return {"p_shifted_kw": BASE_KVA * moved}

    def _served_share(self, rules: Rules) -> Any:
        demand_kw = rules.cube["p_demand_kw"]
        return 1 + (rules.cube["p_shifted_kw"] / demand_kw.where(demand_kw > 0)).fillna(0)

    def check(self, rules: Rules) -> None:
        cube, shifted = rules.cube, rules.cube["p_shifted_kw"]
        share = rules.along("bus", self.demand_response_by_bus, self.demand_response)
        excess = abs(shifted) - share * cube["p_demand_kw"] * cube["energized"]
        rules.limit("shift_range", excess, "a load moves more than it may")
        gained = rules._along_paths(shifted * cube["hours"], self.case).sum("t")
        rules.limit("shift_energy", abs(gained), "demand response changes a bus's energy", "kWh")

    def summary(self, cube: xr.Dataset) -> str:
        moved_kwh = in_the_mean_fault(cube, expected_kwh(cube, cube["p_shifted_kw"].clip(min=0)))
        return f"moves {moved_kwh:,.0f} kWh in the mean fault"
