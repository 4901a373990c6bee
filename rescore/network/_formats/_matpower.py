"""MATPOWER case files, versions 1 and 2, with the conversions at their end."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from rescore._errors import InputError
from rescore._tables._options import settle
from rescore._text import read_text
from rescore.network._draft import Branch, Draft, Node, require_size
from rescore.network._formats._matlab import Script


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
_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_MOST_BYTES = 10_000_000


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
        if not (base_kv or kv):
            raise InputError(f"{place}: the bus states no voltage; {settle('kv', '12.66')}")
        if kind != _ISOLATED:
            node = Node(_label(label), base_kv or kv or 0, place, 1e3 * complex(pd, qd))
            node.shunt_kva = 1e3 * complex(gs, -bs)
            node.source_pu = (vm or 1.0) if kind == _REFERENCE else None
            draft.add(node)
    draft.note("Dropped, as isolated buses, with their lines: {}.", sorted(isolated))

    regulating = {_label(row[0]) for _, row in buses if row[1] == _PV}
    for place, (label, pg, qg, _, _, vg, _, status, pmax) in generators:
        if status > 0 and (bus := _label(label)) not in isolated:
            if bus not in draft.nodes:
                raise InputError(f"{place}: a generator is at bus {bus}, which is not listed")
            if draft.nodes[bus].source_pu:
                draft.nodes[bus].source_pu = vg or 1.0
            else:
                draft.add_plant(bus, "generator", 1e3 * pmax, 1e3 * complex(pg, qg))
    held = [plant.bus for plant in draft.plants if plant.bus in regulating]
    draft.note("The generators at {} keep their stated kvar, and hold no voltage.", held)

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
    return draft


def _rows(script: Script, prefix: str, name: str, path: Path) -> list[tuple[str, Any]]:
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
