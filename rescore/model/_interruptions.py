"""What customers go through, where each bus is either live or dark."""

import numpy as np
import xarray as xr

from rescore.records import Flags, Floats

_MOST_ARE_BACK = 0.9


def interruptions(cube: xr.Dataset, live: Flags) -> dict[str, Floats]:
    """By storm, for `live` over (bus, t, storm). The storms need not be the cube's own."""
    one, hours, dark = cube.isel(fault=0), cube["hours"].values, ~live.astype(bool)
    demand_kwh = (one["p_demand_kw"] * one["probability"] * one["hours"]).sum("scenario")
    customers = cube["customer_count"].values
    out = np.einsum("b,btf->tf", customers, dark.astype(int))
    many = out > (1 - _MOST_ARE_BACK) * customers.sum() + 1e-9
    return {
        "shed_kwh": np.einsum("bt,btf->f", demand_kwh.transpose("bus", "t").values, dark),
        "customer_hours": hours @ out,
        "saidi_h": hours @ out / (customers.sum() or 1),
        "hours_to_90_pct": (many * hours.cumsum()[:, None]).max(axis=0),
    }


def critical_outages_h(cube: xr.Dataset, live: Flags) -> dict[str, Floats]:
    """The same, by the name of each critical load."""
    named = zip(cube["critical_load_name"].values, live.astype(bool), strict=True)
    return {str(name): cube["hours"].values @ ~own for name, own in named if name}
