"""The checks of the siting lab."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, permutations
from typing import Any

import pandas as pd

from rescore.labs._judging import names, near, require, solved
from rescore.model import Case, Switching, TimedSwitching
from rescore.solving import rank_sites

# Load -> kW, weight, minutes to work its switch.
_LOADS = {"clinic": (60, 3, 30), "pumps": (150, 1, 30), "shelter": (40, 2, 10), "depot": (10, 1, 1)}
_OUTAGE_MIN = 240


def _resilience_kwh(order: Sequence[str]) -> float:
    done = accumulate(_LOADS[name][2] for name in order)
    return sum(
        _LOADS[name][0] * _LOADS[name][1] * (_OUTAGE_MIN - minutes) / 60
        for name, minutes in zip(order, done, strict=True)
    )


def _area(_: Case, answer: Any) -> None:
    right = _resilience_kwh(list(_LOADS))
    at_once = sum(_resilience_kwh([name]) for name in _LOADS)
    slips = {"switches are worked one at a time": at_once, "use hours, not minutes": 60 * right}
    near(answer, right, 0.002, "each load counts by its weight, from when it is back", slips)


def _best_order(_: Case, answer: Any) -> None:
    require(names(answer) == _LOADS.keys() and len(answer) == len(_LOADS), "list each load once")
    ours, best = _resilience_kwh(list(answer)), max(map(_resilience_kwh, permutations(_LOADS)))
    require(ours > best - 1e-9, f"that gives {ours:,.1f} kWh; weigh each gain against its delay")


def _highest_output(case: Case, answer: Any) -> None:
    capacity_kw = solved(case, "exhaustive").metrics["capacity_kw"]
    slips = {"that is the capacity, which adds a margin": capacity_kw}
    hint = "take the generator's part alone, over all faults"
    near(answer, capacity_kw / (1 + case._value("capacity_margin")), 0.005, hint, slips)


def _oversizing(case: Case, answer: Any) -> None:
    rough, least = (solved(case, each).metrics["capacity_kw"] for each in ("s-hm", "exhaustive"))
    slips = {"give percent": rough / least - 1, "give only the excess": 100 * rough / least}
    near(answer, 100 * (rough / least - 1), 0.02, "divide by exhaustive search's capacity", slips)


@cache
def _ranking(case: Case) -> pd.Series:
    return rank_sites(case.replace(sites=None))["resilience_kwh"]


def _best_sites(case: Case, answer: Any) -> None:
    kwh, given = _ranking(case), names(answer)
    best = set(kwh.index[kwh > kwh.max() - 0.01])
    require(given <= best, f"other buses beat {', '.join(sorted(given - best))}")
    require(given == best, f"your list lacks {len(best - given)} of the best")


def _switch_to_automate(case: Case, answer: Any) -> None:
    def resilience_kwh(line: str) -> float:
        return solved(
            case.replace(remote_switches=[*case._value("remote_switches"), line]), "t-hm"
        ).objective

    manual, chosen = (
        case._one(Switching)._switchable - case._one(TimedSwitching)._remote,
        case.feeder.line(str(answer)).name,
    )
    require(chosen in manual, f"{chosen} has no manual switch")
    ours = resilience_kwh(chosen)
    require(ours > max(map(resilience_kwh, manual)) - 0.01, f"another beats its {ours:,.1f} kWh")


TASKS = (_area, _best_order, _highest_output, _oversizing, _best_sites, _switch_to_automate)
