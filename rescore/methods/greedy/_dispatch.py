"""One live tree at every operating point: a few rules of dispatch, and the flow under each."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rescore.methods.repair._grid import members
from rescore.model import BASE_KVA, Case, Fault, Lossless, Switching, impedance_pu, kvar_per_kw
from rescore.records import Floats, Indices
from rescore.resources import Generators, PvPlants, Substations
from rescore.scenarios import ScenarioSet

_ROUGH_SWEEPS, _EXACT_SWEEPS = 3, 12
_ROUGH_ROOM, _EXACT_ROOM = 5e-5, -1e-9  # pu. What the rough sweeps accept, the exact ones must.
_KEPT_TREES, _FEW_POINTS, _HOPELESS = 200, 8, -1e3
_LOSS_SHARE = 0.03  # Only to aim the generators.
_ALL = slice(None)
_THRIFTY_SHARES = (0.1, 0.2, 0.35, 0.5, 0.75)
_ANGLES = np.linspace(0, math.pi / 2, 181)


@dataclass(frozen=True)
class _Tree:
    buses: Indices
    """The root first. Line k feeds bus k + 1."""
    lines: Indices
    ways: Floats
    beyond: Floats
    """(line, bus): 1 where the bus hangs on the line."""
    drawn_at: Indices
    """By line, the place of its `from_bus`."""
    gain: Floats
    """By bus, the squared ratio of the taps between it and the root."""


class Dispatcher:
    """`generators` are the buses of those that are there or are bought."""

    def __init__(self, case: Case, day: ScenarioSet, generators: Collection[str]) -> None:
        feeder, fleet, self.case = case.feeder, case._one(Generators), case
        self.bus = {name: k for k, name in enumerate(feeder._bus)}
        self.points = np.array(day.points).T
        self.periods, self.shape = len(day.hours), np.shape(day.probability)
        levels = {name: np.array(table)[*self.points] for name, table in day.levels.items()}
        loads = np.array([complex(bus.load_kw, bus.load_kvar) for bus in feeder.buses])
        self.banks = np.array([bus.capacitor_kvar for bus in feeder.buses]) / BASE_KVA
        self.day, self.loads = day, np.outer(loads * case.load_scale / BASE_KVA, levels["load"])
        self._demand = self.loads - 1j * self.banks[:, None]
        self._sun = np.zeros(self._demand.shape, complex)
        for plants in (each for each in case._all(PvPlants) if not each.name):
            sizes = [plants.pv_kw.get(name, 0) / BASE_KVA for name in self.bus]
            self._sun += np.outer(sizes, levels["pv"]) * complex(
                1, kvar_per_kw(plants.pv_power_factor)
            )
        usable = (1 - case.margins.generator) / BASE_KVA
        self._regions = {
            self.bus[unit.bus]: np.array(fleet._region(unit)) * [1, 1, usable * unit.kva]
            for unit in fleet._units
            if unit.bus in generators
        }
        self._existing = [self.bus[unit.bus] for unit in case.generators]
        self._edges = {bus: _edge(region) for bus, region in self._regions.items()}
        self.sources = sum(1 << bus for bus in self._regions)
        grid = np.array(case._one(Substations)._region())
        self.grids = {self.bus[name]: grid for name in feeder.substations}
        self._ends = [(self.bus[line.from_bus], self.bus[line.to_bus]) for line in feeder.lines]
        self._z = np.array([impedance_pu(case, line) for line in feeder.lines])
        self._ratios = [line.tap_ratio**2 for line in feeder.lines]
        rating = case._one(Switching)._outage(Fault(name="none", lines=())).rating
        self._rating = np.array([rating.get(line.name, np.inf) for line in feeder.lines]) ** 2
        self._limits = np.array([case._planned_voltages_pu(name) for name in self.bus]) ** 2
        self._flow, self._known = case._one(Lossless), dict[tuple[int, int], int]()
        self._shortfalls: dict[tuple[int, int], float] = {}
        self.tree = lru_cache(_KEPT_TREES)(self._tree)

    @property
    def trees_tried(self) -> int:
        return len(self._known)

    def first_period(self, lines: int, root: int) -> int:
        """From which on the tree keeps every limit. One past the last if there is none."""
        if (key := (lines, root)) not in self._known:
            # Most trees that fail do so in the last period, which is soon tried.
            tree, last = self.tree(lines, root), self.points[0] == self.periods - 1
            hopeless = len(last) > _FEW_POINTS and (self.room(tree, None, last) < 0).any()
            kept = ~last if hopeless else self.room(tree) >= 0
            self._known[key] = 1 + int(self.points[0][~kept].max(initial=-1))
        return self._known[key]

    def shortfall(self, lines: int, root: int) -> float:
        """About how many MW too many the tree has, at its worst point."""
        if (key := (lines, root)) not in self._shortfalls:
            self._shortfalls[key] = max(0.0, -float(self.room(self.tree(lines, root)).min()))
        return self._shortfalls[key]

    def room(self, tree: _Tree, relief: Any = None, points: Any = _ALL) -> Floats:
        """By point, about how many more MW the best rule could carry. `relief` lessens the load."""
        found = self._tried(tree, relief, points, _ROUGH_SWEEPS, _ROUGH_ROOM)[0]
        return np.asarray(found.max(axis=0))

    def write(
        self, values: dict[str, Any], lines: int, root: int, periods: range, relief: Any = None
    ) -> bool:
        """Put the tree's operation in a plan's `values`. False if it breaks a limit after all."""
        tree = self.tree(lines, root)
        room, found = self._tried(tree, relief, _ALL, _EXACT_SWEEPS, _EXACT_ROOM)
        kept, own = room >= 0, np.flatnonzero(np.isin(self.points[0], periods))
        if not kept[:, own].any(axis=0).all():
            return False
        columns, (t, c) = kept[:, own].argmax(axis=0) * kept.shape[1] + own, self.points[:, own]
        found = {name: each[:, columns] for name, each in found.items()}
        source, along = "grid" if root in self.grids else "dg", tree.lines[:, None]
        values["v"][tree.buses[:, None], t, c] = found["v"]
        values["current"][along, t, c] = found["current"]
        values["capacitor.q"][tree.buses[:, None], t, c] = self.banks[tree.buses, None]
        for power, part in (("p", np.real), ("q", np.imag)):
            values[power][along, t, c] = part(found["flow"])
            for name in ("dg", "pv"):
                values[f"{name}.{power}"][tree.buses[:, None], t, c] = part(found[name])
            values[f"{source}.{power}"][root, t, c] += part(found["root"][0])
        return True

    def _tree(self, lines: int, root: int) -> _Tree:
        near: dict[int, list[tuple[int, int, int]]] = {root: []}
        for k in members(lines):
            start, end = self._ends[k]
            near.setdefault(start, []).append((k, end, 1))
            near.setdefault(end, []).append((k, start, -1))
        buses, fed_by, ways, drawn_at, gain = [root], [-1], [], [], [1.0]
        paths = np.zeros((len(near), len(near)))
        for place, bus in enumerate(buses):
            for k, other, way in near[bus]:
                if k != fed_by[place]:
                    paths[own := len(buses)] = paths[place]
                    paths[own, own] = 1
                    buses.append(other)
                    fed_by.append(k)
                    ways.append(way)
                    drawn_at.append(place if way > 0 else own)
                    gain.append(gain[place] * self._ratios[k] ** way)
        return _Tree(
            np.array(buses, np.intp),
            np.array(fed_by[1:], np.intp),
            np.array(ways, float),
            paths.T[1:],
            np.array(drawn_at, np.intp),
            np.array(gain),
        )

    def _rules(self, tree: _Tree, demand: Any, sun: Any, thrifty: bool) -> tuple[Any, Any]:
        """The output of generators and of PV, (bus, rule × point). The thriftiest rule is first."""
        buses, root = tree.buses, int(tree.buses[0])
        load = demand.sum(axis=0)
        sun = sun * _share(load.real, sun.real.sum(axis=0))
        followers = [k for k, bus in enumerate(buses.tolist()) if k and bus in self._regions]
        none, suns = np.zeros_like(sun), [sun] * bool(sun.any())
        if not followers:
            return np.hstack([none] * (1 + len(suns))), np.hstack([*suns, none])
        left = load - sun.sum(axis=0)
        wanted = left + _LOSS_SHARE * abs(left) * self._z[tree.lines].sum() / (
            abs(self._z[tree.lines].sum()) or 1
        )
        angle = np.searchsorted(_ANGLES[:-1] + _ANGLES[1] / 2, np.angle(wanted))
        along, lifting, active = none.copy(), none.copy(), none.copy()
        for k in followers:
            edge, path = self._edges[int(buses[k])], self._z[tree.lines] @ tree.beyond[:, k]
            along[k], lifting[k] = edge[angle], edge[(edge * path.conjugate()).real.argmax()]
            active[k] = edge[(edge.real + edge.imag / 10).argmax()]
        led = self._edges[root][angle].real if root in self._edges else 0
        given = along.real.sum(axis=0)
        outputs = [none, along * _share(left.real, given + led)]
        outputs += [
            each * _share(left.real, each.real.sum(axis=0)) for each in (along, lifting, active)
        ]
        if thrifty:  # A new generator runs only if it must, and the grid comes before any.
            old = np.isin(buses, self._existing)[:, None]
            parts = [share * outputs[1] for share in _THRIFTY_SHARES if root in self.grids]
            outputs[1:1] = [old * each for each in (*parts, *outputs[1:])] + parts * (
                not old[followers].all()
            )
        dark = [along * _share(load.real, given + led)] * len(suns)
        return np.hstack([*outputs, *dark]), np.hstack([sun] * len(outputs) + [none] * len(dark))

    def _tried(
        self, tree: _Tree, relief: Any, points: Any, sweeps: int, spared: float
    ) -> tuple[Floats, dict[str, Any]]:
        """By rule and point, the room left within every limit; and the flows."""
        root, demand, z = int(tree.buses[0]), self._demand[tree.buses], self._z[tree.lines, None]
        demand = demand if relief is None else demand - relief[tree.buses]
        demand = demand[:, points]
        dg, pv = self._rules(
            tree, demand, self._sun[tree.buses][:, points], sweeps == _EXACT_SWEEPS
        )
        net = np.tile(demand, dg.shape[1] // demand.shape[1]) - dg - pv
        lossless, losing = _product(tree.beyond, net), tree.beyond[:, tree.drawn_at]
        outward, current = lossless, np.zeros(lossless.shape)
        for _ in range(sweeps if self._flow._tightens else 0):
            current = self._flow._squared_current(tree.lines, outward.real, outward.imag)
            outward = lossless + _product(losing, z * current)
        supplied = net.sum(axis=0) + (z * current).sum(axis=0)
        flow, ways = outward * tree.ways[:, None], tree.ways[:, None]
        drop = 2 * (z.real * flow.real + z.imag * flow.imag) + abs(z) ** 2 * current
        # Each drop lies after its line's tap, and is referred to the root.
        after = np.where(
            tree.ways > 0, tree.gain[1:], tree.gain[1:] * np.take(self._ratios, tree.lines)
        )
        held = (self.case.substation_pu if root in self.grids else self.case.master_pu) ** 2
        v = tree.gain[:, None] * (held - tree.beyond.T @ (ways * drop / after[:, None]))
        low, high = self._limits[tree.buses[1:]].T[..., None]
        size = abs(self._demand[tree.buses].real.sum(axis=0).max()) + 1e-3
        # The tree's load is taken to use up the whole span of voltage, which turns that into MW.
        room = ((v[1:] - low - spared) * size / (held - low + 1e-3)).min(axis=0, initial=size)
        if np.isfinite(rating := self._rating[tree.lines, None]).any():
            inside = math.cos(math.pi / self.case.polygon_sides) ** 2
            load = current if self._flow._tightens else abs(flow) ** 2 / inside
            room = np.minimum(room, (np.sqrt(rating) - np.sqrt(load)).min(axis=0) - 10 * spared)
        region = self.grids[root] if root in self.grids else self._regions[root]
        left, sized = (
            region[:, 2:] - region[:, :2] @ [supplied.real, supplied.imag],
            region[:, 2] > 0,
        )
        room = np.minimum(room, left[sized].min(axis=0) - spared)
        room[(v[1:] > high + 1e-9).any(axis=0) | (left[~sized] < -1e-9).any(axis=0)] = _HOPELESS
        found = {
            "v": v,
            "flow": flow,
            "current": current,
            "dg": dg,
            "pv": pv,
            "root": supplied[None],
        }
        return room.reshape(-1, demand.shape[1]), found


def _product(real: Floats, values: Any) -> Any:
    """Several times quicker than a product of complex matrices."""
    return (real @ np.ascontiguousarray(values).view(float)).view(complex)


def _share(need: Any, most: Any) -> Any:
    return np.clip(need / np.maximum(most, 1e-9), 0, 1)


def _edge(region: Floats) -> Any:
    """By angle, the output on the region's edge; at the nearest angle that it allows."""
    ways = np.exp(1j * _ANGLES)
    spent = region[:, :2] @ [ways.real, ways.imag]
    sizes = np.where(spent > 1e-12, region[:, 2:] / np.maximum(spent, 1e-12), np.inf).min(axis=0)
    return (sizes * ways)[np.minimum(np.arange(len(ways)), np.flatnonzero(sizes).max(initial=0))]
