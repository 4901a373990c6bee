"""How the time to a first checked plan, and the memory up to it, grow with a case.

Each study starts from what `rescore new` writes for three copies of the 33-bus feeder on one
substation. One thing at a time is then made ten times larger. Each run is a fresh process, and is
stopped at its first plan. Prints a table of docs/performance.md. Needs a POSIX system.
"""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import rescore
from rescore.network import Feeder
from rescore.scenarios import draw_faults

LIMIT_S = 120
SIZES = ("base", "faults", "points", "buses")
# The setting that gives the operating points: its base, and ten times as many.
POINTS = {
    "hosting": ("scenarios_per_period", 2, 20),
    "recovery": ("scenarios_per_period", 1, 10),
    "hardening": ("load_scenarios", 2, 20),
    "siting": ("step_min", 30, 3),
    "islanding": ("periods", 2, 24),
}


def side_by_side(copies: int) -> Feeder:
    one = rescore.load_feeder("ieee33")

    def named(bus: str, k: int) -> str:
        return bus if bus in one.substations else f"{k}.{bus}"

    buses = {
        (name := named(bus.name, k)): dict(bus) | {"name": name, "x": None, "y": None}
        for k in range(copies)
        for bus in one.buses
    }
    lines = [
        dict(line)
        | {"name": "", "from_bus": named(line.from_bus, k), "to_bus": named(line.to_bus, k)}
        for k in range(copies)
        for line in one.lines
    ]
    return Feeder._parse(
        {"name": "copies", "base_kv": one.base_kv, "buses": list(buses.values()), "lines": lines}
    )


def case_of(study: str, size: str) -> rescore.Case:
    with tempfile.TemporaryDirectory() as folder:
        text = rescore.new_case(study, side_by_side(30 if size == "buses" else 3))
        (path := Path(folder, "case.toml")).write_text(text, encoding="utf-8")
        case = rescore.load_case(path)
    key, few, many = POINTS[study]
    count = 30 if size == "faults" else 3
    faults = draw_faults(case.feeder, count, fewest_lines=1, most_lines=3, seed=1)
    changes: dict[str, Any] = {"storms": count} if study == "hardening" else {"faults": faults}
    changes |= {key: many if size == "points" else few}
    return case.replace(**changes, ac_safe=False, time_limit_s=LIMIT_S)


def first_plan(study: str, size: str) -> None:
    """Prints its figures and ends the process, since the rest of the solve is not measured."""
    rescore.solve("recovery/six-node")  # So that imports are not timed.
    case = case_of(study, size)

    def watch(now: Any) -> None:
        if math.isfinite(now.objective):
            print(json.dumps([now.seconds, peak_mb()]), flush=True)
            os._exit(0)

    rescore.solve(case, progress=watch)


def peak_mb() -> float:
    unit = 2**-20 if sys.platform == "darwin" else 2**-10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(POINTS))
    parser.add_argument("--one", choices=SIZES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        return first_plan(arguments.studies[0], arguments.one)
    print("| Study | 97 buses, 3 faults | 30 faults | 10 × the points | 961 buses |")
    print("|---" * 5 + "|")
    for study in arguments.studies:
        cells = []
        for size in SIZES:
            command = [sys.executable, __file__, study, "--one", size]
            done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
            cells.append(
                "{:.1f} s, {:.0f} MB".format(*json.loads(done.stdout)) if done.stdout else "no plan"
            )
        print(f"| {study} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
