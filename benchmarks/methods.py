"""Does each special method earn its place? Prints the table in docs/performance.md.

Each is timed beside the solve without it, on fresh faults and on a feeder that it was not tuned on.
The general method is stopped at three times the method's own time. Name methods to run only those.
"""

import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower.networks

import rescore
from rescore.scenarios import draw_faults

SEED, LIMIT_S = 2026, 60


def fresh(case: rescore.Case, count: int, lines: int = 3, **changes: Any) -> rescore.Case:
    faults = draw_faults(case.feeder, count, fewest_lines=lines, most_lines=lines + 1, seed=SEED)
    return case.replace(**case._choosing_faults(faults) | changes)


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
    for method in sys.argv[1:] or CASES:
        for name, make in CASES[method].items():
            special = rescore.solve(case := make(), time_limit=LIMIT_S)
            limit_s = min(LIMIT_S, max(10, 3 * special.seconds))
            plain = rescore.solve(case, method="general", time_limit=limit_s)
            print(f"| {method} | {name} | {outcome(special)} | {outcome(plain)} |", flush=True)
