"""Time `auto` against `extensive`. Each run is a fresh process, and one runs at a time.

`extensive` is stopped at ten times the time in which `auto` proves the gap. Prints the table of
docs/performance.md: `auto` in an hour, and `extensive` in two more. Needs a POSIX system.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
from pathlib import Path
from typing import Any

import rescore
from rescore.papers._reproduce import paper_of
from rescore.studies._catalogue import BUNDLED

PAPERS_S = {
    "hosting/ieee33-I": 19,
    "hosting/zhang118-I-thirteen": 110_000,
    "siting/ieee37": 312,
    "siting/ieee123": 1584,
}
COMPARED = [*PAPERS_S, "recovery/ieee33-IV", "recovery/bus53-IV", "hardening/zhang118"]
COMPARED += ["islanding/ieee33-radial-1", "islanding/ieee33-mesh-3"]
ON_EVERY_SOLVER = "hosting/ieee33-I"
# Heading: the key, its factor and its decimals.
COLUMNS = {
    "First plan, s": ("first_plan_seconds", 1, 1),
    "Within 2 %, s": ("near_seconds", 1, 1),
    "Proven, s": ("proven_seconds", 1, 1),
    "Done, s": ("seconds", 1, 1),
    "Gap, %": ("gap", 100, 2),
    "Outside solver, %": ("outside", 100, 0),
    "Memory, MB": ("memory_mb", 1, 0),
}


def run(name: str, method: str, limit_s: float | None, solver: str = "highs", out: str = "") -> Any:
    job = {"name": name, "method": method, "solver": solver, "limit_s": limit_s, "out": out}
    command = [sys.executable, str(Path(__file__).with_name("measure.py")), json.dumps(job)]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    if found["objective"] is not None and not found["check_passed"]:
        raise SystemExit(f"{name}: the plan fails its check")
    cells = [name, method + f" on {solver}" * (solver != "highs")]
    for key, factor, digits in COLUMNS.values():
        cells.append("–" if found[key] is None else f"{factor * found[key]:.{digits}f}")
    print(f"| {' | '.join(cells)} |", flush=True)
    return found


def against_extensive(name: str, auto: Any) -> str:
    if not (proven_s := auto["proven_seconds"]):
        return f"{name}: `auto` does not prove the gap."
    # A share of any limit is kept for the finish, so the search needs a longer one.
    whole = run(name, "extensive", math.ceil(min(10 * proven_s / 0.85, 10 * proven_s + 60)))
    ratio = (
        f"{whole['proven_seconds'] / proven_s:.1f}" if whole["proven_seconds"] else "more than 10"
    )
    paper = f" The paper took {PAPERS_S[name]:,} s, elsewhere." if name in PAPERS_S else ""
    objectives = f"The objectives are {auto['objective']} and {whole['objective']}."
    return f"{name}: `auto` proves the gap {ratio} times sooner. {objectives}{paper}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[""], help="only names that start so")
    parser.add_argument("--auto-only", action="store_true", help="leave out `extensive`")
    parser.add_argument(
        "--out", metavar="DIR", help="keep the results, as `rescore reproduce` does"
    )
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(f"| Case | Method | {' | '.join(COLUMNS)} |\n{'|---' * (2 + len(COLUMNS))}|")
    verdicts, bundled = [], rescore.list_cases()
    for each in (each for study in BUNDLED for each in paper_of(study).runs()):
        if (name := each.case.name) not in bundled or not name.startswith(tuple(arguments.cases)):
            continue
        out = f"{arguments.out}/results/{each.name}.nc" if arguments.out else ""
        auto = run(name, each.method, each.time_limit_s, out=out)
        if each.name in COMPARED and not arguments.auto_only:
            verdicts.append(against_extensive(name, auto))
        for solver in ("scip", "glpk") if name == ON_EVERY_SOLVER else ():
            run(name, "auto", None, solver)
    print("", *verdicts, sep="\n")


if __name__ == "__main__":
    main()
