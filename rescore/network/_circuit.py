"""The three-phase circuit behind a feeder's balanced equivalent, element by element.

Classes and properties have OpenDSS's names. Only those listed here can be stored, so that a
feeder from someone else can neither name a file nor give a command.
"""

import re
from collections.abc import Callable
from typing import Any, Self

from pydantic import Field, model_serializer, model_validator

from rescore.common import InputError, require_known
from rescore.records import Record, Table

_WINDINGS = "phases windings buses conns kvs kvas taps %rs xscarray %imag %noloadloss ppm_antifloat"
_PLANT = "phases bus1 conn kv kw kvar vminpu vmaxpu"
PROPERTIES = {
    "vsource": "phases bus1 basekv pu angle r1 x1 r0 x0",
    "line": "phases bus1 bus2 rmatrix xmatrix cmatrix",
    "transformer": f"{_WINDINGS} leadlag",
    "autotrans": _WINDINGS,
    "capacitor": "phases bus1 bus2 conn kv numsteps kvar states",
    "reactor": "phases bus1 bus2 conn kv kvar rmatrix xmatrix",
    "load": "phases bus1 conn kv kw kvar model vminpu vmaxpu vlowpu cvrwatts cvrvars zipv "
    "rneut xneut",
    **dict.fromkeys(("generator", "pvsystem", "storage"), _PLANT),
}
"""In the order in which OpenDSS must be given them. A line's matrices are in ohms and nF."""
PLANTS = ("generator", "pvsystem", "storage")
"""Each is kept as a generator of constant output, within its voltages."""
_KEYS = {kind: dict.fromkeys(names.split()) for kind, names in PROPERTIES.items()}
_UNSAFE = re.compile(r"""["'=\x00-\x1f\x7f]""")


class Element(Record):
    """A part of the feeder's `line`; or else a load, a source or a secondary at its `bus`."""

    name: str
    """With its class, as "line.l115"."""
    line: str = ""
    bus: str = ""
    properties: Table[str]
    tapped_winding: int | None = Field(default=None, ge=1, le=3)
    """Of a regulator. It has `tap_steps` from `min_tap` to `max_tap`."""
    min_tap: float = Field(default=0.9, gt=0)
    max_tap: float = Field(default=1.1, gt=0)
    tap_steps: int = Field(default=32, ge=1)
    unrated: bool = False
    """Its file states no ampacity, so its line has OpenDSS's default."""
    rewired: bool = False
    """Its file ends it at a stand-in for the bus, to show that it is open."""

    @model_validator(mode="after")
    def _is_only_data(self) -> Self:
        require_known("class of element", [self.kind], _KEYS)
        require_known(f"property of {self.name}", self.properties, _KEYS[self.kind])
        if _UNSAFE.search("".join([self.name, *self.properties.values()])):
            raise InputError(f"{self.name!r} has a quotation mark, a = or a control character")
        if not self.terminals or (self.tapped_winding or 0) > len(self.numbers("taps")):
            raise InputError(f"{self.name} lacks its bus or its taps")
        return self

    @model_serializer(mode="wrap")
    def _without_the_usual(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        fields = type(self).model_fields
        return {key: value for key, value in dump(self).items() if value != fields[key].default}

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    @property
    def terminals(self) -> list[str]:
        """Each one's bus and nodes, as "632.3.2"."""
        own = self.properties
        return own.get("buses", "").split() or [own[k] for k in ("bus1", "bus2") if k in own]

    @property
    def buses(self) -> list[str]:
        return [terminal.partition(".")[0] for terminal in self.terminals]

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(word) for word in self.properties.get(key, "").split()]
        except ValueError:
            raise InputError(f"{self.name}: {key} = {self.properties[key]} is no number") from None

    @property
    def tap(self) -> float:
        return self.numbers("taps")[(self.tapped_winding or 2) - 1]

    def with_tap(self, tap: float) -> "Element":
        taps = self.numbers("taps")
        taps[(self.tapped_winding or 2) - 1] = tap
        changed = {**self.properties, "taps": " ".join(f"{each:.9g}" for each in taps)}
        return Element._parse(dict(self) | {"properties": changed})

    def settings(self) -> str:
        own = self.properties
        return " ".join(f'{key}="{own[key]}"' for key in _KEYS[self.kind] if key in own)


class Circuit(Record):
    frequency_hz: float = Field(default=60.0, gt=0)
    voltage_bases_kv: tuple[float, ...] = Field(min_length=1)
    elements: tuple[Element, ...] = ()
    caveat: str = ""
    """How its power flow differs from its file's."""
