"""A microgrid's own balance, and its link to the feeder. Equations are siting's."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.blocks._storage import add_storage_output
from rescore.blocks._supply import BASE_KVA, Supply
from rescore.case._microgrids import Microgrids


def add_microgrids(
    point: Any, case: Microgrids, t: int, built: Mapping[str, Any], peak: Any
) -> None:
    """`point.microgrid.p` is what each sends to the feeder, and `peak` caps every generator."""
    sites, own = list(built), {name: kw[t] / BASE_KVA for name, kw in case._own_kw.items()}
    storage = add_storage_output(point, case._battery, built, built, most_units=1)
    grid = point.microgrid = pyo.Block()
    grid.generator = pyo.Var(sites, within=pyo.NonNegativeReals, doc="(17)")
    grid.renewable = pyo.Var(sites, bounds=(0, own["pv"] + own["wind"]))
    grid.p = pyo.Var(sites, within=pyo.NonNegativeReals)

    @grid.Constraint(sites, doc="(19a)")
    def microgrid_balance(_: Any, bus: str) -> Any:
        made = grid.generator[bus] + grid.renewable[bus] + storage.p[bus]
        return grid.p[bus] == made - own["load"] * built[bus]

    @grid.Constraint(sites, doc="(24)")
    def within_capacity(_: Any, bus: str) -> Any:
        return grid.generator[bus] <= peak


def add_links(point: Any, case: Microgrids, linked: Mapping[str, Any], level: float) -> Supply:
    """A microgrid gives whatever kvar its island takes."""
    grid, scale = point.microgrid, case.load_scale * level / BASE_KVA
    most = {
        "p": scale * case.feeder.load_kw,
        "q": scale * sum(abs(bus.load_kvar) for bus in case.feeder.buses),
    }
    grid.q = pyo.Var(list(linked))

    @grid.Constraint(list(linked), [("p", 1), ("q", 1), ("q", -1)], doc="(19a)")
    def through_its_link(_: Any, bus: str, power: str, sign: int) -> Any:
        return sign * grid.component(power)[bus] <= most[power] * linked[bus]

    p_max, q_max = (dict.fromkeys(linked, each) for each in most.values())
    return Supply(grid.p, grid.q, p_max, q_max, most["p"], most["q"])
