"""What changes when a feeder is read for three phases."""

from collections.abc import Collection
from typing import Any

from rescore.network._feeder import Feeder

_LOW_KV = 1.0
_NOTE = "Service transformers"


def folded(feeder: Feeder, kept: Collection[str] = ()) -> Feeder:
    """Without the buses below 1 kV that hang from a higher one, unless a tie ends among them or
    `kept` names one of them or of their lines. The circuit keeps their elements for OpenDSS."""
    done = any(note.startswith(_NOTE) for note in feeder.notes)
    if done or feeder.circuit is None or feeder.base_kv <= _LOW_KV:
        return feeder
    steps_down = {
        (each.line, bus)
        for each in feeder.circuit.elements
        if each.kind == "transformer" and each.line and max(kvs := each.numbers("kvs")) > _LOW_KV
        for bus, kv in zip(each.buses, kvs, strict=False)
        if kv < _LOW_KV
    }
    service: dict[str, str] = {}  # By bus or line: the transformer that it lies behind.
    lines: dict[str, str] = {}
    for name, (near, far) in feeder._downstream.items():
        if near in service or (name, far) in steps_down:
            service[far] = lines[name] = service.get(near, name)
    ties = (bus for line in feeder.lines if line.normally_open for bus in line.ends)
    named = (feeder._line_by_alias[name].name for name in kept if name in feeder._line_by_alias)
    spared = {*map(service.get, [*ties, *kept]), *map(lines.get, named)}
    primary = {name: feeder._downstream[name][0] for name in set(service.values()) - spared}
    home = {bus: primary[name] for bus, name in service.items() if name in primary}
    gone = {line: primary[name] for line, name in lines.items() if name in primary}
    if not home or len(gone) == len(feeder.lines):
        return feeder
    buses: dict[str, dict[str, Any]] = {b.name: dict(b) for b in feeder.buses if b.name not in home}
    for bus in map(feeder.bus, home):
        own = buses[home[bus.name]]
        for key in ("load_kw", "load_kvar", "capacitor_kvar", "customers"):
            if amount := getattr(bus, key):
                own[key] = round((own[key] or 0) + amount, 9)
        own["critical_load"] = own["critical_load"] or bus.critical_load
    elements = tuple(
        each.model_copy(update={"line": "", "bus": moved})
        if (moved := gone.get(each.line) if each.line else home.get(each.bus))
        else each
        for each in feeder.circuit.elements
    )
    note = (
        f"{_NOTE} ({len(primary):,}) and their secondaries (buses: {len(home):,}) are "
        "folded into their loads. A plan keeps its limits at the primary, and OpenDSS still solves "
        "the whole circuit."
    )
    changed = {
        "buses": list(buses.values()),
        "lines": [line for line in feeder.lines if line.name not in gone],
        "plants": [p.model_copy(update={"bus": home.get(p.bus, p.bus)}) for p in feeder.plants],
        "circuit": feeder.circuit.model_copy(update={"elements": elements}),
        "notes": (*feeder.notes, note),
    }
    return Feeder._parse(dict(feeder) | changed)


def without_default_ratings(feeder: Feeder) -> Feeder:
    """OpenDSS's default is no rating, and the IEEE feeders pass it at their nominal load."""
    assert feeder.circuit
    if not (unrated := {each.line for each in feeder.circuit.elements if each.unrated} - {""}):
        return feeder
    lines = [
        k.model_copy(update={"ampacity_a": None}) if k.name in unrated else k for k in feeder.lines
    ]
    elements = tuple(each.model_copy(update={"unrated": False}) for each in feeder.circuit.elements)
    note = f"Lines whose file states no ampacity ({len(unrated):,}) have none, not 400 A."
    circuit = feeder.circuit.model_copy(update={"elements": elements})
    return Feeder._parse(
        dict(feeder) | {"lines": lines, "circuit": circuit, "notes": (*feeder.notes, note)}
    )
