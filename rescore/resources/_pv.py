"""PV plants that are there, and what all PV shares."""

from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
from pydantic import PositiveFloat

from rescore.model import (
    BASE_KVA,
    OperatingPoint,
    Reading,
    Resource,
    Rules,
    Supply,
    add_power_factor_range,
    kvar_per_kw,
)
from rescore.records import Table, setting
from rescore.resources._ratings import check_power_factor


class Inverters(Resource):
    """PV within a range of power factor."""

    label: ClassVar[str] = "PV"
    colour: ClassVar[str] = "#F0E442"
    _SOURCE: ClassVar[str] = "pv"
    _ADDABLE: ClassVar[bool] = False
    _WRITES: ClassVar[tuple[str, ...]] = ("pv_kw", "p_curtailed_kw")

    pv_power_factor: float = setting(
        0.95,
        "The lowest power factor at which PV inverters may run, leading or lagging.",
        label="Lowest power factor of PV",
        ge=0.1,
        le=1,
    )

    def _sizes_kw(self, read: Reading) -> Any:
        raise NotImplementedError

    def _write(self, read: Reading) -> dict[str, Any]:
        cube, sizes_kw = read.cube, np.asarray(self._sizes_kw(read))
        available_kw = np.multiply.outer(sizes_kw, cube["pv_level"].values)[..., None]
        output_kw = cube["p_supply_kw"].sel(source=self._source).values
        return {"pv_kw": sizes_kw, "p_curtailed_kw": (available_kw - output_kw).round(9)}

    def check(self, rules: Rules) -> None:
        cube, (p, _) = rules.cube, rules.supply()
        rules.forbid("missing_value", ~(abs(cube["pv_kw"]) < np.inf), "pv_kw has no value")
        available = cube["pv_kw"] * cube["pv_level"]
        rules.limit("pv_available", p - available, "PV output passes the sun's")
        mismatch = abs(available - p - cube["p_curtailed_kw"])
        rules.limit("pv_curtailed", mismatch, "output and curtailment miss what is available")
        check_power_factor(rules, "pv", self.pv_power_factor)


class PvPlants(Inverters):
    """PV that is there already, and may be curtailed at will.

    Give one to a case as in the example, or list the class in the `resources` of a study. The
    study's day must have levels of "pv".

    Example:
        >>> import rescore
        >>> roofs = rescore.resources.PvPlants(pv_kw={"18": 100, "33": 50})
        >>> case = rescore.load_case("hosting/ieee33-II").replace(resources=[roofs])
    """

    _ADDABLE: ClassVar[bool] = True

    pv_kw: Table[PositiveFloat] = setting(
        {}, "By bus: the PV that is installed there.", "kW", label="Existing PV"
    )

    def verify(self) -> None:
        self.case._require_sites("pv_kw", list(self.pv_kw))

    def inject(self, point: OperatingPoint) -> Supply:
        sun = point.level("pv")
        most = {bus: sun * size_kw / BASE_KVA for bus, size_kw in self.pv_kw.items() if sun}
        ratio = kvar_per_kw(self.pv_power_factor)
        pv = point.block.pv = pyo.Block()
        pv.p = pyo.Var(list(most), within=pyo.NonNegativeReals)
        pv.q = pyo.Var(list(most))
        add_power_factor_range(pv, dict.fromkeys(most, ratio))

        @pv.Constraint(
            list(most),
            doc="A plant at a live bus gives at most what the sun offers. "
            r"$0 \le p_i \le \xi Z_i x_i$ recovery (13)",
        )
        def pv_available(_: Any, bus: str) -> Any:
            return pv.p[bus] <= most[bus] * point.live[bus]

        return Supply(pv.p, pv.q, most, {bus: ratio * most[bus] for bus in most})

    def _sizes_kw(self, read: Reading) -> Any:
        return [self.pv_kw.get(bus, 0.0) for bus in self.case.feeder._bus]

    def check(self, rules: Rules) -> None:
        mismatch = abs(rules.cube["pv_kw"] - rules.along("bus", self.pv_kw))
        rules.limit("pv_site", mismatch, "PV is not the case's")
        super().check(rules)

    def _sites(self) -> dict[str, list[str]]:
        return {"PV": list(self.pv_kw)}
