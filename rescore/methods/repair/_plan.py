"""A storm's outcome as the model's variables."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from rescore.methods.repair._grid import members
from rescore.methods.repair._outfit import Route
from rescore.methods.repair._restoring import Arrangement
from rescore.methods.repair._storm import Operation, Outcome, Simulator, Storm
from rescore.records import Flags
from rescore.resources import RepairCrews


def arrangements(simulator: Simulator, outcome: Outcome) -> list[Arrangement]:
    intact, rest = simulator.restorer.intact, len(simulator.starts_h) - len(outcome.periods)
    return outcome.periods + ([intact] * rest if intact else [])


def live_buses(simulator: Simulator, outcome: Outcome) -> Flags:
    """(bus, t)."""
    count, periods = len(simulator.grid.bus), arrangements(simulator, outcome)
    packed = b"".join(each.live.buses.to_bytes(count // 8 + 1, "little") for each in periods)
    rows = np.frombuffer(packed, np.uint8).reshape(len(periods), -1)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little").T.astype(bool)


def state_values(simulator: Simulator, outcome: Outcome) -> dict[str, Any]:
    grid, stock, points = (
        simulator.grid,
        simulator.stock,
        np.shape(simulator.grid.case.day.probability),
    )
    buses, lines, live = len(grid.bus), len(grid.line), live_buses(simulator, outcome)
    gangs = len(grid.case._one(RepairCrews)._gangs)
    values: dict[str, Any] = defaultdict(lambda: np.zeros((buses, *points)))
    values |= {name: np.zeros((lines, *points)) for name in "pq"}
    values |= {
        "live": 1.0 * live,
        "carries": np.zeros((lines, points[0])),
        "done": np.zeros((lines, gangs, points[0])),
        "sent": np.zeros((len(stock.depots), buses)),
    }
    values["capacitor.q"] += (np.array(grid.capacitors)[:, None] * live)[..., None]
    for line, crew, t in simulator.returns(outcome.operation.order):
        values["done"][line, crew % gangs, t:] = 1
    for route in outcome.operation.trips:
        values["sent"][route.depot, route.bus] += live[route.bus].any()
    for t, now in enumerate(arrangements(simulator, outcome)):
        values["carries"][list(members(now.live.lines)), t] = 1
        for island in now.islands:
            for c, level in grid.periods[t].levels.items():
                flow = grid.flow(island.area.lines, island.root, level, island.feeds)
                if (
                    flow is None
                ):  # A substation's own load passes its rating. The check will say so.
                    continue
                values["v"][flow.buses, t, c] = flow.v
                own, ways = np.reshape(np.array(flow.lines[1:], int), (-1, 2)).T
                for power, flows in (("p", flow.p), ("q", flow.q)):
                    values[power][own, t, c] = ways * flows[1:]
                    values[f"grid.{power}"][island.root, t, c] = flows[0] * (
                        island.root in grid.roots
                    )
                for feed in island.feeds:
                    source = stock.units[feed.unit].source
                    values[f"{source}.p"][feed.bus, t, c] += level * feed.load
                    values[f"{source}.q"][feed.bus, t, c] += flow.q_share * feed.q
    return dict(values)


def operation_in(plan: xr.Dataset, storm: Storm) -> Operation:
    """One fault of an earlier plan, as far as it fits this storm."""
    grid, stock = storm.simulator.grid, storm.simulator.stock
    earlier = plan["repair_start_h"].to_series().dropna().sort_values(kind="stable").index
    lines = dict.fromkeys([*(grid.line[name] for name in earlier), *members(storm.down)])
    sent, buses, trips = plan["mobile_sent"].to_series(), list(grid.bus), tuple[Route, ...]()
    for route in stock.routes:
        count = int(sent.get((stock.depots[route.depot], buses[route.bus]), 0))
        trips += (route,) * min(count, storm.room(trips, route))
    return Operation(tuple(line for line in lines if storm.down >> line & 1), trips)
