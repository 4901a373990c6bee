"""The hosting paper's tables, figures and conclusions."""

from collections.abc import Iterator

import pandas as pd

from rescore import plots
from rescore.model import expected_kwh, labels_where
from rescore.papers import _parts as parts
from rescore.papers._entries import Entry, claim, listed, replays, solved, solves
from rescore.papers._parts import Figure, Results, Table
from rescore.papers._runs import PaperRun
from rescore.results import Result, published

CITATION = "Home-Ortiz, Melgar-Dominguez, Mantovani and Catalão (2022)"
_SMALL = [f"ieee33-{numeral}" for numeral in ("I", "II", "III", "IV", "V")]
_THIRTEEN = [f"zhang118-{name}-thirteen" for name in ("I", "II", "bare")]


def runs() -> list[PaperRun]:
    return parts.bundled_runs("hosting", [*_SMALL, "zhang118-I", "zhang118-II", *_THIRTEEN])


def entries(results: Results) -> Iterator[Entry]:
    for name in ("ieee33-I", "ieee33-II", "zhang118-I"):
        yield from replays(results[name].case)
    case = results["ieee33-I"].case
    for fault in case.faults:
        if theirs := published(case.name)["outage"]["buses"].get(fault.name):
            ours = [bus for bus in case.feeder._bus if bus in case._unaffected(fault)]
            yield Entry("replay", case.name, "Table 2", f"fault {fault.name}: buses", theirs, ours)
    for result in results.values():
        yield from solves(result)
        yield from _details(result)
    yield from _claims(results)


def _details(result: Result) -> Iterator[Entry]:
    tables = published(result.case.name)
    plan = tables.get("restoration", {})
    for fault in plan.get("opened", ()):
        theirs = {k: parts.line_names(result, plan[k][fault]) for k in ("opened", "closed")}
        theirs["mobile"] = parts.routes(plan["mobile"].get(fault, ()))
        if "dark" in plan:
            theirs["dark"] = plan["dark"][fault]
        ours = parts.switched(result, fault) | {
            "mobile": parts.routes(parts.trips(result, fault)),
            "dark": labels_where(~result.cube["energized"].sel(fault=fault).any("t")),
        }
        for key in theirs:
            yield solved(result, plan["source"], f"fault {fault}: {key}", theirs[key], ours[key])
    if pv := tables.get("pv"):
        curtailed_mwh = _pv(result)["curtailed_mwh"]
        for bus, mwh in pv["curtailed_by_bus_mwh"].items():
            yield solved(result, pv["source"], f"bus {bus}: curtailed_mwh", mwh, curtailed_mwh[bus])
    if timed := tables.get("time"):
        yield solved(result, timed["source"], "seconds", timed["seconds"], result.seconds)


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
    pairs = [(five, one), (large_first, large)]
    ratios = [first.metrics["pv_kw"] / usual.metrics["pv_kw"] for first, usual in pairs]
    yield claim(
        "Section 4",
        "Sized without faults, PV is over three times as large",
        [five, one, large_first, large],
        (ratio > 3 for ratio in ratios),
        f"{listed(ratios, 1)} times, on 33 and 118 buses",
    )
    shares = [first.metrics["curtailment_pct"] for first, _ in pairs]
    yield claim(
        "Section 4",
        "The faults then curtail most of that PV",
        [five, large_first],
        (share > 50 for share in shares),
        f"{listed(shares, 0)} %, on 33 and 118 buses",
    )


def _gains(result: Result, other: Result) -> list[float]:
    ours, theirs = result.served_pct, other.served_pct
    return [round(ours[fault.name] - theirs[fault.name], 2) for fault in result.case.faults]


def tables(results: Results) -> Iterator[Table]:
    large = parts.only(results, "zhang118-I", "zhang118-I-thirteen", "zhang118-bare-thirteen")
    for number, caption, chosen, table_of in [
        (2, "The faults on 33 buses", _SMALL[:1], _faults),
        (3, "Restoration in Cases I and II", _SMALL[:2], Result.restoration),
        (4, "Restoration in Cases III and IV", _SMALL[2:4], Result.restoration),
        (5, "PV and its curtailment on 33 buses", _SMALL[::2], _pv),
        (6, "The faults on 118 buses, inferred from Table 7", ["zhang118-I"], _faults),
        (7, "Restoration on 118 buses", list(large), Result.restoration),
        (
            8,
            "PV and its curtailment on 118 buses",
            ["zhang118-I", "zhang118-II", *_THIRTEEN[:2]],
            _pv,
        ),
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
    small, large = results["ieee33-I"], parts.only(results, "zhang118-I", "zhang118-I-thirteen")
    yield Figure(4, "The 33-bus feeder before a fault", [plots.feeder_map(small.case)])
    after = [plots.network(small, fault, parts.peak_period(small)) for fault in "123"]
    yield Figure(5, "Case I after each fault, at the peak", after)
    yield Figure(
        6, "The 118-bus feeder before a fault", [plots.feeder_map(large["zhang118-I"].case)]
    )
    after = [plots.network(each, "1", parts.peak_period(each)) for each in large.values()]
    yield Figure(7, "Fault 1 on 118 buses: (a) a switch on every line, (b) thirteen", after)
