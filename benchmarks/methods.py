"""Does each special method earn its place? Prints the table in docs/performance.md.

Each is timed beside the solve without it, on fresh faults and on a feeder that it was not tuned on.
The general method is stopped at three times the method's own time. Name methods to run only those.
"""

import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandapower.networks

import rescore
from rescore.methods.general import _routing
from rescore.methods.restoration.trees._method import ByTrees
from rescore.scenarios import draw_faults
from rescore.solving._solve import Solve

SEED, LIMIT_S, FAULT_S = 2026, 60, 25
HOOKS = {"trees": (ByTrees, "improve"), "routes": (_routing, "add_routes")}
SWITCHED_OFF: dict[str, tuple[str, Any]] = {
    "trees": ("rescore.methods.restoration._fault_search.find_trees", lambda *_: None),
    "routes": ("rescore.methods.general._routing._FEWEST_SWITCHES", math.inf),
}


def fresh(case: rescore.Case, count: int, lines: int = 3, **changes: Any) -> rescore.Case:
    faults = draw_faults(case.feeder, count, fewest_lines=lines, most_lines=lines + 1, seed=SEED)
    return case.replace(**case._choosing_faults(faults) | changes)


def heaviest(case: rescore.Case, count: int) -> rescore.Case:
    """The lines that cut off the most load, each alone, but for those of the case's own faults."""
    lines = [line.name for line in case.feeder._closed_lines()]
    own = {line for fault in case.faults for line in fault.lines}
    each = case.replace(faults=[{"name": n, "lines": [n]} for n in lines if n not in own])
    worst = rescore.results.outages(each)["disconnected_mwh"].nlargest(count).index
    return each.replace(faults=[fault for fault in each.faults if fault.name in worst])


def first_case(study: str, feeder: Any, **changes: Any) -> rescore.Case:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(rescore.new_case(study, feeder, seed=SEED), encoding="utf-8")
        return rescore.load_case(path).replace(ac_safe=False, **changes)


def oberrhein(study: str, **changes: Any) -> rescore.Case:
    """179 buses, with ampacities and ties."""
    return first_case(study, pandapower.networks.mv_oberrhein(), **changes)


load = rescore.load_case
CASES: dict[str, dict[str, Callable[[], rescore.Case]]] = {
    "restoration": {
        "recovery/ieee33-II, 6 fresh faults": lambda: fresh(load("recovery/ieee33-II"), 6),
        "mv_oberrhein": lambda: oberrhein("recovery"),
    },
    "aggregation": {
        "hardening/ieee33-2, 3 fresh storms": lambda: fresh(load("hardening/ieee33-2"), 3, 6),
        "mv_oberrhein": lambda: oberrhein("hardening"),
    },
    "sites": {
        "siting/ieee37, 3 fresh faults": lambda: fresh(load("siting/ieee37"), 3, 1),
        "mv_oberrhein": lambda: oberrhein("siting"),
    },
    "conic": {
        "islanding/ieee33-radial-1, a fresh fault": lambda: fresh(
            load("islanding/ieee33-radial-1"), 1, 1, islands=None
        ),
        "ieee37": lambda: first_case("islanding", "ieee37"),
    },
}
# These serve only hard faults, so each fault is timed alone, on one core.
BY_FAULT: dict[str, dict[str, Callable[[], rescore.Case]]] = {
    "trees": {
        "recovery/ieee33-IV": lambda: fresh(load("recovery/ieee33-IV"), 12, 2),
        "recovery/bus53-III": lambda: fresh(load("recovery/bus53-III"), 12, 2),
        "CIGRE MV": lambda: fresh(
            first_case("recovery", cigre(), switches=None, demand_response=0.1, periods=12), 12, 1
        ),
        "mv_oberrhein": lambda: fresh(oberrhein("recovery", demand_response=0.1, periods=12), 8, 1),
    },
    "routes": {
        "hosting/zhang118-I": lambda: heaviest(load("hosting/zhang118-I"), 4),
        "mv_oberrhein": lambda: heaviest(oberrhein("hosting", switches=None), 3),
    },
}


def cigre() -> Any:
    """Without the industrial loads on the transformers, which no line carries."""
    net = pandapower.networks.create_cigre_network_mv()
    net.load = net.load[net.load["p_mw"] < 3]
    return net


def fault_by_fault(method: str, case: rescore.Case) -> Iterator[tuple[rescore.Result, ...]]:
    """With the method and without, for each fault that calls on it."""
    owner, name = HOOKS[method]
    for fault in case.faults:
        solve = partial(_alone, case.replace(faults=[fault]))
        with patch.object(owner, name, autospec=True, side_effect=getattr(owner, name)) as called:
            special = solve()
        if called.called:
            with patch(*SWITCHED_OFF[method]):
                yield special, solve()


def _alone(case: rescore.Case) -> rescore.Result:
    return Solve(case, "highs", "auto", time_limit=FAULT_S, threads=1).finish(hasty=True)


def outcome(result: rescore.Result) -> str:
    if not result.has_plan:
        return f"no plan after {result.seconds:.0f} s"
    if math.isinf(result.gap):
        return f"no bound after {result.seconds:.0f} s"
    if math.isnan(proven_s := result.cube.attrs["proven_seconds"]):
        return f"gap of {100 * result.gap:.3g} % after {result.seconds:.0f} s"
    return f"{proven_s:.1f} s"


if __name__ == "__main__":
    print("| Method | Case | Proven with it | Without it |\n|---|---|---|---|")
    for method in sys.argv[1:] or [*CASES, *BY_FAULT]:
        for name, make in CASES.get(method, {}).items():
            special = rescore.solve(case := make(), time_limit=LIMIT_S)
            limit_s = min(LIMIT_S, max(10, 3 * special.seconds))
            plain = rescore.solve(case, method="general", time_limit=limit_s)
            print(f"| {method} | {name} | {outcome(special)} | {outcome(plain)} |", flush=True)
        for name, make in BY_FAULT.get(method, {}).items():
            pairs = list(fault_by_fault(method, case := make()))
            cells = ["; ".join(outcome(pair[k]) for pair in pairs) for k in (0, 1)]
            which = f"{name}, {len(pairs)} of {len(case.faults)} fresh faults"
            print(f"| {method} | {which} | {' | '.join(cells)} |", flush=True)
