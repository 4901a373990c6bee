"""Feeders, their files, their topology and their AC power flow."""

from rescore.network._ac import PowerFlow, solve_flows as solve_flows
from rescore.network._commands import Operation as Operation, state_script as state_script
from rescore.network._engine import LIVE_PU as LIVE_PU, engine_of as engine_of
from rescore.network._feeder import Bus, Feeder, Line, Plant
from rescore.network._layout import bus_positions as bus_positions
from rescore.network._phases import (
    PHASES as PHASES,
    PhaseNetwork as PhaseNetwork,
    from_centre as from_centre,
    phase_network as phase_network,
)
from rescore.network._power_flow import power_flow
from rescore.network._readers import (
    describe_feeder,
    for_phases as for_phases,
    in_phases as in_phases,
    list_feeders,
    load_feeder,
)
from rescore.network._regulating import regulated_flows as regulated_flows
from rescore.network._source import FeederFile as FeederFile
from rescore.network._topology import (
    find_islands as find_islands,
    graph_of as graph_of,
    reached_buses as reached_buses,
)
from rescore.network._writers import save_feeder, to_pandapower

__all__ = [
    "Bus",
    "Feeder",
    "Line",
    "Plant",
    "PowerFlow",
    "describe_feeder",
    "list_feeders",
    "load_feeder",
    "power_flow",
    "save_feeder",
    "to_pandapower",
]
