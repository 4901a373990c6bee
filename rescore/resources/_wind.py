"""Wind turbines."""

from typing import Any, ClassVar

import pyomo.core as pyo
from pydantic import PositiveFloat

from rescore.model import BASE_KVA, OperatingPoint, Reading, Resource, Rules, Supply
from rescore.records import Table, setting


class WindPlants(Resource):
    """Wind turbines that are there already, and may be curtailed at will.

    Give one to a case as in the example, or list the class in the `resources` of a study. The
    study's day must have levels of "wind".

    Example:
        >>> import rescore
        >>> day = {"hours": [1], "probability": [[1]]}
        >>> day["levels"] = {"load": [[1]], "pv": [[0]], "wind": [[0.8]]}
        >>> turbines = rescore.resources.WindPlants(wind_kw={"3": 400})
        >>> case = rescore.load_case("recovery/six-node")
        >>> case = case.replace(scenarios=day, resources=[turbines])
        >>> round(rescore.solve(case, time_limit=30).served_pct["2-3"])
        100
    """

    colour: ClassVar[str] = "#56B4E9"
    _SOURCE: ClassVar[str] = "wind"
    _WRITES: ClassVar[tuple[str, ...]] = ("wind_kw",)

    wind_kw: Table[PositiveFloat] = setting(
        {}, "By bus: the wind power that is installed there.", "kW", label="Existing wind power"
    )

    def verify(self) -> None:
        self.case._require_sites("wind_kw", list(self.wind_kw))

    def inject(self, point: OperatingPoint) -> Supply:
        wind = point.level("wind")
        most = {bus: wind * size_kw / BASE_KVA for bus, size_kw in self.wind_kw.items() if wind}
        turbines = point.block.wind = pyo.Block()
        turbines.p = pyo.Var(list(most), within=pyo.NonNegativeReals)

        @turbines.Constraint(
            list(most),
            doc="A turbine at a live bus gives at most what the wind offers. "
            r"$0 \le p_i \le \xi Z_i x_i$ islanding (71)",
        )
        def wind_available(_: Any, bus: str) -> Any:
            return turbines.p[bus] <= most[bus] * point.live[bus]

        return Supply(turbines.p, p_max=most)

    def _write(self, read: Reading) -> dict[str, Any]:
        return {"wind_kw": [self.wind_kw.get(bus, 0.0) for bus in self.case.feeder._bus]}

    def check(self, rules: Rules) -> None:
        (p, q), size_kw = rules.supply(), rules.along("bus", self.wind_kw)
        rules.limit(
            "wind_site", abs(rules.cube["wind_kw"] - size_kw), "wind power is not the case's"
        )
        excess = p - size_kw * rules.cube["wind_level"]
        rules.limit("wind_available", excess, "a turbine gives more than the wind does")
        rules.limit("wind_absorbs", abs(q) - p.clip(max=0), "a turbine takes power, or gives kvar")

    def _sites(self) -> dict[str, list[str]]:
        return {"wind": list(self.wind_kw)}
