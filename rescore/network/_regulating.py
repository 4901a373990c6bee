"""AC power flow with regulator taps that keep the voltages within their limits."""

from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from rescore.network._ac import Flows, solve_flows
from rescore.network._feeder import Feeder, Line
from rescore.network._topology import graph_of
from rescore.records import Floats


def regulated_flows(
    feeder: Feeder,
    closed: Sequence[Line],
    references_pu: Mapping[str, float],
    net_load_kw: Floats,
    net_load_kvar: Floats,
    ratios: Sequence[float],
    limits_pu: tuple[float, float],
) -> tuple[Flows, list[Line]]:
    """As `solve_flows`, on trees, and the lines with the taps chosen: one for all points.

    If a limit is broken, each regulator in turn, from the references outward, takes the ratio that
    centres the voltages up to the next regulator. That is a rule, and not a search of all taps.
    """
    lines = {line.name: line for line in closed}

    def solve() -> Flows:
        return solve_flows(feeder, list(lines.values()), references_pu, net_load_kw, net_load_kvar)

    flows, (lowest, highest) = solve(), limits_pu
    if not ((flows.voltage_pu < lowest) | (flows.voltage_pu > highest)).any():
        return flows, list(closed)
    zones = graph_of(feeder._bus, (line for line in closed if line.kind != "regulator"))
    for _, child, name in nx.edge_bfs(graph_of(feeder._bus, closed), list(references_pu)):
        zone = np.isin(list(feeder._bus), list(nx.node_connected_component(zones, child)))
        if lines[name].kind != "regulator" or np.isnan(voltage := flows.voltage_pu[:, zone]).any():
            continue
        gain = (lowest + highest) / (voltage.min() + voltage.max())
        wanted = lines[name].tap_ratio * (gain if child == lines[name].to_bus else 1 / gain)
        nearest = ratios[int(np.abs(np.array(ratios) - wanted).argmin())]
        lines[name] = lines[name].model_copy(update={"tap_ratio": nearest})
        flows = solve()
    return flows, list(lines.values())
