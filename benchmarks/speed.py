"""Time `auto` against `extensive`. Each run is a fresh process, and one runs at a time.

`extensive` is stopped at ten times the time in which `auto` proves the gap, unless `--extensive-s`
gives it longer. Prints the table of docs/performance.md: hosting in 10 minutes, recovery in 90
and the other studies in 15 to 30 each. Needs a POSIX system, for the peak memory.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import time
from typing import Any

COMPARED = ["hosting/ieee33-I", "recovery/ieee33-IV"]
COMPARED += [*(f"hardening/ieee33-{n}" for n in "1234"), "hardening/zhang118"]
COMPARED += ["siting/ieee37", "siting/ieee123"]
COMPARED += ["islanding/ieee33-radial-1", "islanding/ieee33-mesh-3"]
AC_METHODS = ("t-hm", "s-hm", "exhaustive")
ON_EVERY_SOLVER = ["hosting/ieee33-I"]
AUTO_ONLY = [f"hosting/ieee33-{n}" for n in ("II", "III", "IV", "V")] + [
    "hosting/zhang118-I",
    "hosting/zhang118-II",
    *(f"recovery/ieee33-{n}" for n in ("I", "II", "III")),
    *(f"hardening/ieee33-{n}" for n in ("2-raised", "3-no-grid", "4-no-grid")),
    *(f"islanding/ieee33-{n}" for n in ("radial-2", "radial-3", "mesh-1", "mesh-2")),
    *(f"recovery/bus53-{n}" for n in ("I", "II", "III", "IV")),
]
HEADER = [
    "Case",
    "Method",
    "Solver",
    "First plan, s",
    "Gap proven, s",
    "Solve, s",
    "Command, s",
    "Gap, %",
    "PV gap, %",
    "Memory, MB",
]


def run(case: str, method: str = "auto", solver: str = "highs", limit_s: float = 0) -> Any:
    command = [sys.executable, "-m", "rescore", "run", case, "--json", "--quiet"]
    command += ["--method", method, "--solver", solver]
    command += ["--time-limit", str(limit_s)] if limit_s else []
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as job:
        assert job.stdout
        summary = json.loads(job.stdout.read())
        _, _, usage = os.wait4(job.pid, 0)
    wall_s = time.monotonic() - started
    if summary["check"] and not summary["check"]["ok"]:
        raise SystemExit(f"{case}: the plan fails its check: {summary['check']}")

    def shown(value: float | None, factor: float = 1, digits: int = 1) -> str:
        return "none" if value is None else f"{factor * value:.{digits}f}"

    cells = [case, method, summary["solver"]]
    cells += [shown(summary[key]) for key in ("first_plan_seconds", "proven_seconds", "seconds")]
    cells += [
        shown(wall_s),
        shown(summary["gap"], 100, 3),
        shown(summary["metrics"].get("pv_gap"), 100),
    ]
    cells.append(shown(usage.ru_maxrss, 2**-20 if sys.platform == "darwin" else 2**-10, 0))
    print(f"| {' | '.join(cells)} |", flush=True)
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extensive-s", type=float, default=0, help="its least time limit")
    parser.add_argument("cases", nargs="*", default=[""], help="only names that start so")
    arguments = parser.parse_args()
    least_s, wanted = arguments.extensive_s, tuple(arguments.cases)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
    verdicts = []
    for case in (name for name in COMPARED if name.startswith(wanted)):
        auto = run(case)
        # A share of any limit is kept for the finish, so the search needs a longer one.
        if not (proven_s := auto["proven_seconds"]):
            verdicts.append(f"{case}: `auto` did not prove the gap.")
            continue
        limit_s = max(least_s, math.ceil(min(10 * proven_s / 0.85, 10 * proven_s + 60)))
        whole = run(case, "extensive", limit_s=limit_s)
        searched_s = whole["proven_seconds"] or max(0.85 * limit_s, limit_s - 60)
        ratio = f"{'' if whole['proven_seconds'] else 'more than '}{searched_s // proven_s:.0f}"
        verdicts.append(f"{case}: the objectives are {auto['objective']} and {whole['objective']}.")
        verdicts.append(f"{case}: `auto` proves the gap {ratio} times sooner than `extensive`.")
        for solver in ("scip", "glpk") if case in ON_EVERY_SOLVER else ():
            run(case, solver=solver)
        for method in AC_METHODS if case.startswith("siting") else ():
            run(case, method)
    for case in (name for name in AUTO_ONLY if name.startswith(wanted)):
        run(case)
    print("", *verdicts, sep="\n")


if __name__ == "__main__":
    main()
