"""The rules of islands, which every way of switching keeps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rescore.model._case import NORMAL, Case
from rescore.model._resource import Resource
from rescore.model._rules import Rules, place_of
from rescore.network import Feeder, Line, find_islands


@dataclass
class Snapshot:
    """One arrangement of the feeder, and the periods of one fault in which it stands."""

    fault: str
    periods: list[int]
    closed: list[Line]
    live: set[str]
    references: list[str]


def snapshots(cube: xr.Dataset, feeder: Feeder) -> Iterator[Snapshot]:
    buses = cube["bus"].values
    for fault in cube["fault"].values.tolist():
        closed, live, reference = (
            cube[name].sel(fault=fault).transpose("t", ...).values
            for name in ("closed", "energized", "reference")
        )
        ratios = np.ones(closed.shape) * [line.tap_ratio for line in feeder.lines]
        if "tap_ratio" in cube:
            ratios = cube["tap_ratio"].sel(fault=fault).transpose("t", ...).values
        alike: dict[bytes, list[int]] = {}
        for t, state in enumerate(np.hstack([closed, live, reference, ratios])):
            alike.setdefault(state.tobytes(), []).append(t)
        for periods in alike.values():
            t = periods[0]
            lines = [
                line if ratio == line.tap_ratio else line.model_copy(update={"tap_ratio": ratio})
                for line, shut, ratio in zip(feeder.lines, closed[t], ratios[t], strict=True)
                if shut
            ]
            roots = buses[reference[t]].tolist()
            yield Snapshot(fault, periods, lines, set(buses[live[t]].tolist()), roots)


def leading_kva(rules: Rules, case: Case) -> xr.DataArray:
    """The rating, at each bus, of all that could hold an island."""
    ratings = (each._leading_kva(each._rules(rules)) for each in case._all(Resource))
    return sum((kva for kva in ratings if kva is not None), rules.along("bus", {}))


def check_islands(rules: Rules, case: Case, meshed: bool) -> None:
    cube, feeder = rules.cube, case.feeder
    closed, live, reference = cube["closed"], cube["energized"], cube["reference"]
    rules.forbid("faulted_line_closed", closed & cube["faulted"], "a faulted line is closed")
    rules.forbid(
        "live_joined_to_dark",
        closed & (rules._at("from_bus", live) != rules._at("to_bus", live)),
        "a closed line joins a live bus to a dark one",
    )
    substation = rules._among("bus", feeder.substations)
    generator = leading_kva(rules, case) > 0
    rules.forbid("reference", reference & ~live, "a dark bus is a reference")
    rules.forbid("reference", substation & ~reference, "a substation is not a reference")
    rules.forbid("reference", reference & ~(substation | generator), "a reference has no generator")

    for snapshot in snapshots(cube, feeder):
        place = place_of(fault=snapshot.fault, t=snapshot.periods[0])
        for island in find_islands(feeder._bus, snapshot.closed):
            lit = snapshot.live.intersection(island.buses)
            if island.loop and lit and not (meshed and snapshot.fault != NORMAL):
                rules.fail("loop", f"lines {', '.join(island.loop)} form a loop ({place})")
            roots = [bus for bus in snapshot.references if bus in island.buses]
            if lit and len(roots) != 1:
                count = f"references {', '.join(roots)}" if roots else "no reference"
                rules.fail(
                    "one_reference",
                    f"the live island of bus {island.buses[0]} has {count} ({place})",
                )


def check_isolation(rules: Rules, feeder: Feeder, switch: xr.DataArray) -> None:
    """The rest of a load block follows, since no closed line joins a live bus to a dark one."""
    cube, ends = rules.cube, feeder._downstream
    near, far = (
        cube["energized"]
        .sel(
            bus=rules.along(
                "line", {n: pair[end] for n, pair in ends.items()}, feeder.substations[0]
            )
        )
        .drop_vars("bus")
        for end in (0, 1)
    )
    fed = cube["faulted"] & ~cube["normally_open"] & (far | (near & ~switch))
    rules.forbid("isolation", fed, "the load block of a fallen line is live")
