"""The checks of the hardening lab."""

from typing import Any

from rescore.labs._judging import names, near, require, same, solved
from rescore.model import Case
from rescore.scenarios import line_fragility, pole_fragility

_POLES, _STRONGER_MPH, _THRESHOLD, _LEEWAY = 8, 130, 0.15, 1.75


def _line_fails(case: Case, answer: Any) -> None:
    pole = float(pole_fragility(case._value("wind_mph")))
    right = 1 - (1 - pole) ** _POLES
    slips = {
        "to add the poles' probabilities counts some storms twice": _POLES * pole,
        "that is one pole": pole,
        "give a probability, not a percentage": 100 * right,
    }
    near(answer, right, 0.005, "the line stands only if every pole does", slips)


def _felled_lines(case: Case, answer: Any) -> None:
    chance = line_fragility(case.feeder, _STRONGER_MPH)["probability"]
    given = {case.feeder.line(name).name for name in names(answer)}
    same(given, set(chance.index[chance > _THRESHOLD]), f"the wind is {_STRONGER_MPH} mph here")


def _yearly_price(case: Case, answer: Any) -> None:
    price = (
        case._value("pole_cost")
        * line_fragility(case.feeder, case._value("wind_mph")).loc["19-20", "poles"]
    )
    rate, years = case._value("interest_rate"), case._value("lifetime_years")
    slips = {"that is the whole price": price, "money costs interest": price / years}
    near(answer, price * rate / (1 - (1 + rate) ** -years), 0.005, "count its poles", slips)


def _saving(case: Case, answer: Any) -> None:
    idle = solved(case.replace(investments={"mobile_units": {"depot": 2}})).objective
    slips = {"subtract the optimum's cost": idle}
    near(answer, idle - solved(case).objective, 0.01, "compare the two objectives", slips)


def _own_plan(case: Case, answer: Any) -> None:
    ties = [line.name for line in case.feeder.lines if line.normally_open]
    chosen = set(case._line_names(names(answer)))
    require(
        chosen.isdisjoint(ties), f"{min(chosen & set(ties), default='')} is a tie, and has no poles"
    )
    bought = {"hardened": sorted(chosen), "ties": ties, "mobile_units": {"depot": 2}}
    require(len(bought["hardened"]) <= 4, "the crews have time for four lines")
    ratio = solved(case.replace(investments=bought)).objective / solved(case).objective
    hint = "look for heavy loads that no tie reaches"
    require(ratio <= _LEEWAY, f"it costs {ratio:.2f} times the optimum; {hint}")


def _regret(case: Case, answer: Any) -> None:
    stronger = case.replace(wind_mph=_STRONGER_MPH)
    stuck = solved(stronger.replace(investments=solved(case)))
    best = solved(stronger).objective
    slips = {"compare two plans in the same wind": stuck.objective - solved(case).objective}
    near(answer, stuck.objective - best, 0.02, "fix `investments`, and raise the wind", slips)


TASKS = (_line_fails, _felled_lines, _yearly_price, _saving, _own_plan, _regret)
