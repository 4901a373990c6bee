"""Which of a user's files and sheets lists the buses, and which the lines."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rescore.common import InputError
from rescore.network._draft import Draft, require_size
from rescore.network._source import FeederFile
from rescore.tables import (
    IMPEDANCE_OHM,
    POWER_KW,
    Grid,
    NoHeader,
    Table,
    exact_grid,
    key_of,
    read_grids,
)

_OUR_HEADS = ('"bus","p_kw","q_kvar",', '"from_bus","to_bus","r_ohm",')
"""How the tables start that `save_feeder` writes."""
FROM_KEYS = (
    "frombus from fbus fromnode busfrom sendingbus sendingnode sendingend sending bus1 node1 start"
)
TO_KEYS = (
    "tobus to tbus tonode busto receivingbus receivingnode receivingend receiving bus2 node2 end"
)
BUS_KEYS = (
    "bus busi busid busno busnumber node nodeid nodeno nodenumber id busname name no nodes buses"
)
LOAD_KEYS = "p pd pl load pload loadp activepower activeload realpower realload demand _"
KVAR_UNITS = {unit: factor for unit, factor in POWER_KW.items() if unit.endswith("var")}
KW_UNITS = {unit: factor for unit, factor in POWER_KW.items() if unit not in KVAR_UNITS}


def _is_lines(keys: Sequence[str]) -> bool:
    return bool(set(keys) & set(FROM_KEYS.split())) and bool(set(keys) & set(TO_KEYS.split()))


def _is_buses(keys: Sequence[str]) -> bool:
    return bool(set(keys) & set(BUS_KEYS.split())) and _has_loads(keys)


def _has_loads(keys: Sequence[str]) -> bool:
    loads = {
        name.strip("_") + unit for name in f"{LOAD_KEYS} s".split() for unit in (*KW_UNITS, "")
    } - {""}
    return bool(set(keys) & loads)


def _grids(path: Path, encoding: str | None) -> list[Grid]:
    ours = exact_grid(path, _OUR_HEADS) if path.suffix == ".csv" and encoding is None else None
    return [ours] if ours else read_grids(path, encoding)


def _require_whole(grid: Grid, source: FeederFile, of_lines: bool) -> None:
    """Name what is missing from a table that has some of the columns."""
    impedances = {name + unit for name in ("r", "x") for unit in IMPEDANCE_OHM}

    def resembles(keys: Sequence[str]) -> bool:
        like_lines = bool(set(keys) & {*impedances, *FROM_KEYS.split(), *TO_KEYS.split()})
        like_buses = _has_loads(keys) or bool(set(keys) & set(BUS_KEYS.split()))
        return like_lines if of_lines else like_buses and not like_lines

    with suppress(NoHeader):
        table = Table(grid, source, lambda keys: len(keys) > 1 and resembles(keys))
        for wanted, names in (
            (("from_bus", FROM_KEYS), ("to_bus", TO_KEYS)) if of_lines else [("bus", BUS_KEYS)]
        ):
            table.require(wanted, table.find(names))
        table.require("p_kw", None)


def _take_back_named_rows(buses: Table | None, lines: Table) -> None:
    """A row that names known buses is data, even if its first word is Total."""

    def named(row: dict[str, str], keys: str) -> str:
        return next((row[key].casefold() for key in keys.split() if key in row), "")

    def ends() -> set[str]:
        return {named(row, keys) for row in lines.records() for keys in (FROM_KEYS, TO_KEYS)}

    known = ends() | {named(row, BUS_KEYS) for row in (buses.records(True) if buses else ())}
    known.discard("")
    if buses:
        lines.take_back(lambda row: named(row, FROM_KEYS) in known and named(row, TO_KEYS) in known)
        reached = ends()
        buses.take_back(lambda row: named(row, BUS_KEYS) in reached)
    else:  # A bus is listed only where its line ends.
        known |= {named(row, TO_KEYS) for row in lines.records(True)}
        lines.take_back(
            lambda row: named(row, FROM_KEYS) in known - {""} and bool(named(row, TO_KEYS))
        )


def two_tables(draft: Draft, source: FeederFile, paths: list[Path]) -> tuple[Table | None, Table]:
    """Each is known by its columns. Loads may instead stand in the table of lines."""
    found: dict[bool, list[Table]] = {False: [], True: []}
    passed = []
    for grid in (grid for path in paths for grid in _grids(path, source.encoding)):
        try:
            table = Table(grid, source, lambda keys: _is_lines(keys) or _is_buses(keys))
        except NoHeader:
            passed.append(grid)
            continue
        require_size(table.where, len(table) // 2)
        found[_is_lines([key_of(column.title) for column in table.columns])].append(table)
    for tables, what in ((found[False], "buses"), (found[True], "lines")):
        if len(tables) > 1:
            raise InputError(f"both {tables[0].where} and {tables[1].where} list {what}; keep one")
    others = f"; not known: {', '.join(grid.where for grid in passed)}" * bool(passed)
    if not found[True]:
        for grid in passed:
            _require_whole(grid, source, of_lines=True)
        raise InputError(
            f"{draft.where} has no table of lines, with the columns from_bus, to_bus, r_ohm and "
            f"x_ohm{others}"
        )
    lines = found[True][0]
    if not found[False] and not _is_buses(["bus", *(key_of(c.title) for c in lines.columns)]):
        for grid in passed:
            _require_whole(grid, source, of_lines=False)
        raise InputError(
            f"{draft.where} has no table of buses, with the columns bus, p_kw and q_kvar; give "
            f"both files, or their folder{others}"
        )
    draft.note("Not read: {}.", (grid.where for grid in passed))
    _take_back_named_rows(buses := next(iter(found[False]), None), lines)
    return buses, lines
