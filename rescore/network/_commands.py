"""OpenDSS commands: those that define a feeder's circuit, and those that put it into a state."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rescore.network._circuit import PLANTS, Circuit, Element
from rescore.network._feeder import Bus, Feeder, Line

SOLVING = ("Set ControlMode=Off LoadMult=1 GenMult=1 Year=0 MaxIterations=300",)
_PLAIN_NAME = re.compile(r"[^\sA-Z.,\"'=\[\](){}!@]+")
_AT_ANY_VOLTAGE = {"vminpu": 0.5, "vmaxpu": 1.5}
_STIFF = {"r1": 0, "x1": 1e-5, "r0": 0, "x0": 1e-5}


@dataclass(frozen=True)
class Terminal:
    """How a source of the plan is connected at a bus."""

    kv: float
    """From phase to neutral."""
    angles: Mapping[int, float]
    """In degrees, by node."""
    grounded: bool = True


@dataclass(frozen=True)
class Operation:
    """By default, the feeder as it is built, at nominal load and with no plant running."""

    closed: Collection[str] | None = None
    load_levels: Mapping[str, float] | float = 1.0
    source_pu: float | None = None
    plants: bool = False
    masters_pu: Mapping[str, float] = field(default_factory=dict)
    injections_kva: Mapping[str, complex] = field(default_factory=dict)
    """Shared equally among a bus's phases."""
    taps: Mapping[str, float] = field(default_factory=dict)
    """By element."""
    terminals: Mapping[str, Terminal] = field(default_factory=dict)
    """Of the masters and the injections."""


