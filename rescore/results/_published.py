"""Our figures beside the paper's."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from rescore._errors import InputError, unknown
from rescore._files import bundled, read_toml
from rescore.case._base import Case, Fault
from rescore.network._topology import reached_buses
from rescore.results._cube import require_plan

if TYPE_CHECKING:
    from rescore.results._result import Result

_COLUMNS = ["source", "quantity", "published", "ours"]


def published(case_name: str) -> dict[str, Any]:
    """The paper's tables for a bundled case."""
    tables = {
        f"{path.stem}/{name}": entry
        for path in bundled("data", "published").glob("*.toml")
        for name, entry in read_toml(path).items()
        if name != "format_version"
    }
    if case_name not in tables:
        raise unknown("published case", case_name, tables)
    return dict(tables[case_name])


def replay(case: Case) -> pd.DataFrame:
    """Apply the paper's own faults and switching to the feeder, and count what is served.

    Nothing is optimized, so each row should `match` to the paper's last digit.
    """
    tables, feeder, rows = published(case.name), case.feeder, []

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
            live = _restored(case, fault, tables["restoration"])
            figures.append(("restoration", "served_pct", round(100 * load_kw(live) / total_kw, 2)))
            figures.append(("restoration", "dark", [bus for bus in feeder._bus if bus not in live]))
        for table, quantity, ours in figures:
            if (theirs := tables[table].get(quantity, {}).get(fault.name)) is not None:
                label = f"fault {fault.name}: {quantity}"
                rows.append((tables[table]["source"], label, _text(theirs), _text(ours)))
    if not rows:
        raise InputError(f"the paper prints no plan for {case.name} to replay")
    frame = pd.DataFrame(rows, columns=_COLUMNS).sort_values("source", kind="stable")
    return frame.assign(match=frame["published"] == frame["ours"]).set_index(_COLUMNS[:2])


def compare(result: "Result") -> pd.DataFrame:
    """A result beside the paper's for the case of that name. They share only some inputs."""
    tables, served, rows = published(result.case.name), result.served_pct, []
    require_plan(result.cube)
    if table := tables.get("restoration"):
        for fault, share in table["served_pct"].items():
            rows.append((table["source"], f"fault {fault}: served_pct", share, served.get(fault)))
        if "mobile_units" in table:
            ours = result.metrics["mobile_units"]
            rows.append((table["source"], "mobile_units", table["mobile_units"], ours))
    if table := tables.get("pv"):
        pv_mw = result.cube["pv_kw"].to_series() / 1e3
        for bus, size_mw in table["capacity_mw"].items():
            rows.append((table["source"], f"bus {bus}: pv_mw", size_mw, pv_mw.get(bus)))
        rows.append((table["source"], "pv_mw", table["total_mw"], pv_mw.sum()))
        curtailed_mwh = result.metrics["curtailed_kwh"] / 1e3
        rows.append((table["source"], "curtailed_mwh", table["curtailed_mwh"], curtailed_mwh))
    frame = pd.DataFrame(rows, columns=_COLUMNS).set_index(_COLUMNS[:2]).astype(float).round(2)
    return frame.assign(difference=(frame["ours"] - frame["published"]).round(2))


def _restored(case: Case, fault: Fault, plan: dict[str, Any]) -> set[str]:
    opened = [*fault.lines, *plan["opened"][fault.name]]
    closed = case.feeder._closed_lines(opened, plan["closed"][fault.name])
    roots = [*case.feeder.substations, *(fault.masters or ())]
    return reached_buses(case.feeder._bus, closed, roots)


def _text(figure: Any) -> Any:
    return ", ".join(figure) if isinstance(figure, list) else figure
