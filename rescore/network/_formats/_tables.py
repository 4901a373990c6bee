"""Tables of buses and lines in CSV or Excel, and rescore's own folder of them."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from rescore.common import InputError, about, read_toml, require_known, require_readable_version
from rescore.network._draft import Branch, Draft, Node
from rescore.network._formats._circuit_tables import read_elements
from rescore.network._formats._table_finding import (
    BUS_KEYS,
    FROM_KEYS,
    KVAR_UNITS,
    KW_UNITS,
    LOAD_KEYS,
    TO_KEYS,
    two_tables,
)
from rescore.network._source import FeederFile
from rescore.records import Floats
from rescore.tables import (
    CURRENT_A,
    IMPEDANCE_OHM,
    LENGTH_KM,
    POWER_KW,
    SUSCEPTANCE_S,
    VOLTAGE_KV,
    WORKBOOKS,
    Column,
    Table,
    Units,
    is_per_length,
    key_of,
    settle,
)

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS)
_Q = "q qd ql qload loadq reactivepower reactiveload load _"
_KVA = {unit: factor for unit, factor in POWER_KW.items() if unit.endswith("va")}
_YES = dict.fromkeys(["1", "true", "yes", "y", "x", "t", "wahr", "ja", "vrai", "oui"], True)
_YES |= dict.fromkeys(["0", "false", "no", "n", "f", "falsch", "nein", "faux", "non"], False)
_CLOSED = _YES | dict.fromkeys(["closed", "close", "nc", "on", "normallyclosed"], True)
_CLOSED |= dict.fromkeys(["open", "opened", "off", "tie", "normallyopen"], False)
_IS_SOURCE = "issubstation substation isslack slack issource source"
_SOURCES = ("3", "slack", "swing", "ref", "reference", "source", "substation")
_OPTIONAL = (
    "is_substation",
    "capacitor_kvar",
    "customers",
    "critical_load",
    "normally_open",
    "has_switch",
    "ampacity_a",
    "tap_ratio",
)


def read_tables(source: FeederFile) -> Draft:
    path, header = source._path, {}
    paths = [path, *([Path(source.lines).expanduser()] if source.lines else [])]
    if path.is_dir():
        paths = _tables_in(path)
    # A pair may be the files of a folder of ours.
    own = path.is_dir() or path.stem.lower() in ("buses", "lines")
    folder = path if path.is_dir() else path.parent
    if own and (folder / "feeder.toml").exists():
        header = read_toml(folder / "feeder.toml")
        require_readable_version(header.pop("format_version", 1), FORMAT_VERSION, str(folder))
    if isinstance(header.get("circuit"), dict):
        header["circuit"]["elements"] = read_elements(folder)
    name = (folder.resolve().name if own else path.stem) or "feeder"
    draft = Draft(name, " and ".join(filter(None, [source.file, source.lines])), header=header)
    buses, lines = two_tables(draft, source, paths)
    _Reader(draft, source, buses, lines).read()
    return draft


def _tables_in(folder: Path) -> list[Path]:
    files = [p for p in sorted(folder.iterdir()) if p.suffix.lower() in SUFFIXES]
    files = [p for p in files if p.is_file() and not p.name.startswith((".", "~$"))]
    ours = [p for p in files if p.name.lower() in ("buses.csv", "lines.csv")]
    return ours if len(ours) == 2 else files


class _Reader:
    def __init__(self, draft: Draft, source: FeederFile, buses: Table | None, lines: Table) -> None:
        self.draft, self.source, self.buses, self.lines = draft, source, buses, lines
        self.kv = 0.0

    def read(self) -> None:
        lines, draft = self.lines, self.draft
        columns = [
            lines.require(w, lines.find(n))
            for w, n in (("from_bus", FROM_KEYS), ("to_bus", TO_KEYS))
        ]
        ends = [_labels(lines, column) for column in columns]
        self.read_buses(ends[1])
        folded = {name.casefold(): name for name in draft.nodes}
        folded = folded if len(folded) == len(draft.nodes) and not lines.exact else {}
        for side, column in zip(ends, columns, strict=True):
            for row, text in enumerate(lines.texts(column)):
                side[row] = (
                    text if text in draft.nodes else folded.get(side[row].casefold(), side[row])
                )
        self.read_lines(*ends)
        self.find_substations()
        for table in filter(None, (self.buses, lines)):
            draft.notes += table.notes
            unread = [
                c.title for c in table.unread() if c.title not in ("phases", "config", "note")
            ]
            draft.note(f"Not read, of the {'lines' if table is lines else 'buses'}: {{}}.", unread)

    def read_buses(self, receiving: list[str]) -> None:
        table, draft = self.buses or self.lines, self.draft
        names = (
            _labels(table, table.require("bus", table.find(BUS_KEYS))) if self.buses else receiving
        )
        wanted = {
            "q": table.find(_Q.removesuffix(" load _"), POWER_KW)
            or _with_unit(table, "load _", KVAR_UNITS),
            "s": _with_unit(table, "s load _", _KVA),
            "p": table.find(LOAD_KEYS, KW_UNITS),
            "pf": table.find("pf powerfactor cosphi"),
            "bank": table.find("capacitor capacitors cap qc qcap bs", POWER_KW),
        }
        if self.buses:
            wanted["kv"] = table.find("base vn nominalvoltage voltage _", VOLTAGE_KV)
            wanted["customers"] = table.find("customers customercount numcustomers numcust")
            wanted |= {"x": table.find("x lon longitude"), "y": table.find("y lat latitude")}
        columns = {key: column for key, column in wanted.items() if column}
        values = dict(zip(columns, table.numbers(list(columns.values())), strict=True))
        levels = self.voltages(table, columns.get("kv"), values.get("kv"))
        if "pf" not in columns or "s" not in columns:
            table.require("p_kw", columns.get("p"))
        if "pf" not in columns:
            table.require("q_kvar", columns.get("q"))
        for key in values.keys() & {"p", "q", "s", "bank"}:
            values[key] = self.converted(table, columns[key], POWER_KW, "kW", "MW") * values[key]
        blank = np.isnan(values["p" if "p" in values else "s"])
        if self.buses:
            draft.note("An empty load is taken as 0, at {}.", np.array(names)[blank])
        load_kva = _loads_kva(table, values)
        flag = table.find(_IS_SOURCE) if self.buses else None
        kind = None if flag or not self.buses else table.find("type bustype")
        sources = _flags(table, flag, _YES, False)
        if kind:
            sources = [key_of(text) in _SOURCES for text in _labels(table, kind, "")]
        named = table.find("criticalload") if self.buses else None
        critical = _labels(table, named, "") if named else [""] * len(names)
        for row, name in enumerate(names):
            node = Node(name, levels[row], table.place(row), load_kva[row])
            node.critical_load = critical[row] or None
            if "customers" in values and not math.isnan(values["customers"][row]):
                node.customers = float(values["customers"][row])
            node.source_pu = 1.0 if sources[row] else None
            node.shunt_kva = -1j * np.nan_to_num(values["bank"][row]) if "bank" in values else 0j
            if (
                "x" in values
                and "y" in values
                and not math.isnan(values["x"][row] + values["y"][row])
            ):
                node.x, node.y = values["x"][row], values["y"][row]
            if self.buses or name not in draft.nodes:
                draft.add(node)
            elif node.load_kva and draft.nodes[name].load_kva:
                raise InputError(f"{node.place}: bus {name} is given a second load")
            else:
                draft.nodes[name].load_kva += node.load_kva
        if self.buses:
            table.forbid_misspelt(_OPTIONAL)
        else:
            draft.notes.append("Each load stands at the receiving end of its line.")

    def voltages(self, table: Table, column: Column | None, values: Floats | None) -> list[float]:
        stated, given = self.draft.header.pop("base_kv", None), self.source.kv
        if column and column.unit and values is not None and not np.isnan(values).all():
            values = values * VOLTAGE_KV[column.unit]
            for row in np.flatnonzero(np.isnan(values))[:1]:
                raise InputError(f"{table.place(row)}: {column.title} is empty")
            self.kv = float(np.median(values))
            return list(values.tolist())
        if (kv := given if stated is None else stated) is None:
            raise InputError(
                f"{self.draft.where} states no voltage; {settle('kv', '12.66')}, or put base_kv in "
                "the buses' table or in a feeder.toml"
            )
        if isinstance(kv, bool) or not isinstance(kv, int | float):
            raise InputError(f"{self.draft.where}: base_kv = {kv!r} is not a number")
        self.kv = float(kv)
        return [self.kv] * len(table)

    def converted(
        self, table: Table, column: Column, units: Units, *examples: str, kv: Any = 0
    ) -> Any:
        """What a column's values are multiplied by."""
        unit = table.unit_of(column, units, *examples)
        if unit != "pu":
            return units[unit] * (self.lengths_km(column) if is_per_length(unit) else 1)
        if (mva := self.source.base_mva) is None:
            raise InputError(
                f"{table.where}: {column.title!r} is in per unit; {settle('base_mva', '10')}"
            )
        if units is POWER_KW:
            return 1e3 * mva
        return (kv**2 / mva) ** (1 if units is IMPEDANCE_OHM else -1)

    def lengths_km(self, needed_by: Column) -> Floats:
        table = self.lines
        if self.length is None:
            raise InputError(f"{table.where}: {needed_by.title!r} needs a column such as length_km")
        unit = table.unit_of(self.length, LENGTH_KM, "km", "ft")
        return self.line_values["length"] * LENGTH_KM[unit]

    def stated_lengths_km(self) -> list[float | None]:
        """A column that no impedance needs may be passed over, if a note says why."""
        if self.length:
            try:
                unit = self.lines.unit_of(self.length, LENGTH_KM, "km", "ft")
                (sizes,) = (
                    [self.line_values["length"]]
                    if "length" in self.line_values
                    else self.lines.numbers([self.length], gaps=True)
                )
                lengths = (sizes * LENGTH_KM[unit]).tolist()
                return [None if math.isnan(km) else km for km in lengths]
            except InputError as error:
                self.draft.notes.append(f"The lines' lengths are not read: {error}.")
        return [None] * len(self.lines)

    def read_lines(self, starts: list[str], ends: list[str]) -> None:
        table, nodes = self.lines, self.draft.nodes
        wanted = {
            "r": table.require("r_ohm", table.find("r brr r1 resistance", IMPEDANCE_OHM)),
            "x": table.require("x_ohm", table.find("x brx x1 reactance", IMPEDANCE_OHM)),
            "b": table.find("b brb b1 susceptance charging", SUSCEPTANCE_S),
            "limit": table.find(
                "ampacity imax maxi maxcurrent ratedcurrent normamps rating", CURRENT_A
            ),
            "tap": table.find("tapratio"),
        }
        units = [c.unit for c in wanted.values() if c] + [*map(key_of, self.source.units)]
        self.length = table.find("length len l distance", LENGTH_KM)
        if any(map(is_per_length, units)):
            wanted["length"] = self.length
        columns = {key: column for key, column in wanted.items() if column}
        values = self.line_values = dict(
            zip(columns, table.numbers(list(columns.values())), strict=True)
        )
        for key in values.keys() & {"r", "x", "length"}:
            for row in np.flatnonzero(np.isnan(values[key]))[:1]:
                raise InputError(f"{table.place(row)}: {columns[key].title} is empty")
        for row in np.flatnonzero(values["r"] < 0)[:1]:
            raise InputError(
                f"{table.place(row)}: {columns['r'].title} = {table.texts(columns['r'])[row]!r}: "
                "a resistance cannot be negative"
            )
        kv = np.array([nodes[bus].kv if bus in nodes else self.kv for bus in ends])
        kinds = {
            "r": IMPEDANCE_OHM,
            "x": IMPEDANCE_OHM,
            "b": SUSCEPTANCE_S,
            "limit": CURRENT_A,
        }
        examples = {"b": ["uS", "pu"], "limit": ["A"]}
        for key in ("r", "x", "b", "limit"):
            if key in values and np.nan_to_num(values[key]).any():
                values[key] = values[key] * self.converted(
                    table, columns[key], kinds[key], *examples.get(key, ["ohm", "pu"]), kv=kv
                )
        absent = np.zeros(len(table))
        siemens, limits_a, taps = (
            np.nan_to_num(values.get(key, absent)) for key in ("b", "limit", "tap")
        )

        names = _labels(table, column, "") if (column := table.find("name linename")) else None
        opened = table.find("normallyopen isopen open istie tie tieline tieswitch")
        closed = [not each for each in _flags(table, opened, _YES, False)]
        if not opened:
            status = table.find(
                "status brstatus inservice closed normallyclosed state switchstatus"
            )
            closed = _flags(table, status, _CLOSED, True)
        sorts = (
            [text.lower() or "line" for text in table.texts(c)]
            if (c := table.find("kind"))
            else ["line"] * len(table)
        )
        # A table that lists its switches as branches has no others.
        switched = _flags(table, table.find("hasswitch switchable"), _YES, None)
        table.forbid_misspelt(_OPTIONAL)
        any_switch, lengths_km = "switch" in sorts, self.stated_lengths_km()
        for row, pair in enumerate(zip(starts, ends, strict=True)):
            branch = Branch(
                *pair, complex(values["r"][row], values["x"][row]), float(kv[row]), table.place(row)
            )
            branch.name, branch.kind, branch.closed = (
                names[row] if names else "",
                sorts[row],
                closed[row],
            )
            usual = sorts[row] == "switch" or not any_switch
            branch.has_switch = usual if switched[row] is None else switched[row]
            branch.ampacity_a, branch.tap_ratio = limits_a[row] or None, taps[row] or 1.0
            branch.charging_kvar = 1e3 * siemens[row] * kv[row] ** 2
            branch.length_km = lengths_km[row]
            self.draft.branches.append(branch)

    def find_substations(self) -> None:
        """A table of loads often leaves the substation out."""
        draft, given = self.draft, self.source.substations
        closed = [branch for branch in draft.branches if branch.closed]
        if not given and not any(node.source_pu for node in draft.nodes.values()):
            given = tuple(
                dict.fromkeys(b.from_bus for b in closed).keys() - {b.to_bus for b in closed}
            )
            loaded = any(draft.nodes[bus].load_kva for bus in given if bus in draft.nodes)
            if len(given) != 1 or loaded:
                raise InputError(
                    f"{draft.where}: no bus is a substation; {settle('substations', 'BUS')}"
                )
            draft.notes.append(f"Bus {given[0]} is taken as the substation: no line ends there.")
        with about("substations"):
            require_known("bus", given, [bus for branch in draft.branches for bus in branch.ends])
        for bus in given:
            if bus not in draft.nodes:
                draft.nodes = {bus: Node(bus, self.kv)} | draft.nodes
            draft.nodes[bus].source_pu = 1.0