class Wiring:
    """A feeder's elements. A bus or line that has none gets balanced ones from its own figures."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.row = feeder, {name: k for k, name in enumerate(feeder._bus)}
        self.circuit = feeder.circuit or Circuit(voltage_bases_kv=(feeder.base_kv,))
        self.on_line: dict[str, list[Element]] = {line.name: [] for line in feeder.lines}
        self.at_bus: dict[str, list[Element]] = {name: [] for name in feeder._bus}
        for each in self.circuit.elements:
            owners = self.on_line if each.line else self.at_bus
            owners.get(each.line or each.bus, []).append(each)
        wired = {bus for each in self.circuit.elements for bus in each.buses}
        self.bus_names = {
            name: name if name in wired or _PLAIN_NAME.fullmatch(name) else f"rescore_{k}"
            for name, k in self.row.items()
        }
        self._nodes: dict[str, set[str]] = defaultdict(set)
        for each in (each for own in self.on_line.values() for each in own):
            for end, *nodes in (terminal.split(".") for terminal in each.terminals):
                usual = "123"[
                    : int(each.numbers("phases")[0]) if "phases" in each.properties else 3
                ]
                self._nodes[end].update(set(nodes or usual) & set("123"))
        self.added: list[Element] = []
        for k, line in enumerate(feeder.lines):
            self.on_line[line.name] = self.on_line[line.name] or [self._branch(k, line)]
        for bus in feeder.buses:
            self.at_bus[bus.name] += self._shunts(bus, bus.name in wired)
        groups = (*self.at_bus.values(), *self.on_line.values())
        # OpenDSS numbers its nodes by first use, so what may be disabled comes last.
        self.elements = sorted((e for own in groups for e in own), key=lambda e: e.kind in PLANTS)
        self._loads: dict[str, list[Any]] = {
            name: [(e.name, *e.numbers("kw"), *e.numbers("kvar")) for e in own if e.kind == "load"]
            for name, own in self.at_bus.items()
        }

    def _new(self, name: str, place: dict[str, str], **properties: Any) -> Element:
        self.added.append(Element._parse({"name": name, "properties": properties} | place))
        return self.added[-1]

    def _ends(self, *buses: str) -> tuple[int, list[str]]:
        """The number of phases that they share, and each one's terminal on those."""
        names = [self.bus_names[bus] for bus in buses]
        nodes = sorted(set("123").intersection(*(self._nodes.get(n) or "123" for n in names)))
        return len(nodes), [".".join([name, *nodes]) for name in names]

    def _kv(self, phases: int) -> float:
        return self.feeder.base_kv / (math.sqrt(3) if phases == 1 else 1)

    def _branch(self, k: int, line: Line) -> Element:
        (count, ends), place = self._ends(*line.ends), {"line": line.name}
        r_ohm, x_ohm = (ohm * count / 3 for ohm in (max(line.r_ohm, 1e-6), line.x_ohm))
        if line.tap_ratio == 1 and line.kind != "regulator":
            matrices = {
                key: " | ".join(" ".join(["0"] * i + [f"{size:.12g}"]) for i in range(count))
                for key, size in (("rmatrix", r_ohm), ("xmatrix", x_ohm), ("cmatrix", 0))
            }
            ends_of = {"bus1": ends[0], "bus2": ends[1]}
            return self._new(f"line.rescore_{k}", place, phases=count, **ends_of, **matrices)
        kv, pct = self._kv(count), 300 / (count * (self.feeder.base_kv * line.tap_ratio) ** 2)
        windings = {"kvs": f"{kv} {kv}", "kvas": "1000 1000", "taps": f"1 {line.tap_ratio}"}
        windings |= {"%rs": f"{pct * r_ohm} 0", "xscarray": str(max(pct * x_ohm, 1e-6))}
        sizes = {"phases": count, "buses": " ".join(ends), "ppm_antifloat": 0}
        return self._new(f"transformer.rescore_{k}", place, **sizes, **windings)

    def _shunts(self, bus: Bus, wired: bool) -> list[Element]:
        count, (end,) = self._ends(bus.name)
        has, k, made = {each.kind for each in self.at_bus[bus.name]}, self.row[bus.name], []
        at: dict[str, Any] = {"phases": count, "bus1": end}
        place, kv = {"bus": bus.name}, self._kv(count)
        if bus.is_substation and "vsource" not in has:
            name = (
                "vsource.source"
                if bus.name == self.feeder.substations[0]
                else f"vsource.rescore_{k}"
            )
            made.append(self._new(name, place, **at, basekv=kv, pu=self.feeder.source_pu, **_STIFF))
        if (bus.load_kw or bus.load_kvar) and not has & {"load", "reactor"}:
            power = {"kw": bus.load_kw, "kvar": bus.load_kvar, **_AT_ANY_VOLTAGE}
            made.append(self._new(f"load.rescore_{k}", place, **at, kv=kv, **power))
        if bus.capacitor_kvar and not wired:
            made.append(
                self._new(f"capacitor.rescore_{k}", place, **at, kv=kv, kvar=bus.capacitor_kvar)
            )
        return made

    def sources(self, operation: Operation) -> Iterator[tuple[str, str]]:
        """The name and the bus of each that holds a voltage."""
        for bus in self.feeder.substations:
            yield from ((each.name, bus) for each in self.at_bus[bus] if each.kind == "vsource")
        for bus in operation.masters_pu:
            for node in operation.terminals[bus].angles:
                yield f"vsource.rescore_{self.bus_names[bus]}_{node}", bus

    def loads(self, bus: Bus, level: float) -> Iterator[tuple[str, float, float]]:
        """Each one's name, kW and kvar. They follow a change of the bus's own `load_kw`."""
        total_kw = sum(kw for _, kw, _ in self._loads[bus.name])
        edited = total_kw > 0 and not any(e.kind == "reactor" for e in self.at_bus[bus.name])
        level *= bus.load_kw / total_kw if edited else 1
        return ((name, level * kw, level * kvar) for name, kw, kvar in self._loads[bus.name])


def built_name(name: str) -> str:
    """In `definition`, where every plant is a generator of constant output."""
    kind, _, own = name.partition(".")
    return f"generator.{kind}_{own}" if kind in PLANTS[1:] else name


def _new_command(element: Element) -> str:
    verb = "Edit" if element.name == "vsource.source" else "New"
    return f'{verb} "{built_name(element.name)}" {element.settings()}'


def definition(wiring: Wiring) -> list[str]:
    """With every line closed."""
    circuit, names = wiring.circuit, {each.name for each in wiring.elements}
    head = ["Clear", f"Set DefaultBaseFrequency={circuit.frequency_hz:g}", "New Circuit.rescore"]
    head += ["Edit vsource.source enabled=no"] * ("vsource.source" not in names)
    ties = (e for k in wiring.feeder.lines if k.normally_open for e in wiring.on_line[k.name])
    bases = " ".join(f"{kv:.9g}" for kv in circuit.voltage_bases_kv)
    return [
        *head,
        *map(_new_command, wiring.elements),
        *(f'Open "{each.name}" 1' for each in ties),
        f"Set VoltageBases=[{bases}]",
        "CalcVoltageBases",
    ]


