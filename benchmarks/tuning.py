"""Time stress tests, the year's replay and a sweep. Prints a table of docs/performance.md.

It takes about 15 minutes. Memory is sampled, and is the sum over the parent and its workers.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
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


if __name__ == "__main__":
    main()
