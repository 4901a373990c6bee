"""Which kind of sweep a cube holds."""

import xarray as xr

from rescore.results._alternatives import Alternatives
from rescore.results._regret import Regret
from rescore.results._screening import Screening
from rescore.results._sweep import Sweep

_DESIGNS = {"screening": Screening, "regret": Regret, "alternatives": Alternatives}


def sweep_in(cube: xr.Dataset) -> Sweep:
    """Each point's figures are read now, since every table and plot needs them."""
    found = _DESIGNS.get(cube.attrs.get("design", ""), Sweep)(cube)
    for name in [*found._by_point, "point_name", *cube.coords]:
        cube.variables[name].load()
    return found
