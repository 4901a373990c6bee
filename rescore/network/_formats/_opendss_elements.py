"""The active element of an OpenDSS circuit, as the data that builds it again."""

import math
import re
from typing import Any

import numpy as np

from rescore.network._circuit import PLANTS, PROPERTIES
from rescore.network._engine import complexes

_LONG = re.compile(r"(?<!\S)-?\d+\.\d{13,}(?:e[-+]?\d+)?(?!\S)")
_USUAL = {"vminpu": 0.95, "vmaxpu": 1.05, "vlowpu": 0.5, "cvrwatts": 1, "cvrvars": 2, "model": 1}
_USUAL |= {"rneut": -1, "xneut": 0, "%imag": 0, "%noloadloss": 0, "ppm_antifloat": 1}


def properties(dss: Any, kind: str) -> dict[str, str]:
    """A line must be closed, and a plant solved. OpenDSS's defaults are left out."""
    element, value = dss.CktElement, dss.Properties.Value
    delta = kind in ("capacitor", "reactor") and value("conn").lower() == "delta"
    if kind == "line" or (kind == "reactor" and not delta):
        return _as_matrices(dss, kind)
    keys = [key for key in PROPERTIES[kind].split() if not key.endswith("matrix")]
    as_written = kind == "generator" and value("model") == "1" and dss.Solution.GenMult() == 1
    if measured := kind in PLANTS and not (as_written and any(element.Powers())):
        keys = keys[: keys.index("kw")]
    found = {key: " ".join(re.sub(r"[\[\](),]", " ", value(key)).lower().split()) for key in keys}
    found = {key: _LONG.sub(lambda n: f"{float(n[0]):.12g}", text) for key, text in found.items()}
    if measured:
        output_kva = -complexes(element.Powers()).sum()
        found |= {"kw": f"{output_kva.real:.9g}", "kvar": f"{output_kva.imag:.9g}"}
        found |= {"vminpu": "0.5", "vmaxpu": "1.5"}
        # In wye, a constant power would make the power flow diverge behind a delta winding.
        found["conn"] = "delta" if element.NumPhases() == 3 else found["conn"]
    unused = ["bus2"] * delta + ["zipv"] * (found.get("model") != "8")
    usual = [key for key in found.keys() & _USUAL.keys() if float(found[key]) == _USUAL[key]]
    usual = [] if kind in PLANTS else usual
    return {key: text for key, text in found.items() if text and key not in (*unused, *usual)}


def _as_matrices(dss: Any, kind: str) -> dict[str, str]:
    """From its admittance, which holds whatever code, geometry or unit its file used."""
    element = dss.CktElement
    count, buses = element.NumConductors(), [name.lower() for name in element.BusNames()]
    y = complexes(element.YPrim()).reshape(2 * count, 2 * count)
    z_ohm = np.linalg.inv(-y[:count, count:])
    found = {"phases": str(count), "bus1": buses[0], "bus2": buses[1]}
    found |= {"rmatrix": _triangle(z_ohm.real), "xmatrix": _triangle(z_ohm.imag)}
    if kind == "line":
        siemens = 2 * (y[:count, :count] + y[:count, count:]).imag
        found["cmatrix"] = _triangle(
            (siemens / (2e-9 * math.pi * dss.Solution.Frequency())).round(3)
        )
    return found


def _triangle(matrix: Any) -> str:
    rows = (row[: k + 1] for k, row in enumerate((matrix.round(13) + 0.0).tolist()))
    return " | ".join(" ".join(f"{value:.7g}" for value in row) for row in rows)


def tap_changers(dss: Any) -> dict[str, dict[str, Any]]:
    """By transformer that a control regulates: the fields of its `Element` that say so."""
    found = {}
    for control in dss.RegControls.AllNames():
        dss.RegControls.Name(control)
        name, winding = dss.RegControls.Transformer().lower(), dss.RegControls.TapWinding()
        kind = "transformer" if name in dss.Transformers.AllNames() else "autotrans"
        dss.Text.Command(f'Edit "{kind}.{name}" wdg={winding}')
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
        least, most, steps = (dss.Properties.Value(key) for key in ("mintap", "maxtap", "numtaps"))
        ranged = {"min_tap": float(least), "max_tap": float(most), "tap_steps": int(steps)}
        found[f"{kind}.{name}"] = {"tapped_winding": winding, **ranged}
    return found
