"""Feeders, their files, their topology and their AC power flow."""

from rescore.network._ac import PowerFlow, power_flow
from rescore.network._feeder import Bus, Feeder, Line, Plant
from rescore.network._readers import describe_feeder, list_feeders, load_feeder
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
