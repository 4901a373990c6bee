"""The hardening paper's tables, figures and conclusions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rescore import plots
from rescore.model import Storms
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, claim, is_about, listed, replays, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._printed import with_printed_counts
from rescore.papers._runs import PaperRun
from rescore.papers._worth import Pair, metric
from rescore.plots import seasons
from rescore.results import Result, published

CITATION = "Ghasemi, Kazemi, Bompard and Aminifar (2021)"
_FOUR = [f"ieee33-{n}" for n in "1234"]
_NO_GRID = ["ieee33-3-no-grid", "ieee33-4-no-grid"]
_BUNDLED = [*_FOUR, "ieee33-2-raised", *_NO_GRID, "zhang118"]
_FORESEEN = "ieee33-4-foreseen"
_ALONE = [f"zhang118-S{k}" for k in range(1, 7)]
_COSTS = ["objective", "investment", "hardening_cost", "normal_cost", "emergency_cost"]
_BOUGHT = ["poles", "new_generators", "new_ties", "mobile_units"]


def runs() -> list[PaperRun]:
    given = parts.bundled_runs("hardening", _BUNDLED)
    large = given[-1].case
    assert isinstance(large, Storms)
    # Rounded, so that a stored result's case is the same on every machine.
    loads = np.round(large.day.levels["load"], 9).T
    alone = [large._in_one_scenario(storm.lines, load) for load in loads for storm in large._damage]
    cases = {_FORESEEN: given[3].case.replace(load_foresight=True)}
    cases |= zip(_ALONE, alone, strict=True)
    return [
        *given,
        *(PaperRun(case.replace(name=f"hardening/{name}")) for name, case in cases.items()),
        *(
            PaperRun(
                run.case.replace(name=f"{run.name}-printed"), extend=with_printed_counts(run.case)
            )
            for run in given[: len(_FOUR)]
        ),
    ]


def _figures(result: Result) -> dict[str, float]:
    return result.metrics | {"objective": result.objective}


def entries(results: Results) -> Iterator[Entry]:
    for name in [*_FOUR, _NO_GRID[1], "zhang118"]:
        for entry in replays(results[name].case):
            if "misprinted" in entry.quantity:
                printed = published(entry.case)["misprints"]["investment"]
                yield replace(entry, quantity="investment", published=printed)
            elif entry.source != "Table 4" or name == _FOUR[0]:
                yield entry
    for name in _BUNDLED:
        yield from solves(results[name])
    large = published("hardening/zhang118")
    for quantity, theirs in large["figure_9"].items():
        ours = results["zhang118"].metrics[quantity]
        yield solved(results["zhang118"], "Section 3.2", quantity, theirs, ours)
    for quantity, column in large["scenarios"].items():
        for name, theirs in zip(_ALONE, column, strict=True):
            ours = _figures(results[name])[quantity]
            entry = solved(results[name], "Table 9", f"{name[-2:]}: {quantity}", theirs, ours)
            yield replace(entry, case="hardening/zhang118")
    yield from _claims(results)


def pairs(results: Results) -> Iterator[Pair]:
    for name in _FOUR:
        yield Pair("Table 5", results[f"{name}-printed"], results[name], metric("objective"))


def _claims(results: Results) -> Iterator[Entry]:
    one, two, three, four = (results[name] for name in _FOUR)
    plain, tied = (results[name] for name in _NO_GRID)
    for statement, key, before, after in [
        ("Ties cut the cost of hardening", "hardening_cost", one, two),
        ("Ties cut the cost of shedding", "emergency_cost", one, two),
        ("Ties cut the whole investment against storms alone", "investment", three, four),
        ("Higher thresholds cut the investment", "investment", two, results["ieee33-2-raised"]),
        ("Without the grid too, ties cut the cost of hardening", "hardening_cost", plain, tied),
    ]:
        printed = [published(each.case.name)["metrics"][key] for each in (before, after)]
        stated = 100 * (1 - printed[1] / printed[0])
        cut = 100 * (1 - after.metrics[key] / before.metrics[key])
        sized, trial = f"{statement} by {stated:.0f} %", [is_about(cut, stated)]
        yield claim("Section 3.1", sized, [after, before], trial, f"by {cut:.0f} %")

    counts = [each.metrics["new_generators"] for each in (four, tied)]
    yield claim(
        "Section 3.1",
        "Against storms alone, and with ties, generators pay only if the grid is lost",
        [four, tied],
        [counts[0] == 0 < counts[1]],
        f"{counts[0]} with the grid, {counts[1]} without",
    )
    shed = [each.metrics["emergency_cost"] for each in (tied, plain)]
    yield claim(
        "Figure 8",
        "Without the grid, shedding costs about as much with ties as without (within 10 %)",
        [tied, plain],
        [abs(shed[0] / shed[1] - 1) <= 0.1],
        f"${shed[0]:,.0f} against ${shed[1]:,.0f}",
    )
    whole, alone = results["zhang118"], [results[name] for name in _ALONE]
    costs = np.array([each.objective for each in alone])
    yield claim(
        "Table 9",
        "Scenarios 4 to 6 cost 28 % more than 1 to 3",
        [whole, *alone],
        (is_about(100 * (ratio - 1), 28) for ratio in costs[3:] / costs[:3]),
        f"{listed(costs[3:] / costs[:3], 3)} times",
    )
    yield claim(
        "Table 9",
        "The plan for all scenarios costs less than the plan for each alone",
        [whole, *alone],
        whole.objective < costs,
        f"{whole.objective / 1e6:.3f} million against {listed(costs / 1e6, 3)}",
    )


def _mobile(result: Result) -> pd.DataFrame:
    """In the paper's order of scenarios: each storm under the first load, then the second."""
    faults = [fault.name for fault in result.case._faults]
    buses = [[bus for _, bus in parts.trips(result, fault)] for fault in faults]
    index = pd.Index([f"S{k + 1}" for k in range(len(faults))], name="scenario")
    return pd.DataFrame({"storm/load": faults, "buses": buses}, index)


