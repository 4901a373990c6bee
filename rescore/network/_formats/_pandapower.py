"""pandapower networks, in memory or as JSON.

JSON is read as plain data: pandapower is not needed, and no module that a file names is imported.
"""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from rescore._errors import InputError
from rescore._text import read_text
from rescore.network._draft import Branch, Draft, Node, require_size

_NOT_READ = ("dcline", "xward", "svc", "ssc", "vsc", "tcsc", "load_dc")
_PLANT_KINDS = {"pv": "pv", "wp": "wind", "wind": "wind", "chp": "generator", "sync": "generator"}
NO_LIMIT_KA = 1000.0  # pandapower requires a limit, and its converters write 99999.


class _Row(dict[str, Any]):
    """Without its nulls."""

    def __init__(self, table: str, index: Any, cells: Mapping[str, Any]) -> None:
        super().__init__({key: cell for key, cell in cells.items() if _is_given(cell)})
        self.index, self.place = index, f"{table} {index}"

    def __missing__(self, key: str) -> Any:
        raise InputError(f"{self.place} has no {key}")

    def power_kva(self, phase: str = "") -> complex:
        mva = complex(self[f"p{phase}_mw"], self.get(f"q{phase}_mvar", 0))
        return 1e3 * mva * float(self.get("scaling", 1))


def read_json(path: Path, encoding: str | None) -> Draft:
    try:
        stored = json.loads(read_text(path, encoding))
        net = stored.get("_object", stored)
        net = json.loads(net) if isinstance(net, str) else net
        tables = {
            name: json.loads(table["_object"])
            for name, table in net.items()
            if isinstance(table, dict) and table.get("_class") == "DataFrame"
        }
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except (AttributeError, KeyError, TypeError, RecursionError):
        tables = {}
    if "bus" not in tables:
        raise InputError(f"{path} is not a network from pandapower's to_json")
    return _read(Draft(path.stem, str(path)), tables, net.get("f_hz", 50))


def read_net(net: Mapping[str, Any]) -> Draft:
    tables = {
        name: table.to_dict("split")
        for name, table in net.items()
        if hasattr(table, "iloc") and hasattr(table, "columns")
    }
    return _read(Draft(net.get("name") or "net", "the pandapower network"), tables, net["f_hz"])


def _read(draft: Draft, split: Mapping[str, Any], f_hz: float) -> Draft:
    try:
        if not (isinstance(f_hz, Real) and 0 < float(f_hz) < math.inf):
            raise InputError(f"{draft.where}: f_hz = {f_hz!r} is not a frequency")
        require_size(draft.where, len(split["bus"]["index"]))
        tables: dict[str, list[_Row]] = defaultdict(list)
        for name, table in split.items():
            for index, cells in zip(table["index"], table["data"], strict=True):
                if not name.startswith(("res_", "_")):
                    row = dict(zip(map(str, table["columns"]), cells, strict=True))
                    tables[name].append(_Row(f"{draft.where}, {name}", index, row))
        _Reader(draft, tables, f_hz).read()
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"{draft.where} has a table that cannot be read: {error!r}") from None
    return draft


