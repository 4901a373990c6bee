"""The numbers and the checks of the hardening lab."""

from typing import Any

import pyomo.core as pyo

from rescore.labs._drawing import Draw
from rescore.labs._judging import doubt, names, near, require, same, solved
from rescore.labs._posing import steps, ties_of, varied
from rescore.scenarios import line_fragility, pole_fragility

_LEEWAY, _NEAR_THE_BEST = 1.75, 1.05


def pose(draw: Draw) -> dict[str, Any]:
    wind_mph, level = draw(range(116, 126), usual=121), draw(steps(0.34, 0.42, 81))
    case = varied(draw, "hardening", periods=2, gap=1e-4, wind_mph=wind_mph, mean_load_level=level)
    return {
        "case": case,
        "wind_mph": wind_mph,
        "poles": draw(range(5, 15), usual=8),
        "stronger_mph": wind_mph + draw(range(7, 12), usual=9),
        "threshold": draw(steps(0.12, 0.2, 5), usual=0.15),
        "line": draw((line.name for line in case.feeder._closed_lines()), usual="19-20"),
        "years": draw(range(10, 31, 5), usual=15),
        "interest_pct": draw(range(4, 13), usual=10),
    }


def _line_fails(given: Any, answer: Any) -> None:
    pole = float(pole_fragility(given.wind_mph))
    right = 1 - (1 - pole) ** given.poles
    slips = {
        "to add the poles' probabilities counts some storms twice": given.poles * pole,
        "that is one pole": pole,
        "give a probability, not a percentage": 100 * right,
    }
    near(answer, right, 0.005, "the line stands only if every pole does", slips)


def _felled_lines(given: Any, answer: Any) -> None:
    chance = line_fragility(given.case.feeder, given.stronger_mph)["probability"]
    chosen = {given.case.feeder.line(name).name for name in names(answer)}
    hint = f"the wind is {given.stronger_mph} mph here"
    same(chosen, set(chance.index[chance > given.threshold]), hint)


def _yearly_price(given: Any, answer: Any) -> None:
    poles = line_fragility(given.case.feeder, given.wind_mph).loc[given.line, "poles"]
    price, rate, years = given.case.pole_cost * poles, given.interest_pct / 100, given.years
    slips = {"that is the whole price": price, "money costs interest": price / years}
    near(answer, price * rate / (1 - (1 + rate) ** -years), 0.005, "count its poles", slips)


def _saving(given: Any, answer: Any) -> None:
    idle = solved(given.case.replace(investments={"mobile_units": {"depot": 2}})).objective
    slips = {"subtract the optimum's cost": idle}
    near(answer, idle - solved(given.case).objective, 0.01, "compare the two objectives", slips)


def _four_lines(model: Any) -> None:
    model.four_lines = pyo.Constraint(expr=sum(model.hardened.values()) <= 4)
    model.tie_built.fix(1)
    model.bought.fix(0)


def _own_plan(given: Any, answer: Any) -> None:
    case, ties = given.case, ties_of(given.case.feeder)
    chosen = set(case._line_names(names(answer)))
    require(
        chosen.isdisjoint(ties), f"{min(chosen & set(ties), default='')} is a tie, and has no poles"
    )
    require(len(chosen) <= 4, "the crews have time for four lines")
    bought = {"hardened": sorted(chosen), "ties": ties, "mobile_units": {"depot": 2}}
    cost = solved(case.replace(investments=bought)).objective
    ratio = cost / solved(case).objective
    require(
        ratio <= _LEEWAY or cost <= _NEAR_THE_BEST * solved(case, extend=_four_lines).objective,
        f"it costs {ratio:.2f} times the optimum; look for heavy loads that no tie reaches",
    )


def _regret(given: Any, answer: Any) -> None:
    stronger, planned = given.case.replace(wind_mph=given.stronger_mph), solved(given.case)
    stuck, best = solved(stronger.replace(investments=planned)), solved(stronger)
    slips = {"compare two plans in the same wind": stuck.objective - planned.objective}
    hint = "fix `investments`, and raise the wind"
    near(answer, stuck.objective - best.objective, 0.02, hint, slips, within=doubt(stuck, best))


TASKS = (_line_fails, _felled_lines, _yearly_price, _saving, _own_plan, _regret)
