"""The recovery paper's tables, figures and conclusions."""

from collections.abc import Iterator

import pandas as pd

from rescore import plots
from rescore.model import served_kwh
from rescore.network import find_islands
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, claim, listed, replays, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._printed import published_plan
from rescore.papers._runs import PaperRun
from rescore.papers._storage_need import storage_need_mwh
from rescore.papers._tables._recovery import PrintedPlan
from rescore.papers._worth import Measure, Pair
from rescore.results import Result, outages, published

CITATION = "Home-Ortiz, Melgar-Dominguez, Javadi, Gough, Mantovani and Catalão"
_CASES = ("I", "II", "III", "III-implied", "IV", "IV-implied")
_LIMIT_S = 240
_PRINTED = ["10", "14", "21"]


def runs() -> list[PaperRun]:
    names = (f"{feeder}-{case}" for feeder in ("ieee33", "bus53") for case in _CASES)
    return parts.bundled_runs("recovery", names, _LIMIT_S)


def _on(results: Results, feeder: str) -> dict[str, Result]:
    return {case: results[f"{feeder}-{case}"] for case in _CASES}


def _in_reading_of(case: str, numeral: str) -> str:
    """The case of that numeral with the same storage as `case`."""
    implied = f"{numeral}-implied"
    return implied if case.endswith("-implied") and implied in _CASES else numeral


def _mean_mwh(results: Results) -> dict[str, float]:
    return {name: result.metrics["mean_served_mwh"] for name, result in results.items()}


def entries(results: Results) -> Iterator[Entry]:
    small, large = _on(results, "ieee33"), _on(results, "bus53")
    as_printed = {name: each for name, each in small.items() if not name.endswith("-implied")}
    for result in as_printed.values():
        yield from replays(result.case)
    for result in small.values():
        yield from solves(result)
        if buses := published(result.case.name).get("dg_buses"):
            yield solved(result, "Table 2", "dg_buses", buses, result.metrics["dg_buses"])
    mwh = _mean_mwh(large)
    for name, result in large.items():
        yield from (e for e in solves(result) if name == "I" or e.quantity != "demand_mwh")
        for numeral, theirs in published(result.case.name).get("gain_pct", {}).items():
            other, quantity = _in_reading_of(name, numeral), f"gain_pct over Case {numeral}"
            ours = 100 * (mwh[name] / mwh[other] - 1)
            yield solved(result, "Section 3.2", quantity, theirs, ours, large[other])
    yield from _claims("Section 3.1", small)
    yield from _claims("Section 3.2", large)
    yield _radiality(as_printed)
    yield _storage(parts.only(small, "III", "IV"))


def pairs(results: Results) -> Iterator[Pair]:
    def served_mwh(fault: str) -> Measure:
        return lambda result: float(served_kwh(result.cube).sel(fault=fault)) / 1e3

    for name, ours in _on(results, "ieee33").items():
        for fault in _PRINTED:
            printed, looser = published_plan(ours.case, fault), None
            if "live_without_master" in published(ours.case.name)["plans"][fault]:
                looser = published_plan(ours.case.replace(radiality="printed"), fault)
            drawn = () if f"{name}-implied" in _CASES else (fault,)
            measures = {"served_mwh": served_mwh(fault)}
            yield Pair("Table 2", printed, ours, measures, fault, drawn, looser)


def _claims(source: str, results: Results) -> Iterator[Entry]:
    mwh = _mean_mwh(results)
    for statement, numeral, others, factor in [
        ("New generators restore more than switching alone", "II", ["I"], 1),
        ("So do mobile storage and demand response", "III", ["I"], 1),
        ("Storage and demand response restore more than new generators", "III", ["II"], 1),
        ("All resources together restore the most", "IV", ["I", "II", "III"], 1),
        ("Together they restore over 10 % more than new generators", "IV", ["II"], 1.1),
    ]:
        for better in (case for case in _CASES if case.partition("-")[0] == numeral):
            worse = [_in_reading_of(better, other) for other in others]
            yield claim(
                source if factor == 1 else "Section 4",
                statement,
                [results[case] for case in (better, *worse)],
                (mwh[better] > factor * mwh[case] for case in worse),
                f"{mwh[better]:.2f} MWh against {listed(mwh[case] for case in worse)}",
            )


def _storage(results: Results) -> Entry:
    plans = [(each.case, fault) for each in results.values() for fault in _PRINTED[:2]]
    needs = [storage_need_mwh(case, fault) for case, fault in plans]
    sunny = [storage_need_mwh(c.replace(sun_scale=2, pv_power_factor=0.8), f) for c, f in plans]
    return claim(
        "Table 2",
        "The plans for faults 10 and 14 need at most 1 MWh from each storage unit",
        results.values(),
        (need <= 1 for need in needs),
        f"at least {listed(needs, 1)} MWh in Cases III and IV; {listed(sunny, 1)} with twice the "
        "sun and PV at a power factor of 0.8",
    )


def _radiality(results: Results) -> Entry:
    looped, count = [], 0
    for numeral, result in results.items():
        case = result.case
        for fault in (each for each in case.faults if each.name in _PRINTED):
            count += 1
            plan = PrintedPlan.of(case, fault)
            live_parts = (
                part
                for lines, live in zip(plan.closed, plan.live, strict=True)
                for part in find_islands(case.feeder._bus, lines)
                if live.intersection(part.buses)
            )
            if any(part.loop for part in live_parts):
                looped.append(f"Case {numeral}, fault {fault.name}")
    ours = f"{len(looped)} of the {count} plans close a loop: {'; '.join(looped) or 'none'}"
    statement, name = "The restored network is radial", results["II"].case.name
    return Entry("claim", name, "Table 2", statement, "holds", ours, trials=(not looped,))


def tables(results: Results) -> Iterator[Table]:
    small, large = _on(results, "ieee33"), _on(results, "bus53")
    cut_off = outages(small["I"].case).loc[_PRINTED].round(2).reset_index()
    yield Table(1, "The three printed faults, with no action", cut_off)

    def plans(result: Result) -> pd.DataFrame:
        table = result.restoration().loc[_PRINTED].drop(columns=["served_pct", "dark"])
        return table.assign(dg_buses=", ".join(result.metrics["dg_buses"]))

    yield Table(2, "Restoration in Cases I to IV", parts.by_case(small, plans))

    def summary(result: Result) -> pd.DataFrame:
        keys = ("mean_served_mwh", "mean_unaided_mwh", "new_generators", "dg_buses", "mobile_units")
        gain = 100 * (result.metrics["mean_served_mwh"] / _mean_mwh(large)["I"] - 1)
        return parts.one_row({key: result.metrics[key] for key in keys} | {"gain_pct": gain}).round(
            2
        )

    yield Table(
        3, "The four cases on 53 nodes; the columns are ours", parts.by_case(large, summary)
    )


def figures(results: Results) -> Iterator[Figure]:
    for first, feeder, nodes in [(2, "ieee33", 33), (7, "bus53", 53)]:
        cases = {f"Case {numeral}": each for numeral, each in _on(results, feeder).items()}
        case = cases["Case IV"].case
        yield Figure(first, f"The {nodes}-node feeder", [plots.feeder_map(case)])
        yield Figure(first + 1, "Energy in service with no action", [plots.energy_by_fault(case)])
        for k in range(3):
            faults = [str(10 * k + n) for n in range(1, 11)]
            bars = plots.energy_by_fault(cases, faults, with_paper=True)
            caption = f"Energy in service in faults {faults[0]} to {faults[-1]}, on {nodes} nodes"
            yield Figure(first + 2 + k, caption, [bars])
