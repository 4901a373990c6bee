"""pandapower networks, in memory or as JSON.

JSON is read as plain data: pandapower is not needed, and no module that a file names is imported.
"""

import cmath
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from rescore.common import InputError, parse_json, read_text
from rescore.network._draft import Branch, Draft, Node, require_size
from rescore.network._formats._pandapower_rows import Row, rows_of, unread_columns, unread_entries
from rescore.network._formats._pandapower_solution import own_solution
from rescore.network._formats._plant_kinds import plant_kind

NO_LIMIT_KA = 1000.0  # pandapower requires a limit, and its converters write 99999.
_TAP_COLUMNS = ("pos", "neutral", "side", "step_percent", "step_degree", "changer_type")
_LOOKED_UP = ("trafo_characteristic_table", "shunt_characteristic_table", "bus_geodata")


def read_json(path: Path, encoding: str | None) -> Draft:
    where = str(path)
    try:
        stored = parse_json(read_text(path, encoding), where)
        net = stored.get("_object", stored)
        net = parse_json(net, where) if isinstance(net, str) else net
        split = {
            name: parse_json(table["_object"], where)
            for name, table in net.items()
            if isinstance(table, dict) and table.get("_class") == "DataFrame"
        }
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except (AttributeError, KeyError, TypeError):
        split = {}
    if "bus" not in split:
        raise InputError(f"{path} is not a network from pandapower's to_json")
    reader = _Reader(Draft(_name_of(net) or path.stem, where), net, split)
    reader.draft.solve = lambda: own_solution(net, split, reader.names)
    return reader.read()


def read_net(net: Mapping[str, Any]) -> Draft:
    split = {
        name: table.to_dict("split")
        for name, table in net.items()
        if hasattr(table, "iloc") and hasattr(table, "columns")
    }
    reader = _Reader(Draft(_name_of(net) or "net", "the pandapower network"), net, split)
    reader.draft.solve = lambda: own_solution(net, None, reader.names)
    return reader.read()


def _name_of(net: Mapping[str, Any]) -> str:
    return name if isinstance(name := net.get("name"), str) else ""


