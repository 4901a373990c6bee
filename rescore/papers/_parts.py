"""What the five papers' modules share. Each has `CITATION`, `runs`, `entries`, `pairs`,
`tables` and `figures`; the last four take its results by name, without the study."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rescore.model import labels_where, switch_operations
from rescore.papers._runs import PaperRun
from rescore.results import Result
from rescore.studies import load_case

Results = Mapping[str, Result]


class Table(NamedTuple):
    number: int
    caption: str
    rows: pd.DataFrame


class Figure(NamedTuple):
    number: int
    caption: str
    panels: Sequence[Any]


def bundled_runs(study: str, names: Iterable[str], limit_s: float | None = None) -> list[PaperRun]:
    return [PaperRun(load_case(f"{study}/{name}"), time_limit_s=limit_s) for name in names]


def by_case(results: Results, table_of: Callable[[Result], pd.DataFrame]) -> pd.DataFrame:
    """Each result's rows, and a last column that says how far to trust them."""
    tables = {
        name: table_of(result).rename_axis(columns=None).assign(note=_note(result))
        for name, result in results.items()
    }
    stacked = pd.concat(tables, names=["case"])
    stacked = stacked[[*stacked.columns.drop("note"), "note"]]
    return stacked.reset_index([name for name in stacked.index.names if name])


def one_row(figures: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        [{k: ", ".join(v) if isinstance(v, list) else v for k, v in figures.items()}]
    )


def open_pv_bound_mw(result: Result) -> float | None:
    """The bound on PV, if it is open though the objective, mostly shedding, is proven."""
    wanted, metrics = dict(result.case).get("pv_gap"), result.metrics
    if result.status == "optimal" and wanted is not None and metrics["pv_gap"] > wanted:
        return float(metrics["pv_bound_kw"]) / 1000
    return None


def _note(result: Result) -> str:
    unproven = result.status == "feasible" and np.isfinite(result.gap)
    notes = [
        "stored result" * bool(result.cube.attrs.get("stored")),
        f"unproven, gap {100 * result.gap:.3g} %" * bool(unproven),
        "PV unproven" * (open_pv_bound_mw(result) is not None),
        result.case.feeder._warning,
    ]
    return "; ".join(filter(None, notes))


def labelled(label: str, panel: Any) -> Any:
    """For panels of one figure whose titles would not tell them apart."""
    return panel.opts(title=f"{label}. {panel.opts.get().kwargs['title']}")


def only(results: Results, *names: str) -> Results:
    return {name: results[name] for name in names}


def peak_period(result: Result) -> int:
    return int(np.max(result.case.day.levels["load"], axis=1).argmax())


def switched(result: Result, fault: str) -> dict[str, list[str]]:
    """The lines that are `opened`, and `closed`, at any time of the day."""
    moved, closed = (
        each.sel(fault=fault) for each in (switch_operations(result.cube), result.cube["closed"])
    )
    return {
        "opened": labels_where((moved & ~closed).any("t")),
        "closed": labels_where((moved & closed).any("t")),
    }


def trips(result: Result, fault: str) -> list[tuple[str, str]]:
    """The depot and the bus of each mobile unit that is sent."""
    sent = result.cube["mobile_sent"].sel(fault=fault).to_series()
    return [route for route, count in sent.items() for _ in range(count)]
