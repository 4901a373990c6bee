"""The shapes of a source's rating, in the check."""

from typing import Literal

import numpy as np
import xarray as xr

from rescore.model import Rules, apparent

Shape = Literal["cone", "circle", "octagon", "box"]
"""A generator's kvar is held by its kW, by its rating, or only by an octagon round its rating.

In a box, kW and kvar each run from zero to what the rating gives at its power factor.
"""


def check_kva(rules: Rules, name: str, kva: xr.DataArray, shape: Shape) -> None:
    p, q = map(abs, rules.supply())
    size = apparent(p, q)
    if shape == "octagon":
        size = xr.DataArray(np.maximum(np.maximum(p, q), (p + q) / 2**0.5))
    rules.limit(f"{name}_rating", size - kva, f"{rules._source} supply passes its rating", "kVA")


def check_box(rules: Rules, name: str, kva: xr.DataArray, factor: float | xr.DataArray) -> None:
    """kW and kvar each run from zero to what the rating gives at its power factor."""
    (p, q), source = rules.supply(), rules._source
    rules.limit(f"{name}_absorbs", -p, f"{source} supply is negative")
    rules.limit(f"{name}_absorbs", -q, f"{source} supply is negative", "kvar")
    rules.limit(f"{name}_rating", p - kva * factor, f"{source} supply passes its rating")
    excess = q - kva * (1 - factor**2) ** 0.5
    rules.limit(f"{name}_power_factor", excess, f"{source} supply passes its rated kvar", "kvar")


def check_power_factor(rules: Rules, name: str, factor: float | xr.DataArray) -> None:
    (p, q), source = rules.supply(), rules._source
    rules.limit(f"{name}_absorbs", -p, f"{source} supply is negative")
    excess = abs(q) - p * (1 - factor**2) ** 0.5 / factor
    rules.limit(f"{name}_power_factor", excess, f"{source} supply passes its power factor", "kvar")
