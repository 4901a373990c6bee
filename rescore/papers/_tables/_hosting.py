"""The hosting paper's figures."""

from collections.abc import Iterator
from typing import Any

from rescore.model import Case, Fault, labels_where
from rescore.network import Line, reached_buses
from rescore.results import Result, Row, published


def replayed(case: Case) -> Iterator[Row]:
    tables, feeder = published(case.name), case.feeder

    def load_kw(buses: set[str]) -> float:
        return case.load_scale * sum(feeder.bus(bus).load_kw for bus in buses)

    total_kw = load_kw(set(feeder._bus))
    for fault in case.faults:
        figures: list[tuple[str, str, Any]] = []
        if "outage" in tables:
            spared_kw = load_kw(case._unaffected(fault))
            figures.append(
                ("outage", "disconnected_pct", round(100 - 100 * spared_kw / total_kw, 2))
            )
            figures.append(("outage", "in_service_kw", round(spared_kw)))
        if fault.name in tables.get("restoration", {}).get("opened", {}):
            _, live = restored(case, fault, tables["restoration"])
            figures.append(("restoration", "served_pct", round(100 * load_kw(live) / total_kw, 2)))
            figures.append(("restoration", "dark", [bus for bus in feeder._bus if bus not in live]))
        for table, quantity, ours in figures:
            if (theirs := tables[table].get(quantity, {}).get(fault.name)) is not None:
                yield tables[table]["source"], f"fault {fault.name}: {quantity}", theirs, ours


def compared(result: Result) -> Iterator[Row]:
    tables, served = published(result.case.name), result.served_pct
    if table := tables.get("restoration"):
        for fault, share in table["served_pct"].items():
            yield table["source"], f"fault {fault}: served_pct", share, served.get(fault)
        if "mobile_units" in table:
            ours = result.metrics["mobile_units"]
            yield table["source"], "mobile_units", table["mobile_units"], ours
    if table := tables.get("pv"):
        pv_mw = result.cube["pv_kw"].to_series() / 1e3
        for bus, size_mw in table["capacity_mw"].items():
            yield table["source"], f"bus {bus}: pv_mw", size_mw, pv_mw.get(bus)
        if (fault := table.get("island_fault")) in served:
            closed = labels_where(result.cube["closed"].sel(fault=fault, t=0))
            feeder = result.case.feeder
            for master, size_mw in table["by_island_mw"].items():
                island = reached_buses(feeder._bus, list(map(feeder.line, closed)), [master])
                yield table["source"], f"island {master}: pv_mw", size_mw, pv_mw[[*island]].sum()
        yield table["source"], "pv_mw", table["total_mw"], pv_mw.sum()
        curtailed_mwh = result.metrics["curtailed_kwh"] / 1e3
        yield table["source"], "curtailed_mwh", table["curtailed_mwh"], curtailed_mwh


def restored(case: Case, fault: Fault, plan: dict[str, Any]) -> tuple[list[Line], set[str]]:
    """The closed lines and the live buses of a printed plan."""
    opened = [*fault.lines, *plan["opened"][fault.name]]
    closed = case.feeder._closed_lines(opened, plan["closed"][fault.name])
    roots = [*case.feeder.substations, *(fault.masters or ())]
    return closed, reached_buses(case.feeder._bus, closed, roots)
