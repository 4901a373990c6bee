"""The recovery paper's tables, figures and conclusions."""

from collections.abc import Iterator

import pandas as pd

from rescore import plots
from rescore.network import find_islands
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, claim, listed, replays, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._runs import PaperRun
from rescore.papers._tables._recovery import PrintedPlan
from rescore.results import Result, outages, published

CITATION = "Home-Ortiz, Melgar-Dominguez, Javadi, Gough, Mantovani and Catalão"
_NUMERALS = ("I", "II", "III", "IV")
_PRINTED = ["10", "14", "21"]


def runs() -> list[PaperRun]:
    return [
        *parts.bundled_runs("recovery", (f"ieee33-{n}" for n in _NUMERALS)),
        *parts.bundled_runs("recovery", (f"bus53-{n}" for n in _NUMERALS[:2]), 300),
        *parts.bundled_runs("recovery", (f"bus53-{n}" for n in _NUMERALS[2:])),
    ]


def _on(results: Results, feeder: str) -> dict[str, Result]:
    return {numeral: results[f"{feeder}-{numeral}"] for numeral in _NUMERALS}


def _mean_mwh(results: Results) -> dict[str, float]:
    return {name: result.metrics["mean_served_mwh"] for name, result in results.items()}


def entries(results: Results) -> Iterator[Entry]:
    small, large = _on(results, "ieee33"), _on(results, "bus53")
    for result in small.values():
        yield from replays(result.case)
        yield from solves(result)
        yield from _plans(result)
    mwh = _mean_mwh(large)
    for numeral, result in large.items():
        yield from solves(result)
        for other, theirs in published(result.case.name).get("gain_pct", {}).items():
            quantity, ours = f"gain_pct over Case {other}", 100 * (mwh[numeral] / mwh[other] - 1)
            yield solved(result, "Section 3.2", quantity, theirs, ours, large[other])
    yield from _claims("Section 3.1", small)
    yield from _claims("Section 3.2", large)
    yield _radiality(small)


def _plans(result: Result) -> Iterator[Entry]:
    tables = published(result.case.name)
    for fault, plan in tables["plans"].items():
        for key, ours in parts.switched(result, fault).items():
            theirs = parts.line_names(result, (n for at in plan.get(key, {}).values() for n in at))
            yield solved(result, "Table 2", f"fault {fault}: {key}", theirs, ours)
        if dict(result.case)["depots"]:
            theirs, ours = map(parts.routes, (plan.get("trips", ()), parts.trips(result, fault)))
            yield solved(result, "Table 2", f"fault {fault}: mobile", theirs, ours)
    if "dg_buses" in tables:
        yield solved(result, "Table 2", "dg_buses", tables["dg_buses"], result.metrics["dg_buses"])


def _claims(source: str, results: Results) -> Iterator[Entry]:
    mwh = _mean_mwh(results)
    for statement, better, worse, factor in [
        ("New generators restore more than switching alone", "II", ["I"], 1),
        ("So do mobile storage and demand response", "III", ["I"], 1),
        ("Storage and demand response restore more than new generators", "III", ["II"], 1),
        ("All resources together restore the most", "IV", ["I", "II", "III"], 1),
        ("Together they restore over 10 % more than new generators", "IV", ["II"], 1.1),
    ]:
        yield claim(
            source if factor == 1 else "Section 4",
            statement,
            [results[numeral] for numeral in (better, *worse)],
            (mwh[better] > factor * mwh[numeral] for numeral in worse),
            f"{mwh[better]:.2f} MWh against {listed(mwh[numeral] for numeral in worse)}",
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
