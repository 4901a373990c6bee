"""A plan as a list of things to do, in order, for each fault.

Whenever switches move, sources that hand over their island stop, switches open, switches close and
sources start. So each state is part of the planned state before it or after it, and is as safe.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

from rescore.common import require_known
from rescore.model import NORMAL, case_entry, feeder_of, labels_where, lines_down, require_plan
from rescore.network import Feeder, graph_of
from rescore.results._sequence import timed_moves

_PHASES = ("isolate", "stop", "open", "close", "start", "send", "repair")
_COLUMNS = ["action", "switch", "remote", "start_min", "end_min", "counts_from_min"]
_NOT_STARTED = ("grid", "capacitor", "pv", "wind")
_SOURCES = {"dg": "generator", "mobile": "mobile generator", "pv_storage": "battery"}


class _Action(NamedTuple):
    action: str
    place: str
    start_h: float
    detail: str
    end_h: float | None = None


def switching(cube: xr.Dataset, fault: str | None = None) -> pd.DataFrame:
    require_plan(cube)
    if fault is None:  # Programs rely on just these rows and columns of a siting plan.
        return timed_moves(cube) if "operated_s" in cube else actions(cube)
    faults = [name for name in cube["fault"].values.tolist() if name != NORMAL]
    require_known("fault", [str(fault)], faults)
    return actions(cube, [str(fault)])


def actions(cube: xr.Dataset, faults: list[str] | None = None) -> pd.DataFrame:
    feeder, rows, first_h = feeder_of(cube), [], case_entry(cube, "start_h") or 0
    moves = timed_moves(cube).reset_index() if "operated_s" in cube else None
    for fault in faults or [name for name in cube["fault"].values.tolist() if name != NORMAL]:
        plan = cube.sel(fault=fault)
        down = labels_where(lines_down(cube).sel(fault=fault, t=0))
        found = [_Action("isolate", line, 0.0, f"Isolate the fallen line {line}.") for line in down]
        if moves is None:
            found += [*_switches(cube, fault, feeder), *_sources(plan, feeder), *_crews(plan)]
        found.sort(key=lambda each: (round(each.start_h, 6), _PHASES.index(each.action)))
        own: list[tuple[Any, ...]] = [
            (a.action, a.place, False, 60 * a.start_h, *[60 * (a.end_h or a.start_h)] * 2, a.detail)
            for a in found
        ]
        for move in () if moves is None else moves[moves["fault"] == fault][_COLUMNS].values:
            what = (
                "Close the microgrid's link at bus" if move[0] == "link" else move[0].capitalize()
            )
            own.append((*move, f"{what} {move[1]}, {'remotely' if move[2] else 'by hand'}."))
        for step, row in enumerate(own, start=1):
            rows.append((fault, step, *row[:-1], _clock(60 * first_h + row[3]), row[-1]))
    table = pd.DataFrame(rows, columns=["fault", "step", *_COLUMNS, "time", "detail"])
    return table.set_index(["fault", "step"])


def _clock(minutes: float) -> str:
    day, minute = divmod(round(minutes), 24 * 60)
    return f"day {day + 1}, {minute // 60:02}:{minute % 60:02}"


def _starts_h(plan: xr.Dataset) -> list[float]:
    return list((plan["hours"].cumsum() - plan["hours"]).values.tolist())


def _switches(cube: xr.Dataset, fault: str, feeder: Feeder) -> Iterator[_Action]:
    plan, built = cube.sel(fault=fault), ~cube["normally_open"].values
    closed, down = plan["closed"].values.astype(bool), lines_down(cube).sel(fault=fault).values
    normal = cube["closed"].sel(fault=NORMAL, t=0).values if NORMAL in cube["fault"] else built
    for t, start_h in enumerate(_starts_h(plan)):
        before = closed[:, t - 1] if t else normal.astype(bool) & ~down[:, 0]
        repaired = down[:, max(0, t - 1)] & ~down[:, t]
        for k in np.flatnonzero((before | (repaired & built)) & ~closed[:, t]):
            name = feeder.lines[k].name
            text = f"Keep the repaired line {name} open." if repaired[k] else f"Open {name}."
            yield _Action("open", name, start_h, text)
        if (closing := np.flatnonzero(closed[:, t] & ~before)).size:
            graph = graph_of(feeder._bus, (feeder.lines[k] for k in np.flatnonzero(closed[:, t])))
            steps = nx.multi_source_dijkstra_path_length(
                graph, labels_where(plan["reference"][:, t])
            )
            # A repaired line while it is still dead, and then outward from each source.
            for k in sorted(
                closing, key=lambda k: (not repaired[k], steps.get(feeder.lines[k].to_bus, 0))
            ):
                name = feeder.lines[k].name
                text = f"Close {'the tie ' * (not built[k])}{name}."
                text = f"Return the repaired line {name} to service." if repaired[k] else text
                yield _Action("close", name, start_h, text)


def _sources(plan: xr.Dataset, feeder: Feeder) -> Iterator[_Action]:
    """A source is on from its first use to its last, while its bus is live."""
    supply = abs(plan["p_supply_kw"]) + abs(plan["q_supply_kvar"])
    used = supply.drop_sel(source=list(_NOT_STARTED), errors="ignore").max("scenario") >= 0.5
    some = used.any("source").transpose("bus", "t").values
    within = np.maximum.accumulate(some, 1) & np.maximum.accumulate(some[:, ::-1], 1)[:, ::-1]
    roles = np.maximum(2 * plan["reference"].values, within & plan["energized"].values.astype(bool))
    for k, bus in enumerate(feeder.buses):
        if bus.is_substation or not roles[k].any():
            continue
        kinds = (_SOURCES.get(each, each) for each in labels_where(used.sel(bus=bus.name).any("t")))
        what = f"the {' and the '.join(kinds) or 'source'} at bus {bus.name}"
        for start_h, before, role in zip(_starts_h(plan), [0, *roles[k]], roles[k], strict=False):
            if role < before:
                yield _Action("stop", bus.name, start_h, f"Stop {what}.")
            if role and role != before:
                how = "to hold its island's voltage" if role == 2 else "in step with the feeder"
                yield _Action("start", bus.name, start_h, f"Start {what}, {how}.")


def _crews(plan: xr.Dataset) -> Iterator[_Action]:
    for name in map(str, plan.data_vars):
        if name.endswith("mobile_sent"):
            sent, arrival_h = plan[name].to_series(), plan[name.removesuffix("sent") + "arrival_h"]
            for (depot, bus), units in sent[sent > 0].items():
                hours = float(arrival_h.loc[depot, bus])
                text = f"Send {units} mobile unit{'s' * (units > 1)} from {depot} to bus {bus}"
                yield _Action("send", bus, 0.0, f"{text}; that takes {hours:g} h.", hours)
        if name.endswith("repair_start_h"):
            end_h, crew = (plan[name.removesuffix("start_h") + key] for key in ("end_h", "crew"))
            for line, start_h in plan[name].to_series().dropna().items():
                hours = float(end_h.loc[line])
                text = f"Crew {int(crew.loc[line])} repairs {line}, in {hours - start_h:g} h."
                yield _Action("repair", line, start_h, text, hours)
