"""What a report says, whatever its format."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from rescore import plots
from rescore.model import (
    NORMAL,
    Case,
    Item,
    Resource,
    brief,
    expected_kwh,
    feeder_of,
    mean_shed_kwh,
    metrics_of,
    served_kwh,
    switch_operations,
    unaided_kwh,
)
from rescore.records import unit_of
from rescore.resources import PRICES
from rescore.results import Result, actions, cautions, facts_of, title_of
from rescore.studies import before_and_after, storms_in_words, study_of

_CAVEATS = (
    "The feeder is a balanced equivalent, and the plan is of steady states. Protection, inrush and "
    "the stability of islands are not studied.",
    "The actions are a plan to study, and no switching order. An operator must confirm each step.",
)


@dataclass
class Section:
    title: str
    """Also the name of its sheet."""
    words: list[str] = field(default_factory=list)
    tables: list[pd.DataFrame] = field(default_factory=list)
    figures: list[Any] = field(default_factory=list)
    folded_by: str = ""
    """A column, for each of whose values a page shows a table of its own."""


def sections(result: Result) -> Iterator[Section]:
    cube, case, check = result.cube, result.case, result.check()
    checked = cube.assign_attrs(check_passed=int(check.ok), ac_breaches=check._breaches)
    facts = pd.DataFrame(facts_of(checked, case), columns=["", " "])
    yield Section("Summary", [title_of(cube)], [facts])
    yield _purchases(cube, case)
    yield Section("Map", figures=[plots.purchase_map(cube)])
    yield _before_and_after(cube)
    if cube["fault_probability"].any():
        yield Section("Restoration curve", figures=[plots.restoration_curve(cube)])
    caveats = [f"{label}: {text}" for label, text in cautions(checked)]
    notes = [f"The feeder's import: {note}" for note in case.feeder.notes]
    yield Section("Assumptions and caveats", [*caveats, *_CAVEATS, *notes], [_inputs(case)])
    yield Section("Check", [check._headline(), *check._lines()])
    table = actions(cube).reset_index().rename(columns={"switch": "place"})
    words = (
        "Sources that hand over an island stop first. Then switches open, switches close and "
        "sources start, so no step feeds a fault, or closes a loop that the plan lacks."
    )
    shown = table[["fault", "step", "time", "action", "place", "detail"]]
    yield Section(
        "Actions", [words if len(table) else "There is none."], [shown], folded_by="fault"
    )


def _purchases(cube: xr.Dataset, case: Case) -> Section:
    items = [item for each in case._all(Resource) for item in each._items(cube)]
    if not items:
        return Section("Purchases", ["The plan buys nothing."])
    prices = [item.price for item in items if math.isfinite(item.price)]
    words = ["This study puts no price on the rows that have none."] * (len(prices) < len(items))
    items += [Item("Total", "", "", sum(prices))] if prices else []
    table = pd.DataFrame(items).set_axis(["what", "where", "size", "capital ($)"], axis=1)
    return Section("Purchases", words, [table])


def _before_and_after(cube: xr.Dataset) -> Section:
    section, metrics = Section("Before and after"), metrics_of(cube)
    kept_kwh = {"without the plan": unaided_kwh(cube, feeder_of(cube)), "with it": served_kwh(cube)}
    if "fresh_storms" in metrics:
        section.words = [f"{storms_in_words(cube)}. Lines are repaired without the plan too."]
        rows: list[Any] = before_and_after(cube)
    else:
        section.words = [
            "The mean planned fault. Without the plan, nothing is switched or started."
        ]
        rows = [("Shed", "kWh", *(mean_shed_kwh(cube, each) for each in kept_kwh.values()))]
    section.tables = [pd.DataFrame(rows, columns=["", "unit", *kept_kwh])]
    if mixes := metrics.get("fresh_mixes"):
        names = {
            "capital_cost": "capital ($)",
            "shedding_cost": "cost of shedding ($)",
            "shed_kwh": "shed (kWh)",
            "saidi_h": "SAIDI (h)",
        }
        table = pd.DataFrame(mixes).loc[list(names)].T.astype(float).rename(columns=names)
        section.tables.append(table.rename_axis("the budget spent on").reset_index())
    demand_kwh = expected_kwh(cube, cube["p_demand_kw"]).sum("bus")
    columns = {
        f"shed {name} (kWh)": (demand_kwh - each).clip(min=0) for name, each in kept_kwh.items()
    }
    columns["switch operations"] = switch_operations(cube).sum(["line", "t"])
    by_fault = pd.DataFrame({name: each.to_series() for name, each in columns.items()})
    section.tables.append(
        by_fault.drop(NORMAL, errors="ignore").rename_axis("planned fault").reset_index()
    )
    return section


def _inputs(case: Case) -> pd.DataFrame:
    """Those whose origin is recorded, those that matter most, and the prices."""
    fields, rows = type(case).model_fields, []
    for key in dict.fromkeys([*case.provenance, *study_of(case)._foremost(), *PRICES]):
        if key not in fields:
            continue
        value, origin = getattr(case, key), case.provenance.get(key, "")
        if not origin:
            listed = key in PRICES and value == PRICES[key].value
            default = "the default" if value == fields[key].default else "given in the case"
            origin = PRICES[key].source if listed else default
        shown = f"{value:,.10g}" if isinstance(value, float) else brief(value)
        rows.append((key, shown, unit_of(fields[key]), origin, fields[key].description))
    return pd.DataFrame(rows, columns=["setting", "value", "unit", "origin", "meaning"])