def tables(results: Results) -> Iterator[Table]:
    def damage(name: str) -> pd.DataFrame:
        storms = results[name].case._damage
        rows = [(storm.name, len(storm.lines), ", ".join(storm.lines)) for storm in storms]
        return pd.DataFrame(rows, columns=["threshold", "damaged_lines", "lines"])

    def costs(keys: list[str], names: list[str]) -> pd.DataFrame:
        return parts.by_case(
            parts.only(results, *names),
            lambda result: parts.one_row({key: round(_figures(result)[key]) for key in keys}),
        )

    def mobile(result: Result) -> pd.DataFrame:
        return _mobile(result).assign(buses=lambda table: table["buses"].str.join(", "))

    yield Table(4, "Damaged lines on 33 buses", damage(_FOUR[0]))
    caption = "Dollars a year and purchases: Cases 1 to 4, and the variants of section 3.1"
    yield Table(5, caption, costs([*_COSTS, *_BOUGHT], _BUNDLED[:-1]))
    caption = "Where Case 4 sends its mobile generators, if it foresees the load"
    yield Table(6, caption, parts.by_case(parts.only(results, _FORESEEN), mobile))
    yield Table(8, "Damaged lines on 118 buses", damage("zhang118"))
    caption = "Each scenario alone, and all together, in dollars a year"
    yield Table(9, caption, costs(_COSTS[:2], [*_ALONE, "zhang118"]))


def figures(results: Results) -> Iterator[Figure]:
    large = results["zhang118"]
    no_grid = dict(
        zip(["without ties", "with ties"], map(results.__getitem__, _NO_GRID), strict=True)
    )
    yield Figure(5, "The load of the four seasons", [seasons(results[_FOUR[0]].case)])
    yield Figure(
        6, "Investments in Cases 1 to 4", [plots.investment_map(results[n]) for n in _FOUR]
    )
    yield Figure(
        7, "Investments without the grid", list(map(plots.investment_map, no_grid.values()))
    )
    yield Figure(8, "Costs without the grid", [plots.costs(no_grid, with_paper=True)])
    panels = [plots.investment_map(large), plots.network(large, "15%", parts.peak_period(large))]
    yield Figure(9, "Investments on 118 buses, and their use in the middle storm", panels)
