"""The rows of a pandapower network. They remember what is read, so that the rest can be named.

The lists follow the schemas of pandapower 3.5. A table or column that is in none is named too.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from rescore.common import InputError

# Results, drawing, labels, state estimation, and the catalogue from which rows were copied.
_HARMLESS_ENTRIES = re.compile(
    r"(res)?_.*|\w*geodata|version|format_version|(OPF_)?converged|name|sn_mva|f_hz|std_types"
    r"|measurement|group|substation|loadcases|profiles?_names"
)
_LABELS = "name type zone std_type geo coords description subnet voltLvl substation origin_id"
# What no balanced power flow reads: zero sequence, short circuits, nameplates and tap ranges.
_HARMLESS = {
    "ext_grid": "va_degree slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max r0x0_min "
    "x0x_max x0x_min",
    "line": "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree",
    "trafo": "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group xn_ohm "
    "pt_percent oltc power_station_unit tap_min tap_max tap2_min tap2_max "
    "leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
    "impedance": "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    "load": "sn_mva",
    "asymmetric_load": "sn_mva sn_a_mva sn_b_mva sn_c_mva",
    "asymmetric_sgen": "sn_mva sn_a_mva sn_b_mva sn_c_mva current_source",
    "motor": "cos_phi_n efficiency_n_percent lrc_pu rx vn_kv",
    "sgen": "k rx current_source lrc_pu max_ik_ka kappa",
    "gen": "vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo slack_weight",
    "shunt": "max_step",
    "trafo_characteristic_table": "angle_deg",
}
_NOTHING_AT_ZERO = re.compile(
    r"controllable|reactive_capability_curve|tdpf|tap2?_dependen\w+|[gb][ft]_pu|min_e_mwh"
)


class Row:
    """Its cells without the nulls. `self[key]` is a finite number, and `get` any other value."""

    def __init__(self, where: str, table: str, index: Any, cells: Mapping[str, Any]) -> None:
        self.table, self.index, self.columns = table, index, cells.keys()
        self.label, self.place = f"{table} {index}", f"{where}, {table} {index}"
        self.cells = {key: cell for key, cell in cells.items() if _is_given(cell)}
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> float:
        if key not in self.cells:
            raise InputError(f"{self.place} has no {key}")
        return self.number(key, math.nan)

    def number(self, key: str, default: float) -> float:
        value = self.get(key, default)
        if not (isinstance(value, int | float) and math.isfinite(value)):
            raise InputError(f"{self.place}: {key} = {value!r} is not a number")
        return value

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self[key] if default is None else self.number(key, default)) <= 0:
            raise InputError(f"{self.place}: {key} = {value:g} must be above 0")
        return value

    def flag(self, key: str, default: bool) -> bool:
        if (value := self.get(key, default)) not in (0, 1):
            raise InputError(f"{self.place}: {key} = {value!r} is neither true nor false")
        return bool(value)

    def get(self, key: str, default: Any = None) -> Any:
        self.read.add(key)
        return self.cells.get(key, default)

    def power_kva(self, phase: str = "") -> complex:
        mva = complex(self[f"p{phase}_mw"], self.number(f"q{phase}_mvar", 0))
        return 1e3 * mva * self.number("scaling", 1)

    def dismiss(self) -> None:
        """The whole row is named in a note, so its columns need not be."""
        self.read |= self.cells.keys()


def rows_of(where: str, split: Mapping[str, Any]) -> dict[str, list[Row]]:
    """From tables in pandas' `split` form."""
    tables: dict[str, list[Row]] = defaultdict(list)
    for name, table in split.items():
        if name == "bus_geodata" or not _HARMLESS_ENTRIES.fullmatch(name):
            try:
                for index, cells in zip(table["index"], table["data"], strict=True):
                    named = dict(zip(map(str, table["columns"]), cells, strict=True))
                    tables[name].append(Row(where, name, str(index), named))
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{where}: its table {name} is damaged") from None
    return tables


def unread_columns(tables: Mapping[str, list[Row]]) -> Iterator[str]:
    """Of the tables that are read at all."""
    for name, rows in tables.items():
        known = {*_LABELS.split(), *_HARMLESS.get(name, "").split()}
        for row in rows if name != "bus_geodata" else ():
            for key, cell in row.cells.items() if row.read else ():
                if key not in row.read | known and (cell or not _NOTHING_AT_ZERO.fullmatch(key)):
                    yield f"{name}.{key}"


def unread_entries(net: Mapping[str, Any], tables: Mapping[str, Any]) -> Iterator[str]:
    """What the network holds beside its tables."""
    for name, value in net.items():
        if name not in tables and not _HARMLESS_ENTRIES.fullmatch(str(name)):
            if isinstance(value, Mapping) and "_object" not in value:
                yield from (f"{name}.{key}" for key in value)
            elif value is not None:
                yield str(name)


def _is_given(cell: Any) -> bool:
    if isinstance(cell, str | int | float):
        return bool(cell == cell and cell != "")
    return isinstance(cell, list | tuple | dict)
