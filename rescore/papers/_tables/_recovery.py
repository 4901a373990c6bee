"""The recovery paper's figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from rescore.common import InputError
from rescore.model import Case, Fault, served_kwh
from rescore.network import Line, reached_buses
from rescore.results import Result, Row, outages, published, served_mwh


@dataclass(frozen=True)
class PrintedPlan:
    """A row of Table 2. `closed` and `live` are by period."""

    closed: list[list[Line]]
    live: list[set[str]]
    masters: list[str]
    trips: list[list[str]]
    dg_buses: list[str]

    @classmethod
    def of(cls, case: Case, fault: Fault) -> Self:
        tables, feeder = published(case.name), case.feeder
        if (plan := tables.get("plans", {}).get(fault.name)) is None:
            raise InputError(f"the paper prints no plan for fault {fault.name} of {case.name}")
        shut, closed = {line.name for line in feeder._closed_lines(fault.lines)}, []
        for t in map(str, range(len(case.day.hours))):
            shut -= {feeder.line(name).name for name in plan.get("opened", {}).get(t, ())}
            shut |= {feeder.line(name).name for name in plan["closed"].get(t, ())}
            closed.append([line for line in feeder.lines if line.name in shut])
        masters = plan.get("masters", [])
        roots = [*feeder.substations, *masters, *plan.get("live_without_master", ())]
        live = [reached_buses(feeder._bus, lines, roots) for lines in closed]
        return cls(closed, live, masters, plan.get("trips", []), tables.get("dg_buses", []))


def replayed(case: Case) -> Iterator[Row]:
    tables, cut_off = published(case.name), outages(case).round(2)
    for fault in case.faults:
        for quantity, theirs in tables.get("outage", {}).get(fault.name, {}).items():
            ours = cut_off.loc[fault.name, quantity]
            yield "Table 1", f"fault {fault.name}: {quantity}", theirs, ours
        if plan := tables.get("plans", {}).get(fault.name):
            live = PrintedPlan.of(case, fault).live
            for t, theirs in plan.get("restored", {}).items():
                before = live[int(t) - 1] if int(t) else case._unaffected(fault)
                ours = [bus for bus in case.feeder._bus if bus in live[int(t)] - before]
                yield "Section 3.1", f"fault {fault.name}: restored in t{t}", theirs, ours
            # A plan in steps needs each period's load, which the paper does not print.
            if live[0] == live[-1]:
                ours = round(served_mwh(case, live[0]), 2)
                yield "Section 3.1", f"fault {fault.name}: served_mwh", plan["served_mwh"], ours


def compared(result: Result) -> Iterator[Row]:
    tables, metrics = published(result.case.name), result.metrics
    source, ours_mwh = tables["source"], served_kwh(result.cube).to_series() / 1e3
    for fault, plan in tables.get("plans", {}).items():
        if "served_mwh" in plan:
            yield source, f"fault {fault}: served_mwh", plan["served_mwh"], ours_mwh.get(fault)
    for quantity, theirs in tables["metrics"].items():
        yield source, quantity, theirs, metrics[quantity]