class _Reader:
    def __init__(self, draft: Draft, net: Mapping[str, Any], split: Mapping[str, Any]) -> None:
        self.draft, self.f_hz = draft, net.get("f_hz", 50)
        if not (isinstance(self.f_hz, Real) and 0 < float(self.f_hz) < math.inf):
            raise InputError(f"{draft.where}: f_hz = {self.f_hz!r} is not a frequency")
        self.tables, self.others = rows_of(draft.where, split), list(unread_entries(net, split))
        require_size(draft.where, len(buses := self.tables["bus"]))
        self.names = _names(buses) or {row.index: row.index for row in buses}
        self.switches = defaultdict(list)
        for row in self.tables["switch"]:
            self.switches[str(row.get("et")), _index(row, "element")].append(row)
        self.idle: list[str] = []

    def read(self) -> Draft:
        draft = self.draft
        self.read_buses()
        for row in self.rows("trafo3w"):
            raise InputError(f"{row.place} has three windings; model it as two-winding ones")
        self.read_loads()
        self.read_sources()
        self.read_lines()
        self.read_transformers()
        labels = [branch.name for branch in draft.branches if branch.name]
        if len(set(labels)) < len(labels):
            draft.notes.append("Some lines share a name, so all are named by their buses.")
            for branch in draft.branches:
                branch.name = ""
        self.name_the_rest()
        draft.mend_stubs()
        return draft

    def name_the_rest(self) -> None:
        draft, dropped = self.draft, []
        for row in (row for rows in self.switches.values() for row in rows):
            if "closed" not in row.read:  # Its line or transformer is not there.
                row.dismiss()
                self.idle.append(row.label)
        for name, rows in self.tables.items():
            if rows and name not in _LOOKED_UP and not any(row.read for row in rows):
                dropped.append(rows[0].label if len(rows) == 1 else f"{name} ({len(rows)} rows)")
                for row in rows:
                    ends = (_index(row, key) for key in row.cells if key.endswith("bus"))
                    draft.omitted[row.label] = [self.names[k] for k in ends if k in self.names]
                    row.dismiss()
        draft.note("Dropped, as not modelled: {}.", dropped, every=True)
        draft.note("Dropped, as out of service: {}.", self.idle)
        draft.note("Not read: {}.", [*unread_columns(self.tables), *self.others], every=True)

    def rows(self, table: str, *buses: str, idle_too: bool = False) -> list[Row]:
        """Those in service, at buses that are."""
        kept = []
        for row in self.tables[table]:
            for key in buses:
                if (index := _index(row, key)) not in self.names:
                    raise InputError(f"{row.place} is at bus {index}, which is not listed")
            there = all(self.names[_index(row, key)] in self.draft.nodes for key in buses)
            if there and (idle_too or row.flag("in_service", True)):
                kept.append(row)
            else:
                row.dismiss()
                self.idle.append(row.label)
        return kept

    def node(self, row: Row, key: str = "bus") -> Node:
        return self.draft.nodes[self.names[_index(row, key)]]

    def at_step(self, row: Row, table: str, step: float) -> Row:
        """The row of a table of characteristics that stands for this element's step."""
        wanted = row["id_characteristic_table"], step
        for each in self.tables[table]:
            if (each.cells.get("id_characteristic"), each.cells.get("step")) == wanted:
                each.read |= {"id_characteristic", "step"}
                return each
        raise InputError(f"{row.place} is at step {step:g}, which {table} does not list for it")

    def read_buses(self) -> None:
        spots = {row.index: (row.get("x"), row.get("y")) for row in self.tables["bus_geodata"]}
        for row in self.rows("bus"):
            node = Node(self.names[row.index], row.positive("vn_kv"), row.place)
            try:
                geo = row.get("geo")
                geo = parse_json(geo, row.place) if isinstance(geo, str) else geo
                node.x, node.y = geo["coordinates"][:2] if geo else spots.get(row.index, [None] * 2)
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{row.place}: its geo is not a point in GeoJSON") from None
            self.draft.add(node)

    def read_loads(self) -> None:
        varying = []
        for row in self.rows("load", "bus"):
            self.node(row).load_kva += row.power_kva()
            shares = [row.get(key) for key in row.cells if key.startswith("const_")]
            varying += [row.index] * any(shares)
        self.draft.note("Loads {} depend on voltage, and become constant power.", varying)
        for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for row in (rows := self.rows(table, "bus")):
                self.node(row).load_kva += sign * sum(row.power_kva(f"_{p}") for p in "abc")
            self.draft.note(f"The phases of {table} {{}} are summed.", (r.index for r in rows))
        for row in self.rows("motor", "bus"):
            share = row["loading_percent"] / row.positive("efficiency_percent")
            kw = 1e3 * row["pn_mech_mw"] * share * row.number("scaling", 1)
            kvar_per_kw = math.tan(math.acos(min(1, row.positive("cos_phi"))))
            self.node(row).load_kva += kw * complex(1, kvar_per_kw)
        for row in self.rows("ward", "bus"):
            self.node(row).load_kva += row.power_kva("s")
            self.node(row).shunt_kva += row.power_kva("z")
        for row in self.rows("shunt", "bus"):
            node, step = self.node(row), row.number("step", 1)
            drawn_kva = step * complex(row.number("p_mw", 0), row["q_mvar"]) * 1e3
            if row.flag("step_dependency_table", False):
                drawn_kva = self.at_step(row, "shunt_characteristic_table", step).power_kva()
            node.shunt_kva += drawn_kva * (node.kv / row.positive("vn_kv", node.kv)) ** 2

    def read_sources(self) -> None:
        for row in self.rows("ext_grid", "bus"):
            self.node(row).source_pu = row.positive("vm_pu", 1.0)
        held, unknown = [], []
        for table in ("gen", "sgen", "storage"):
            for row in self.rows(table, "bus"):
                if table == "gen" and row.flag("slack", False):
                    self.node(row).source_pu = row.positive("vm_pu", 1.0)
                    row.read |= {"p_mw", "scaling"}  # A slack's output is a result.
                    continue
                kind = plant_kind(*(row.get(key, "") for key in ("generator_type", "type", "name")))
                if table != "sgen":
                    kind = "storage" if table == "storage" else kind or "generator"
                unknown += [row.label] * (kind in (None, "other"))
                ratings = [row.get("max_p_mw"), row.get("sn_mva"), row["p_mw"]]
                rating_mw = next(each for each in ratings if isinstance(each, int | float))
                output_kva = row.power_kva() * (-1 if table == "storage" else 1)
                self.draft.add_plant(
                    self.node(row).name, kind or "other", 1e3 * rating_mw, output_kva
                )
                if table == "gen":
                    held.append(self.node(row).name)
                    row.read.add("vm_pu")
        self.draft.note("The generators at {} give no kvar, and hold no voltage.", held)
        self.draft.note(
            "Neither type nor name says PV, wind or synchronous, so no study takes {}.", unknown
        )

    def add(self, row: Row, ends: tuple[str, str], z_ohm: complex, et: str, **fields: Any) -> None:
        start, end = (self.node(row, key) for key in ends)
        own = self.switches[et, row.index] if et != "b" else []
        opened = {self.names.get(_index(s, "bus")) for s in own if not s.flag("closed", True)}
        if not {self.names.get(_index(s, "bus")) for s in own} <= {start.name, end.name}:
            raise InputError(f"{row.place} has a switch at a bus that is not one of its ends")
        closed = row.flag("in_service", True) and not opened
        branch = Branch(start.name, end.name, z_ohm, end.kv, row.place, **fields)
        branch.name, branch.closed = str(row.get("name", "")), closed and branch.closed
        branch.has_switch = et == "b" or bool(own) or not closed or not self.tables["switch"]
        if row.flag("in_service", True) and len(opened) == 1:
            branch.charged_from = next((bus for bus in branch.ends if bus not in opened), None)
        for switch in own:
            switch.read.add("z_ohm")  # pandapower heeds it only between two buses.
        self.draft.branches.append(branch)

    def read_lines(self) -> None:
        ends, leaky, uneven = ("from_bus", "to_bus"), [], []
        for row in self.rows("line", *ends, idle_too=True):
            km, count, kv = (
                row["length_km"],
                row.positive("parallel", 1),
                self.node(row, "to_bus").kv,
            )
            z_ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / count
            siemens = 2 * math.pi * self.f_hz * row.number("c_nf_per_km", 0) * 1e-9 * km * count
            rated_ka = 0 if row.get("max_i_ka") == math.inf else row.number("max_i_ka", 0)
            limit_ka = rated_ka * row.number("df", 1) * count
            fields = {"ampacity_a": 1e3 * limit_ka if 0 < limit_ka < NO_LIMIT_KA else None}
            self.add(
                row, ends, z_ohm, "l", charging_kvar=1e3 * siemens * kv**2, length_km=km, **fields
            )
            leaky += [row.index] * bool(row.get("g_us_per_km"))
        self.draft.note("Dropped: the conductance of lines {}.", leaky)
        for row in self.rows("impedance", *ends, idle_too=True):
            z_pu = complex(row["rft_pu"], row["xft_pu"])
            back_pu = complex(row.number("rtf_pu", z_pu.real), row.number("xtf_pu", z_pu.imag))
            uneven += [row.index] * (not cmath.isclose(z_pu, back_pu))
            self.add(
                row, ends, z_pu * self.node(row, "to_bus").kv ** 2 / row.positive("sn_mva"), ""
            )
        self.draft.note("Impedances {} differ by direction; rtf_pu and xtf_pu are dropped.", uneven)
        self.tables["coupler"] = [row for row in self.tables["switch"] if row.get("et") == "b"]
        for row in self.rows("coupler", "bus", "element"):
            z_ohm = row.number("z_ohm", 0) * complex(2, 1) / math.sqrt(5)  # pandapower's R/X of 2.
            closed = row.flag("closed", True)
            self.add(row, ("bus", "element"), z_ohm, "b", kind="switch", closed=closed)
        del self.tables["coupler"]

    def read_transformers(self) -> None:
        ends, iron_kw, idle_taps = ("hv_bus", "lv_bus"), 0.0, []
        for row in (rows := self.rows("trafo", *ends, idle_too=True)):
            rated = {side: row.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
            r, z = row["vkr_percent"], row["vk_percent"]
            for tap in ("tap", "tap2"):
                row.read |= {f"{tap}_{name}" for name in (*_TAP_COLUMNS, "phase_shifter")}
                if tap == "tap" and row.flag("tap_dependency_table", False):
                    listed = self.at_step(row, "trafo_characteristic_table", row["tap_pos"])
                    ratio, r, z = (
                        listed["voltage_ratio"],
                        listed["vkr_percent"],
                        listed["vk_percent"],
                    )
                else:
                    ratio, why_idle = _tap_ratio(row, tap)
                    idle_taps += [f"{row.label} ({why_idle})"] * bool(why_idle)
                if (side := str(row.get(f"{tap}_side"))) in rated:
                    rated[side] *= ratio
            if not min(rated.values()) > 0:
                raise InputError(f"{row.place}: its tap leaves a winding no voltage")
            high, low = (self.node(row, key).kv for key in ends)
            count = row.positive("parallel", 1)
            mva, x = row.positive("sn_mva") * count, math.copysign(max(0, z**2 - r**2) ** 0.5, z)
            z_ohm = complex(r, x) / 100 * rated["lv"] ** 2 / mva
            limit_a = 1e3 * mva * row.number("df", 1) / (math.sqrt(3) * row["vn_lv_kv"])
            ratio = rated["lv"] / low / (rated["hv"] / high)
            self.add(row, ends, z_ohm, "t", kind="transformer", ampacity_a=limit_a, tap_ratio=ratio)
            iron_kw += row.number("pfe_kw", 0) * count
            row.read |= {"shift_degree", "i0_percent"}
        self.draft.note("As in pandapower, a tap off neutral moves no voltage in {}.", idle_taps)
        if rows:
            self.draft.notes.append(
                "Dropped: the transformers' phase shift, magnetizing current and "
                f"{iron_kw:,.4g} kW of iron loss."
            )


def _tap_ratio(row: Row, tap: str) -> tuple[float, str]:
    """What one changer multiplies its winding's voltage by, and why a tap that is set does not."""
    position, neutral = (row.get(f"{tap}_{name}") for name in ("pos", "neutral"))
    if position is None or position == (neutral or 0):
        return 1, ""
    kind = row.get(f"{tap}_changer_type")
    if f"{tap}_changer_type" not in row.columns:  # Before pandapower 3.
        kind = "Ideal" if row.get(f"{tap}_phase_shifter") else "Ratio"
    if kind not in ("Ratio", "Symmetrical"):
        return 1, f"{tap}_changer_type is {kind or 'empty'}"
    if row.get(f"{tap}_side") not in ("hv", "lv"):
        return 1, f"{tap}_side is neither hv nor lv"
    for name in ("neutral", "step_percent"):
        if row.get(f"{tap}_{name}") is None:
            return 1, f"{tap}_{name} is empty"
    change = (row[f"{tap}_pos"] - row[f"{tap}_neutral"]) * row[f"{tap}_step_percent"] / 100
    return abs(1 + cmath.rect(change, math.radians(row.number(f"{tap}_step_degree", 0)))), ""


def _index(row: Row, key: str) -> str:
    """A column with a null in it has floats."""
    return str(row.get(key)).removesuffix(".0")


def _names(rows: list[Row]) -> dict[str, str]:
    """By index, if each has one of its own."""
    names = {row.index: str(row.get("name", "")) for row in rows}
    return names if len(set(names.values()) - {""}) == len(rows) else {}
