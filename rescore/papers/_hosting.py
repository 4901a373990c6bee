"""The hosting paper's tables, figures and conclusions."""

from collections.abc import Iterator

import pandas as pd

from rescore import plots
from rescore.model import expected_kwh
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, claim, is_about, listed, replays, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._printed import published_plan
from rescore.papers._runs import PaperRun
from rescore.papers._worth import Pair, metric
from rescore.results import Result, published

CITATION = "Home-Ortiz, Melgar-Dominguez, Mantovani and Catalão (2022)"
_SMALL = [f"ieee33-{numeral}" for numeral in ("I", "II", "III", "IV", "V")]
_THIRTEEN = [f"zhang118-{name}-thirteen" for name in ("I", "II", "bare")]


def runs() -> list[PaperRun]:
    return parts.bundled_runs("hosting", [*_SMALL, *_THIRTEEN])


def entries(results: Results) -> Iterator[Entry]:
    for name in (*_SMALL[:2], _THIRTEEN[0]):
        yield from replays(results[name].case)
    case = results["ieee33-I"].case
    for fault in case.faults:
        if theirs := published(case.name)["outage"]["buses"].get(fault.name):
            ours = [bus for bus in case.feeder._bus if bus in case._unaffected(fault)]
            yield Entry("replay", case.name, "Table 2", f"fault {fault.name}: buses", theirs, ours)
    for result in results.values():
        yield from solves(result)
        if timed := published(result.case.name).get("time"):
            yield solved(result, timed["source"], "seconds", timed["seconds"], result.seconds)
    yield from _claims(results)


def pairs(results: Results) -> Iterator[Pair]:
    for name, drawn in [(_SMALL[0], "123"), (_SMALL[1], "123"), (_THIRTEEN[0], "7")]:
        ours = results[name]
        source = published(ours.case.name)["restoration"]["source"]
        measures = metric("shed_kwh", *["pv_kw"] * bool(dict(ours.case)["pv_buses"]))
        yield Pair(source, published_plan(ours.case), ours, measures, drawn=tuple(drawn))


def _claims(results: Results) -> Iterator[Entry]:
    one, two, three, four, five = (results[name] for name in _SMALL)
    large, large_first, bare = (results[name] for name in _THIRTEEN)
    for statement, better, worse in [
        ("Mobile generators restore more load in every fault", one, three),
        ("PV restores more load in every fault", three, four),
        ("PV and mobile generators together restore more in every fault", one, four),
        ("On 118 buses too, PV and mobile generators restore more", large, bare),
    ]:
        gains = _gains(better, worse)
        evidence = f"gains of {listed(gains)} points"
        yield claim("Section 4", statement, [better, worse], (g > 0 for g in gains), evidence)

    units, gains = [each.metrics["mobile_units"] for each in (one, two)], _gains(one, two)
    yield claim(
        "Section 5",
        "With PV, fewer mobile generators restore as much",
        [one, two],
        (units[0] < units[1] and gain >= 0 for gain in gains),
        f"{units[0]} units against {units[1]}, with gains of {listed(gains)} points",
    )
    sizings = [(five, one), (large_first, large)]
    ratios = [first.metrics["pv_kw"] / usual.metrics["pv_kw"] for first, usual in sizings]
    yield claim(
        "Section 4",
        "Sized without faults, PV is four times as large",
        [five, one, large_first, large],
        (is_about(ratio, 4) for ratio in ratios),
        f"{listed(ratios, 1)} times, on 33 and 118 buses",
    )
    shares = [first.metrics["curtailment_pct"] for first, _ in sizings]
    yield claim(
        "Section 4",
        "The faults then curtail 80 % of that PV",
        [five, large_first],
        (is_about(share, 80) for share in shares),
        f"{listed(shares, 0)} %, on 33 and 118 buses",
    )


def _gains(result: Result, other: Result) -> list[float]:
    ours, theirs = result.served_pct, other.served_pct
    return [round(ours[fault.name] - theirs[fault.name], 2) for fault in result.case.faults]


def tables(results: Results) -> Iterator[Table]:
    for number, caption, chosen, table_of in [
        (2, "The faults on 33 buses", _SMALL[:1], _faults),
        (3, "Restoration in Cases I and II", _SMALL[:2], Result.restoration),
        (4, "Restoration in Cases III and IV", _SMALL[2:4], Result.restoration),
        (5, "PV and its curtailment on 33 buses", _SMALL[::2], _pv),
        (6, "The faults on 118 buses, inferred from Table 7", _THIRTEEN[:1], _faults),
        (7, "Restoration on 118 buses", _THIRTEEN[::2], Result.restoration),
        (8, "PV and its curtailment on 118 buses", _THIRTEEN[:2], _pv),
    ]:
        yield Table(number, caption, parts.by_case(parts.only(results, *chosen), table_of))


def _faults(result: Result) -> pd.DataFrame:
    case, rows = result.case, {}
    for fault in case.faults:
        spared = [bus for bus in case.feeder.buses if bus.name in case._unaffected(fault)]
        spared_kw = sum(bus.load_kw for bus in spared)
        rows[fault.name] = {
            "lines": ", ".join(fault.lines),
            "disconnected_pct": round(100 - 100 * spared_kw / case.feeder.load_kw, 2),
            "in_service_kw": round(case.load_scale * spared_kw),
            "masters": ", ".join(fault.masters or ()),
            "buses_in_service": ", ".join(bus.name for bus in spared),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fault")


def _pv(result: Result) -> pd.DataFrame:
    cube = result.cube.sel(bus=list(dict(result.case)["pv_buses"]), fault="normal")
    kilo = {"pv_mw": cube["pv_kw"], "curtailed_mwh": expected_kwh(cube, cube["p_curtailed_kw"])}
    table = pd.DataFrame({name: each.to_series() / 1e3 for name, each in kilo.items()})
    table.loc["total"] = table.sum()
    return table.round(3) + 0.0


def figures(results: Results) -> Iterator[Figure]:
    small, large = results[_SMALL[0]], results[_THIRTEEN[0]]
    yield Figure(4, "The 33-bus feeder before a fault", [plots.feeder_map(small.case)])
    after = [plots.network(small, fault, parts.peak_period(small)) for fault in "123"]
    yield Figure(5, "Case I after each fault, at the peak", after)
    yield Figure(6, "The 118-bus feeder before a fault", [plots.feeder_map(large.case)])
    after = [plots.network(large, "1", parts.peak_period(large))]
    yield Figure(7, "Fault 1 on 118 buses, at the peak", after)
