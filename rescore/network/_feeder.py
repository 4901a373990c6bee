"""A balanced distribution feeder: three-phase kW and kvar, ohms per phase, line-to-line kV."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, Self

import networkx as nx
import pandas as pd
from pydantic import Field, field_validator, model_serializer, model_validator

from rescore.common import InputError, require_known, require_unique, unknown
from rescore.network._circuit import Circuit
from rescore.network._topology import find_islands, graph_of
from rescore.records import Record


class Bus(Record):
    """A bus of a `Feeder`, and its nominal load. Powers are totals of the three phases.

    Attributes:
        name: Its name, which no other bus of the feeder has.
        load_kw: Its nominal active load, in kW. Left out: 0.
        load_kvar: Its nominal reactive load, in kvar. Left out: 0.
        capacitor_kvar: The rating of its capacitors, in kvar. Left out: 0.
        is_substation: Whether the upstream grid feeds it. Left out: it does not.
        x: Its place across a drawing, which serves nothing else. It may be left out.
        y: Its place up a drawing, likewise.
        customers: How many customers it serves. Left out: unknown.
        critical_load: The name of a critical load there, such as "County Hospital". Left out: it
            has none.

    Example:
        >>> from rescore.network import Bus
        >>> Bus(name="school", load_kw=120, load_kvar=40).load_kw
        120.0
    """

    name: str = Field(min_length=1)
    load_kw: float = Field(default=0.0, ge=0)
    load_kvar: float = 0.0
    capacitor_kvar: float = Field(default=0.0, ge=0)
    is_substation: bool = False
    x: float | None = None
    y: float | None = None
    customers: int | None = Field(default=None, ge=0)
    critical_load: str | None = None
    """Its name, such as "County Hospital"."""

    @model_serializer(mode="wrap")
    def _without_the_unknown(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that a bus without them is stored as every release stores it."""
        unknown = [key for key in ("customers", "critical_load") if getattr(self, key) is None]
        return {key: value for key, value in dump(self).items() if key not in unknown}