def changes(
    wiring: Wiring, operation: Operation, named: Callable[[str], str] = built_name
) -> dict[str, str]:
    """By element, the commands that put it into this state from any other."""
    feeder, levels, due = wiring.feeder, operation.load_levels, dict[str, str]()
    closed = operation.closed
    for line in feeder.lines:
        shut = not line.normally_open if closed is None else line.name in closed
        for each in wiring.on_line[line.name]:
            verb = "Close" if shut else "Open"
            due[each.name] = f'{verb} "{each.name}" 1\n{verb} "{each.name}" 2'
            if each.kind in ("transformer", "autotrans"):
                tap = operation.taps.get(each.name, each.tap)
                due[each.name] += (
                    f'\nEdit "{each.name}" wdg={each.tapped_winding or 2} tap={tap:.9g}'
                )
    raised = (operation.source_pu or feeder.source_pu) / feeder.source_pu
    for bus in (bus for bus in feeder.buses if wiring.at_bus[bus.name]):
        level = levels[bus.name] if isinstance(levels, Mapping) else levels
        for name, kw, kvar in wiring.loads(bus, level):
            due[name] = f'Edit "{name}" kw={kw:.9g} kvar={kvar:.9g}'
        for each in wiring.at_bus[bus.name]:
            if each.kind in PLANTS:
                due[each.name] = f'Edit "{named(each.name)}" enabled={operation.plants}'
            elif each.kind == "vsource":
                due[each.name] = (
                    f'Edit "{each.name}" pu={raised * (each.numbers("pu") or [1])[0]:.9g}'
                )
    return due | dict(_own_sources(wiring, operation))


def _own_sources(wiring: Wiring, operation: Operation) -> Iterator[tuple[str, str]]:
    stiff, steady = (" ".join(f"{k}={v}" for k, v in d.items()) for d in (_STIFF, _AT_ANY_VOLTAGE))
    for bus, pu in operation.masters_pu.items():
        at, terminal = wiring.bus_names[bus], operation.terminals[bus]
        for node, angle in terminal.angles.items():
            name, held = f"vsource.rescore_{at}_{node}", f"basekv={terminal.kv:.9g} pu={pu:.9g}"
            text = f'phases=1 bus1="{at}.{node}" {held} angle={angle:.6g} {stiff}'
            yield name, f'New "{name}" {text} enabled=yes'
    for bus, kva in operation.injections_kva.items():
        at, terminal = wiring.bus_names[bus], operation.terminals[bus]
        name, count = f"generator.rescore_{at}", len(terminal.angles)
        delta = count > 1 and not terminal.grounded
        kv = terminal.kv * (1 if count == 1 else math.sqrt(3))
        text = f"phases={1 if delta and count == 2 else count} conn={'delta' if delta else 'wye'}"
        text += f' bus1="{".".join([at, *map(str, terminal.angles)])}" kv={kv:.9g} {steady}'
        yield name, f'New "{name}" {text} kw={kva.real:.9g} kvar={kva.imag:.9g} enabled=yes'


def state_script(feeder: Feeder, operation: Operation, heading: Sequence[str]) -> str:
    """To run after the feeder's own file, whatever state that leaves the circuit in."""
    wiring = Wiring(feeder)
    lines = ["! " + "".join(c if c.isprintable() else " " for c in text) for text in heading]
    lines += ["Set Mode=Snapshot", *SOLVING]
    for each in wiring.elements:
        if each in wiring.added:
            lines.append(_new_command(each))
        elif each.rewired:
            lines.append(
                f'Edit "{each.name}" bus1="{each.terminals[0]}" bus2="{each.terminals[1]}"'
            )
        elif "states" in each.properties:
            lines.append(f'Edit "{each.name}" states="{each.properties["states"]}"')
            lines.append(f'Close "{each.name}" 1')
    switched = (line for line in feeder.lines if line.has_switch or line.normally_open)
    lines += [f'Enable "{each.name}"' for line in switched for each in wiring.on_line[line.name]]
    return "\n".join([*lines, *changes(wiring, operation, str).values(), "Solve", ""])


def circuit_script(feeder: Feeder) -> str:
    """The whole feeder as one file."""
    return "\n".join([*definition(Wiring(feeder)), *SOLVING, "Solve", ""])
