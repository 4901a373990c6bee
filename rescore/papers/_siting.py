"""The siting paper's tables, figures and conclusions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rescore import plots
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, Range, claim, listed, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._runs import PaperRun
from rescore.results import Result, published

CITATION = "Borghei and Ghassemi (2021)"
_FEEDERS = ("ieee37", "ieee123")
_METHODS = {"MILP": "auto", "T-HM": "t-hm", "S-HM": "s-hm", "exhaustive": "exhaustive"}
_TABULATED = ("MILP", "T-HM", "S-HM")
_ROUNDING_KW = 0.05


def runs() -> list[PaperRun]:
    milps = parts.bundled_runs("siting", _FEEDERS)
    return [replace(run, method=method) for run in milps for method in _METHODS.values()]


def _on(results: Results, feeder: str) -> dict[str, Result]:
    return {label: results[f"{feeder}-{m}".removesuffix("-auto")] for label, m in _METHODS.items()}


def _reported_kwh(result: Result) -> dict[str, float]:
    """S-HM reports its own estimate."""
    return dict(result.metrics.get("stationary_resilience_kwh", result.metrics["resilience_kwh"]))


def _ties(result: Result) -> dict[str, list[str]]:
    return {f.name: parts.switched(result, f.name)["closed"] for f in result.case.faults}


def entries(results: Results) -> Iterator[Entry]:
    for feeder in _FEEDERS:
        milp = results[feeder]
        tables, margin = published(milp.case.name), 1 + dict(milp.case)["capacity_margin"]
        source = tables["source"]
        for label in _TABULATED:
            theirs = tables[label.lower()]
            ends = (max(theirs["peak_kw"]) + way * _ROUNDING_KW for way in (-1, 1))
            ours = Range(*(round(margin * kw, 1) for kw in ends))
            quantity = f"{label}: capacity_kw"
            yield Entry("replay", milp.case.name, source, quantity, theirs["capacity_kw"], ours)
        yield solved(milp, "Section 5", "site", [tables["site"]], milp.metrics["sites"])
        for (fault, closed), ties in zip(_ties(milp).items(), tables["ties"], strict=True):
            yield solved(milp, source, f"fault {fault}: ties", parts.line_names(milp, ties), closed)
        for label, result in _on(results, feeder).items():
            yield from solves(result, f"{label}: ")
        yield from _claims(*_on(results, feeder).values())


def _claims(milp: Result, timed: Result, stationary: Result, exhaustive: Result) -> Iterator[Entry]:
    def kwh(result: Result) -> np.ndarray:
        return np.array(list(_reported_kwh(result).values()))

    def kw_over(result: Result, other: Result) -> float:
        return float(100 * (result.metrics["capacity_kw"] / other.metrics["capacity_kw"] - 1))

    others = [timed, stationary, exhaustive]
    sites = [each.metrics["site"] for each in (milp, *others)]
    same = (site == sites[0] for site in sites[1:])
    yield claim("Section 5", "All methods choose one site", [milp, *others], same, ", ".join(sites))
    apart = [abs(kwh(each) - kwh(milp)).max() for each in (timed, exhaustive)]
    yield claim(
        "Section 5",
        "T-HM and exhaustive search reach the MILP's resilience",
        [milp, timed, exhaustive],
        (each < 0.1 for each in apart),
        f"they differ by {listed(apart)} kWh at most",
    )
    errors = [kw_over(each, exhaustive) for each in (milp, timed)]
    yield claim(
        "Section 5",
        "The MILP and T-HM come within 5 % of exhaustive search's capacity",
        [milp, timed, exhaustive],
        (abs(error) <= 5 for error in errors),
        f"they differ by {listed(errors)} %",
    )
    excess = kw_over(stationary, exhaustive)
    statement, used = "S-HM oversizes the generator, by more than 5 %", [stationary, exhaustive]
    yield claim("Section 5", statement, used, [excess > 5], f"by {excess:.0f} %")
    gains = kwh(stationary) - kwh(milp)
    statement, used = "S-HM overrates its resilience in every fault", [stationary, milp]
    yield claim("Section 5", statement, used, gains > 0, f"by {listed(gains, 0)} kWh")
    seconds = [each.seconds for each in (timed, stationary)]
    yield claim(
        "Table 6",
        "Both heuristics are quicker than the MILP",
        [milp, timed, stationary],
        (each < milp.seconds for each in seconds),
        f"{listed(seconds, 1)} s against {milp.seconds:.1f}",
    )


def tables(results: Results) -> Iterator[Table]:
    def by_fault(result: Result) -> pd.DataFrame:
        metrics = result.metrics
        columns = {"ties": pd.Series(_ties(result)).str.join(", ")}
        columns |= {"resilience_kwh": _reported_kwh(result), "peak_kw": metrics["peak_kw"]}
        columns |= {key: metrics[key] for key in ("site", "capacity_kw")}
        return pd.DataFrame(columns).round(1).rename_axis("fault")

    for number, feeder, nodes in [(4, "ieee37", 37), (5, "ieee123", 123)]:
        table = parts.by_case(_on(results, feeder), by_fault).rename(columns={"case": "method"})
        yield Table(number, f"Each method's plan on {nodes} nodes", table)
    seconds = [
        {"feeder": feeder} | {k: round(each.seconds, 1) for k, each in _on(results, feeder).items()}
        for feeder in _FEEDERS
    ]
    yield Table(6, "Seconds to solve", pd.DataFrame(seconds))


def figures(results: Results) -> Iterator[Figure]:
    small, large = (parts.only(_on(results, feeder), *_TABULATED) for feeder in _FEEDERS)

    def curve(number: int, plans: Results, fault: str) -> Figure:
        caption = f"Resilience on {plans['MILP'].case.feeder.name} in fault {fault}"
        return Figure(number, caption, [plots.resilience_curve(plans, fault)])

    def supply(number: int, plans: Results, fault: str) -> Figure:
        caption = f"The microgrid on {plans['MILP'].case.feeder.name}: (a) MILP, (b) S-HM"
        panels = [plots.microgrid_dispatch(plans[label], fault) for label in ("MILP", "S-HM")]
        return Figure(number, caption, panels)

    yield Figure(1, "The 37-node feeder", [plots.feeder_map(small["MILP"].case)])
    yield Figure(2, "The 123-node feeder", [plots.feeder_map(large["MILP"].case)])
    yield from (curve(3, small, "3"), curve(4, small, "5"), supply(5, small, "4"))
    yield from (curve(6, large, "2"), supply(7, large, "2"))