class Line(Record):
    """A branch of a `Feeder`: an ideal `tap_ratio` at `from_bus`, then a series impedance.

    Attributes:
        from_bus: The name of the bus at one end.
        to_bus: The name of the bus at the other.
        r_ohm: Its resistance, in ohms per phase.
        x_ohm: Its reactance, in ohms per phase.
        name: Its name. Within a feeder, a line without one is called "from-to", and its parallels
            "from-to#2" and so on.
        kind: "line", which is the default, "switch", "regulator" or "transformer".
        normally_open: Whether it is a tie, which is open until a plan closes it. Left out: it is
            closed.
        has_switch: Whether a plan can open it. Left out: it can.
        ampacity_a: The most current that it may carry, in amperes. Left out: no limit.
        tap_ratio: The factor on the voltage of `from_bus`, from 0.5 to 2. Left out: 1.
        length_km: Its length in km, where its file states one. It sets the price of a tie.

    Example:
        >>> from rescore.network import Line
        >>> Line(from_bus="grid", to_bus="school", r_ohm=0.5, x_ohm=0.4).ends
        ('grid', 'school')
    """

    from_bus: str
    to_bus: str
    r_ohm: float = Field(ge=0)
    x_ohm: float
    name: str = ""
    kind: Literal["line", "switch", "regulator", "transformer"] = "line"
    normally_open: bool = False
    has_switch: bool = True
    ampacity_a: float | None = Field(default=None, gt=0)
    tap_ratio: float = Field(default=1.0, ge=0.5, le=2)
    length_km: float | None = Field(default=None, ge=0)
    """Where its file states one. It sets the price of a tie."""

    @model_serializer(mode="wrap")
    def _without_an_unknown_length(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that a line without one is stored as every release stores it."""
        fields = dump(self)
        if self.length_km is None:
            fields.pop("length_km", None)
        return fields

    @property
    def ends(self) -> tuple[str, str]:
        """The names of its two buses, `from_bus` first."""
        return self.from_bus, self.to_bus


class Plant(Record):
    """Generation or storage that a feeder's file lists, as `Feeder.plants` holds it.

    `power_flow` has it at its stated output. A study takes its resources from its case instead, to
    which `new_case` copies those that the study models.

    Attributes:
        bus: The name of its bus.
        kind: "generator", "pv", "wind", "storage" or "other".
        rating_kw: Its rating, in kW.
        output_kw: The active power that it gives, in kW. Left out: 0.
        output_kvar: The reactive power that it gives, in kvar. Left out: 0.

    Example:
        >>> from rescore.network import Plant
        >>> Plant(bus="18", kind="pv", rating_kw=250, output_kw=100).rating_kw
        250.0
    """

    bus: str
    kind: Literal["generator", "pv", "wind", "storage", "other"]
    rating_kw: float = Field(ge=0)
    output_kw: float = 0.0
    output_kvar: float = 0.0


class Feeder(Record):
    """A distribution network. With its ties open, each bus has one path to one substation.

    `rescore.load_feeder` reads one, or you can make one from its buses and lines. It is validated
    and immutable.

    Attributes:
        name: Its name, as results show it.
        base_kv: Its nominal line-to-line voltage, in kV.
        buses: Its buses, two at least. Each is a `Bus`, or a dictionary of its fields.
        lines: Its lines and ties. Each is a `Line`, or a dictionary of its fields.
        description: One line on what it is. It may be left out, as may all that follow.
        caveat: What a reader must know before trusting a result on this feeder.
        source_pu: What its file holds the substations at, by default 1 pu. A case has its own
            `substation_pu`.
        plants: The generation and storage that its file lists.
        notes: What its import dropped or approximated.
        circuit: Its three phases, where its file has them. The rest is their balanced equivalent.

    Example:
        >>> from rescore.network import Bus, Feeder, Line
        >>> feeder = Feeder(
        ...     name="village",
        ...     base_kv=12.47,
        ...     buses=[Bus(name="grid", is_substation=True), Bus(name="school", load_kw=120)],
        ...     lines=[Line(from_bus="grid", to_bus="school", r_ohm=0.5, x_ohm=0.4)],
        ... )
        >>> feeder.lines[0].name, feeder.load_kw
        ('grid-school', 120.0)
    """

    name: str
    base_kv: float = Field(gt=0)
    buses: tuple[Bus, ...] = Field(min_length=2)
    lines: tuple[Line, ...] = Field(min_length=1)
    description: str = ""
    caveat: str = ""
    """What a reader must know before trusting a result on this feeder."""
    source_pu: float = Field(default=1.0, ge=0.5, le=1.5)
    """What its file holds the substations at. A case has its own `substation_pu`."""
    plants: tuple[Plant, ...] = ()
    notes: tuple[str, ...] = ()
    """What its import dropped or approximated."""
    circuit: Circuit | None = None
    """Its three phases, where its file has them. The rest is their balanced equivalent."""

    @model_serializer(mode="wrap")
    def _without_an_unknown_circuit(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that a feeder without one is stored as every release stores it."""
        return {key: each for key, each in dump(self).items() if key != "circuit" or each}

    @field_validator("lines")
    @classmethod
    def _name_lines(cls, lines: tuple[Line, ...]) -> tuple[Line, ...]:
        parallels: Counter[frozenset[str]] = Counter()
        named = []
        for line in lines:
            parallels[frozenset(line.ends)] += 1
            rank = parallels[frozenset(line.ends)]
            name = line.name or "-".join(line.ends) + (f"#{rank}" if rank > 1 else "")
            named.append(line.model_copy(update={"name": name}))
        return tuple(named)

    @model_validator(mode="after")
    def _is_radial(self) -> Self:
        require_unique("bus", (bus.name for bus in self.buses))
        require_unique("line", (line.name for line in self.lines))
        require_known("bus", (end for line in self.lines for end in line.ends), self._bus)
        require_known("bus", (plant.bus for plant in self.plants), self._bus)
        for line in self.lines:
            if line.from_bus == line.to_bus:
                raise InputError(f"line {line.name} starts and ends at bus {line.to_bus}")
        if not self.substations:
            raise InputError("no bus is a substation")
        for island in find_islands(self._bus, self._closed_lines()):
            roots = [bus for bus in island.buses if self._bus[bus].is_substation]
            if island.loop:
                raise InputError(
                    f"the normally closed lines {', '.join(island.loop[:40])} form a loop; "
                    "mark one as normally_open"
                )
            if not roots:
                raise InputError(f"bus {island.buses[0]} has no closed path to a substation")
            if len(roots) > 1:
                raise InputError(f"closed lines join substations {roots[0]} and {roots[1]}")
        return self

    @property
    def substations(self) -> tuple[str, ...]:
        """The names of the buses that the upstream grid feeds."""
        return tuple(bus.name for bus in self.buses if bus.is_substation)

    @property
    def load_kw(self) -> float:
        """The nominal active load of all buses, in kW."""
        return sum(bus.load_kw for bus in self.buses)

    @property
    def load_kvar(self) -> float:
        """The nominal reactive load of all buses, in kvar."""
        return sum(bus.load_kvar for bus in self.buses)

    def bus(self, name: str) -> Bus:
        """Find a bus by its name.

        Args:
            name: The bus's name, as text.

        Returns:
            The `Bus`.

        Raises:
            InputError: If the feeder has no such bus.

        Example:
            >>> import rescore
            >>> rescore.load_feeder("ieee33").bus("18").load_kw
            90.0
        """
        if name not in self._bus:
            raise unknown("bus", name, self._bus)
        return self._bus[name]

    def line(self, name: str) -> Line:
        """Find a line by its name, or by its two buses.

        Args:
            name: The line's name. "8-21" also finds the first line between those buses, whichever
                way it runs.

        Returns:
            The `Line`.

        Raises:
            InputError: If the feeder has no such line.

        Example:
            >>> import rescore
            >>> tie = rescore.load_feeder("ieee33").line("8-21")
            >>> tie.name, tie.normally_open
            ('21-8', True)
        """
        if name not in self._line_by_alias:
            raise unknown("line", name, self._line_by_alias)
        return self._line_by_alias[name]

    def bus_table(self) -> pd.DataFrame:
        """List the buses.

        Returns:
            A table by name, with a column for each field of `Bus`. `customers` and `critical_load`
            are there only if some bus has them.
        """
        return pd.DataFrame([bus.model_dump() for bus in self.buses]).set_index("name")

    def line_table(self) -> pd.DataFrame:
        """List the lines and ties.

        Returns:
            A table by name, with a column for each field of `Line`. `length_km` is there only if
            some line has it.
        """
        return pd.DataFrame([line.model_dump() for line in self.lines]).set_index("name")

    def with_taps(self, ratio: float | Mapping[str, float]) -> "Feeder":
        """Make a copy with every regulator, or the named lines, at another tap ratio.

        Args:
            ratio: One ratio for all regulators, or a ratio by the name of each line to change. 1.05
                raises the voltage by 5 %.

        Returns:
            The new feeder. This one stays as it is.

        Raises:
            InputError: If a line is unknown, or a ratio is not from 0.5 to 2.

        Example:
            >>> import rescore
            >>> rescore.load_feeder("ieee33").with_taps({"1-2": 1.05}).line("1-2").tap_ratio
            1.05
        """
        if isinstance(ratio, Mapping):
            ratios = {self.line(name).name: value for name, value in ratio.items()}
        else:
            ratios = {line.name: ratio for line in self.lines if line.kind == "regulator"}
        data = self.model_dump(exclude={"circuit"})
        for line in data["lines"]:
            line["tap_ratio"] = ratios.get(line["name"], line["tap_ratio"])
        changed = Feeder._parse(data)
        if self.circuit is None:
            return changed
        taps = self._taps_for(ratios)
        elements = tuple(
            e.with_tap(taps[e.name]) if e.name in taps else e for e in self.circuit.elements
        )
        return changed.model_copy(
            update={"circuit": self.circuit.model_copy(update={"elements": elements})}
        )

    def _taps_for(self, ratios: Mapping[str, float]) -> dict[str, float]:
        """By element: the tap that gives its line this ratio, and keeps its phases as far apart."""
        taps = {}
        for each in self.circuit.elements if self.circuit and ratios else ():
            if each.line in ratios and "taps" in each.properties:
                line, tapped = self.line(each.line), each.buses[(each.tapped_winding or 2) - 1]
                factor = ratios[each.line] / line.tap_ratio
                taps[each.name] = each.tap * (factor if tapped == line.to_bus else 1 / factor)
        return taps

    def _closed_lines(self, opened: Iterable[str] = (), closed: Iterable[str] = ()) -> list[Line]:
        """The lines that are closed after these changes to the normal topology."""
        state = {self.line(name).name: True for name in closed}
        for name in opened:
            if state.setdefault(self.line(name).name, False):
                raise InputError(f"line {name} is given as both open and closed")
        return [line for line in self.lines if state.get(line.name, not line.normally_open)]

    def _substation_lines(self) -> tuple[str, ...]:
        """Those that go with the upstream grid."""
        return tuple(line.name for line in self.lines if set(self.substations) & set(line.ends))

    @cached_property
    def _downstream(self) -> dict[str, tuple[str, str]]:
        """By normally closed line, from the substations outward: its nearer and its farther bus."""
        graph = graph_of(self._bus, self._closed_lines())
        pairs = (pair for root in self.substations for pair in nx.bfs_edges(graph, root))
        return {next(iter(graph[near][far])): (near, far) for near, far in pairs}

    @property
    def _warning(self) -> str:
        """The caveat as a sentence, for wherever results appear."""
        return self.caveat and f"{self.name} is {self.caveat}"

    @cached_property
    def _bus(self) -> dict[str, Bus]:
        return {bus.name: bus for bus in self.buses}

    @cached_property
    def _line_by_alias(self) -> dict[str, Line]:
        aliases = {
            "-".join(ends): line
            for line in self.lines[::-1]
            for ends in (line.ends, line.ends[::-1])
        }
        for line in self.lines:
            forward = "-".join(line.ends)
            if line.name.split("#")[0] == forward:
                aliases[line.name.replace(forward, "-".join(line.ends[::-1]), 1)] = line
        return aliases | {line.name: line for line in self.lines}

    def __repr_args__(self) -> Any:
        sizes = [("buses", len(self.buses)), ("lines", len(self.lines))]
        caveat = [("caveat", self.caveat)] if self.caveat else []
        return [("name", self.name), ("base_kv", self.base_kv), *sizes, *caveat]
