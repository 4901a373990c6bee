"""The rules of topology."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rescore.case._base import NORMAL, Case
from rescore.case._islands import TwoModes
from rescore.case._mobile import MobileGenerators
from rescore.case._switching import DynamicSwitching, Switching
from rescore.network import Feeder, Line
from rescore.network._topology import find_islands
from rescore.results._check._mobile import running_units
from rescore.results._check._resources import generator_kva
from rescore.results._check._rules import Rules, place_of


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
    """The rating, at each bus, of the generators that could hold an island."""
    if not case._references_float:
        return rules.along("bus", {unit.bus: unit.kva for unit in case.generators})
    mobile = isinstance(case, MobileGenerators) and case.mobile_kva * running_units(rules, case)
    return generator_kva(rules, case) + mobile


def check_islands(rules: Rules, case: Case, given: xr.Dataset) -> None:
    cube, feeder = rules.cube, case.feeder
    closed, live, reference = cube["closed"], cube["energized"], cube["reference"]
    faulted = cube["faulted"] | given["faulted"].reset_coords(drop=True)
    rules.forbid("faulted_line_closed", closed & faulted, "a faulted line is closed")
    rules.forbid(
        "live_joined_to_dark",
        closed & (rules.at("from_bus", live) != rules.at("to_bus", live)),
        "a closed line joins a live bus to a dark one",
    )
    substation = rules.along("bus", dict.fromkeys(feeder.substations, True), False)
    generator = (leading_kva(rules, case) > 0) | (cube.get("microgrid", 0) != 0)
    rules.forbid("reference", reference & ~live, "a dark bus is a reference")
    rules.forbid("reference", substation & ~reference, "a substation is not a reference")
    rules.forbid("reference", reference & ~(substation | generator), "a reference has no generator")

    for snapshot in snapshots(cube, feeder):
        place = place_of(fault=snapshot.fault, t=snapshot.periods[0])
        for island in find_islands(feeder._bus, snapshot.closed):
            lit = snapshot.live.intersection(island.buses)
            if island.loop and lit and not (case._meshed and snapshot.fault != NORMAL):
                rules.fail("loop", f"lines {', '.join(island.loop)} form a loop ({place})")
            roots = [bus for bus in snapshot.references if bus in island.buses]
            if lit and len(roots) != 1:
                count = f"references {', '.join(roots)}" if roots else "no reference"
                rules.fail(
                    "one_reference",
                    f"the live island of bus {island.buses[0]} has {count} ({place})",
                )


def check_switching(rules: Rules, case: Switching) -> None:
    cube, feeder = rules.cube, case.feeder
    tie = rules.along("line", {line.name: line.normally_open for line in feeder.lines})
    switch = rules.along("line", dict.fromkeys(case._switchable(), True), False)
    moved = (cube["closed"] == tie) & ~cube["faulted"]
    rules.forbid("no_switch", moved & ~switch, "a line without a switch is operated")
    idle = (cube["fault"] == NORMAL) & (not isinstance(case, TwoModes))
    rules.forbid("normal_topology", moved & idle, "a switch is operated with no fault")
    if not case._switches_by_period:
        changed = cube["closed"] != cube["closed"].isel(t=0, drop=True)
        rules.forbid("one_topology", changed, "a switch moves during the day")
    for fault in case._faults:
        one = cube.sel(fault=[fault.name])
        spared = rules.along("bus", dict.fromkeys(case._unaffected(fault), True), False)
        rules.forbid(
            "unaffected_bus_dark", spared & ~one["energized"], "a bus that the fault spared is dark"
        )
        if case.tier1:
            remote = rules.at("from_bus", spared) & rules.at("to_bus", spared)
            rules.forbid(
                "tier1",
                moved.sel(fault=[fault.name]) & remote,
                "a switch away from the outage is operated",
            )
        if fault.masters is not None:
            roots = dict.fromkeys([*fault.masters, *feeder.substations], True)
            named = rules.along("bus", roots, False)
            rules.forbid(
                "masters",
                one["reference"] != (named & one["energized"]),
                "the references are not the fault's masters",
            )


def check_dynamic_switching(rules: Rules, case: DynamicSwitching) -> None:
    live, reference = rules.cube["energized"], rules.cube["reference"]
    led = reference.any("t") & live & ~reference
    rules.forbid("master_all_day", led, "a master is live but does not lead")
    if case.keep_restored:
        dropped = live.shift(t=1, fill_value=False) & ~live
        rules.forbid("restored_bus_dark", dropped, "a restored bus goes dark again")
