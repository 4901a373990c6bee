"""Which figures suit a result."""

from collections.abc import Callable
from typing import Any

from rescore.plots._microgrids import microgrid_dispatch, resilience_curve
from rescore.plots._network import network
from rescore.plots._operation import dispatch, voltage_profile
from rescore.plots._plans import costs, energy_by_fault, pv_by_bus, served_by_fault
from rescore.plots._storms import investment_map
from rescore.plots._timeline import timeline
from rescore.results._result import Result

Views = dict[str, Callable[[Result], Any]]
_OWN: dict[str, Views] = {
    "hosting": {"PV by bus": pv_by_bus, "served by fault": served_by_fault},
    "recovery": {"timeline": timeline, "energy by fault": energy_by_fault},
    "hardening": {"investments": investment_map, "costs": costs},
    "siting": {
        "timeline": timeline,
        "resilience": resilience_curve,
        "microgrid's dispatch": microgrid_dispatch,
    },
    "islanding": {"served by fault": served_by_fault},
}


def views_of(result: Result) -> Views:
    shared: Views = {"network": network, "voltages": voltage_profile, "supply and demand": dispatch}
    return shared | _OWN[result.case.study]
