"""Feeders, their topology and their AC power flow."""

from rescore.network._ac import PowerFlow, power_flow
from rescore.network._feeder import Bus, Feeder, Line
from rescore.network._readers import list_feeders, load_feeder

__all__ = ["Bus", "Feeder", "Line", "PowerFlow", "list_feeders", "load_feeder", "power_flow"]
