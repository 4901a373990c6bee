"""The checks of the recovery lab."""

from typing import Any

from rescore.labs._judging import names, near, require, same, solved
from rescore.model import Case, Fault
from rescore.network import find_islands, reached_buses
from rescore.results import published


def _fault(case: Case, name: str) -> Fault:
    return next(each for each in case.faults if each.name == name)


def _bare(case: Case, **kept: Any) -> Case:
    return case.replace(**{"candidates": [], "depots": [], "demand_response": 0} | kept)


def _unaided_energy(case: Case, answer: Any) -> None:
    load_kw = sum(case.feeder.bus(bus).load_kw for bus in case._unaffected(_fault(case, "21")))
    mwh = case.load_scale * load_kw * sum(case.day._full_load_h) / 1e3
    slips = {
        "the case scales every load by load_scale": mwh / case.load_scale,
        "the load is below nominal all day": case.load_scale * load_kw * 24 / 1e3,
    }
    near(answer, mwh, 0.005, "count only the buses that the substation still reaches", slips)


def _ties_to_close(case: Case, answer: Any) -> None:
    feeder, down = case.feeder, case._faulted(_fault(case, "21"))
    ties = {line.name for line in feeder.lines if line.normally_open}
    chosen = {feeder.line(name).name for name in names(answer)}
    require(chosen <= ties, f"not a tie: {', '.join(sorted(chosen - ties))}")
    closed = feeder._closed_lines(down, chosen)
    require(not any(each.loop for each in find_islands(feeder._bus, closed)), "that closes a loop")
    reached, most = (
        reached_buses(feeder._bus, lines, feeder.substations)
        for lines in (closed, feeder._closed_lines(down, ties))
    )
    require(reached == most, f"other ties reach {len(most - reached)} more of the buses")


def _published_loop(case: Case, answer: Any) -> None:
    plan, feeder = published("recovery/ieee33-II")["plans"]["14"], case.feeder
    opened = [*_fault(case, "14").lines, *plan["opened"]["0"]]
    islands = find_islands(feeder._bus, feeder._closed_lines(opened, plan["closed"]["0"]))
    loop = {bus for each in islands for name in each.loop for bus in feeder.line(name).ends}
    same(names(answer), loop, "give the buses on the loop itself, without those that hang from it")


def _worth_of_switching(case: Case, answer: Any) -> None:
    metrics = solved(_bare(case)).metrics
    served, unaided = metrics["mean_served_mwh"], metrics["mean_unaided_mwh"]
    hint = "leave out the candidates, the depots and demand response"
    near(answer, served - unaided, 0.02, hint, {"subtract what needs no action": served})


def _storage_gain(case: Case, answer: Any) -> None:
    bare, stored = (solved(_bare(case, depots=d)).metrics for d in ((), case._value("depots")))
    gain_mwh = stored["mean_served_mwh"] - bare["mean_served_mwh"]
    near(answer, gain_mwh, 0.05, "add the depots alone to the case of task 4")


def _break_even_price(case: Case, answer: Any) -> None:
    free = [{"bus": "28", "kva": 200, "cost": 0}]
    saved = solved(_bare(case)).objective - solved(_bare(case, candidates=free)).objective
    slips = {"the cost of shedding counts once for each fault": saved / len(case.faults)}
    near(answer, saved, 0.04, "what does the generator save if it is free?", slips)


TASKS = (
    _unaided_energy,
    _ties_to_close,
    _published_loop,
    _worth_of_switching,
    _storage_gain,
    _break_even_price,
)
