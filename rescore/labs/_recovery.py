"""The numbers and the checks of the recovery lab."""

from typing import Any

from rescore.labs._drawing import Draw
from rescore.labs._judging import doubt, names, near, require, same, solved
from rescore.labs._posing import fallen_lines, steps, ties_of, varied
from rescore.model import Case, Fault
from rescore.network import Feeder, find_islands, reached_buses
from rescore.results import Result, published


def pose(draw: Draw) -> dict[str, Any]:
    case = varied(draw, "recovery", periods=2, gap=1e-3, load_scale=draw(steps(1.2, 1.4, 201)))
    feeder, plan = case.feeder, published("recovery/ieee33-II")["plans"]["14"]
    lines, ties = ["5-6", "6-26", "24-25", "26-27"], ties_of(feeder)
    lines = fallen_lines(draw, feeder, lines)
    while _reached(feeder, lines, ties) == _reached(feeder, lines, []):
        lines = fallen_lines(draw, feeder, lines)
    down = list(next(each.lines for each in case.faults if each.name == "14"))
    opened, closed = list(plan["opened"]["0"]), list(plan["closed"]["0"])
    while draw.seed is not None:
        down, closed = fallen_lines(draw, feeder, down[:2]), draw.several(ties, 3)
        opened = [draw(each.name for each in feeder._closed_lines(down))]
        islands = find_islands(feeder._bus, left := feeder._closed_lines(down + opened, closed))
        if len(left) - len(feeder.buses) + len(islands) == 1:  # There is just one loop.
            break
    return {
        "case": case,
        "lines": lines,
        "plan": "The paper's plan for it" if draw.seed is None else "A colleague's plan for it",
        "down": down,
        "opened": opened,
        "closed": [feeder.line(name).name for name in closed],
        "bus": draw(["28", "11", "20"]),
        "kva": draw(range(200, 401, 50)),
    }


def _reached(feeder: Feeder, down: list[str], ties: Any) -> set[str]:
    return reached_buses(feeder._bus, feeder._closed_lines(down, ties), feeder.substations)


def _bare(case: Case, **kept: Any) -> Case:
    return case.replace(**{"candidates": [], "depots": [], "demand_response": 0} | kept)


def _doubt_mwh(*results: Result) -> float:
    """In the mean fault."""
    case = results[0].case
    return float(doubt(*results) / (1e3 * case._value("shedding_cost") * len(case.faults)))


def _unaided_energy(given: Any, answer: Any) -> None:
    case, fault = given.case, Fault(name="task", lines=given.lines)
    load_kw = sum(case.feeder.bus(bus).load_kw for bus in case._unaffected(fault))
    mwh = case.load_scale * load_kw * sum(case.day._full_load_h) / 1e3
    slips = {
        "the case scales every load by load_scale": mwh / case.load_scale,
        "the load is below nominal all day": case.load_scale * load_kw * 24 / 1e3,
    }
    near(answer, mwh, 0.005, "count only the buses that the substation still reaches", slips)


def _ties_to_close(given: Any, answer: Any) -> None:
    feeder = given.case.feeder
    ties, chosen = set(ties_of(feeder)), {feeder.line(name).name for name in names(answer)}
    require(chosen <= ties, f"not a tie: {', '.join(sorted(chosen - ties))}")
    closed = feeder._closed_lines(given.lines, chosen)
    require(not any(each.loop for each in find_islands(feeder._bus, closed)), "that closes a loop")
    missed = _reached(feeder, given.lines, ties) - _reached(feeder, given.lines, chosen)
    require(not missed, f"other ties reach {len(missed)} more of the buses")


def _loop(given: Any, answer: Any) -> None:
    feeder = given.case.feeder
    closed = feeder._closed_lines([*given.down, *given.opened], given.closed)
    lines = (name for each in find_islands(feeder._bus, closed) for name in each.loop)
    loop = {bus for name in lines for bus in feeder.line(name).ends}
    same(names(answer), loop, "give the buses on the loop itself, without those that hang from it")


def _worth_of_switching(given: Any, answer: Any) -> None:
    result = solved(_bare(given.case))
    served, unaided = result.metrics["mean_served_mwh"], result.metrics["mean_unaided_mwh"]
    hint = "leave out the candidates, the depots and demand response"
    slips = {"subtract what needs no action": served}
    near(answer, served - unaided, 0.02, hint, slips, within=_doubt_mwh(result))


def _storage_gain(given: Any, answer: Any) -> None:
    bare, stored = (solved(_bare(given.case, depots=d)) for d in ((), given.case.depots))
    gain_mwh = stored.metrics["mean_served_mwh"] - bare.metrics["mean_served_mwh"]
    hint = "add the depots alone to the case of task 4"
    near(answer, gain_mwh, 0.05, hint, within=_doubt_mwh(bare, stored))


def _break_even_price(given: Any, answer: Any) -> None:
    free = [{"bus": given.bus, "kva": given.kva, "cost": 0}]
    bare, helped = solved(_bare(given.case)), solved(_bare(given.case, candidates=free))
    saved = bare.objective - helped.objective
    slips = {"the cost of shedding counts once for each fault": saved / len(given.case.faults)}
    hint = "what does the generator save if it is free?"
    near(answer, saved, 0.04, hint, slips, within=doubt(bare, helped))


TASKS = (
    _unaided_energy,
    _ties_to_close,
    _loop,
    _worth_of_switching,
    _storage_gain,
    _break_even_price,
)
