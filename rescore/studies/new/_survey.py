"""What a feeder looks like, for choosing its sites, switches and faults."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rescore.common import InputError
from rescore.network import Feeder, PowerFlow, power_flow, reached_buses
from rescore.scenarios import draw_faults

_LEAST_CUT, _MOST_CUT = 0.05, 0.5  # Of the load, behind a line that is worth faulting.


@dataclass(frozen=True)
class Zone:
    """Buses that hang together, and the switch that feeds them. A substation's zone has none."""

    buses: list[str]
    switch: str | None


class Survey:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.load_kw = {bus.name: bus.load_kw * (not bus.is_substation) for bus in feeder.buses}
        self.total_kw = sum(self.load_kw.values())
        if not self.total_kw:
            raise InputError(f"{feeder.name} has no load beyond its substations")
        self._parents = {
            far: (near, feeder.line(name)) for name, (near, far) in feeder._downstream.items()
        }

    def size(self, share: float) -> float:
        """That share of the load, to two digits."""
        return rounded(share * self.total_kw)

    def flow(self, load_level: float, source_pu: float | None = None) -> PowerFlow | None:
        """Without the feeder's plants, on which a study cannot count."""
        bare = self.feeder.model_copy(update={"plants": ()})
        try:
            return power_flow(
                bare, load_level=load_level, source_pu=source_pu, phases=bool(bare.circuit)
            )
        except InputError:
            return None

    def zones(self, count: int, at_switches: bool = False) -> list[Zone]:
        """Of about equal load, the largest first. There may be fewer."""
        members, load_kw = {bus: [bus] for bus in self.load_kw}, dict(self.load_kw)
        zones = []
        for bus, (parent, line) in reversed(self._parents.items()):
            if load_kw[bus] >= 0.75 * self.total_kw / count and (
                line.has_switch or not at_switches
            ):
                zones.append(Zone(members[bus], line.name))
            else:
                members[parent] += members[bus]
                load_kw[parent] += load_kw[bus]
        zones += [Zone(members[root], None) for root in self.feeder.substations if load_kw[root]]
        return sorted(zones, key=lambda zone: -sum(map(self.load_kw.__getitem__, zone.buses)))[
            :count
        ]

    def sites(self, count: int, but: Any = ()) -> list[str]:
        """The largest load of each zone."""
        free = (
            [b for b in zone.buses if self.load_kw[b] and b not in but]
            for zone in self.zones(count)
        )
        chosen = {max(buses, key=self.load_kw.__getitem__) for buses in free if buses}
        return [bus for bus in self.load_kw if bus in chosen]

    def switches(self, most: int) -> list[str]:
        """Among the normally closed lines that have one."""
        own = [line.name for line in self.feeder._closed_lines() if line.has_switch]
        chosen = {zone.switch for zone in self.zones(most, at_switches=True)}
        return own if len(own) <= most else [name for name in own if name in chosen]

    def travel_h(self, buses: list[str]) -> dict[str, int]:
        """From 1 at a substation to 3 at the far end, by resistance."""
        ohm = dict.fromkeys(self.feeder.substations, 0.0)
        for bus, (parent, line) in self._parents.items():
            ohm[bus] = ohm[parent] + line.r_ohm
        return {bus: 1 + round(2 * ohm[bus] / (max(ohm.values()) or 1)) for bus in buses}

    def faults(self, count: int, most_lines: int, seed: int) -> list[dict[str, Any]]:
        exposed = self._exposed
        spare = [line.name for line in self.feeder.lines if line.name not in exposed]
        most_lines = min(most_lines, len(exposed))
        possible = sum(math.comb(len(exposed), size + 1) for size in range(most_lines))
        sizes = {"fewest_lines": 1, "most_lines": most_lines}
        return draw_faults(self.feeder, min(count, possible), **sizes, spare=spare, seed=seed)

    def spared(self, faults: list[dict[str, Any]], count: int) -> list[str]:
        """The largest loads that none of the faults cuts off."""
        closed = self.feeder._closed_lines(line for fault in faults for line in fault["lines"])
        live = reached_buses(self.load_kw, closed, self.feeder.substations)
        loads = [bus for bus, kw in self.load_kw.items() if kw and bus in live]
        return sorted(loads, key=lambda bus: -self.load_kw[bus])[:count]

    def plants_kw(self, *kinds: str) -> dict[str, float]:
        found: dict[str, float] = {}
        for plant in self.feeder.plants:
            if plant.kind in kinds and plant.rating_kw and plant.bus in self._parents:
                found[plant.bus] = round(found.get(plant.bus, 0) + plant.rating_kw, 6)
        return found

    @cached_property
    def _exposed(self) -> set[str]:
        behind_kw = dict(self.load_kw)
        for bus, (parent, _) in reversed(self._parents.items()):
            behind_kw[parent] += behind_kw[bus]
        lines = [(behind_kw[bus], line) for bus, (_, line) in self._parents.items()]
        lines = [each for each in lines if each[1].kind == "line" and each[0]] or lines
        if not any(line.normally_open for line in self.feeder.lines):
            # With no tie to go round it, a fault near the head leaves little to plan.
            lines = [each for each in lines if each[0] <= _MOST_CUT * self.total_kw] or lines
        least_kw = min(_LEAST_CUT * self.total_kw, max(kw for kw, _ in lines) / 2)
        return {line.name for kw, line in lines if kw >= least_kw}


def rounded(value: float) -> float:
    two_digits = float(f"{value:.2g}")
    return int(two_digits) if two_digits.is_integer() else two_digits
