"""MATPOWER case files, versions 1 and 2, with the conversions at their end."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rescore.common import InputError, read_text
from rescore.network._draft import Branch, Draft, Node, require_size
from rescore.network._formats._matlab import Script
from rescore.network._formats._plant_kinds import plant_kind
from rescore.tables import settle


def _outputs(names: str, values: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), values, strict=True))


# In the order in which MATPOWER's functions return them, which is not that of the columns.
_CONSTANTS = {
    "idx_bus": _outputs(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": _outputs(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS "
        "PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _outputs("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", [*range(1, 11)]),
}
_COLUMNS = {"bus": 10, "gen": 9, "branch": 11}
_CAPABILITY = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
# The columns of MATPOWER's caseformat that are not read, with the values that state nothing.
# Its others are read, or are labels, a solution or a base: area, zone, Vm, Va, mBase and results.
_UNREAD: dict[str, dict[str, tuple[int, ...]]] = {
    "bus": {"VMAX": (12, 0), "VMIN": (13, 0)},
    "gen": {"QMAX": (4, 0), "QMIN": (5, 0), "PMIN": (10, 0)}
    | {name: (k, 0) for k, name in enumerate(_CAPABILITY.split(), 11)},
    "branch": {"RATE_B": (7, 0), "RATE_C": (8, 0), "ANGMIN": (12, 0, -360), "ANGMAX": (13, 0, 360)},
}
_WIDEST = {"bus": 17, "gen": 25, "branch": 21}
_READ_FIELDS = ("version", "baseMVA", "bus", "gen", "branch", "gentype", "genfuel")
_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_MOST_BYTES = 10_000_000
Rows = list[tuple[str, Any]]


def read_matpower(path: Path, kv: float | None, encoding: str | None) -> Draft:
    text = read_text(path, encoding, _MOST_BYTES)
    script, draft = Script(text, str(path), _CONSTANTS), Draft(path.stem, str(path))
    prefix = script.result and f"{script.result}."
    base = np.ravel(script.values.get(f"{prefix}baseMVA", []))
    if base.dtype != float or len(base) != 1 or not 0 < base[0] < math.inf:
        raise InputError(f"{path} has no positive {prefix}baseMVA; is it a MATPOWER case?")
    buses, generators, branches = (_rows(script, prefix, name, path) for name in _COLUMNS)
    require_size(str(path), len(buses))

    isolated = {_label(row[0]) for _, row in buses if row[1] == _ISOLATED}
    for place, (label, kind, pd, qd, gs, bs, _, vm, _, base_kv) in buses:
        if kind not in (1, _PV, _REFERENCE, _ISOLATED):
            raise InputError(f"{place}: bus {_label(label)} has type {kind:g}, which is not 1 to 4")
        if not (base_kv or kv):
            raise InputError(f"{place}: the bus states no voltage; {settle('kv', '12.66')}")
        if kind != _ISOLATED:
            node = Node(_label(label), base_kv or kv or 0, place, 1e3 * complex(pd, qd))
            node.shunt_kva = 1e3 * complex(gs, -bs)
            node.source_pu = (vm or 1.0) if kind == _REFERENCE else None
            draft.add(node)
    draft.note("Dropped, as isolated buses, with their lines: {}.", sorted(isolated))

    _read_generators(draft, script, prefix, buses, generators)

    shifted = []
    for place, (start, end, r, x, b, rate_mva, _, _, tap, shift, status) in branches:
        if isolated & set(ends := (_label(start), _label(end))):
            continue
        sent_kv, level_kv = (draft.nodes[bus].kv if bus in draft.nodes else 1.0 for bus in ends)
        branch = Branch(*ends, complex(r, x) * level_kv**2 / base[0], level_kv, place)
        branch.kind = "transformer" if sent_kv != level_kv or tap not in (0, 1) else "line"
        branch.closed, branch.tap_ratio = status > 0, 1 / (tap or 1)
        branch.charging_kvar = 1e3 * b * base[0]
        if 0 < rate_mva < math.inf and level_kv > 0:
            branch.ampacity_a = 1e3 * rate_mva / (math.sqrt(3) * level_kv)
        draft.branches.append(branch)
        shifted += [branch.label] * bool(shift)
    draft.note("Dropped: the phase shift of {}, which moves no power in a radial feeder.", shifted)
    if re.search(r"(?i)%.*\bsingle-phase (MW|kW)", text):
        draft.notes.append("The file gives powers for one phase. They are taken as they stand.")
    links = np.atleast_2d(script.values.get(f"{prefix}dcline", []))
    for k, row in enumerate(links if links.dtype == float and links.size else []):
        draft.omitted[f"dcline {k + 1}"] = list(map(_label, row[:2]))
    draft.note("Not read: {}.", _unread(script, prefix), every=True)
    return draft


def _read_generators(
    draft: Draft, script: Script, prefix: str, buses: Rows, generators: Rows
) -> None:
    kinds = {_label(row[0]): row[1] for _, row in buses}
    given = [script.values.get(prefix + name) for name in ("genfuel", "gentype")]
    labels = [each for each in given if isinstance(each, list) and len(each) == len(generators)]
    idle, loads, fed = [], [], set()
    for k, (place, (label, pg, qg, _, _, vg, _, status, pmax)) in enumerate(generators):
        matrix, bus, output_kva = (
            script.values[f"{prefix}gen"],
            _label(label),
            1e3 * complex(pg, qg),
        )
        pmin = matrix[k, 9] if matrix.shape[1] > 9 else 0
        if status <= 0 or kinds.get(bus) == _ISOLATED:
            idle.append(bus)
        elif bus not in draft.nodes:
            raise InputError(f"{place}: a generator is at bus {bus}, which is not listed")
        elif pmin < 0 and pmax == 0:  # MATPOWER's `isload`.
            draft.nodes[bus].load_kva -= output_kva
            loads.append(bus)
        elif draft.nodes[bus].source_pu:
            draft.nodes[bus].source_pu = vg or 1.0
            fed.add(bus)
        else:
            kind = plant_kind(*(each[k] for each in labels)) or (
                "storage" if pmin < 0 else "generator"
            )
            draft.add_plant(bus, kind, 1e3 * pmax, output_kva)
    held = [plant.bus for plant in draft.plants if kinds[plant.bus] == _PV]
    unfed = [bus for bus, kind in kinds.items() if kind == _REFERENCE and bus not in fed]
    draft.note("The generators at {} keep their stated kvar, and hold no voltage.", held)
    draft.note("The dispatchable loads at {} become fixed loads, as they are dispatched.", loads)
    draft.note("Dropped, as out of service: the generators at {}.", idle)
    draft.note("The reference bus {} has no generator in service, but is a substation.", unfed)
    draft.note("Not read: PMAX at {}, where the case's substation_kva is the limit.", sorted(fed))


def _unread(script: Script, prefix: str) -> Iterator[str]:
    for name, columns in _UNREAD.items():
        matrix = np.atleast_2d(script.values.get(prefix + name, []))
        for title, (column, *blank) in columns.items():
            if matrix.shape[1] >= column and not np.isin(matrix[:, column - 1], blank).all():
                yield f"{title} of {name}"
        if matrix.shape[1] > _WIDEST[name]:
            yield f"the columns of {name} after the first {_WIDEST[name]}"
    for name, value in script.values.items():
        # Without a struct, a single number is taken for a step of the file's own arithmetic.
        is_field = name.startswith(prefix) and np.size(value) > (0 if prefix else 1)
        if is_field and name.removeprefix(prefix) not in _READ_FIELDS:
            yield name


def _rows(script: Script, prefix: str, name: str, path: Path) -> Rows:
    """Each with its place, and only the columns that are read."""
    matrix, width = script.values.get(prefix + name), _COLUMNS[name]
    if name == "gen" and (matrix is None or not np.size(matrix)):
        return []
    if not isinstance(matrix, np.ndarray) or matrix.shape[1] < width:
        raise InputError(f"{path} has no matrix {prefix}{name} of {width} columns or more")
    lines = script.rows[prefix + name]
    places = [f"{path}, line {n}" for n in lines] if len(lines) == len(matrix) else []
    places = places or [f"{path}, row {k + 1} of {name}" for k in range(len(matrix))]
    for row, _ in np.argwhere(np.isnan(matrix[:, :width]))[:1]:
        raise InputError(f"{places[row]}: a value is not a number")
    return list(zip(places, matrix[:, :width].tolist(), strict=True))


def _label(number: float) -> str:
    return f"{number:.15g}"
