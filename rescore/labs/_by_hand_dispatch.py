"""Outputs for an island's generators that keep every limit under AC power flow, if any do."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rescore.model import Case, Generator
from rescore.network import Line, solve_flows
from rescore.records import Floats

Flows = Any
"""What `solve_flows` gives."""
SLACK = 1e-4
"""Rounding, in pu or as a share of a rating."""
_ROUNDS, _CUTS_A_ROUND, _SIDES, _STEP = 20, 40, 256, 1e-4
_ENOUGH = 0.005  # Of room within the limits. To ask for more would take more rounds.


def most_kvar(unit: Generator) -> float:
    return unit.kva * math.sqrt(1 - unit.power_factor**2)


class Dispatch:
    """`roots` hold the voltage of these buses and lines. Their other generators are dispatched."""

    def __init__(
        self, case: Case, buses: frozenset[str], lines: Sequence[Line], roots: Sequence[str]
    ) -> None:
        feeder, self._case, self._lines = case.feeder, case, lines
        place = {bus: k for k, bus in enumerate(feeder._bus)}
        units = [unit for unit in case.generators if unit.bus in buses]
        self._master = next((unit for unit in units if unit.bus in roots), None)
        self._free = [unit for unit in units if unit is not self._master]
        self._at = [place[unit.bus] for unit in self._free]
        self._buses, self._roots = [place[b] for b in sorted(buses)], [place[b] for b in roots]
        self._held_pu = dict.fromkeys(roots, case.master_pu if self._master else case.substation_pu)
        self._load = case.load_scale * np.array(
            [b.load_kw + 1j * b.load_kvar for b in feeder.buses]
        )
        self._ampacity_a = np.array([line.ampacity_a or math.inf for line in feeder.lines])
        capacitors_kvar = sum(feeder.bus(bus).capacitor_kvar for bus in buses)
        self.needed_kva = complex(self._load[self._buses].sum() - 1j * capacitors_kvar)
        self.rating_kva = sum(unit.kva for unit in units)

    def best(self) -> tuple[Flows, bool]:
        """The first dispatch found that keeps the limits, or else the one that comes nearest.

        It tries shares by rating, then no output, and then cuts planes from the limits' slopes.
        Outputs are each unit's kW and then each one's kvar, as shares of its rating.
        """
        count = len(self._free)
        share = self.needed_kva / max(self.rating_kva, abs(self.needed_kva), 1e-9)
        reach = np.array([most_kvar(unit) / unit.kva for unit in self._free])
        by_rating = np.append(np.full(count, share.real), np.clip(share.imag, -reach, reach))
        waiting, tried = [by_rating, np.zeros(2 * count)][: 1 + bool(count)], list[Any]()
        slopes, offsets = list[Floats](), list[Floats]()
        while waiting and len(tried) < _ROUNDS:
            outputs = waiting.pop(0)
            flows = self._flows(outputs[None])
            (excess,) = self._excess(flows)
            tried.append((np.nan_to_num(excess.max(), nan=math.inf), flows))
            if tried[-1][0] <= 0 or not count:
                break
            near = self._excess(self._flows(outputs + _STEP * np.eye(2 * count)))
            worst = np.argsort(-excess)[:_CUTS_A_ROUND]
            if np.isfinite(slope := (near - excess)[:, worst].T / _STEP).all():
                slopes.append(slope)
                offsets.append(slope @ outputs - excess[worst])
            if slopes and not waiting:
                waiting = _most_room(np.vstack(slopes), np.concatenate(offsets), reach)
        least, flows = min(tried, key=lambda each: each[0])
        return flows, bool(least <= SLACK)

    def _flows(self, outputs: Floats) -> Flows:
        kw, kvar = np.split(outputs, 2, axis=1)
        net = np.tile(self._load, (len(outputs), 1))
        net[:, self._at] -= (kw + 1j * kvar) * [unit.kva for unit in self._free]
        return solve_flows(self._case.feeder, self._lines, self._held_pu, net.real, net.imag)

    def _excess(self, flows: Flows) -> Floats:
        """By dispatch and limit. It is zero or less where the limit is kept."""
        case, master, voltage = self._case, self._master, flows.voltage_pu[:, self._buses]
        kw, kvar = flows.reference_kw[:, self._roots], flows.reference_kvar[:, self._roots]
        rating_kva = master.kva if master else case._substation_rating_kva
        excess = [
            case.min_voltage_pu - voltage,
            voltage - case.max_voltage_pu,
            flows.current_a / self._ampacity_a - 1,
            np.hypot(kw, kvar) / rating_kva - 1,
        ]
        if master:
            excess += [(abs(kvar) - most_kvar(master)) / rating_kva, -kw / rating_kva]
        return np.asarray(np.hstack(excess) - 1e-9)


def _most_room(slopes: Floats, offsets: Floats, reach: Floats) -> list[Floats]:
    """The outputs that keep these planes best, if they can be kept."""
    from scipy.optimize import linprog

    count, angles = len(reach), np.linspace(-np.pi / 2, np.pi / 2, _SIDES // 2 + 1)[:, None]
    circles = np.hstack([np.kron(np.eye(count), side(angles)) for side in (np.cos, np.sin)])
    found = linprog(
        np.append(np.zeros(2 * count), 1),
        np.block([[slopes, -np.ones((len(slopes), 1))], [circles, np.zeros((len(circles), 1))]]),
        np.append(offsets, np.full(len(circles), math.cos(math.pi / _SIDES))),
        bounds=[*[(0, 1)] * count, *((-each, each) for each in reach), (-_ENOUGH, None)],
    )
    return [found.x[:-1]] if found.success and found.fun <= _ENOUGH else []
