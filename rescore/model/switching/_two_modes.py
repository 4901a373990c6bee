"""A feeder that is reconfigured in normal operation, and islanded after a fault."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import pyomo.core as pyo

from rescore.common import InputError
from rescore.model._case import NORMAL, Case
from rescore.model._outage import Topology
from rescore.model._plan import Reading
from rescore.model._records import Fault
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.model.switching._islands import LedByAnySource
from rescore.model.switching._switching import Switching
from rescore.model.switching._topology import add_reconfiguration
from rescore.records import Flags, setting


class TwoModes(LedByAnySource):
    """`min_voltage_pu`, `max_voltage_pu` and each generator's power factor hold after a fault."""

    _RECONFIGURES_NORMAL: ClassVar[bool] = True
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {**Switching._READS, "closes": ("line", "t")}

    islands: int | None = setting(
        None,
        "How many islands the generators lead after a fault. Left out: any number.",
        label="Number of islands",
        ge=0,
    )
    meshed: bool = setting(
        False,
        "Let loops stay closed after a fault, so that an island need not be radial.",
        label="Allow loops",
    )
    normal_min_voltage_pu: float = setting(
        0.95,
        "Lowest voltage that a bus may have without a fault.",
        "pu",
        label="Lowest voltage on normal days",
        ge=0.5,
    )
    normal_max_voltage_pu: float = setting(
        1.05,
        "Highest voltage that a bus may have without a fault.",
        "pu",
        label="Highest voltage on normal days",
        le=1.5,
    )
    normal_power_factor: float = setting(
        0.9,
        "A generator's lowest power factor without a fault, where that is above its own.",
        label="Power factor on normal days",
        ge=0.1,
        le=1,
    )
    ampacity_a: float | None = setting(
        None,
        "The ampacity of each line for which the feeder states none. Left out: no limit.",
        "A",
        label="Default line rating",
        gt=0,
    )

    def verify(self) -> None:
        case, low, high = self.case, self.normal_min_voltage_pu, self.normal_max_voltage_pu
        if not case.min_voltage_pu <= low <= case.substation_pu <= high <= case.max_voltage_pu:
            raise InputError(
                f"normal_min_voltage_pu to normal_max_voltage_pu, {low} to {high}, must hold "
                f"substation_pu = {case.substation_pu} and lie within min_voltage_pu to "
                f"max_voltage_pu, {case.min_voltage_pu} to {case.max_voltage_pu}"
            )
        super().verify()
        if self.radiality == "printed":
            raise InputError("radiality: this paper's own rule has connectivity; leave it out")

    @property
    def _meshed(self) -> bool:
        return self.meshed

    def _operating(self) -> dict[str, Any]:
        if self.ampacity_a is None:
            return {}
        lines = [
            line.model_copy(update={"ampacity_a": line.ampacity_a or self.ampacity_a})
            for line in self.case.feeder.lines
        ]
        return {"feeder": self.case.feeder.model_dump() | {"lines": lines}, "ampacity_a": None}

    def _in_state(self, name: str) -> Case:
        return self._normal_mode if name == NORMAL else self.case

    @cached_property
    def _normal_mode(self) -> Case:
        """With the limits of normal operation as its only ones."""
        case, least = self.case, self.normal_power_factor
        units = {
            key: [
                unit.model_copy(update={"power_factor": max(unit.power_factor, least)})
                for unit in case._value(key)
            ]
            for key in case._fields.keys() & {"generators", "candidates"}
        }
        low, high = self.normal_min_voltage_pu, self.normal_max_voltage_pu
        limits = {"min_voltage_pu": low, "max_voltage_pu": high, "master_pu": case.substation_pu}
        return case._with_year(case.replace(**units, **limits, meshed=False, tier1=False))

    def _add(self, state: State) -> list[Topology]:
        block = state.block
        if state.fault is None:
            unharmed = self._outage(Fault(name=NORMAL, lines=()))
            return [add_reconfiguration(block, replace(unharmed, masters=()))]
        topology = add_reconfiguration(block, self._outage(state.fault))
        if self.islands is not None:
            block.islands = pyo.Var(bounds=(self.islands, self.islands))
            block.island_count = pyo.Constraint(
                expr=sum(topology.master.values()) == block.islands,
                doc="The generators lead the number of islands that is asked for. "
                r"$\sum_i m_i = N^\text{isl}$ islanding (59)",
            )
        return [_add_loops(block, topology) if self.meshed else topology]

    def _arrangements(self, read: Reading) -> tuple[Flags, Flags]:
        live, carries = super()._arrangements(read)
        return live, carries | (read("closes", "line", "t") > 0.5)

    def check(self, rules: Rules) -> None:
        super().check(rules)
        cube, normal = rules.cube, rules.cube["fault"] == NORMAL
        rules.forbid(
            "unaffected_bus_dark", normal & ~cube["energized"], "a bus is dark with no fault"
        )
        (p, q), factor = rules._supply_of("dg"), self.normal_power_factor
        excess = (abs(q) - p * (1 - factor**2) ** 0.5 / factor).where(normal)
        rules.limit("generator_power_factor", excess, "dg supply passes its power factor", "kvar")
        islands = cube["reference"].sum("bus") - len(self.case.feeder.substations)
        rules.forbid("island_count", normal & (islands != 0), "there is an island with no fault")
        if self.islands is not None:
            miscounted = ~normal & (islands != self.islands)
            rules.forbid("island_count", miscounted, f"there are not {self.islands} islands")


def _add_loops(period: Any, topology: Topology) -> Topology:
    """Let more switches close than the trees need, each within one island: islanding (46)."""
    outage, block = topology.outage, topology.outage.block
    ends = {name: [block[bus] for bus in outage.lines[name].ends] for name in outage.switches}
    leaders = {**topology.master, **{block[bus]: 1 for bus in outage.roots}}
    number = {name: k for k, name in enumerate(leaders)}
    period.closes = pyo.Var(outage.switches, within=pyo.Binary, doc="X")
    period.island = pyo.Var(list(dict.fromkeys(block.values())), bounds=(0, len(number)), doc="a")

    @period.Constraint(
        outage.switches,
        ["tree", 0, 1],
        doc="More switches may close than a tree needs, but only between live buses. "
        r"$y_\ell \le y^\text{mesh}_\ell \le \min(x_i, x_j)$ islanding (29), (30), (46)",
    )
    def closed_among_the_live(_: Any, name: str, end: Any) -> Any:
        if end == "tree":
            return period.closes[name] >= topology.carries[name]
        return period.closes[name] <= topology.live[ends[name][end]]

    @period.Constraint(
        list(leaders),
        [1, -1],
        doc="An island bears the number of its leader. "
        r"$\pm (I_i - i) \le M (1 - m_i)$ islanding (24), (63)",
    )
    def island_of_its_leader(_: Any, name: str, sign: int) -> Any:
        return sign * (period.island[name] - number[name]) <= len(number) * (1 - leaders[name])

    @period.Constraint(
        outage.switches,
        [1, -1],
        doc="A closed switch joins buses of one island. "
        r"$\pm (I_i - I_j) \le M (1 - y^\text{mesh}_\ell)$ islanding (28), (31)-(33)",
    )
    def within_one_island(_: Any, name: str, sign: int) -> Any:
        one, other = (period.island[end] for end in ends[name])
        return sign * (one - other) <= len(number) * (1 - period.closes[name])

    carries = ChainMap(dict(period.closes.items()), dict(topology.carries.items()))
    return replace(topology, carries=carries, feeds={}, radial=False)
