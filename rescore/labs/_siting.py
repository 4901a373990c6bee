"""The numbers and the checks of the siting lab."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, permutations
from typing import Any

import pandas as pd

from rescore.labs._drawing import Draw
from rescore.labs._judging import names, near, require, solved
from rescore.labs._posing import steps, usual_case, varied
from rescore.model import Case, Switching, TimedSwitching
from rescore.solving import rank_sites

# Load -> kW, weight, minutes to work its switch.
_LOADS = {"clinic": (60, 3, 30), "pumps": (150, 1, 30), "shelter": (40, 2, 10), "depot": (10, 1, 1)}


def pose(draw: Draw) -> dict[str, Any]:
    loads = {
        name: (
            draw(range(10, 161, 10), kw),
            draw((1, 2, 3), weight),
            draw(range(5, 36, 5), minutes),
        )
        for name, (kw, weight, minutes) in _LOADS.items()
    }
    weights = {bus: draw((1, 2, 3)) for bus in dict(usual_case("siting")._value("critical_loads"))}
    own = {"critical_loads": weights, "local_load_kw": draw(range(150, 251, 10))}
    return {
        "case": varied(draw, "siting", step_min=20, load_scale=draw(steps(0.8, 1, 11)), **own),
        "loads": loads,
        "table": "\n".join(
            f"| {name} | {' | '.join(map(str, row))} |" for name, row in loads.items()
        ),
        "outage_min": draw(range(180, 301, 30), usual=240),
    }


def _resilience_kwh(given: Any, order: Sequence[str]) -> float:
    rows = [given.loads[name] for name in order]
    done = accumulate(minutes for _, _, minutes in rows)
    pairs = zip(rows, done, strict=True)
    return float(sum(kw * weight * (given.outage_min - at) / 60 for (kw, weight, _), at in pairs))


def _area(given: Any, answer: Any) -> None:
    right = _resilience_kwh(given, list(_LOADS))
    at_once = sum(_resilience_kwh(given, [name]) for name in _LOADS)
    slips = {"switches are worked one at a time": at_once, "use hours, not minutes": 60 * right}
    near(answer, right, 0.002, "each load counts by its weight, from when it is back", slips)


def _best_order(given: Any, answer: Any) -> None:
    require(names(answer) == _LOADS.keys() and len(answer) == len(_LOADS), "list each load once")
    ours = _resilience_kwh(given, list(answer))
    best = max(_resilience_kwh(given, order) for order in permutations(_LOADS))
    require(ours > best - 1e-9, f"that gives {ours:,.1f} kWh; weigh each gain against its delay")


def _highest_output(given: Any, answer: Any) -> None:
    case = given.case
    capacity_kw = solved(case, "exhaustive").metrics["capacity_kw"]
    slips = {"that is the capacity, which adds a margin": capacity_kw}
    hint = "take the generator's part alone, over all faults"
    near(answer, capacity_kw / (1 + case._value("capacity_margin")), 0.005, hint, slips)


def _oversizing(given: Any, answer: Any) -> None:
    case = given.case
    rough, least = (solved(case, each).metrics["capacity_kw"] for each in ("s-hm", "exhaustive"))
    slips = {"give percent": rough / least - 1, "give only the excess": 100 * rough / least}
    near(answer, 100 * (rough / least - 1), 0.02, "divide by exhaustive search's capacity", slips)


@lru_cache(maxsize=8)
def _ranking(case: Case) -> pd.Series:
    return rank_sites(case.replace(sites=None))["resilience_kwh"]


def _best_sites(given: Any, answer: Any) -> None:
    kwh, chosen = _ranking(given.case), names(answer)
    best = set(kwh.index[kwh > kwh.max() - 0.01])
    require(chosen <= best, f"other buses beat {', '.join(sorted(chosen - best))}")
    require(chosen == best, f"your list lacks {len(best - chosen)} of the best")


def _switch_to_automate(given: Any, answer: Any) -> None:
    case = given.case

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
