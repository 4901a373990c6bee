"""Time stress tests, the year's replay and a sweep's starts. Prints a table of docs/performance.md.

It takes about ten minutes. Memory is sampled, and is the sum over the parent and its workers.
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
    hosting = rescore.solve("hosting/ieee33-I")
    measured("The year of hosting/ieee33-I", partial(rescore.replay_year, hosting))
    switching = rescore.load_case("recovery/ieee33-I")
    plans = {"recovery/ieee33-I": rescore.solve(switching), "hosting/ieee33-I": hosting}
    for name, count in [
        *(("recovery/ieee33-I", n) for n in (50, 200, 400)),
        ("hosting/ieee33-I", 200),
    ]:
        measured(f"Stress of {name}, {count} faults", partial(rescore.stress, plans[name], count))
    grid = {"max_curtailment": [0, 0.05, 0.1, 0.2], "load_scale": [0.9, 0.95, 1]}
    measured("Sweep of hosting/ieee33-I, 4 by 3", partial(rescore.sweep, hosting.case, grid))


if __name__ == "__main__":
    main()