def _with_unit(table: Table, names: str, units: Units) -> Column | None:
    """Only its unit tells what such a column holds."""
    keys = {name.strip("_") + unit for name in names.split() for unit in units}
    there = [key for column in table.unread() if (key := key_of(column.title)) in keys]
    column = table.find(there[0]) if there else None
    return column and Column(
        column.title, column.position, max((u for u in units if there[0].endswith(u)), key=len)
    )


def _loads_kva(table: Table, values: dict[str, Floats]) -> list[complex]:
    known = {key: np.nan_to_num(each) for key, each in values.items()}
    if "p" in known and "q" in known:
        return list((known["p"] + 1j * known["q"]).tolist())
    size, factor = known["p" if "p" in known else "s"], known["pf"]
    for row in np.flatnonzero((size != 0) & ~((factor > 0) & (factor <= 1)))[:1]:
        raise InputError(f"{table.place(row)}: the power factor must be above 0, and 1 at most")
    factor = np.where(size == 0, 1, factor)
    return list((size / (factor if "p" in known else 1) * np.exp(1j * np.arccos(factor))).tolist())


def _labels(table: Table, column: Column, blank: str | None = None) -> list[str]:
    """A column of whole numbers may have been saved as 1.0, 2.0..."""
    texts = table.texts(column)
    for row, text in enumerate(texts):
        if (
            re.fullmatch(r"\d{4}-\d\d-\d\d(T[\d:]+)?", text)
            and (table.sheet or "T" in text)
            and not table.exact
        ):
            raise InputError(f"{table.place(row)}: {column.title} has become the date {text[:10]}")
        if not text and blank is None:
            raise InputError(f"{table.place(row)}: {column.title} is empty")
    if table.exact or any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", text) for text in texts):
        return texts
    whole = [re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text) for text in texts]
    return whole if len(set(whole)) == len(set(texts)) or blank is not None else texts


def _flags(table: Table, column: Column | None, words: dict[str, bool], blank: Any) -> list[Any]:
    if column is None:
        return [blank] * len(table)
    flags = []
    for row, text in enumerate(_labels(table, column, "")):
        if (text and key_of(text) not in words) or text.startswith("-"):
            raise InputError(f"{table.place(row)}: {column.title} = {text!r}: write 1 or 0")
        flags.append(words[key_of(text)] if text else blank)
    return flags
