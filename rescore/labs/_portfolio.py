"""The numbers and the checks of the portfolio lab."""

from itertools import accumulate
from typing import Any

import pyomo.core as pyo

from rescore.labs._drawing import Draw
from rescore.labs._judging import doubt, names, near, require, same, solved
from rescore.labs._posing import steps, varied
from rescore.model import Fault, Switching

_NEAR_THE_BEST = 1.02


def pose(draw: Draw) -> dict[str, Any]:
    lines = ["2-3", "3-4", "4-5", "2-6", "6-7", "7-8"]
    faults = [{"name": name, "lines": draw.several(lines, 2)} for name in "12"]
    money = {
        "budget": draw(range(90_000, 170_001, 10_000)),
        "load_scale": draw(steps(0.8, 1.2, 41)),
    }
    case = varied(draw, "portfolio", faults=faults, **money)
    repairs = [
        (name, draw(range(100, 901, 50), usual=customers), draw(range(2, 9), usual=hours))
        for name, customers, hours in (("north", 400, 3), ("east", 250, 6), ("south", 700, 4))
    ]
    return {
        "case": case,
        "budget": case._value("budget"),
        "switches": draw.several(lines[1:], 2),
        "line": draw(lines, usual="2-6"),
        "repairs": repairs,
        "table": "\n".join(f"| {name} | {count} | {hours} |" for name, count, hours in repairs),
        "spared": draw(range(500, 2001, 50), usual=1150),
        "hardened": draw.several(lines, 2),
        "new_switches": draw(range(2, 6)),
    }


def _dark_block(given: Any, answer: Any) -> None:
    switching = given.case.replace(switches=given.switches)._one(Switching)
    dark = switching._darkened(Fault(name="task", lines=(given.line,)))
    same(names(answer), dark, "start at the line's far end, and stop at each switch")


def _saidi(given: Any, answer: Any) -> None:
    _, counts, hours = zip(*given.repairs, strict=True)
    lost = sum(n * h for n, h in zip(counts, accumulate(hours), strict=True))
    everyone = sum(counts) + given.spared
    at_once = sum(n * h for n, h in zip(counts, hours, strict=True))
    slips = {
        "divide by all customers, also those who kept their supply": lost / sum(counts),
        "one crew mends one line at a time": at_once / everyone,
        "those are the customer hours; SAIDI is for each customer": lost,
    }
    near(answer, lost / everyone, 0.005, "an area waits for the repairs before its own too", slips)


def _price(given: Any, answer: Any) -> None:
    case = given.case
    poles = case.pole_cost * sum(dict(case.poles)[name] for name in given.hardened)
    price = poles + given.new_switches * case.switch_cost
    near(answer, price, 0.001, "each line has its own poles", {"add the switches": poles})


def _saving(given: Any, answer: Any) -> None:
    idle, best = solved(given.case.replace(budget=0)), solved(given.case)
    slips = {"subtract what the best plan's storms still cost": idle.objective}
    hint = "solve again with a budget of 0"
    near(answer, idle.objective - best.objective, 0.01, hint, slips, within=doubt(idle, best))


def _two_switches(model: Any) -> None:
    model.two_switches = pyo.Constraint(expr=sum(model.switch_built.values()) <= 2)
    for others in (model.hardened, model.bought, model.tie_built):
        others.fix(0)


def _own_switches(given: Any, answer: Any) -> None:
    chosen = sorted(given.case._line_names(names(answer)))
    require(len(chosen) <= 2, "there is money for two switches")
    cost = solved(given.case.replace(investments={"switches": chosen})).objective
    ratio = cost / solved(given.case, extend=_two_switches).objective
    hint = "a switch helps the loads that it parts from a fallen line"
    require(
        ratio <= _NEAR_THE_BEST, f"that costs {ratio:.2f} times as much as the best two; {hint}"
    )


def _second_crew(given: Any, answer: Any) -> None:
    one, two = (solved(given.case.replace(budget=0, crews=count)) for count in (1, 2))
    slips = {"subtract the cost with two crews": one.objective}
    hint = "keep the budget at 0, and change `crews`"
    near(answer, one.objective - two.objective, 0.01, hint, slips, within=doubt(one, two))


TASKS = (_dark_block, _saidi, _price, _saving, _own_switches, _second_crew)
