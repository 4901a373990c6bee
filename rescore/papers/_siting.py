"""The siting paper's tables, figures and conclusions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rescore import plots
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, Range, claim, is_about, listed, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._printed import published_plan
from rescore.papers._runs import PaperRun
from rescore.papers._worth import Measure, Pair
from rescore.results import Result, published
from rescore.solving import rank_sites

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
        for label, result in _on(results, feeder).items():
            yield from solves(result, f"{label}: ")
        yield from _claims(*_on(results, feeder).values())
        yield _rank(milp)


def pairs(results: Results) -> Iterator[Pair]:
    def resilience_kwh(fault: str) -> Measure:
        return lambda result: float(result.metrics["resilience_kwh"][fault])

    for ours in parts.only(results, *_FEEDERS).values():
        source = published(ours.case.name)["source"]
        for fault in (each.name for each in ours.case.faults):
            printed, measures = (
                published_plan(ours.case, fault),
                {"resilience_kwh": resilience_kwh(fault)},
            )
            differs = _ties(printed)[fault] != _ties(ours)[fault]
            yield Pair(source, printed, ours, measures, fault, (fault,) * differs)


def _rank(milp: Result) -> Entry:
    """The paper does not print its other candidates, so here every bus is one."""
    site = published(milp.case.name)["site"]
    kwh = rank_sites(milp.case.replace(sites=None))["resilience_kwh"].round(3)
    better = int((kwh > kwh[site]).sum())
    evidence = (
        f"{better} of {len(kwh)} buses beat {site}, and {kwh.idxmax()} by the most, "
        f"{100 * (kwh.max() / kwh[site] - 1):.1f} %"
    )
    return claim("Section 5", "The site is the best of all buses", [milp], [not better], evidence)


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
    tables = published(milp.case.name)
    stated = {
        key: 100 * (tables[key]["capacity_kw"] / tables["exhaustive"]["capacity_kw"] - 1)
        for key in ("milp", "t-hm", "s-hm")
    }
    most = [stated["milp"], stated["t-hm"]]
    errors = [kw_over(each, exhaustive) for each in (milp, timed)]
    yield claim(
        "Section 5",
        f"The MILP and T-HM come within {listed(most, 1)} % of exhaustive search's capacity",
        [milp, timed, exhaustive],
        (abs(error) <= limit for error, limit in zip(errors, most, strict=True)),
        f"they differ by {listed(errors)} %",
    )
    excess = kw_over(stationary, exhaustive)
    statement = f"S-HM oversizes the generator by {int(stated['s-hm'])} %"
    used, trial = [stationary, exhaustive], [is_about(excess, stated["s-hm"])]
    yield claim("Section 5", statement, used, trial, f"by {excess:.0f} %")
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
        caption = f"The microgrid on {plans['MILP'].case.feeder.name}: (a) MILP, (b) T-HM, (c) S-HM"
        panels = [
            parts.labelled(label, plots.microgrid_dispatch(plans[label], fault))
            for label in _TABULATED
        ]
        return Figure(number, caption, panels)

    yield Figure(1, "The 37-node feeder", [plots.feeder_map(small["MILP"].case)])
    yield Figure(2, "The 123-node feeder", [plots.feeder_map(large["MILP"].case)])
    yield from (curve(3, small, "3"), curve(4, small, "5"), supply(5, small, "4"))
    yield from (curve(6, large, "2"), supply(7, large, "2"))
