"""A feeder as its file has it, on the way to one voltage level and a radial `Feeder`."""

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from rescore.common import InputError, about, require_known
from rescore.network._comparison import OwnSolution
from rescore.network._feeder import Bus, Feeder, Line, Plant
from rescore.network._topology import find_islands, reached_buses

MOST_BUSES = 20_000
_MOST_NAMED, _MOST_KINDS = 8, 200


@dataclass
class Node:
    name: str
    kv: float
    place: str = ""
    load_kva: complex = 0j
    shunt_kva: complex = 0j
    """Drawn at 1 pu. A capacitor's kvar is negative."""
    source_pu: float | None = None
    """Set at a substation."""
    x: float | None = None
    y: float | None = None
    customers: float | None = None
    critical_load: str | None = None


@dataclass
class Branch:
    """An ideal ratio in per unit at `from_bus`, then an impedance. Amounts are at `kv`."""

    from_bus: str
    to_bus: str
    z_ohm: complex
    kv: float
    place: str = ""
    name: str = ""
    kind: str = "line"
    closed: bool = True
    has_switch: bool = True
    ampacity_a: float | None = None
    tap_ratio: float = 1.0
    length_km: float | None = None
    charging_kvar: float = 0.0
    charged_from: str | None = None
    """The end at which an open line is still connected."""
    elements: list[str] = field(default_factory=list)
    """Of the circuit."""

    @property
    def ends(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    @property
    def label(self) -> str:
        return self.name or "-".join(self.ends)


@dataclass
class Draft:
    name: str
    where: str
    nodes: dict[str, Node] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    plants: list[Plant] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    header: dict[str, Any] = field(default_factory=dict)
    """Fields of the feeder that the file states outright."""
    omitted: dict[str, list[str]] = field(default_factory=dict)
    """The buses of each element that is not read."""
    circuit: dict[str, Any] | None = None
    """Its fields, but for the elements."""
    elements: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By name, the fields of each element of the circuit. Those of a line have no `bus`."""
    solve: Callable[[], OwnSolution | str] | None = None
    """Gives the solution of the file's own program, or a note on why there is none."""

    def add(self, node: Node) -> None:
        if node.name in self.nodes:
            raise InputError(f"{node.place or self.where}: bus {node.name!r} is listed twice")
        require_size(self.where, len(self.nodes) + 1)
        self.nodes[node.name] = node

    def add_plant(self, bus: str, kind: str, rating_kw: float, output_kva: complex) -> None:
        rating_kw = max(rating_kw if math.isfinite(rating_kw) else 0, abs(output_kva.real))
        output = {"output_kw": output_kva.real, "output_kvar": output_kva.imag}
        self.plants.append(
            Plant._parse({"bus": bus, "kind": kind, "rating_kw": rating_kw} | output, self.where)
        )

    def note(self, what: str, names: Iterable[object], every: bool = False) -> None:
        """`what` has {} for the first few names, or for `every` one. With none it is silent."""
        if listed := list(dict.fromkeys(map(str, names))):
            most = _MOST_KINDS if every else _MOST_NAMED
            more = f" and {len(listed) - most} more" * (len(listed) > most)
            self.notes.append(what.replace("{}", ", ".join(listed[:most]) + more))

    def mend_stubs(self) -> None:
        """Switch-level models leave bare buses between or behind open switches."""
        attached, dropped = [], []
        supplied = {plant.bus for plant in self.plants}
        closed: Any = [branch for branch in self.branches if branch.closed]
        islands = [set(island.buses) for island in find_islands(self.nodes, closed)]
        fed = [i for i in islands if any(self.nodes[bus].source_pu for bus in i)]
        live = set[str]().union(*fed)
        for island in islands:
            if island & (live | supplied) or any(self.nodes[bus].load_kva for bus in island):
                continue
            edges = [b for b in self.branches if len(island & set(b.ends)) == 1]
            if len(edges) > 1 and (way := next((b for b in edges if live & set(b.ends)), None)):
                way.closed = True
                live |= island
                attached.append(way.label)
            else:
                dropped += sorted(island)
                self.branches = [b for b in self.branches if not island & set(b.ends)]
        self.nodes = {name: node for name, node in self.nodes.items() if name not in dropped}
        self.note("Closed, since a second switch holds the same tie open: {}.", attached)
        self.note("Dropped, as buses with no load and no supply: {}.", dropped)

    def feeder(self) -> Feeder:
        require_size(self.where, len(self.branches) // 2)
        for branch in self.branches:
            with about(branch.place or self.where):
                if branch.from_bus not in self.nodes or branch.to_bus not in self.nodes:
                    require_known("bus", branch.ends, self.nodes)
                if branch.z_ohm.real < 0:
                    raise InputError(f"line {branch.label} has a negative resistance")
                if not 0 < branch.tap_ratio < math.inf:
                    raise InputError(f"line {branch.label} has a tap ratio of {branch.tap_ratio:g}")
        if not self.branches:
            raise InputError(f"{self.where} has no lines")
        self._require_supply()
        base_kv = self._refer()
        self._lump_charging()
        self._merge_parallels()
        buses, lines = self._buses(), [_line(branch, self.where) for branch in self.branches]
        held = [node.source_pu for node in self.nodes.values() if node.source_pu]
        if len({round(each, 6) for each in held}) > 1:
            self.notes.append(
                f"The substations hold {min(held):g} to {max(held):g} pu; all get the highest."
            )
        found = {"name": self.name, "source_pu": max(held, default=1.0), "plants": self.plants}
        notes = [*self.header.get("notes", ()), *self.notes]
        tables = {"base_kv": base_kv, "buses": buses, "lines": lines, "notes": notes}
        if self.header.get("plants"):
            tables["plants"] = [*self.header["plants"], *self.plants]
        return Feeder._parse(found | self.header | tables, self.where)

    def placed_elements(self, feeder: Feeder) -> list[dict[str, Any]]:
        """Those on the buses and lines that `feeder` has kept."""
        pairs = zip(self.branches, feeder.lines, strict=True)
        lines = {name: line.name for branch, line in pairs for name in branch.elements}
        return [
            fields | {"name": name, "line": lines.get(name, "")}
            for name, fields in self.elements.items()
            if name in lines or fields.get("bus") in self.nodes
        ]

    def _require_supply(self) -> None:
        """Name the element that stands between a bus and its supply."""
        closed: Any = [branch for branch in self.branches if branch.closed]
        roots = [node.name for node in self.nodes.values() if node.source_pu]
        live = reached_buses(self.nodes, closed, roots)
        if not roots:
            return
        dark = [bus for bus in self.nodes if bus not in live]
        gaps = [(f"{name} is not modelled", buses) for name, buses in self.omitted.items()]
        gaps += [(f"line {b.label} is open", list(b.ends)) for b in self.branches if not b.closed]
        for bus in dark[:1]:
            island = reached_buses(self.nodes, closed, [bus])
            near = [why for why, buses in gaps if 0 < len(island & set(buses)) < len(set(buses))]
            cause = " and ".join(near[:4]) or "no line joins it to the rest"
            raise InputError(f"{self.where}: bus {bus} has no closed path to a substation: {cause}")

    def _refer(self) -> float:
        """To the level with the most lines, and above 1 kV if any has."""
        for node in self.nodes.values():
            if not 0 < node.kv < math.inf:
                raise InputError(f"{node.place or self.where}: bus {node.name} has {node.kv:g} kV")
        count = Counter(b.kv for b in self.branches if b.kind == "line")
        count = count or Counter(b.kv for b in self.branches)
        base_kv = max(count, key=lambda kv: (kv > 1, count[kv]))
        for branch in self.branches:
            branch.z_ohm *= (base_kv / branch.kv) ** 2
            branch.ampacity_a = branch.ampacity_a and branch.ampacity_a * (branch.kv / base_kv)
        others = sorted({node.kv for node in self.nodes.values()} - {base_kv})
        self.note(
            f"Ohms and amperes at {{}} kV are referred to {base_kv:g} kV.",
            (f"{kv:.4g}" for kv in others),
        )
        return base_kv

    def _lump_charging(self) -> None:
        total_kvar = 0.0
        for branch in self.branches:
            for bus in branch.ends if branch.closed else filter(None, [branch.charged_from] * 2):
                behind_tap = branch.tap_ratio**2 if bus == branch.from_bus else 1
                self.nodes[bus].shunt_kva -= 0.5j * branch.charging_kvar * behind_tap
                total_kvar += branch.charging_kvar / 2
        if total_kvar:
            self.notes.append(
                f"Line charging, {total_kvar:,.4g} kvar, becomes capacitors at the lines' ends, "
                "which stay as they are when lines are switched."
            )

    def _merge_parallels(self) -> None:
        groups = defaultdict(list)
        for k, branch in enumerate(self.branches):
            groups[frozenset(branch.ends) if branch.closed else k].append(branch)
        merged, circulating = [], []
        for first, *others in groups.values():
            if not others:
                continue
            group = [first, *others]
            # Seen from its other end, a unit has the inverse ratio, and its impedance behind that.
            taps = [each.tap_ratio ** (1 if each.ends == first.ends else -1) for each in group]
            admittances = [
                (1 if each.ends == first.ends else each.tap_ratio**2) / (each.z_ohm or 1e-9)
                for each in group
            ]
            if not (total := sum(admittances)):
                raise InputError(f"{self.where}: the lines beside {first.label} cancel each other")
            first.z_ohm = 1 / total
            limits = [
                each.ampacity_a * abs(total / y)
                for each, y in zip(group, admittances, strict=True)
                if each.ampacity_a
            ]
            first.ampacity_a = min(limits, default=None)
            if not math.isclose(min(taps), max(taps)):
                circulating.append(first.label)
                first.tap_ratio = abs(sum(map(operator.mul, admittances, taps)) / total)
            first.has_switch = all(each.has_switch for each in group)
            first.elements = [name for each in group for name in each.elements]
            merged.append(f"{first.label} ({len(group)})")
        self.branches = [group[0] for group in groups.values()]
        self.note("Closed lines in parallel become one, which fails as one: {}.", merged)
        self.note(
            "Dropped: the current that circulates between the unequal taps of {}.", circulating
        )

    def _buses(self) -> list[Bus]:
        buses, fixed, exporting = [], [], []
        for node in self.nodes.values():
            drawn = complex(node.shunt_kva.real, max(0.0, node.shunt_kva.imag))
            load = node.load_kva + drawn
            fixed += [node.name] * bool(drawn)
            if load.real < 0:
                self.add_plant(node.name, "other", 0, complex(-load.real))
                exporting.append(node.name)
            fields = {
                "name": node.name,
                "load_kw": _rounded(max(0.0, load.real)),
                "load_kvar": _rounded(load.imag),
                "capacitor_kvar": _rounded(max(0.0, -node.shunt_kva.imag)),
                "is_substation": node.source_pu is not None,
                "customers": node.customers,
                "critical_load": node.critical_load,
            }
            buses.append(Bus._parse(fields | {"x": node.x, "y": node.y}, node.place or self.where))
        self.note("Reactors and shunt losses become constant loads, at {}.", fixed)
        self.note("A negative load becomes a plant of unknown kind, at {}.", exporting)
        return buses


def require_size(where: str, buses: int) -> None:
    if buses > MOST_BUSES:
        raise InputError(
            f"{where} passes the limit of {MOST_BUSES:,} buses and {2 * MOST_BUSES:,} lines"
        )


def _line(branch: Branch, where: str) -> Line:
    kept = {key: getattr(branch, key) for key in ("from_bus", "to_bus", "name", "kind")}
    fields = {
        "r_ohm": _rounded(branch.z_ohm.real),
        "x_ohm": _rounded(branch.z_ohm.imag),
        "normally_open": not branch.closed,
        "has_switch": branch.has_switch,
        "ampacity_a": branch.ampacity_a and _rounded(branch.ampacity_a),
        "tap_ratio": _rounded(branch.tap_ratio),
        "length_km": branch.length_km and _rounded(branch.length_km),
    }
    return Line._parse(kept | fields, branch.place or f"{where}, line {branch.label}")


def _rounded(value: float) -> float:
    """Without the last digits that a change of units leaves."""
    return float(f"{value:.13g}") + 0.0
