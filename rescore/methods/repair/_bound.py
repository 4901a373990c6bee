"""A bound on any plan, from a model that keeps the budget and the crews, and little else.

Sound lines join their buses into zones. A zone has the grid only along lines that are hardened,
repaired or built. Voltages, line ratings, switches, fuel and travel are free, and all local
sources are pooled, as if they could serve any bus. Isolation darkens only a line's farther bus.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import pyomo.core as pyo

from rescore.common import stop_if_overtime
from rescore.methods._purchases import purchase_variables
from rescore.methods.repair._blocks import Blocks
from rescore.methods.repair._grid import Period, members
from rescore.methods.repair._storm import Simulator
from rescore.model import BASE_KVA
from rescore.resources import RepairCrews


def add_relaxation(model: Any, simulator: Simulator) -> dict[str, Any]:
    """To a first stage. Gives `worth_kwh`, `shed_kwh` and `customer_h` in the mean storm."""
    grid, stock, case = simulator.grid, simulator.stock, simulator.grid.case
    bought = purchase_variables(case, model)
    units = {item: stock.unit_of(item) for item in bought}
    supply = sum(unit.p * bought[item] for item, unit in units.items() if unit)
    supply += sum(stock.units[place].p for place in stock.outfit({})[0].units)
    supply += sum(stock.one_mobile.p * bought["stationed", depot] for depot in stock.depots)
    hardened, ties = (
        {grid.line[label]: each for (name, label), each in bought.items() if name == wanted}
        for wanted in ("hardened", "tie_built")
    )
    ties |= dict.fromkeys(members(stock.existing_ties), 1)
    model.rows, model.share = pyo.ConstraintList(), pyo.VarList(bounds=(0, 1))
    lost: dict[str, Any] = dict.fromkeys(("worth_kwh", "shed_kwh", "customer_h"), 0)
    for fault in case._faults:
        stop_if_overtime()
        storm = _Storm(model, simulator, grid.lines(fault.lines), hardened, ties)
        for name, each in storm.losses(supply).items():
            lost[name] += case._fault_probability(fault) * each
    return lost


class _Storm:
    def __init__(
        self,
        model: Any,
        simulator: Simulator,
        down: int,
        hardened: Mapping[int, Any],
        ties: Mapping[int, Any],
    ) -> None:
        self._model, self._all, self._hardened, self._ties = model, simulator, hardened, ties
        grid, tie_lines = simulator.grid, sum(1 << line for line in ties)
        self._down = list(members(down & (grid.normal | tie_lines)))
        self._zones = Blocks(grid, down & grid.normal, tie_lines)
        darkening = {grid.far[k]: k for k in self._down if k in grid.far and grid.isolation}
        self._loads: dict[tuple[int, int | None, float], list[float]] = defaultdict(
            lambda: [0.0] * 3
        )
        for bus, sizes in enumerate(zip(grid.worth_kw, grid.p, grid.customers, strict=True)):
            key = self._zones.of_bus[bus], darkening.get(bus), round(sizes[0] / (sizes[1] or 1), 6)
            self._loads[key] = [a + b for a, b in zip(self._loads[key], sizes, strict=True)]

    def losses(self, supply: Any) -> dict[str, Any]:
        own, crews = self._all, self._all.grid.case._one(RepairCrews)
        lost: dict[str, Any] = defaultdict(int)
        up: dict[int, Any] = {line: self._hardened.get(line, 0) for line in self._down}
        worked_h: Any = 0
        shortest_h = min((own.hours[line] for line in self._down), default=0)

        def work_h(period: Period) -> float:
            return crews._work_h(own.crews, period.start_h) * (period.start_h + 1e-6 >= shortest_h)

        for most_h, alike in groupby(own.grid.periods, work_h):
            if most_h >= sum(own.hours[line] for line in self._down):
                break
            if most_h:
                done = {line: self._model.share.add() for line in self._down}
                up = {line: up[line] + done[line] for line in done}
                worked_h += sum(own.hours[line] * done[line] for line in done)
                self._model.rows.add(worked_h <= most_h)
            periods = list(alike)
            load_h, hours = (sum(getattr(p, key) for p in periods) for key in ("load_h", "hours"))
            for (worth_kw, load, customers), dark in self._dark(up, supply, periods):
                lost["worth_kwh"] += load_h * worth_kw * dark
                lost["shed_kwh"] += load_h * BASE_KVA * load * dark
                lost["customer_h"] += hours * customers * dark
        return lost

    def _dark(self, up: Mapping[int, Any], supply: Any, periods: list[Period]) -> list[Any]:
        """Each group of loads, and the share of it that is dark."""
        rows, new, zones = self._model.rows, self._model.share.add, self._zones
        roots = {zones.of_bus[root] for root in self._all.grid.roots}
        fed = [1 if zone in roots else new() for zone in range(len(zones.areas))]
        into = {
            (zone, line): 0 if zone in roots else new()
            for zone, links in enumerate(zones.links)
            for _, line in links
        }
        for zone, links in enumerate(zones.links):
            if zone not in roots:
                rows.add(fed[zone] == sum(into[zone, line] for _, line in links))
            for other, line in links:
                if {zone, other} <= roots:
                    continue
                both, k = into[zone, line] + into[other, line], line.bit_length() - 1
                rows.add(both <= fed[zone])
                for most in (each[k] for each in (up, self._ties) if k in each and zone < other):
                    rows.add(both <= most)
        dark, carried = [], 0
        for (zone, fallen, _), sizes in self._loads.items():
            if sizes[1]:
                local, served = new(), new()
                rows.add(served <= fed[zone] + local)
                if fallen is not None:
                    rows.add(served <= up[fallen])
                carried += sizes[1] * local
                dark.append((sizes, 1 - served))
        if (peak := min(period.peak for period in periods)) and dark:
            rows.add(peak * carried <= supply)
        return dark
