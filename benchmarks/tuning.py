"""Time stress tests, the year's replay and a sweep. Prints a table of docs/performance.md.

It takes about 15 minutes. Memory is sampled, and is the sum over the parent and its workers.
With `deciding` it times a screening, a table of regrets and alternatives instead, and with
`thousand` a sweep of a thousand points, of which it gives the main process's memory.
"""

import resource
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

import rescore


def measured(name: str, work: Callable[[], Any]) -> Any:
    parent, peak_mb, done = psutil.Process(), 0.0, threading.Event()

    def sample() -> None:
        nonlocal peak_mb
        while not done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                family = [parent, *parent.children(recursive=True)]
                peak_mb = max(peak_mb, sum(each.memory_info().rss for each in family) / 2**20)

    threading.Thread(target=sample, daemon=True).start()
    started = time.monotonic()
    found = work()
    done.set()
    counts = found.table()["status"].value_counts().items() if hasattr(found, "table") else ()
    outcome = ", ".join(f"{count} {status}" for status, count in counts)
    print(f"| {name} | {time.monotonic() - started:.1f} | {peak_mb:.0f} | {outcome} |", flush=True)
    return found


def main() -> None:
    print("| Run | Time, s | Memory, MB | Outcome |\n|---|---|---|---|")
    hosting, switching = rescore.solve("hosting/ieee33-I"), rescore.solve("recovery/ieee33-I")
    for plan in (hosting, switching):
        print(f"| Solve of {plan.case.name}, for scale | {plan.seconds:.1f} | | {plan.status} |")
    measured("The year of hosting/ieee33-I", partial(rescore.replay_year, hosting))
    for plan, count in ((switching, 50), (switching, 200), (hosting, 50)):
        measured(
            f"Stress of {plan.case.name}, {count} faults", partial(rescore.stress, plan, count)
        )
    grid = {"max_curtailment": [0.02, 0.07, 0.15], "pv_power_factor": [0.95, 1]}
    measured("Sweep of hosting/ieee33-I, 3 by 2", partial(rescore.sweep, hosting.case, grid))


def deciding() -> None:
    case = rescore.load_case("hardening/ieee33-4").replace(mean_load_level=0.38, gap=0.01)
    ranges = {
        "wind_mph": (110, 130),
        "fragility_base": (0.8e-4, 1.25e-4),
        "fragility_growth": (0.041, 0.043),
        "pole_cost": (4000, 8000),
        "shedding_cost": (7, 28),
        "emergency_weight": (0.2, 1),
        "tie_line_cost": (5000, 20000),
        "mobile_cost": (1000, 1600),
        "annual_factor": (0.08, 0.13),
        "storm_load_factor": (0.9, 1.1),
    }
    measured("Screening of ten settings", partial(rescore.screen, case, ranges))
    swept = rescore.sweep(case, wind_mph=[110, 120, 130], emergency_weight=[0.2, 1])
    measured("Regret of six plans in six futures", partial(rescore.regret, swept))
    plan = rescore.solve(case, gap=0.001)
    measured("Alternatives within 2 %", partial(rescore.alternatives, plan, gap=0.001))


def thousand() -> None:
    """Nothing is bought and the gap is wide, so that a cube of full size comes quickly."""

    def peak_mb() -> str:
        return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"

    nothing: dict[str, Any] = {"investments": {}, "depots": [], "candidates": []}
    case = rescore.load_case("hardening/ieee33-3").replace(
        mean_load_level=0.38, thresholds=[0.2], gap=1, time_limit_s=30, **nothing
    )
    with tempfile.TemporaryDirectory() as folder:
        out, started = Path(folder, "sweep.nc"), time.monotonic()
        grid = {"shedding_cost": range(1, 41), "grid_cost": range(100, 125)}
        swept = rescore.sweep(case, grid, out=out, workers=1)
        print(f"{swept._title()}, in {time.monotonic() - started:.0f} s")
        print(f"Cube {swept.cube.nbytes / 2**20:.0f} MB, file {out.stat().st_size / 2**20:.0f} MB")
        started = time.monotonic()
        opened = rescore.load_sweep(out)
        print(f"Opened in {time.monotonic() - started:.2f} s")
        assert opened.result(shedding_cost=40, grid_cost=124).check().ok
        print(f"The main process took {peak_mb()} at most")


if __name__ == "__main__":
    {"deciding": deciding, "thousand": thousand}.get("".join(sys.argv[1:]), main)()