class _Reader:
    def __init__(self, draft: Draft, tables: Mapping[str, list[_Row]], f_hz: float) -> None:
        self.draft, self.tables, self.f_hz = draft, tables, f_hz
        self.names = _names(tables["bus"]) or {row.index: str(row.index) for row in tables["bus"]}
        self.switches = defaultdict(list)
        for row in tables["switch"]:
            self.switches[row["et"], row["element"]].append(row)
        self.idle: list[str] = []

    def read(self) -> None:
        draft = self.draft
        spots = {row.index: (row.get("x"), row.get("y")) for row in self.tables["bus_geodata"]}
        for row in self.rows("bus"):
            node = Node(self.names[row.index], row["vn_kv"], row.place)
            geo = json.loads(row["geo"]) if isinstance(row.get("geo"), str) else None
            node.x, node.y = geo["coordinates"][:2] if geo else spots.get(row.index, (None, None))
            draft.add(node)
        for row in self.rows("trafo3w"):
            raise InputError(f"{row.place} has three windings; model it as two-winding ones")
        self.read_loads()
        self.read_sources()
        self.read_lines()
        self.read_transformers()
        labels = [branch.name for branch in draft.branches if branch.name]
        for branch in draft.branches if len(set(labels)) < len(labels) else ():
            branch.name = ""
        dropped = [f"{len(rows)} {name}" for name in _NOT_READ if (rows := self.rows(name))]
        draft.note("Dropped, as not modelled: {}.", dropped)
        draft.note("Dropped, as out of service: {}.", self.idle)
        if self.tables["controller"]:
            draft.notes.append("Controllers are dropped; taps stay as they are.")
        draft.mend_stubs()

    def rows(self, table: str, *buses: str, idle_too: bool = False) -> list[_Row]:
        """Those in service, at buses that are."""
        kept = []
        for row in self.tables[table]:
            for key in buses:
                if row[key] not in self.names:
                    raise InputError(f"{row.place} is at bus {row[key]}, which is not listed")
            there = all(self.names[row[key]] in self.draft.nodes for key in buses)
            if there and (idle_too or row.get("in_service", True)):
                kept.append(row)
            else:
                self.idle.append(f"{table} {row.index}")
        return kept

    def node(self, row: _Row, key: str = "bus") -> Node:
        return self.draft.nodes[self.names[row[key]]]

    def read_loads(self) -> None:
        varying = []
        for row in self.rows("load", "bus"):
            self.node(row).load_kva += row.power_kva()
            varying += [row.index] * any(v for k, v in row.items() if k.startswith("const_"))
        self.draft.note("Loads {} depend on voltage, and become constant power.", varying)
        for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for row in (rows := self.rows(table, "bus")):
                self.node(row).load_kva += sign * sum(row.power_kva(f"_{p}") for p in "abc")
            self.draft.note(f"The phases of {table} {{}} are summed.", (r.index for r in rows))
        for row in self.rows("motor", "bus"):
            share = row["loading_percent"] / row["efficiency_percent"] * row.get("scaling", 1)
            kvar_per_kw = math.tan(math.acos(row["cos_phi"]))
            self.node(row).load_kva += 1e3 * row["pn_mech_mw"] * share * complex(1, kvar_per_kw)
        for row in self.rows("ward", "bus"):
            self.node(row).load_kva += row.power_kva("s")
            self.node(row).shunt_kva += row.power_kva("z")
        for row in self.rows("shunt", "bus"):
            node = self.node(row)
            scale = row.get("step", 1) * (node.kv / row.get("vn_kv", node.kv)) ** 2
            node.shunt_kva += scale * row.power_kva()

    def read_sources(self) -> None:
        for row in self.rows("ext_grid", "bus"):
            self.node(row).source_pu = row.get("vm_pu", 1.0)
        held = []
        for table in ("gen", "sgen", "storage"):
            for row in self.rows(table, "bus"):
                if row.get("slack"):
                    self.node(row).source_pu = row.get("vm_pu", 1.0)
                    continue
                words = f"{row.get('type', '')} {row.get('name', '')}".casefold()
                named = (kind for word, kind in _PLANT_KINDS.items() if word in words)
                kind = {"gen": "generator", "storage": "storage"}.get(table) or next(named, "other")
                rating_kw = 1e3 * row.get("max_p_mw", row.get("sn_mva", row["p_mw"]))
                output_kva = row.power_kva() * (-1 if table == "storage" else 1)
                self.draft.add_plant(self.node(row).name, kind, rating_kw, output_kva)
                held += [self.node(row).name] * (table == "gen")
        self.draft.note("The generators at {} give no kvar, and hold no voltage.", held)

    def add(self, row: _Row, ends: tuple[str, str], z_ohm: complex, et: str, **fields: Any) -> None:
        start, end = (self.node(row, key) for key in ends)
        own = self.switches[et, row.index]
        closed = row.get("in_service", True) and all(switch["closed"] for switch in own)
        branch = Branch(start.name, end.name, z_ohm, end.kv, row.place, **fields)
        branch.name, branch.closed = str(row.get("name", "")), closed and branch.closed
        branch.has_switch = et == "b" or bool(own) or not closed or not self.tables["switch"]
        cut = {self.names.get(switch["bus"]) for switch in own if not switch["closed"]}
        if row.get("in_service", True) and len(cut) == 1:
            branch.charged_from = next((bus for bus in branch.ends if bus not in cut), None)
        self.draft.branches.append(branch)

    def read_lines(self) -> None:
        ends = "from_bus", "to_bus"
        for row in self.rows("line", *ends, idle_too=True):
            km, count, kv = row["length_km"], row.get("parallel", 1), self.node(row, "to_bus").kv
            z_ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / count
            siemens = 2 * math.pi * self.f_hz * row.get("c_nf_per_km", 0) * 1e-9 * km * count
            limit_ka = row.get("max_i_ka", 0) * row.get("df", 1) * count
            limit_a = 1e3 * limit_ka if 0 < limit_ka < NO_LIMIT_KA else None
            self.add(row, ends, z_ohm, "l", ampacity_a=limit_a, charging_kvar=1e3 * siemens * kv**2)
        leaky = (row.index for row in self.tables["line"] if row.get("g_us_per_km"))
        self.draft.note("Dropped: the conductance of lines {}.", leaky)
        for row in self.rows("impedance", *ends, idle_too=True):
            base_ohm = self.node(row, "to_bus").kv ** 2 / row["sn_mva"]
            self.add(row, ends, complex(row["rft_pu"], row["xft_pu"]) * base_ohm, "")
        self.tables["coupler"].extend(row for row in self.tables["switch"] if row["et"] == "b")
        for row in self.rows("coupler", "bus", "element"):
            z_ohm = row.get("z_ohm", 0) * complex(2, 1) / math.sqrt(5)  # pandapower's R/X of 2.
            fields = {"kind": "switch", "closed": row["closed"]}
            self.add(_Row("switch", None, row), ("bus", "element"), z_ohm, "b", **fields)

    def read_transformers(self) -> None:
        ends, iron_kw, odd = ("hv_bus", "lv_bus"), 0.0, []
        for row in (rows := self.rows("trafo", *ends, idle_too=True)):
            rated = {side: row[f"vn_{side}_kv"] for side in ("hv", "lv")}
            steps = row.get("tap_pos", 0) - row.get("tap_neutral", 0) if "tap_pos" in row else 0
            # Since pandapower 3, a tap acts only if its changer has a type.
            acts = row.get("tap_changer_type") == "Ratio" or row.get("tap_phase_shifter") is False
            if steps and acts and not row.get("tap_step_degree") and row.get("tap_side") in rated:
                rated[row["tap_side"]] *= 1 + steps * row.get("tap_step_percent", 0) / 100
            elif steps:
                odd.append(row.index)
            high, low = (self.node(row, key).kv for key in ends)
            mva, r, z = (
                row["sn_mva"] * row.get("parallel", 1),
                row["vkr_percent"],
                row["vk_percent"],
            )
            z_ohm = complex(r, math.sqrt(max(0, z**2 - r**2))) / 100 * rated["lv"] ** 2 / mva
            limit_a = 1e3 * mva * row.get("df", 1) / (math.sqrt(3) * row["vn_lv_kv"])
            ratio = rated["lv"] / low / (rated["hv"] / high)
            self.add(row, ends, z_ohm, "t", kind="transformer", ampacity_a=limit_a, tap_ratio=ratio)
            iron_kw += row.get("pfe_kw", 0) * row.get("parallel", 1)
        self.draft.note("Dropped: the taps of transformers {}, which are no plain ratio.", odd)
        if rows:
            self.draft.notes.append(
                f"Dropped: the transformers' phase shift, magnetizing current and {iron_kw:,.4g} "
                "kW "
                "of iron loss."
            )


def _names(rows: list[_Row]) -> dict[Any, str]:
    """By index, if each has one of its own."""
    names = {row.index: str(row.get("name", "")).strip() for row in rows}
    return names if len(set(names.values()) - {""}) == len(rows) else {}


def _is_given(cell: Any) -> bool:
    return isinstance(cell, str | int | float) and cell == cell and cell != ""
